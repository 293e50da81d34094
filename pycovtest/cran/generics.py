"""R's generic functions, and ``qqpval``."""

from typing import Any

import numpy as np

from pycovtest.cran.from_r import from_r
from pycovtest.data import options
from pycovtest.errors import InputError
from pycovtest.notes import Notes
from pycovtest.report import plots
from pycovtest.report.base import LOG_OF, Result

# R's plotting symbols and default palette, by number.
MARKERS = {
    0: "s",
    1: "o",
    2: "^",
    3: "+",
    4: "x",
    5: "D",
    15: "s",
    16: "o",
    17: "^",
    19: "o",
    20: ".",
}
COLORS = ("black", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E")


def _method(value: Any, name: str) -> Any:
    if not isinstance(value, Result):
        value = from_r(value)
    if not hasattr(value, name):
        raise InputError(f"A {type(value).__name__} has no {name}. Pass a fitted path.")
    return getattr(value, name)


def predict(object: Any, *args: Any, **kwargs: Any) -> Any:
    """Predict from a fitted path, as R's generic does: `object.predict(...)`.

    Parameters
    ----------
    object
        A fitted path, of this package or from R.
    *args
        Passed to its `predict` method.
    **kwargs
        Passed to the same method.

    Returns
    -------
    Prediction or ndarray
        For `lars` and `tau_lars`, a `Prediction` with the field `fit` or `coefficients`; for the
        other paths, an array. With `mode="step"`, `s` counts from 1, which is the null fit.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.predict(ct.lars(x, y), x.head(2), s=100, mode="lambda").fit.round(1).tolist()
    [201.3, 80.4]
    """
    return _method(object, "predict")(*args, **kwargs)


def coef(object: Any, *args: Any, **kwargs: Any) -> Any:
    """The coefficients of a fitted path, as R's generic gives them: `object.coef(...)`.

    Parameters
    ----------
    object
        A fitted path, of this package or from R.
    *args
        Passed to its `coef` method.
    **kwargs
        Passed to the same method.

    Returns
    -------
    ndarray
        The coefficients on the scale of `x`, with a row for each point of the path, or a vector for
        a single point. A generalized linear model has its intercept first. With `mode="step"`, `s`
        counts from 1, which is the null fit.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.coef(ct.lars(x, y), s=100, mode="lambda").round(1)[:4].tolist()
    [0.0, -5.2, 5.5, 0.8]
    """
    return _method(object, "coef")(*args, **kwargs)


def summary(object: Any, *args: Any, **kwargs: Any) -> Any:
    """Summarize a fit or a test, as R's generic does: `object.summary(...)`.

    Parameters
    ----------
    object
        A fit or a test of this package, or a path from R.
    *args
        Passed to its `summary` method.
    **kwargs
        Passed to the same method.

    Returns
    -------
    Report
        It prints the whole table, with more detail than the result itself does.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.summary(ct.lars(x, y))["Cp"].round(1).tolist()[5:9]
    [21.5, 18.3, 8.9, 9.1]
    """
    return _method(object, "summary")(*args, **kwargs)


def plot(object: Any, *args: Any, **kwargs: Any) -> Any:
    """Plot a fit or a test, as R's generic does: `object.plot(...)`.

    Parameters
    ----------
    object
        A fit or a test of this package, or a path from R.
    *args
        Passed to its `plot` method.
    **kwargs
        Passed to the same method.

    Returns
    -------
    Axes
        The matplotlib Axes that was drawn on. A bootstrap gives an array of them.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.plot(ct.lars(x, y), xvar="lambda").get_xlabel()
    'Lambda'
    """
    return _method(object, "plot")(*args, **kwargs)


def _look(col: Any, pch: Any) -> dict[str, Any]:
    """R's colour and symbol, as matplotlib's keywords."""
    if isinstance(col, int | float | np.number):
        col = COLORS[(int(col) - 1) % len(COLORS)]
    if not isinstance(pch, int | float | np.number):
        return {"color": col, "marker": pch}
    pch = int(pch)
    look = {"color": col, "marker": MARKERS.get(pch, "o")}
    return look if pch >= 15 else {**look, "markerfacecolor": "none"}


def qqpval(
    p: Any,
    cone: bool = True,
    log: bool = True,
    add: bool = False,
    col: Any = 1,
    pch: Any = 1,
    *,
    ax: plots.Axes | None = None,
    **style: Any,
) -> plots.Axes:
    """A QQ plot of p-values against the uniform distribution, as `qqpval` in R's lassoscore.

    Parameters
    ----------
    p
        A vector or a matrix of p-values; or the result of a test, for the p-values that its
        `reported` names. NaN is left out.
    cone
        Whether to draw the pointwise 95% band. It is not drawn with `add`.
    log
        Whether to plot `-log10(p)`, which spreads out the small p-values.
    add
        Whether to add the points to the current Axes, or to `ax`.
    col
        The colour: a number in R's palette, counting from 1, or a matplotlib colour.
    pch
        The symbol: one of R's numbers, or a matplotlib marker.
    ax
        The Axes to draw on; by default a new one, unless `add` is set.
    **style
        Passed to matplotlib's `Axes.plot`.

    Returns
    -------
    Axes
        The matplotlib Axes that was drawn on.

    Notes
    -----
    The band is for each order statistic on its own, so a few points outside it are to be expected.

    **Null hypothesis.** The diagonal and the band are those of independent p-values that are all
    uniform.

    Examples
    --------
    >>> import pycovtest as ct
    >>> ct.qqpval([0.001, 0.2, 0.5, 0.9]).get_ylabel()
    'Observed -log10(p)'
    """
    cone, log, add = options.flag("cone", cone), options.flag("log", log), options.flag("add", add)
    if isinstance(p, Result) and "log_p" in p["table"]:
        log_p = p["table"][LOG_OF[p.reported]].to_numpy()
    else:
        try:
            values = np.array(p, dtype=float).ravel()
        except (TypeError, ValueError) as error:
            raise InputError("p must hold p-values, or be the result of a test.") from error
        if ((values < 0) | (values > 1)).any():
            raise InputError("P-values must lie between 0 and 1. Check what was passed as p.")
        if log and (values == 0).any():
            Notes().warn(
                "zero_p_values",
                "P-values of 0 are drawn at 1e-300. Pass the result itself to use log_p.",
            )
        log_p = np.log(np.where(values == 0, 1e-300, values))
    if np.isnan(log_p).all():
        raise InputError("There is no p-value to plot: p is empty, or all NaN.")
    if add and ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    return plots.quantiles(log_p, cone and not add, log, ax, **{**_look(col, pch), **style})
