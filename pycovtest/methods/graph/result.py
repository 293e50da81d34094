"""The result of the covariance test for a graph."""

from pycovtest.methods.sequence import PathTest
from pycovtest.report import plots
from pycovtest.report.base import result
from pycovtest.report.table import Report


@result
class GraphTest(PathTest):
    """The covariance test along the graphical lasso path, from `graph_test`."""

    FIELDS = ("n", "nodes")
    HAS_COVARIANCES = True

    n: int
    nodes: tuple[str, ...]

    def _report(self, *more: str) -> Report:
        headings = {"step": "Step", "lambda": "Lambda", "statistic": "Statistic"}
        return Report(
            "Covariance test along the graphical lasso path",
            self._rows({**headings, "p_value_k": "P(Exp(1/k))", "p_value": "P-value"}),
            after=[
                "P-value is against Exp(1). Exp(1/k) holds only if no edge at all is real.",
                *more,
            ],
            kinds={"Statistic": "statistic", "P-value": "p", "P(Exp(1/k))": "p"},
            starred="P-value",
        )

    def _summary(self) -> Report:
        return self._report("Null hypothesis at each step: the components so far are independent.")

    def plot(self, ax: plots.Axes | None = None, steps: int = 30) -> plots.Axes:
        """The p-values of the first ``steps`` edges."""
        rows = self.table.head(steps)
        log_p = rows["log_p"].to_numpy()
        series = {"Exp(1)": log_p, "Exp(1/k)": log_p * rows["step"].to_numpy()}
        title = plots.part("Edges in order of entry", len(rows), len(self.table))
        return plots.step_p_values(rows["variable"].tolist(), series, title, ax)
