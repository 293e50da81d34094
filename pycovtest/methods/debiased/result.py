"""The result of the debiased test."""

from typing import Any, Literal

from pycovtest.data.options import choice
from pycovtest.data.sigma import Sigma
from pycovtest.methods.columns import ColumnTest
from pycovtest.methods.effects import Scale, draw_forest, refuse_scale
from pycovtest.methods.variance.scores import variance_lines
from pycovtest.report import plots
from pycovtest.report.base import result
from pycovtest.report.intervals import interval_headings
from pycovtest.report.table import Report, shown


@result
class DebiasedTest(ColumnTest):
    """The debiased lasso, from `debiased_test`.

    Attributes
    ----------
    lambda_ : float
        The penalty of the lasso that is debiased, on glmnet's scale.
    sigma : Sigma
        The error standard deviation. It is 1 outside least squares.
    family : str
        The name of the model, such as "gaussian" or "cox".
    variance : str
        "model" or "sandwich".
    nodewise : Nodewise
        The regressions of each column on the others. Pass it to another call on the same x, to
        spare that work.
    """

    FIELDS = ("lambda", "sigma", "level", "variance", "family")

    lambda_: float
    family: str
    sigma: Sigma
    variance: str
    nodewise: Any

    def _report(self, *more: str) -> Report:
        headings = {
            "estimate": "Estimate",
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
        usual = "qq" if self.level is None else "intervals"
        if choice("type", usual if type is None else type, ("intervals", "qq")) == "intervals":
            return draw_forest(self._forest(), self.data, scale, ax)
        refuse_scale(scale)
        return self._quantiles(True, True, ax)
