"""The result of the max-|t| test."""

from collections.abc import Mapping
from dataclasses import field
from typing import Literal

import numpy as np

from pycovtest.arraytypes import Ints
from pycovtest.batch.multiplicity import p_value_headings
from pycovtest.data.options import choice
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.methods.effects import Scale, draw_forest, forest_of, refuse_scale
from pycovtest.methods.sequence import PathTest
from pycovtest.methods.variance.scores import variance_lines
from pycovtest.report import plots
from pycovtest.report.advice import advice
from pycovtest.report.base import result
from pycovtest.report.forest import Forest
from pycovtest.report.intervals import interval_headings
from pycovtest.report.p_value_plots import MOST_ROWS, PValues
from pycovtest.report.table import Report
from pycovtest.report.waiting import Waiting

NULL_HYPOTHESIS = "Null hypothesis at each step: no waiting variable adds to those already entered."


@result
class MaxTTest(PathTest):
    """The max-t test at each step of forward stepwise, from `max_t_test`.

    Attributes
    ----------
    family : str
        The name of the model, such as "gaussian" or "cox".
    sigma : Sigma or None
        The error standard deviation. None where the steps share none: on wide data, with the
        sandwich, and outside least squares.
    level : float or None
        The confidence level of the intervals, each simultaneous over the variables that were
        waiting. None if there are none.
    variance : str
        "model" or "sandwich".
    seed : int
        That of the sampled null distributions.
    groups : mapping of str to numpy.ndarray
        The columns of x in each group, counting from 0. It is empty if columns enter alone.
    sampling_error : float
        The most that sampling the null gives a p-value of standard error, as a share of it.
    waiting : Waiting or None
        For `steps=1` with a `level`: the `names` of the variables that waited, each one's own
        `log_p`, and the `log_threshold` below which the test rejects.
    """

    FIELDS = ("family", "sigma", "level", "variance", "seed", "sampling_error")

    family: str
    sigma: Sigma | None
    level: float | None
    variance: str
    seed: int
    groups: Mapping[str, Ints] = field(default_factory=dict)
    sampling_error: float = 0.002
    waiting: Waiting | None = None

    def _columns_of(self, name: str) -> Ints:
        return self.groups[name] if self.groups else super()._columns_of(name)

    def _described(self, headings: dict[str, str]) -> Report:
        is_plain = self.variance == "model"
        is_wide = is_plain and self.sigma is None and self.data.family.has_sigma
        is_t = is_wide or not is_plain or (self.sigma is not None and self.sigma.df is not None)
        statistic = "|t|" if is_t or "fmi" in self.table else "|z|"
        after = variance_lines(self.variance, self.sigma, self.data)
        if self.groups:
            after.append(f"For a group, {statistic} is the root of its joint statistic, on Df.")
        if is_wide:
            after.append("Each t value takes sigma from the model of its own step.")
        if self.level is not None:
            after.append("Each interval is simultaneous over the variables that were waiting.")
        error = f"{100 * self.sampling_error:g}%"
        after.append(f"The null is sampled: a p-value's standard error is at most {error} of it.")
        estimates = {"estimate": "Estimate", **interval_headings(self.level)}
        df = {"df": "Df"} if self.groups else {}
        tests = p_value_headings(self.table, self.reported)
        return Report(
            "Max-|t| test for forward stepwise",
            self._rows(
                {**estimates, **df, "statistic": statistic, "fmi": "FMI", **headings, **tests}
            ),
            after=[advice(tests, NULL_HYPOTHESIS), *after],
            kinds={statistic: "statistic", **dict.fromkeys(["Naive", *tests.values()], "p")},
            starred=[*tests.values()][-1],
        )

    def _report(self) -> Report:
        return self._described({})

    def _summary(self) -> Report:
        return self._described({"std_error": "Std. Error", "p_naive": "Naive"})

    def _forest(self) -> Forest | None:
        if self.level is None:
            return None
        title = f"{100 * self.level:g}% simultaneous intervals at entry"
        rows = np.arange(min(len(self.table), MOST_ROWS))
        return forest_of(self, rows, self.level, plots.part(title, MOST_ROWS, len(self.table)))

    def _p_values(self) -> PValues:
        log_p = self.table["log_p"].to_numpy()
        naive = self.table["p_naive"].to_numpy()
        # A naive p-value that has underflowed is at most the test's own.
        log_naive = np.log(np.maximum(naive, np.finfo(float).tiny))
        series = {
            "Max-|t|": log_p,
            "Naive": np.where(naive == 0, np.fmin(log_naive, log_p), log_naive),
        }
        return PValues.first("Max-|t| test, in order of entry", self.table["variable"], series)

    def plot(
        self,
        ax: plots.Axes | None = None,
        *,
        type: Literal["waiting", "p_values", "intervals"] | None = None,
        scale: Scale | None = None,
    ) -> plots.Axes:
        """Draw one step's variables against the threshold, or the first 40 steps.

        An interval is red if the p-value that has the printed stars is at most 1 - `level`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        type : {"waiting", "p_values", "intervals"}, optional
            "waiting" has each waiting variable's own p-value, and the threshold that the smallest
            must pass. It is the default for `steps=1`, and needs a `level`. "p_values", the default
            otherwise, has each step's p-value beside the naive one that ignores the selection.
            "intervals" has each effect in the model that its variable enters.
        scale : {"standardized", "x"}, optional
            For the intervals. By default each effect is that of one standard deviation of its
            column, so that the rows can be compared. "x" gives the numbers of `table`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        usual = "p_values" if self.waiting is None else "waiting"
        kind = choice("type", usual if type is None else type, ("waiting", "p_values", "intervals"))
        if kind == "intervals":
            return draw_forest(self._forest(), self.data, scale, ax)
        refuse_scale(scale)
        if kind == "waiting":
            if self.waiting is None:
                raise InputError(
                    'The plot of type "waiting" shows one step against its threshold. Run the '
                    "test again with steps=1 and a level."
                )
            return self.waiting.draw(ax)
        return self._p_values().draw(ax)
