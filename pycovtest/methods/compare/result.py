"""The result of `compare`."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.options import choice, flag
from pycovtest.errors import InputError
from pycovtest.methods.columns import ColumnTest
from pycovtest.report import plots
from pycovtest.report.base import Result, result
from pycovtest.report.p_value_plots import PValues, against
from pycovtest.report.table import Report, shown

CALIBRATED_HEADINGS = {"covariance_calibrated": "Cov(calib)", "score_calibrated": "Score(calib)"}
ADVICE = (
    "Report: Cov(calib) and Score(calib) (covariance_calibrated, score_calibrated) in place of "
    "Covariance and Score, which are the published p-values and can be too small."
)
AS_PUBLISHED = "The covariance and score p-values are the published ones, and can be too small."
# The panels of figure 2 in Voorman, Shojaie and Witten: the tests along x and along y.
PAIRS = {
    "score_multiple": ("score", "multiple"),
    "score_simple": ("score", "simple"),
    "simple_multiple": ("simple", "multiple"),
}


@result
class Comparison(ColumnTest):
    """P-values of five tests side by side, from `compare`.

    Attributes
    ----------
    lambda_ : float
        The penalty of the score test, on glmnet's scale.
    tests : dict of str to Result
        The whole "covariance", "score" and "debiased" tests.
    logs : dict of str to numpy.ndarray
        The natural logarithms of each of the five tests' p-values, in the order of `table`.
    """

    FIELDS = ("lambda",)

    lambda_: float
    tests: dict[str, Result]
    logs: dict[str, Floats]

    def _report(self, *more: str) -> Report:
        methods = {name: name.capitalize() for name in self.logs}
        # A pickle of 0.2.0 lacks these.
        calibrated = {
            name: text for name, text in CALIBRATED_HEADINGS.items() if name in self.table
        }
        return Report(
            "P-values of five tests, in order of entry to the lasso path",
            shown(self.table, "variable", {"step": "Step", **methods, **calibrated}),
            after=[
                ADVICE if calibrated else AS_PUBLISHED,
                f"Score test at lambda = {self.lambda_:.5g}.",
                *more,
            ],
            kinds=dict.fromkeys([*methods.values(), *calibrated.values()], "p"),
            starred=tuple(calibrated.values()) or None,
        )

    def _summary(self) -> Report:
        return self._report(
            "The null hypotheses differ. Covariance: every signal has already entered. Debiased "
            "and multiple: the coefficient in the full model is 0. Simple: no marginal "
            "association. Score: between those two, as lambda grows."
        )

    def _p_values(self) -> PValues:
        series = {name.capitalize(): values for name, values in self.logs.items()}
        return PValues.first("P-values by test", self.table["variable"], series, 30)

    def _pair(self, pair: str, log: bool, ax: plots.Axes | None) -> plots.Axes:
        titles = {
            "score": f"Score test, lambda = {self.lambda_:.3g}",
            "multiple": "Multiple regression",
            "simple": "Simple regression",
        }
        log_p = {titles[test]: self.logs[test] for test in PAIRS[pair]}
        return against(self.table["variable"].tolist(), log_p, log, ax)

    def plot(
        self,
        ax: plots.Axes | Sequence[plots.Axes] | None = None,
        *,
        type: Literal["pairs", "score_multiple", "score_simple", "simple_multiple", "variables"]
        | None = None,
        log: bool = True,
    ) -> plots.Axes:
        """Draw figure 2 of Voorman, Shojaie and Witten, or all the p-values by variable.

        The figure has three panels: multiple regression against the score test, simple regression
        against the score test, and the two regressions against each other. A small lambda puts
        the points of the first on the diagonal, and a large one those of the second. Dashed lines
        mark p = 0.05.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, or three of them, optional
            Where to draw. By default, in a new figure.
        type : {"pairs", "score_multiple", "score_simple", "simple_multiple", "variables"}, optional
            "pairs" is the three panels, and the next three are one panel each. "variables" shows
            the five p-values of each of the first 30 variables. The default is "pairs"; but
            "variables" if `ax` is one Axes, which has no room for three panels.
        log : bool
            Whether the panels show -log10(p), or p itself.

        Returns
        -------
        matplotlib.axes.Axes
            Of three panels, the first. Its `figure` holds them all.
        """
        given = [] if ax is None else np.ravel(np.array(ax, dtype=object)).tolist()
        usual = "variables" if len(given) == 1 else "pairs"
        kind = choice("type", usual if type is None else type, ["pairs", *PAIRS, "variables"])
        log = flag("log", log)
        needed = len(PAIRS) if kind == "pairs" else 1
        if ax is not None and len(given) != needed:
            raise InputError(
                f'The plot of type "{kind}" needs {needed} Axes, but ax has {len(given)}. '
                '"pairs" takes three, and each other type one.'
            )
        if kind == "variables":
            if not log:
                raise InputError('The plot of type "variables" shows -log10(p). Leave log out.')
            return self._p_values().draw(*given)
        if kind in PAIRS:
            return self._pair(kind, log, given[0] if given else None)
        panels = given or plots.grid(1, len(PAIRS), (11.0, 3.9)).ravel().tolist()
        for pair, panel in zip(PAIRS, panels, strict=True):
            self._pair(pair, log, panel)
        return panels[0]
