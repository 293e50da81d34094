"""The saddlepoint tail of a column's t value in least squares, given the clear signals."""

import math

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.variance.forward import SPANNED_BY_EARLIER
from pycovtest.methods.variance.saddlepoint import (
    SMALLEST_SQUARE,
    looks_normal,
    resampled_deviate,
    squared_deviate,
)
from pycovtest.methods.variance.signals import Signals
from pycovtest.workers import BLOCK_CELLS, blocks


def resampled_columns(signals: Signals, columns: Ints, squared: Floats) -> Floats:
    """The squared normal deviate with the tail of each t value. NaN where the t tail stands.

    The column and y are taken as their residuals on the clear signals. If those hold the column,
    or a copy of it, or its parts, the one that it leans on most is left out.
    """
    found = np.full(len(columns), np.nan)
    rows = np.flatnonzero(squared > SMALLEST_SQUARE)
    chosen, fit = signals.selection if len(rows) else (columns, None)
    if fit is None:
        return found
    adjusted = len(signals.fixed)
    is_normal = looks_normal(fit.local.residual)
    if is_normal and len(chosen) == adjusted:
        return found
    for part in blocks(len(rows), BLOCK_CELLS // 4 // signals.design.n):
        x = signals.standardized(columns[rows[part]])
        cross = fit.z.T @ x
        coef = fit.covariance @ cross
        is_spanned = 1 - np.einsum("ij,ij->j", coef, cross) / len(x) <= SPANNED_BY_EARLIER
        for place, row in enumerate(rows[part].tolist()):
            if is_spanned[place] and len(chosen) > adjusted:
                k = adjusted + int(np.abs(coef[adjusted : len(chosen), place]).argmax())
                u = fit.z @ (fit.covariance[k] / fit.covariance[k, k])
                residual = fit.local.residual + fit.coef[k] * u
                if looks_normal(residual):
                    continue
            elif is_normal or is_spanned[place]:
                continue
            else:
                u = x[:, place] - fit.z @ coef[:, place]
                residual = fit.local.residual
            found[row] = squared_deviate(resampled_deviate(u, residual, math.sqrt(squared[row])))
    return found


def resampled_group(signals: Signals, members: Ints, squared: float) -> float:
    """Return a group's squared saddlepoint deviate, in the direction of y's fit on its columns."""
    if not squared > SMALLEST_SQUARE:
        return np.nan
    chosen = signals.selection[0]
    fit = signals.fit_of(chosen[~np.isin(chosen, members)])
    if fit is None or looks_normal(fit.local.residual):
        return np.nan
    u = fit.efficient(signals.standardized(members[signals.tested[members]]))
    direction = u @ np.linalg.lstsq(u, fit.local.residual, rcond=math.sqrt(SPANNED_BY_EARLIER))[0]
    if not direction @ direction > SPANNED_BY_EARLIER * 2 * fit.local.loss:
        return np.nan
    deviate = resampled_deviate(direction, fit.local.residual, math.sqrt(squared))
    return float(squared_deviate(deviate))
