"""Score tests of the edges of a graph."""

from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.batch.multiplicity import adjust_p
from pycovtest.data import options
from pycovtest.methods.score.table import chi_square_test
from pycovtest.report import plots
from pycovtest.report.advice import advice
from pycovtest.report.base import Result, result
from pycovtest.report.table import Report, shown


@result
class EdgeTest(Result):
    """The base class of the score tests of a graph's edges. CRAN's fields are (d, d) matrices.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each pair that was tested. For its columns, see Results in the manual.
    scores : numpy.ndarray
        The score of each pair.
    scorevar_model, scorevar_sand : numpy.ndarray
        Their model-based and sandwich variances.
    p_model, p_sand : numpy.ndarray
        The p-values by each variance.
    selected : numpy.ndarray
        Whether the penalized fit has each edge.
    nodes : tuple of str
        The names of the d columns.
    pairs : numpy.ndarray
        The positions of the two nodes of each row of `table`, counting from 0.
    lambda_ : float
        The penalty.
    chosen_by : str
        How lambda was chosen, in the words that print. Empty if it was given.
    cv : pandas.DataFrame or None
        If lambda was cross-validated: `lambda`, `error` and `standard_error` over the grid.
    p_adjust : str or None
        The correction across pairs, by statsmodels' name.
    corrected : bool
        Whether CRAN's known defects were mended.
    settings : dict
        The other options of the call.
    """

    TITLE: ClassVar[str]
    LINK: ClassVar[str]
    AXES: ClassVar[dict[str, str]] = {}

    scores: Floats
    scorevar_model: Floats
    scorevar_sand: Floats
    lambda_: float
    corrected: bool
    nodes: tuple[str, ...]
    pairs: Ints  # (m, 2)
    selected: Mask  # (d, d)
    p_adjust: str | None
    settings: dict[str, Any]
    chosen_by: str = ""
    cv: pd.DataFrame | None = None  # lambda, error and standard_error, if it was cross-validated

    def _log_p(self, variance: Floats) -> Floats:
        return chi_square_test(self.scores**2, variance)[1]

    @cached_property
    def p_model(self) -> Floats:
        """P-values by the model-based variance."""
        return np.exp(self._log_p(self.scorevar_model))

    @cached_property
    def p_sand(self) -> Floats:
        """P-values by the sandwich variance."""
        return np.exp(self._log_p(self.scorevar_sand))

    @cached_property
    def table(self) -> pd.DataFrame:
        """The edge table. ``p_value`` is ``p_model``."""
        at, names = tuple(self.pairs.T), np.array(self.nodes, dtype=object)
        columns = {
            "variable": names[at[0]] + self.LINK + names[at[1]],
            "node1": names[at[0]],
            "node2": names[at[1]],
            "score": self.scores[at],
            "statistic": chi_square_test(self.scores[at] ** 2, self.scorevar_model[at])[0],
            "p_value": self.p_model[at],
            "log_p": self._log_p(self.scorevar_model)[at],
            "p_sand": self.p_sand[at],
            "selected": self.selected[at],
        }
        if self.p_adjust:
            columns["p_adjusted"] = adjust_p(columns["p_value"], self.p_adjust)
        return pd.DataFrame(columns)

    def by_variable(self) -> pd.DataFrame:
        """`p_model`, with the nodes' names on its rows and columns.

        Returns
        -------
        pandas.DataFrame
        """
        return pd.DataFrame(self.p_model, index=[*self.nodes], columns=[*self.nodes])

    def _report(self) -> Report:
        null = (
            "Null hypothesis: the penalized fit of the rest of the graph explains the pair. It "
            "depends on lambda, and is conditional independence only at lambda = 0."
        )
        adjusted = {"p_adjusted": "P(adjusted)"} if self.p_adjust else {}
        tests = {"p_sand": "P(sandwich)", **adjusted, "p_value": "P-value"}
        headings = {"selected": "Selected", "score": "Score", "statistic": "Chisq", **tests}
        count = f"{self.table['selected'].sum():,} of {len(self.table):,} pairs are selected"
        return Report(
            self.TITLE,
            shown(self.table.sort_values("log_p", kind="stable"), "variable", headings),
            after=[
                advice(tests, null),
                f"Lambda: {self.lambda_:.5g}{self.chosen_by}; {count}. Smallest p-values first.",
            ],
            kinds={"Chisq": "statistic", **dict.fromkeys(tests.values(), "p")},
            starred="P(adjusted)" if self.p_adjust else "P-value",
        )

    def plot(
        self,
        type: Literal["qq", "matrix", "graph"] = "qq",
        cone: bool = True,
        log: bool = True,
        alpha: float = 0.05,
        ax: plots.Axes | None = None,
    ) -> plots.Axes:
        """Draw the p-values of the pairs.

        Parameters
        ----------
        type : {"qq", "matrix", "graph"}
            A QQ plot for both variances, as on CRAN; the matrix of the model-based p-values; or the
            graph of the significant edges, thicker for a smaller p-value.
        cone : bool
            Whether the QQ plot has the pointwise 95% band of independent p-values.
        log : bool
            Whether the QQ plot shows -log10(p).
        alpha : float
            The graph has the edges whose p-value, adjusted if the test was, is at most this.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        type, log_p = options.choice("type", type, ("qq", "matrix", "graph")), self.table["log_p"]
        if type == "matrix":
            ax = plots.p_value_matrix(self.nodes, self._log_p(self.scorevar_model), self.TITLE, ax)
            ax.set(**self.AXES)
            return ax
        if type == "graph":
            column = "p_adjusted" if self.p_adjust else "p_value"
            kept = (self.table[column] <= options.fraction("alpha", alpha)).to_numpy()
            title = f"Edges with {'adjusted ' * bool(self.p_adjust)}p <= {alpha:g}"
            return plots.network(self.nodes, self.pairs[kept], log_p.to_numpy()[kept], title, ax)
        ax = plots.quantiles(log_p.to_numpy(), cone, log, ax, label="model")
        sandwich = self._log_p(self.scorevar_sand)[tuple(self.pairs.T)]
        plots.quantiles(sandwich, False, log, ax, label="sandwich", marker="^")
        ax.legend(loc="upper left")
        return ax


@result
class GlassoScore(EdgeTest):
    """Score tests of the graphical lasso's edges, from `glassoscore`.

    Attributes
    ----------
    w : numpy.ndarray
        The fitted covariance matrix.
    wi : numpy.ndarray
        Its inverse.
    niter : int
        The iterations that the fit took.
    """

    FIELDS = (
        *("w", "wi", "niter", "p.sand", "p.model", "scores", "scorevar.sand", "scorevar.model"),
        *("lambda", "corrected"),
    )
    TITLE = "Penalized score test (graphical lasso)"
    LINK = " -- "

    w: Floats
    wi: Floats
    niter: int


@result
class NeighbourhoodScore(EdgeTest):
    """Score tests of neighbourhood selection, from `mbscore`.

    Entry (j, i) of each matrix is for column j as a predictor of column i.

    Attributes
    ----------
    beta : numpy.ndarray
        The coefficients of each column's lasso on the others.
    scorevar_mod : numpy.ndarray
        CRAN's name for `scorevar_model`.
    """

    FIELDS = (
        *("scores", "p.model", "p.sand", "scorevar.mod", "scorevar.model", "scorevar.sand"),
        *("beta", "lambda", "corrected"),
    )
    TITLE = "Penalized score test (neighbourhood selection)"
    LINK = " -> "
    AXES: ClassVar[dict[str, str]] = {"xlabel": "Outcome", "ylabel": "Predictor"}

    beta: Floats

    @property
    def scorevar_mod(self) -> Floats:
        """The name that CRAN gives ``scorevar_model``."""
        return self.scorevar_model
