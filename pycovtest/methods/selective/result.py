"""The result of the selective tests."""

from pycovtest.batch.multiplicity import p_value_headings
from pycovtest.data.sigma import Sigma
from pycovtest.methods.columns import interval_headings
from pycovtest.methods.robustness.wald import variance_lines
from pycovtest.methods.sequence import PathTest
from pycovtest.report import plots
from pycovtest.report.base import result
from pycovtest.report.table import Report

ONE_SIDED = (
    "P-values are one-sided, in the selected sign, and intervals are two-sided. So an interval on "
    "the other side of 0 goes with a p-value near 1."
)


@result
class SelectiveTest(PathTest):
    """Tests and intervals that condition on the selection, from `selective_test`."""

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

    def _described(self, headings: dict[str, str], *more: str) -> Report:
        what = {"lar": "least angle regression", "stepwise": "forward stepwise"}
        what["lasso"] = f"the lasso at lambda = {self.lambda_ or 0:.5g}"
        tests = {"p_naive": "Naive", "p_spacing": "Spacing", **headings}
        tests |= p_value_headings(self.table, self.reported)
        ends = interval_headings(self.level)
        statistic = "z" if self.sigma.df is None and self.variance == "model" else "t"
        return Report(
            f"Selective tests for {what[self.method]}",
            self._rows({"estimate": "Estimate", **ends, "statistic": statistic, **tests}),
            after=[*variance_lines(self.variance, self.sigma, self.data), ONE_SIDED, *more],
            kinds={statistic: "statistic", **dict.fromkeys(tests.values(), "p")},
            starred=[*tests.values()][-1],
        )

    def _report(self) -> Report:
        return self._described({})

    def _summary(self) -> Report:
        model = "selected variables" if self.method == "lasso" else "variables entered so far"
        kind = "least-squares" if self.data.family.has_sigma else "unpenalized"
        return self._described(
            {"p_spacing_modified": "Mod.spacing", "p_covariance": "Covariance"},
            f"Null hypothesis: the coefficient is 0 in the {kind} model of the {model}.",
        )

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """The estimates, with their selection intervals; or without those, the p-values."""
        rows = self.table.head(40)
        if self.level is None:
            series, title = {"Selective": rows["log_p"].to_numpy()}, "Selective tests"
            title = plots.part(title, 40, len(self.table))
            return plots.step_p_values(rows["variable"].tolist(), series, title, ax)
        estimate, lower, upper = rows[["estimate", "lower", "upper"]].to_numpy().T
        title = plots.part(f"{100 * self.level:g}% selection intervals", 40, len(self.table))
        return plots.intervals(rows["variable"].tolist(), estimate, lower, upper, title, ax)
