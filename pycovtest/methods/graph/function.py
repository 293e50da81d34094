"""The covariance test along the graphical lasso path."""

import numpy as np
import pandas as pd

from pycovtest.data import options
from pycovtest.data.request import Request, admit, public
from pycovtest.errors import InputError
from pycovtest.methods.graph.result import GraphTest
from pycovtest.methods.graph.statistic import merges
from pycovtest.solvers.scaling import Columns, Unit, standardize
from pycovtest.typing import Table


def graph_columns(request: Request, unit: Unit, ones: bool = False) -> Columns:
    """The nodes of a graph, scaled."""
    design = request.design
    if design.n == design.p and np.allclose(design.x[:50, :50], design.x[:50, :50].T, atol=0):
        request.notes.warn(
            "symmetric_x",
            "x is symmetric, like a covariance matrix. It is read as data, a row for each case.",
        )
    columns = standardize(design, unit, request.notes, ones=ones)
    if columns.usable[: design.p].sum() < 2:
        raise InputError("A graph needs at least two columns that vary and differ. Pass more.")
    return columns


@public
def graph_test(x: Table, steps: int | None = None, *, verbose: bool | None = None) -> GraphTest:
    r"""The covariance test along the graphical lasso path.

    It tests the edges that join two connected components of the graph, in the order in which they
    enter. The theory is for normal data and many columns.

    Parameters
    ----------
    x
        The data, and not their covariance: a matrix or a frame, with a column for each node.
    steps
        How many of those edges to report. By default, all: one fewer than there are nodes.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.

    Returns
    -------
    GraphTest
        `table` has a row for each edge, with `step` counting from 1, its nodes, their
        `correlation`, and `p_value`. The last edge of the whole path has no knot after it, so its
        test is NaN.

    Notes
    -----
    With $\lambda_k$ the knot at which the k-th such edge enters, the statistic is
    $T_k = n \lambda_k (\lambda_k - \lambda_{k+1})$. At the j-th null step it tends to an
    exponential with mean $1 / j$. `p_value` refers it to Exp(1), which is conservative after the
    first null step. `p_value_k` takes j to be k, and holds only if no edge at all is real.
    `select("tail_stop")` makes proper use of the falling means.

    **Null hypothesis.** At each step, the connected components so far are independent of each
    other.

    **Scale of lambda.** That of a correlation: the graphical lasso is fitted to the correlation
    matrix, and each knot is the absolute correlation of the edge that enters there.

    References
    ----------
    - G'Sell, Taylor and Tibshirani (2013), as presented in Robert Tibshirani's talk "A significance
      test for the lasso".

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, _ = ct.datasets.load_diabetes()
    >>> ct.graph_test(x, steps=3).table[["variable", "correlation", "statistic"]].round(2)
         variable  correlation  statistic
    0   tc -- ldl         0.90      62.69
    1  hdl -- tch        -0.74      25.68
    2  ldl -- tch         0.66      12.24
    """
    count = None if steps is None else options.whole("steps", steps)
    shared_arguments = {"x": x, "verbose": verbose}
    request = admit("graph_test", shared_arguments)
    design = request.design
    notes = request.notes
    columns = graph_columns(request, "length")
    edges, correlations = merges(columns.z, np.flatnonzero(columns.usable), request.verbose)
    knots = np.abs(correlations)
    names = np.array(design.names, dtype=object)
    statistic = design.n * knots * (knots - np.append(knots[1:], np.nan))
    step = np.arange(1, len(knots) + 1)
    if count is None or count >= len(knots):
        notes.add("last_merge", "The last merge has no knot after it, so its test is NaN.")
    table = {
        "step": step,
        "action": np.full(len(step), "enter", dtype=object),
        "variable": names[edges[:, 0]] + " -- " + names[edges[:, 1]],
        "node1": names[edges[:, 0]],
        "node2": names[edges[:, 1]],
        "correlation": correlations,
        "lambda": knots,
        "statistic": statistic,
        "p_value": np.exp(-statistic),
        "log_p": -statistic,
        "p_value_k": np.exp(-step * statistic),
    }
    return GraphTest(
        table=pd.DataFrame(table).iloc[:count],
        variables=(),
        n=design.n,
        nodes=design.names,
        notes=tuple(notes),
        data=design,
    )
