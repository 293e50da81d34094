"""The result of the debiased test."""

from typing import Any

from pycovtest.data.sigma import Sigma
from pycovtest.methods.columns import ColumnTest, interval_headings
from pycovtest.methods.robustness.wald import variance_lines
from pycovtest.report import plots
from pycovtest.report.base import result
from pycovtest.report.table import Report, shown


@result
class DebiasedTest(ColumnTest):
    """The debiased lasso, from `debiased_test`. ``nodewise`` can be passed to another call."""

    FIELDS = ("lambda", "sigma", "level", "variance", "family")

    lambda_: float
    family: str
    sigma: Sigma
    variance: str
    nodewise: Any

    def _report(self, *more: str) -> Report:
        headings = {
            **interval_headings(self.level),
            "std_error": "Std. Error",
        }
        statistic = "t" if "df" in self.table else "z"
        headings |= {"statistic": statistic, "df": "Df"}
        tests = {"p_adjusted": "P(adjusted)", "p_value": "P-value"}
        lambdas = f"Lambda: {self.lambda_:.5g}; nodewise lambda: {self.nodewise.lambda_:.5g}"
        return Report(
            "Debiased lasso (low-dimensional projection estimator)",
            shown(self.table, "variable", headings | tests),
            after=[lambdas, *variance_lines(self.variance, self.sigma, self.data), *more],
            kinds={statistic: "statistic", **dict.fromkeys(tests.values(), "p")},
            starred="P(adjusted)" if "p_adjusted" in self.table else "P-value",
        )

    def _summary(self) -> Report:
        return self._report("Null hypothesis: the coefficient is 0 in the model of all variables.")

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """The estimates, with their intervals."""
        return self._forest(ax)
