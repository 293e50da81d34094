"""The result of the debiased test."""

from typing import Any, Literal

import pandas as pd

from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.methods.columns import ColumnTest
from pycovtest.methods.debiased.estimator import DOUBLE_SELECTION, FULL_MODEL
from pycovtest.methods.debiased.nodewise import NODEWISE
from pycovtest.methods.effects import Scale
from pycovtest.methods.variance.scores import variance_lines
from pycovtest.report import plots
from pycovtest.report.advice import advice, column_to_report
from pycovtest.report.base import result
from pycovtest.report.intervals import interval_headings
from pycovtest.report.table import Report, shown

TITLES = {
    FULL_MODEL: "Coefficients of the model of all variables",
    DOUBLE_SELECTION: "Coefficients of the model of all variables, by double selection",
    NODEWISE: "Debiased lasso (low-dimensional projection estimator)",
}


def describe_estimates(
    construction: str, variance: str, sigma: Sigma, table: pd.DataFrame, design: Design
) -> list[str]:
    """Say, for a printed result, how its estimates and their variance were found."""
    lines = [
        "Construction: the full model, with no penalty"
        if construction == FULL_MODEL
        else "Construction: double selection, as the rows or events are too few for the full model"
    ]
    lines += variance_lines(variance, sigma, design)
    if variance != "model":
        return lines
    largest = table["dispersion"].max() if "dispersion" in table else 1.0
    if not largest > 1 + 1e-9:
        return [*lines, "Variance: the model's"]
    bound = "" if construction == FULL_MODEL else "up to "
    return [*lines, f"Variance: the shuffle's, which is {bound}{largest:.4g} times the model's"]


NULL_HYPOTHESIS = "Null hypothesis: the coefficient is 0 in the model of all variables."


@result
class DebiasedTest(ColumnTest):
    """A test of each coefficient of the model of all the columns, from `debiased_test`.

    Attributes
    ----------
    construction : str
        "full model", "double selection", or "nodewise" for the debiased lasso.
    lambda_ : float
        The penalty of the lasso that is debiased, on glmnet's scale. The other constructions fit no
        lasso, and hold 0 or the number that was given.
    sigma : Sigma
        The error standard deviation. It is 1 outside least squares. In double selection each column
        has its own, unless one was asked for, and this is that of the clear signals.
    family : str
        The name of the model, such as "gaussian" or "cox".
    variance : str
        "model" or "sandwich".
    nodewise : Nodewise
        The regressions of each column on the others. Pass it to another call on the same x, to
        have the same construction and spare any nodewise lassos.
    """

    FIELDS = ("lambda", "sigma", "level", "variance", "family", "construction")

    lambda_: float
    family: str
    sigma: Sigma
    variance: str
    nodewise: Any
    construction: str = NODEWISE

    def _method_lines(self) -> list[str]:
        if self.construction == NODEWISE:
            lambdas = f"Lambda: {self.lambda_:.5g}; nodewise lambda: {self.nodewise.lambda_:.5g}"
            return [lambdas, *variance_lines(self.variance, self.sigma, self.data)]
        return describe_estimates(
            self.construction, self.variance, self.sigma, self.table, self.data
        )

    def _report(self) -> Report:
        statistic = "t" if "df" in self.table else "z"
        headings = {
            "estimate": "Estimate",
            **interval_headings(self.level),
            "std_error": "Std. Error",
            "statistic": statistic,
            "df": "Df",
            "fmi": "FMI",
        }
        if "estimate" not in self.table:
            statistic = "Wald"
            headings = {"df": "Df", "statistic": statistic, "fmi": "FMI"}
        adjusted = {"p_adjusted": "P(adjusted)"} if "p_adjusted" in self.table else {}
        tests = {**adjusted, "p_value": "P-value"}
        return Report(
            TITLES[self.construction],
            shown(self.table, "variable", headings | tests),
            after=[advice(tests, NULL_HYPOTHESIS), *self._method_lines()],
            kinds={statistic: "statistic", **dict.fromkeys(tests.values(), "p")},
            starred=tests[column_to_report(tests)],
            aliases={"z": "t"} if statistic == "t" else {},
        )

    def plot(
        self,
        ax: plots.Axes | None = None,
        *,
        type: Literal["intervals", "qq"] | None = None,
        scale: Scale | None = None,
    ) -> plots.Axes:
        """Draw the estimates with their intervals, or the p-values.

        An interval is red if the p-value that has the printed stars is at most 1 - `level`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        type : {"intervals", "qq"}, optional
            The 30 most significant effects, which is the default if there are intervals; or a QQ
            plot of all the p-values.
        scale : {"standardized", "x"}, optional
            For the intervals. By default each effect is that of one standard deviation of its
            column, so that the rows can be compared. "x" gives the numbers of `table`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._intervals_or_quantiles(ax, type, scale)
