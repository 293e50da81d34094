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
    """``object.predict(...)``, for a fit of ours or of R's."""
    return _method(object, "predict")(*args, **kwargs)


def coef(object: Any, *args: Any, **kwargs: Any) -> Any:
    """``object.coef(...)``, for a fit of ours or of R's."""
    return _method(object, "coef")(*args, **kwargs)


def summary(object: Any, *args: Any, **kwargs: Any) -> Any:
    """``object.summary(...)``."""
    return _method(object, "summary")(*args, **kwargs)


def plot(object: Any, *args: Any, **kwargs: Any) -> Any:
    """``object.plot(...)``."""
    return _method(object, "plot")(*args, **kwargs)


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
    """A QQ plot of p-values against the uniform, as lassoscore's ``qqpval``.

    ``p`` is a vector, a matrix or a test's result; NaN is left out. ``cone`` draws the pointwise
    95% band for independent p-values, ``log`` uses -log10, and ``add`` draws on the current Axes.
    ``col`` and ``pch`` are R's numbers or matplotlib's names. Other keywords go to ``Axes.plot``.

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
    look = {"color": col if isinstance(col, str) else COLORS[(int(col) - 1) % len(COLORS)]}
    look["marker"] = pch if isinstance(pch, str) else MARKERS.get(pch, "o")
    if not isinstance(pch, str) and pch < 15:
        look["markerfacecolor"] = "none"
    return plots.quantiles(log_p, cone and not add, log, ax, **{**look, **style})
