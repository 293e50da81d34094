"""The result of inference after the lasso."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Literal

import pandas as pd

from pycovtest.batch.multiplicity import adjust_p, p_value_headings
from pycovtest.data.options import fraction
from pycovtest.data.sigma import Sigma
from pycovtest.methods.columns import ColumnTest
from pycovtest.methods.debiased.result import NULL_HYPOTHESIS, describe_estimates
from pycovtest.methods.effects import Scale
from pycovtest.report import plots
from pycovtest.report.advice import advice
from pycovtest.report.base import result
from pycovtest.report.forest import Forest
from pycovtest.report.intervals import interval_headings
from pycovtest.report.numbers import format_pval
from pycovtest.report.ratios import exponentiated_table
from pycovtest.report.table import Report, shown

MOST_NAMES = 12


def _names(names: tuple[str, ...]) -> str:
    rest = len(names) - MOST_NAMES
    return ", ".join(names[:MOST_NAMES]) + (f" and {rest:,} more" if rest > 0 else "")


@result
class LassoInference(ColumnTest):
    """What a lasso selected, with intervals and p-values that allow for that.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each column of a selected term. For its columns, see Results in the manual.
    lambda_ : float
        The penalty, on glmnet's scale.
    lambda2 : float
        The ridge of the elastic net, or 0.
    chosen_by : str
        How lambda was chosen, as it is printed.
    is_lambda_fixed : bool
        Whether the tests take lambda as fixed, and make no allowance for a cross-validation.
    cv : pandas.DataFrame or None
        The cross-validated error at each lambda, if the cross-validation was done here.
    not_selected : tuple of str
        The other terms.
    references : mapping of str to str
        The reference level of each factor that has rows in `table`.
    construction : str
        Of the estimates: "full model" or "double selection".
    sigma : Sigma
        The error standard deviation. It is 1 outside least squares.
    family : str
        The name of the model, such as "gaussian" or "cox".
    variance : str
        "model" or "sandwich".
    """

    FIELDS = (
        *("lambda", "lambda2", "chosen_by", "is_lambda_fixed", "not_selected", "references"),
        *("construction", "sigma", "level", "variance", "family", "cv"),
    )

    lambda_: float
    lambda2: float
    chosen_by: str
    is_lambda_fixed: bool
    not_selected: tuple[str, ...]
    construction: str
    sigma: Sigma
    family: str
    variance: str
    references: Mapping[str, str] = field(default_factory=dict)
    cv: pd.DataFrame | None = None

    def select(self, alpha: float = 0.05) -> list[str]:
        """The selected terms that pass Benjamini and Hochberg's rule on `p_term`.

        Parameters
        ----------
        alpha : float
            The false discovery rate to hold.

        Returns
        -------
        list of str
            Their names, in the order of `table`.
        """
        terms = self.table.drop_duplicates("term")
        adjusted = adjust_p(terms["p_term"].to_numpy(dtype=float), "fdr_bh")
        return terms["term"][adjusted <= fraction("alpha", alpha)].tolist()

    def _joint_lines(self) -> list[str]:
        terms = self.table.drop_duplicates("term")
        terms = terms[
            terms["term"].map(self.table["term"].value_counts()).gt(1) | terms["df_term"].gt(1)
        ]
        texts = [
            f"{name} ({df} df) {format_pval([p_value])[0]}"
            for name, df, p_value in terms[["term", "df_term", "p_term"]].to_numpy()
        ]
        return [f"P-values of whole terms: {'; '.join(texts)}"] if texts else []

    def _lines(self) -> list[str]:
        ridge = f"; lambda2: {self.lambda2:.5g}" if self.lambda2 else ""
        lines = self._joint_lines()
        if self.references:
            pairs = (f"{factor} = {level}" for factor, level in self.references.items())
            lines.append(f"Reference levels: {', '.join(pairs)}")
        lines.append(f"Not selected: {_names(self.not_selected) or 'none'}")
        lines.append(f"Lambda: {self.lambda_:.5g}{self.chosen_by}{ridge}")
        if not len(self.table):
            return ["The lasso selects nothing, so there is nothing to test.", *lines]
        lines += describe_estimates(
            self.construction, self.variance, self.sigma, self.table, self.data
        )
        allowance = " at this lambda" if self.is_lambda_fixed else " and for the cross-validation"
        return [
            advice(p_value_headings(self.table, self.reported), NULL_HYPOTHESIS),
            f"The p-values and intervals allow for the selection{allowance}.",
            *lines,
        ]

    def _described(self, headings: Mapping[str, str]) -> Report:
        table = self.table
        ratio = self.data.family.ratio
        estimates = {"estimate": "Estimate", **interval_headings(self.level)}
        before = []
        if ratio is not None:
            table = exponentiated_table(table).assign(logarithm=table["estimate"])
            estimates = {"logarithm": "Estimate", **estimates, "estimate": ratio.capitalize()}
            before = [f"Intervals are of the {ratio}."] if self.level and len(table) else []
        tests = p_value_headings(table, self.reported)
        return Report(
            f"Inference after the {'elastic net' if self.lambda2 else 'lasso'}",
            shown(table, "variable", {**estimates, "fmi": "FMI", **headings, **tests}),
            before=before,
            after=self._lines(),
            kinds={"Statistic": "statistic", **dict.fromkeys(["Naive", *tests.values()], "p")},
            starred=[*tests.values()][-1],
            has_ratios=ratio is not None,
        )

    def _report(self) -> Report:
        return self._described({})

    def _summary(self) -> Report:
        return self._described(
            {"std_error": "Std. Error", "statistic": "Statistic", "p_naive": "Naive"}
        )

    def _forest(self) -> Forest | None:
        if (forest := super()._forest()) is None:
            return None
        naive = self.table[["lower_naive", "upper_naive"]].to_numpy()[forest.rows].T
        title = forest.title.replace("intervals", "intervals after selection")
        return replace(forest, title=title, naive=naive, ratio=self.data.family.ratio)

    def plot(
        self,
        ax: plots.Axes | None = None,
        *,
        type: Literal["intervals", "qq"] | None = None,
        scale: Scale | None = None,
    ) -> plots.Axes:
        """Draw a forest plot, with each naive interval faint behind the one to report.

        Odds, rate and hazard ratios are on a logarithmic axis.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        type : {"intervals", "qq"}, optional
            The 30 most significant effects, which is the default if there are intervals; or a QQ
            plot of the p-values.
        scale : {"standardized", "x"}, optional
            For the intervals. By default each effect is that of one standard deviation of its
            column, so that the rows can be compared. "x" gives the numbers that print.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._intervals_or_quantiles(ax, type, scale)
