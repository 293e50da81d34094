"""The result of the covariance test for a graph."""

from pycovtest.data.options import whole
from pycovtest.methods.sequence import PathTest
from pycovtest.report import plots
from pycovtest.report.advice import advice
from pycovtest.report.base import result
from pycovtest.report.p_value_plots import PValues
from pycovtest.report.table import Report


@result
class GraphTest(PathTest):
    """The covariance test along the graphical lasso path, from `graph_test`.

    Each step is an edge that joins two components of the graph.

    Attributes
    ----------
    n : int
        The number of rows.
    nodes : tuple of str
        The names of the columns.
    """

    FIELDS = ("n", "nodes")
    HAS_COVARIANCES = True

    n: int
    nodes: tuple[str, ...]

    def _report(self) -> Report:
        tests = {"p_value_k": "P(Exp(1/k))", "p_value": "P-value"}
        null = "Null hypothesis at each step: the components so far are independent."
        headings = {"step": "Step", "lambda": "Lambda", "statistic": "Statistic"}
        return Report(
            "Covariance test along the graphical lasso path",
            self._rows(headings | tests),
            after=[
                advice(tests, null),
                "P-value is against Exp(1). Exp(1/k) holds only if no edge at all is real.",
            ],
            kinds={"Statistic": "statistic", "P-value": "p", "P(Exp(1/k))": "p"},
            starred="P-value",
        )

    def _p_values(self, steps: int = 30) -> PValues:
        log_p = self.table["log_p"]
        series = {"Exp(1)": log_p, "Exp(1/k)": log_p * self.table["step"]}
        # Each node is shortened by itself, or a long name would hide the other.
        short = dict(zip(self.nodes, plots.shortened(self.nodes, 11), strict=True))
        names = [
            name if len(name) <= plots.LONGEST_NAME else f"{short[one]} -- {short[other]}"
            for name, one, other in self.table[["variable", "node1", "node2"]].to_numpy()
        ]
        return PValues.first("Edges in order of entry", names, series, steps)

    def plot(self, ax: plots.Axes | None = None, steps: int = 30) -> plots.Axes:
        """Draw the p-values of the first edges, against both null distributions.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        steps : int
            How many edges to show.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._p_values(whole("steps", steps)).draw(ax)
