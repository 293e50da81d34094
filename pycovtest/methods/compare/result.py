"""The result of `compare`."""

from pycovtest.arraytypes import Floats
from pycovtest.methods.columns import ColumnTest
from pycovtest.report import plots
from pycovtest.report.base import Result, result
from pycovtest.report.table import Report, shown


@result
class Comparison(ColumnTest):
    """P-values of several tests side by side, from `compare`. ``tests`` holds the full results."""

    FIELDS = ("lambda",)

    lambda_: float
    tests: dict[str, Result]
    logs: dict[str, Floats]

    def _report(self, *more: str) -> Report:
        methods = {name: name.capitalize() for name in self.logs}
        return Report(
            "P-values of five tests, in order of entry to the lasso path",
            shown(self.table, "variable", {"step": "Step", **methods}),
            after=[f"Score test at lambda = {self.lambda_:.5g}.", *more],
            kinds=dict.fromkeys(methods.values(), "p"),
        )

    def _summary(self) -> Report:
        return self._report(
            "The null hypotheses differ. Covariance: every signal has already entered. Debiased "
            "and multiple: the coefficient in the full model is 0. Simple: no marginal "
            "association. Score: between those two, as lambda grows."
        )

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """The p-values of the first 30 variables."""
        series = {name.capitalize(): values[:30] for name, values in self.logs.items()}
        title = plots.part("P-values by test", 30, len(self.table))
        return plots.step_p_values(self.table["variable"].tolist()[:30], series, title, ax)
