"""What fitted paths share: a table of their moves, and predictions between their knots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data import options
from pycovtest.data.arrays import as_frame
from pycovtest.data.predictors import Coding, new_matrix
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes
from pycovtest.report.base import Fields, result
from pycovtest.solvers.knots import interpolate


def event_columns(enters: Mask, columns: Ints, names: Sequence[str]) -> dict[str, Any]:
    """The ``action`` and the ``variable`` of each entry or drop."""
    return {
        "action": np.array(["enter" if each else "drop" for each in enters.tolist()], dtype=object),
        "variable": np.array([names[j] for j in columns.tolist()], dtype=object),
    }


def move_columns(
    actions: Sequence[Sequence[int]], names: Sequence[str], **by_knot: Any
) -> dict[str, Any]:
    """A row for each entry or drop, with the values of its knot."""
    moves = [(k, move) for k, step in enumerate(actions) for move in step]
    knots, signed = np.array(moves, dtype=np.int64).reshape(-1, 2).T
    columns = {
        "step": knots + 1,
        **event_columns(signed > 0, np.abs(signed) - 1, names),
        "number": signed,
    }
    return {**columns, **{k.rstrip("_"): v[knots] for k, v in by_knot.items()}}


def move_table(
    actions: Sequence[Sequence[int]], names: Sequence[str], **by_knot: Any
) -> pd.DataFrame:
    """`move_columns` as a frame."""
    return pd.DataFrame(move_columns(actions, names, **by_knot))


def rows_to_predict(value: Any, coding: Coding, name: str = "newx") -> Floats:
    """`new_matrix`; but columns that have none of the fit's names are paired by position."""
    is_row = isinstance(value, pd.Series) and len(coding.names) > 1
    frame = value.to_frame().T if is_row else as_frame(value)
    if frame is not None and coding.named and not isinstance(frame.columns, pd.RangeIndex):
        given = [*map(str, frame.columns)]
        choices = ([*coding.terms], [*coding.names])
        wanted = next((names for names in choices if len(names) == len(given)), None)
        if wanted and set(given).isdisjoint([*coding.terms, *coding.names]):
            Notes().warn(
                "paired_by_position",
                f"The columns of {name} ({listing(given, 3)}) have none of the fit's names "
                f"({listing(wanted, 3)}), and are paired with them by position. Rename them if "
                "that is right.",
            )
            value = frame.set_axis(wanted, axis=1).infer_objects()
    return new_matrix(value, coding, name)


def check_range(s: Floats, low: float, high: float, mode: str) -> None:
    """Refuse a point that is not on the path."""
    if (s < low).any() or (s > high * (1 + 1e-12)).any():
        raise InputError(f'With mode="{mode}", s must lie between {low:.7g} and {high:.7g}.')


def at_lambda(coef: Floats, lambdas: Floats, s: Floats) -> Floats:
    """Coefficients at given lambdas. Above the first knot the fit is the null one."""
    if (s < lambdas[-1] * (1 - 1e-12)).any():
        raise InputError(
            f"This path ends at lambda = {lambdas[-1]:.7g}, and says nothing below it. "
            "Ask for a larger lambda, or fit a longer path."
        )
    return interpolate(coef, -lambdas, -s)


def with_crossings(coef: Floats) -> Floats:
    """A path with a row wherever a coefficient passes through 0, since its L1 norm bends there."""
    steps, columns = np.nonzero(np.sign(coef[:-1]) * np.sign(coef[1:]) < 0)
    if not len(steps):
        return coef
    before = coef[steps, columns]
    after = coef[steps + 1, columns]
    knots = np.arange(len(coef), dtype=float)
    return interpolate(coef, knots, np.union1d(knots, steps + before / (before - after)))


def along_path(rows: Floats, norms: Floats, s: Any, mode: str) -> tuple[Floats, Floats, Floats]:
    """s, its fraction of the path, and ``rows`` there, by "step", "fraction" or "norm"."""
    count = len(rows)
    s = np.arange(1.0, count + 1) if s is None else options.numbers("s", s)
    low, high = {"step": (1, count), "fraction": (0, 1), "norm": (0, norms[-1])}[mode]
    check_range(s, low, high, mode)
    share = (s - low) / ((high - low) or 1.0)
    if mode == "step":
        return s, share, interpolate(rows, np.arange(1.0, count + 1), s)
    # The norm need not grow along a path that is not the lasso's. R reads it in sorted order.
    order = np.argsort(norms, kind="stable")
    return s, share, interpolate(rows[order], norms[order] / (norms[-1] or 1.0), share)


@result
class Prediction(Fields):
    """Fitted values or coefficients, from the `predict` of a `lars` or `tau_lars` fit.

    It has the fields of R's `predict.lars`. As an array it is `fit`, or else `coefficients`.

    Attributes
    ----------
    s : numpy.ndarray
        The points of the path. Steps count from 1, which is the null fit.
    fraction : numpy.ndarray
        How far along the path each point is, from 0 to 1.
    mode : str
        The scale of `s`.
    fit : numpy.ndarray or None
        The fitted values: a row for each new row, and a column for each point.
    coefficients : numpy.ndarray or None
        On the scale of x: a row for each point. For one point, this and `fit` are vectors.
    """

    s: Floats
    fraction: Floats
    mode: str
    fit: Floats | None = None
    coefficients: Floats | None = None

    def keys(self) -> tuple[str, ...]:
        """The fields, in R's spelling."""
        return ("s", "fraction", "mode", "coefficients" if self.fit is None else "fit")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self[self.keys()[-1]], dtype=dtype)

    def __repr__(self) -> str:
        with np.printoptions(threshold=50, precision=5):
            return "\n\n".join(f"${key}\n{self[key]}" for key in self.keys())
