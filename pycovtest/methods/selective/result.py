"""The result of the selective tests."""

from typing import Literal

import numpy as np

from pycovtest.batch.multiplicity import p_value_headings
from pycovtest.data.options import choice
from pycovtest.data.sigma import Sigma
from pycovtest.methods.effects import Scale, draw_forest, forest_of, refuse_scale
from pycovtest.methods.lambda_scale import scale_lines
from pycovtest.methods.sequence import PathTest
from pycovtest.methods.variance.scores import variance_lines
from pycovtest.report import plots
from pycovtest.report.advice import advice
from pycovtest.report.base import result
from pycovtest.report.forest import Forest
from pycovtest.report.intervals import interval_headings
from pycovtest.report.p_value_plots import MOST_ROWS, PValues
from pycovtest.report.table import Report
from pycovtest.solvers.scaling import Unit

ONE_SIDED = (
    "P-values are one-sided, in the selected sign, and intervals are two-sided. So an interval on "
    "the other side of 0 goes with a p-value near 1."
)


@result
class SelectiveTest(PathTest):
    """Tests and intervals that condition on the selection, from `selective_test`.

    P-values are one-sided, in the selected sign, and intervals are two-sided.

    Attributes
    ----------
    method : str
        What selected: "lar", "stepwise" or "lasso".
    lambda_ : float or None
        The penalty, if the lasso selected.
    sigma : Sigma
        The error standard deviation. It is 1 outside least squares.
    family : str
        The name of the model, such as "gaussian" or "cox".
    level : float or None
        The confidence level of the intervals. None if there are none.
    variance : str
        "model" or "sandwich".
    rules : tuple of str
        The stopping rules that apply. The tests of one lasso fit are in no order, and have none.
    """

    FIELDS = ("method", "sigma", "level", "lambda", "variance", "family")

    method: str
    sigma: Sigma
    family: str
    level: float | None
    variance: str
    lambda_: float | None = None

    @property
    def rules(self) -> tuple[str, ...]:
        """The stopping rules that apply. The tests of one lasso fit are in no order."""
        return () if self.method == "lasso" else super().rules

    def _described(self, headings: dict[str, str]) -> Report:
        model = "selected variables" if self.method == "lasso" else "variables entered so far"
        kind = "least-squares" if self.data.family.has_sigma else "unpenalized"
        null = f"Null hypothesis: the coefficient is 0 in the {kind} model of the {model}."
        what = {"lar": "least angle regression", "stepwise": "forward stepwise"}
        what["lasso"] = f"the lasso at lambda = {self.lambda_ or 0:.5g}"
        tests = {"p_naive": "Naive", "p_spacing": "Spacing", **headings}
        tests |= p_value_headings(self.table, self.reported)
        ends = interval_headings(self.level)
        after = [advice(tests, null), ONE_SIDED]
        after += variance_lines(self.variance, self.sigma, self.data)
        if self.method == "lasso":
            unit: Unit = "length" if self.data.family.has_sigma else "sd"
            after += scale_lines(self.data, unit, self.lambda_)
        statistic = "z" if self.sigma.df is None and self.variance == "model" else "t"
        return Report(
            f"Selective tests for {what[self.method]}",
            self._rows({"estimate": "Estimate", **ends, "statistic": statistic, **tests}),
            after=after,
            kinds={statistic: "statistic", **dict.fromkeys(tests.values(), "p")},
            starred=[*tests.values()][-1],
            aliases={} if statistic == "z" else {"z": statistic},
        )

    def _report(self) -> Report:
        return self._described({})

    def _summary(self) -> Report:
        return self._described({"p_spacing_modified": "Mod.spacing", "p_covariance": "Covariance"})

    def _forest(self) -> Forest | None:
        if self.level is None:
            return None
        title = plots.part(f"{100 * self.level:g}% selection intervals", MOST_ROWS, len(self.table))
        rows = np.arange(min(len(self.table), MOST_ROWS))
        return forest_of(self, rows, self.level, title, "one-sided ")

    def _p_values(self) -> PValues:
        series = {"Selective, one-sided": self.table["log_p"]}
        return PValues.first("Selective tests", self.table["variable"], series)

    def plot(
        self,
        ax: plots.Axes | None = None,
        *,
        type: Literal["intervals", "p_values"] | None = None,
        scale: Scale | None = None,
    ) -> plots.Axes:
        """Draw the first 40 estimates with their selection intervals, or their p-values.

        An interval is red if the p-value that has the printed stars is at most 1 - `level`.
        That p-value is one-sided, so an interval on the side of 0 opposite to the selected sign is
        not red.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        type : {"intervals", "p_values"}, optional
            By default the intervals, if the test has them.
        scale : {"standardized", "x"}, optional
            For the intervals. By default each effect is that of one standard deviation of its
            column, so that the rows can be compared. "x" gives the numbers of `table`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        usual = "p_values" if self.level is None else "intervals"
        if (
            choice("type", usual if type is None else type, ("intervals", "p_values"))
            == "intervals"
        ):
            return draw_forest(self._forest(), self.data, scale, ax)
        refuse_scale(scale)
        return self._p_values().draw(ax)
