"""The calibrated score statistic, which does not take the active set as fixed.

The model variance projects x on every active column. Where a near copy of x is active by chance,
that leaves next to no variance, though the score is as large as lambda. Each of three statistics
is at most the model's, so holds where the active set is stable, and also allows for that chance.
The largest is used:

- Project only on columns that are stably active: whose penalized coefficient is at least as many
  standard errors from 0 as the z value that is claimed for x, and at least two.
- Project on all, but add the variance that their signs would have, were those random. This is the
  model variance at lambda = 0.
- Take the model variance, but no less than that of x shuffled, whose score has the residual's own
  spread. This keeps the power of a nearly saturated fit, where no column is stable and the signs
  are many.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dtrtrs

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import kernel
from pycovtest.methods.variance.scores import SPANNED_BY_FIT

STABLE_T = 2.0
# With more stable columns than this, the fits are done sooner one at a time, by LAPACK.
MOST_SWEPT = 32


@dataclass(frozen=True)
class Noise:
    """The variances of each tested column's score, on the scale of x'r."""

    variance: Floats  # of the score, given the whole active set
    left: Floats  # u'Wu
    whole: Floats  # x'Wx
    scale: Floats  # the variance for each unit of information that fewer columns leave

    def of(self, part: slice) -> "Noise":
        """Return the variances of some of the columns."""
        return Noise(*(values[part] for values in vars(self).values()))


def noise_of(left: Floats, whole: Floats, scale: Floats | float, is_penalized: bool) -> Noise:
    """Under a penalty, a column that the fit spans still has a score, and gets x'Wx."""
    left = np.where(left <= SPANNED_BY_FIT * whole, whole if is_penalized else np.nan, left)
    scale = np.broadcast_to(np.where(np.greater(scale, 0), scale, np.nan), left.shape)
    return Noise(scale * left, left, whole, scale)


def may_be_stable(coef: Floats, information: Floats, is_free: Mask, scale: Floats | float) -> Mask:
    """The active columns that could be stable, by their own ``information`` alone."""
    return is_free | (coef**2 * information > STABLE_T**2 * scale)


def with_random_signs(
    score: Floats, noise: Noise, lambda_: Floats | float, regression: Floats
) -> Floats:
    """Return S^2 / (V + lambda^2 |b|^2), for b the regression on the penalized active columns."""
    return score**2 / (noise.variance + lambda_**2 * np.einsum("ij,ij->j", regression, regression))


def as_at_random(score: Floats, noise: Noise, spread: Floats | float) -> Floats:
    """Return S^2 / max(V, x'Wx spread), for the residual's mean square per unit of information."""
    return score**2 / np.maximum(noise.variance, noise.whole * spread)


def given_stable_columns(
    score: Floats, noise: Noise, coef: Floats, is_free: Mask, among: Floats, cross: Floats
) -> Floats:
    """Return the score statistic given the stable columns.

    The information is ``among`` the active columns, and ``cross`` with the tested.
    """
    strength = np.full(1, np.inf)
    left = noise.whole[None]
    factor, failed = dpotrf(among, lower=True) if len(coef) else (among, 1)
    if not failed:
        strengths = np.where(is_free, np.inf, coef**2 / dpotri(factor, lower=True)[0].diagonal())
        order = np.argsort(-strengths, kind="stable")
        factor, failed = dpotrf(among[order][:, order], lower=True)
    if not failed:
        # Row m is for the m strongest columns.
        explained = np.cumsum(dtrtrs(factor, cross[order], lower=True)[0] ** 2, axis=0)
        strength = np.append(np.inf, strengths[order])
        left = np.vstack([left, left - explained])
    return _best_projection(score, noise, strength[:, None], left)


def _best_projection(score: Floats, noise: Noise, strength: Floats, left: Floats) -> Floats:
    """Row m is for the m strongest columns: the least strength, and what they leave of x'Wx."""
    squared = score**2 / (noise.variance + noise.scale * np.maximum(left - noise.left, 0.0))
    squared_t = strength / noise.scale
    return np.where(squared_t > STABLE_T**2, np.minimum(squared, squared_t), 0.0).max(axis=0)


@kernel
def _sweep_each(
    coef: Floats,
    is_free: Mask,
    near: Mask,
    among: Floats,
    cross: Floats,
    own: Ints,
    work: Floats,
    strength: Floats,
    left: Floats,
) -> bool:
    """Fill each fit's row of ``strength`` and ``left``, from their second entries on.

    False if a fit's columns are collinear. ``own`` and ``work`` are scratch space.
    """
    for k in range(len(near)):
        size = 0
        for j in range(near.shape[1]):
            if near[k, j]:
                own[size] = j
                size += 1
        # The inverse of the information, bordered by the tested column's regression.
        for a in range(size):
            for b in range(size):
                work[a, b] = among[own[a], own[b]]
            work[a, size] = cross[k, own[a]]
        rest = left[k, 0]
        for a in range(size):
            pivot = work[a, a]
            if not pivot > 0:
                return False
            rest -= work[a, size] * work[a, size] / pivot
            work[a, a] = 1.0
            for c in range(size + 1):
                work[a, c] /= pivot
            for b in range(size):
                if b != a:
                    times = work[b, a]
                    work[b, a] = 0.0
                    for c in range(size + 1):
                        work[b, c] -= times * work[a, c]
        strengths = work[size]
        for a in range(size):
            value = coef[k, own[a]]
            strengths[a] = np.inf if is_free[own[a]] else value * value / work[a, a]
        # Take the columns out again, the weakest first.
        for m in range(size, 0, -1):
            a = -1
            for b in range(size):
                if own[b] >= 0 and (a < 0 or strengths[b] <= strengths[a]):
                    a = b
            strength[k, m] = strengths[a]
            left[k, m] = rest
            own[a] = -1
            rest += work[a, size] * work[a, size] / work[a, a]
            for b in range(size):
                if own[b] >= 0:
                    times = work[b, a] / work[a, a]
                    for c in range(size + 1):
                        work[b, c] -= times * work[a, c]
    return True


def given_own_stable_columns(
    score: Floats,
    noise: Noise,
    coef: Floats,
    is_free: Mask,
    near: Mask,
    among: Floats,
    cross: Floats,
) -> Floats:
    """The first, where each tested column has its own fit.

    It has a row of ``coef``, of ``cross``, and of ``near``: the columns that `may_be_stable`.
    """
    if (size := int(near.sum(axis=1).max(initial=0)) + 1) <= MOST_SWEPT:
        # A fit with fewer columns keeps entries of no strength.
        strength = np.zeros((len(near), size))
        left = noise.whole[:, None].repeat(size, axis=1)
        strength[:, 0] = np.inf
        places = np.empty(size, np.int64)
        work = np.empty((size, size))
        coef, among, cross = map(np.ascontiguousarray, (coef, among, cross))
        near = np.ascontiguousarray(near)
        if _sweep_each(coef, is_free, near, among, cross, places, work, strength, left):
            return _best_projection(score, noise, strength.T, left.T)
    found = np.empty(len(score))
    for k, own in enumerate(map(np.flatnonzero, near)):
        part = slice(k, k + 1)
        found[part] = given_stable_columns(
            score[part],
            noise.of(part),
            coef=coef[k, own],
            is_free=is_free[own],
            among=among[own][:, own],
            cross=cross[part, own].T,
        )
    return found
