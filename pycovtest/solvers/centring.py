"""The one pass that centres x, changes its layout, and finds the lengths of its columns."""

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.compiled import IS_COMPILED, read_only, vector_kernel

# This many rows of a few columns stay in the cache while they are turned.
ROWS_AT_ONCE = 256


def column_squares(z: Floats, weights: Floats | None) -> Floats:
    """The weighted sum of squares of each column."""
    with np.errstate(over="ignore"):
        if weights is None:
            return np.einsum("ij,ij->j", z, z)
        return np.einsum("i,ij,ij->j", weights, z, z)


@vector_kernel
def _turn(x: Floats, means: Floats, columns: Floats, squares: Floats) -> None:
    for start in range(0, len(x), ROWS_AT_ONCE):
        rows = x[start : start + ROWS_AT_ONCE]
        for j in range(len(means)):
            out = columns[j, start : start + ROWS_AT_ONCE]
            mean = means[j]
            total = 0.0
            for i in range(len(rows)):
                out[i] = rows[i, j] - mean
            for i in range(len(rows)):
                total += out[i] * out[i]
            squares[j] += total


def centre_into(z: Floats, x: Floats, means: Floats, weights: Floats | None) -> Floats:
    """Fill the column-major z with x less its means, and return its `column_squares`."""
    if not (IS_COMPILED and x.flags.c_contiguous):
        return column_squares(np.subtract(x, means, out=z), weights)
    _turn(read_only(x), means, z.T, squares := np.zeros(len(means)))
    return squares if weights is None else column_squares(z, weights)
