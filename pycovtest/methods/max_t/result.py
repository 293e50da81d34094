"""The result of the max-|t| test."""

import numpy as np

from pycovtest.batch.multiplicity import p_value_headings
from pycovtest.data.sigma import Sigma
from pycovtest.methods.columns import interval_headings
from pycovtest.methods.robustness.wald import variance_lines
from pycovtest.methods.sequence import PathTest
from pycovtest.report import plots
from pycovtest.report.base import result
from pycovtest.report.table import Report


@result
class MaxTTest(PathTest):
    """The max-|t| test at each step of forward stepwise, from `max_t_test`.

    ``sigma`` is None where the steps share none: on wide data, with the sandwich, and outside
    least squares.
    """

    FIELDS = ("family", "sigma", "level", "variance", "seed")

    family: str
    sigma: Sigma | None
    level: float | None
    variance: str
    seed: int

    def _described(self, headings: dict[str, str], *more: str) -> Report:
        is_plain = self.variance == "model"
        is_wide = is_plain and self.sigma is None and self.data.family.has_sigma
        is_t = is_wide or not is_plain or (self.sigma is not None and self.sigma.df is not None)
        statistic = "|t|" if is_t else "|z|"
        after = variance_lines(self.variance, self.sigma, self.data)
        if is_wide:
            after.append("Each t value takes sigma from the model of its own step.")
        if self.level is not None:
            after.append("Each interval is simultaneous over the variables that were waiting.")
        estimates = {"estimate": "Estimate", **interval_headings(self.level)}
        tests = p_value_headings(self.table, self.reported)
        return Report(
            "Max-|t| test for forward stepwise",
            self._rows({**estimates, "statistic": statistic, **headings, **tests}),
            after=[*after, *more],
            kinds={statistic: "statistic", **dict.fromkeys(["Naive", *tests.values()], "p")},
            starred=[*tests.values()][-1],
        )

    def _report(self) -> Report:
        return self._described({})

    def _summary(self) -> Report:
        return self._described(
            {"std_error": "Std. Error", "p_naive": "Naive"},
            "Null hypothesis at each step: no waiting variable adds to those already entered.",
        )

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """The p-value of each step, beside the naive one that ignores the selection."""
        rows = self.table.head(40)
        naive = rows["p_naive"].to_numpy()
        series = {
            "Max-|t|": rows["log_p"].to_numpy(),
            "Naive": np.log(np.where(naive > 0, naive, np.nan)),
        }
        title = plots.part("Max-|t| test, in order of entry", 40, len(self.table))
        return plots.step_p_values(rows["variable"].tolist(), series, title, ax)
