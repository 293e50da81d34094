"""Stopping rules for tests in sequence (G'Sell, Wager, Chouldechova and Tibshirani, 2016).

Each rule returns how many leading rows to keep. NaN, or a mask, marks a row that is not a test,
such as a drop: it is skipped by the rule but counted in the answer, so ``table.iloc[:k]`` is the
chosen part.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Mask
from pycovtest.data.options import fraction
from pycovtest.errors import InputError
from pycovtest.notes import Notes

NO_ROBUST_TAIL_STOP = (
    "tail_stop reads the published statistics, which have no sandwich form. Use forward_stop."
)


def _sequence(values: Any, column: str) -> Floats:
    table = getattr(values, "table", values)
    if hasattr(table, "columns") and column in table.columns:
        if "step" not in table.columns or "outcome" in table.columns:
            raise InputError("A stopping rule needs the tests along one path, in their order.")
        is_robust = getattr(values, "is_robust", False)
        if is_robust and column == "statistic":
            raise InputError(NO_ROBUST_TAIL_STOP)
        values = table["p_calibrated" if is_robust else column]
    try:
        array: Floats = np.atleast_1d(np.ma.filled(np.ma.array(values, dtype=float), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"Pass the {column}s as numbers, or pass a path test's result.") from error
    if array.ndim != 1:
        raise InputError(f"Pass one sequence of {column}s, not an array of shape {array.shape}.")
    if column == "p_value" and ((array < 0) | (array > 1)).any():
        raise InputError("P-values must lie between 0 and 1. Statistics go to tail_stop only.")
    return array


def _rows_kept(values: Floats, passes: Callable[[Floats, Floats], Mask]) -> int:
    rows = np.flatnonzero(~np.isnan(values))
    with np.errstate(divide="ignore"):
        passing = rows[passes(values[rows], np.arange(1.0, len(rows) + 1))]
    return int(passing[-1]) + 1 if len(passing) else 0


def _from_the_end(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]


def forward_stop(p_values: Any, alpha: float = 0.1) -> int:
    """The largest k at which the mean of -log(1 - p) over the first k tests is at most alpha.

    It holds the false discovery rate when the null p-values are independent and uniform.

    >>> forward_stop([0.001, 0.15, float("nan"), 0.01, 0.8], alpha=0.1)
    4
    """
    alpha = fraction("alpha", alpha)
    values = _sequence(p_values, "p_value")
    return _rows_kept(values, lambda p, k: np.cumsum(-np.log1p(-p)) / k <= alpha)


def strong_stop(p_values: Any, alpha: float = 0.1) -> int:
    """The largest k of m with exp(sum of log(p_j) / j over j >= k) <= alpha k / m.

    It holds the family-wise error rate when, in addition, every signal precedes every null.

    >>> strong_stop([1e-9, 1e-6, 0.4, 0.7, 0.9], alpha=0.1)
    2
    """
    alpha = fraction("alpha", alpha)
    values = _sequence(p_values, "p_value")
    return _rows_kept(
        values, lambda p, k: _from_the_end(np.log(p) / k) <= np.log(alpha * k / len(k))
    )


def tail_stop(statistics: Any, alpha: float = 0.1) -> int:
    """The largest k of m with exp(-sum of T_j over j >= k) <= alpha k / m.

    It takes covariance statistics, not p-values, and uses that the j-th null one is Exp(1/j).
    It holds the false discovery rate for an orthogonal design whose signals enter first, and
    needs the whole path.

    >>> tail_stop([25.0, 9.0, 0.8, 0.3, 0.2], alpha=0.1)
    2
    """
    alpha = fraction("alpha", alpha)
    values = _sequence(statistics, "statistic")
    known = values[~np.isnan(values)]
    if len(known) > 2 and known.min() >= 0 and known.max() <= 1 and known[0] < 1e-3 * known[-1]:
        Notes().warn(
            "p_values_as_statistics",
            "tail_stop takes covariance statistics, but these look like p-values.",
        )
    return _rows_kept(values, lambda t, k: -_from_the_end(t) <= np.log(alpha * k / len(k)))


def first_above(p_values: Any, alpha: float = 0.1) -> int:
    """The tests before the first p-value above alpha."""
    alpha = fraction("alpha", alpha)
    values = _sequence(p_values, "p_value")
    return _rows_kept(values, lambda p, _: np.cumsum(p > alpha) == 0)


RULES: dict[str, Callable[[Any, float], int]] = {
    "forward_stop": forward_stop,
    "strong_stop": strong_stop,
    "tail_stop": tail_stop,
    "first_above": first_above,
}
