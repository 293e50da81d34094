"""The covariance test along the graphical lasso path."""

import numpy as np
import pandas as pd

from pycovtest.data import options
from pycovtest.data.door import Request, admit, public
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
    """The covariance test along the graphical lasso path (G'Sell, Taylor and Tibshirani).

    The knots are the absolute correlations at which two components of the graph merge, and the
    statistic is n lambda_k (lambda_k - lambda_{k+1}). The null hypothesis is that the components so
    far are independent. ``p_value`` is against Exp(1). The j-th null step is Exp(1/j), which
    ``p_value_k`` uses as if every step were null, and ``select("tail_stop")`` uses properly.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, _ = ct.datasets.load_diabetes()
    >>> ct.graph_test(x, steps=2).table["variable"].tolist()
    ['tc -- ldl', 'hdl -- tch']
    """
    count = None if steps is None else options.whole("steps", steps)
    request = admit("graph_test", locals())
    design, notes, columns = request.design, request.notes, graph_columns(request, "length")
    edges, correlations = merges(columns.z, np.flatnonzero(columns.usable), request.verbose)
    knots, names = np.abs(correlations), np.array(design.names, dtype=object)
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
