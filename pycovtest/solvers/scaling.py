"""Centring and scaling of columns, and the columns that no fit can use."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.data.predictors import probe
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.homotopy import Homotopy
from pycovtest.solvers.kernels import PIVOT
from pycovtest.workers import blocks

EPS = float(np.finfo(float).eps)
# Squares of values beyond this range overflow or vanish.
SMALLEST, LARGEST = 1e-140, 1e140
# Columns of length 1 that are closer than this, up to sign, are duplicates.
SAME = 1e-8

Unit = Literal["length", "sd", "rms", "raw"]


@dataclass(frozen=True)
class Columns:
    """x on the scale of a fit. Columns that are left out keep their place, as zeros."""

    z: Floats  # (n, p), or (n, p + 1) with a last column of ones; column-major
    center: Floats  # (p,)
    scale: Floats  # (p,) z = (x - center) / scale
    lengths: Floats  # of the columns of z
    usable: Mask  # for each column of z
    unpenalized: Ints  # the usable columns that carry no penalty, the ones included

    @property
    def tested(self) -> Mask:
        """The usable columns that carry the penalty."""
        tested = self.usable.copy()
        tested[self.unpenalized] = False
        return tested

    def spanned_by(self, active: Ints) -> Ints:
        """The other usable columns in the span of these, unless these span every column."""
        idle = np.setdiff1d(np.flatnonzero(self.usable), active)
        if not len(idle) or not 0 < len(active) < len(self.z) - 1:
            return idle[:0]
        cross = self.z[:, active].T @ self.z
        inside = np.linalg.solve(np.linalg.cholesky(cross[:, active]), cross[:, idle])
        return idle[1 - (inside**2).sum(axis=0) / self.lengths[idle] ** 2 <= 10 * PIVOT]


def standardize(
    design: Design,
    unit: Unit,
    notes: Notes,
    *,
    center: bool = True,
    ones: bool = False,
    keep_duplicates: bool = False,
) -> Columns:
    """Scale to length 1, standard deviation 1 (divisor n - 1), mean square 1, or not at all.

    Constant and duplicated columns are left out, with a warning.
    """
    x, names = design.x, design.names
    n, p = x.shape
    full = np.empty((n, p + ones), order="F")
    z = full[:, :p]
    means = x.mean(axis=0) if center else np.zeros(p)
    # Blocks of rows keep the change of layout within the cache.
    for rows in blocks(n, n if x.flags.f_contiguous else 128):
        np.subtract(x[rows], means, out=z[rows])
    with np.errstate(over="ignore"):
        norms = np.sqrt(np.einsum("ij,ij->j", z, z))
    if center and (np.abs(means) * np.sqrt(n) > 100 * norms).any():
        # A large mean is itself rounded: a second pass removes what it left.
        rest = z.mean(axis=0)
        z -= rest
        means += rest
        norms = np.sqrt(np.einsum("ij,ij->j", z, z))
    extreme = [j for j in np.flatnonzero((norms > LARGEST) | (norms < SMALLEST)) if z[:, j].any()]
    if extreme:
        raise InputError(
            f"The values of {listing(names[j] for j in extreme)} are beyond 1e140 or below "
            "1e-140, where their squares cannot be held. Change their unit."
        )
    usable = norms > 4 * EPS * np.sqrt(n) * np.abs(means)
    if not usable.all():
        kind = "Constant" if center else "All-zero"
        notes.warn(
            "constant_columns",
            f"{kind} columns are left out: {design.quote(np.flatnonzero(~usable))}.",
        )
    divisor = {"length": 1.0, "sd": np.sqrt(n - 1), "rms": np.sqrt(n), "raw": norms}[unit]
    scale = np.divide(norms, divisor, out=np.ones(p), where=usable)
    if unit != "raw":
        z *= 1 / scale
    lengths = np.where(usable, norms / scale, 0.0)
    if not keep_duplicates:
        pairs = _duplicates(z, lengths, design.fixed, by_length=unit == "raw")
        if pairs:
            shown = ", ".join(f"{names[j]!r} (same as {names[k]!r})" for j, k in pairs[:8])
            rest_count = f" and {len(pairs) - 8:,} more" if len(pairs) > 8 else ""
            notes.warn(
                "duplicated_columns", f"Duplicated columns are left out: {shown}{rest_count}."
            )
            usable[[j for j, _ in pairs]] = False
    z[:, ~usable] = 0.0
    lengths[~usable] = 0.0
    unpenalized = design.fixed[usable[design.fixed]]
    if ones:
        full[:, p] = 1.0
        lengths, usable = np.append(lengths, np.sqrt(n)), np.append(usable, True)
        unpenalized = np.concatenate([[p], unpenalized])
    if len(unpenalized) > 1 + ones:
        spanned = unpenalized[dependent_columns(full[:, unpenalized].T @ full[:, unpenalized])]
        if len(spanned):
            warn_collinear(design, spanned, notes)
            usable[spanned], lengths[spanned], full[:, spanned] = False, 0.0, 0.0
            unpenalized = unpenalized[usable[unpenalized]]
    return Columns(full, means, scale, lengths, usable, unpenalized)


def _duplicates(z: Floats, lengths: Floats, fixed: Ints, by_length: bool) -> list[tuple[int, int]]:
    """Pairs (left out, kept) of columns that agree up to scale and sign.

    Equal columns have equal projections on a random direction, so sorting finds the candidates.
    The one kept is the one that the lasso would prefer, and otherwise the first.
    """
    columns = np.flatnonzero(lengths)
    shadow = np.abs(probe(len(z)) @ z)[columns] / lengths[columns]
    order = np.argsort(shadow)
    close = np.diff(shadow[order]) < 5 * SAME
    if not close.any():
        return []
    edges = np.flatnonzero(np.diff(np.concatenate([[False], close, [False]])))
    unpenalized = set(fixed.tolist())
    pairs = []
    for start, stop in edges.reshape(-1, 2):
        run = columns[order[start : stop + 1]].tolist()
        run.sort(key=lambda j: (j not in unpenalized, -float(f"{lengths[j]:.9e}") * by_length, j))
        kept: list[int] = []
        for j in run:
            unit = z[:, j] / lengths[j]
            for k in kept:
                other = z[:, k] / lengths[k]
                if np.linalg.norm(unit - np.sign(unit @ other) * other) < SAME:
                    pairs.append((j, k))
                    break
            else:
                kept.append(j)
    return sorted(pairs)


def dependent_columns(gram: Floats) -> Ints:
    """The columns that earlier ones span, as R's ``lm`` finds them, from their Gram matrix."""
    from scipy.linalg.lapack import dpotrf

    p = len(gram)
    factor, failed = dpotrf(gram, lower=True, clean=False) if p else (gram, 0)
    if not failed and (factor.diagonal() ** 2 > PIVOT * gram.diagonal()).all():
        return np.empty(0, dtype=np.int64)
    fit = Homotopy(Gram.whole(gram, np.zeros(p), p), np.zeros(p), np.ones(p, dtype=bool))
    return np.array([j for j in range(p) if not fit.admit(j, 0.0)], dtype=np.int64)


def warn_collinear(design: Design, columns: Ints, notes: Notes) -> None:
    """Name the columns that were left out because others span them."""
    if len(columns):
        notes.warn(
            "collinear_columns",
            f"Columns that are collinear with others are left out: {design.quote(columns)}.",
        )


def leave_out_collinear(design: Design, columns: Columns, notes: Notes) -> None:
    """When p < n, zero the columns that earlier ones span. Unpenalized columns come first."""
    order = np.concatenate([columns.unpenalized, np.flatnonzero(columns.tested)])
    if len(np.setdiff1d(order, [design.p])) >= design.n - 1:
        return
    spanned = order[dependent_columns((columns.z.T @ columns.z)[np.ix_(order, order)])]
    warn_collinear(design, spanned, notes)
    columns.usable[spanned], columns.lengths[spanned], columns.z[:, spanned] = False, 0.0, 0.0


def outcome_noise(length: Any, mean: Any) -> Any:
    """The rounding error of a centred outcome's product with a column of length 1."""
    return 1e-13 * length + 8 * EPS * abs(mean)


def center_outcome(y: Floats, center: bool = True) -> tuple[Floats, float, float]:
    """Centred y, its mean, and its `outcome_noise`."""
    mean = float(y.mean()) if center else 0.0
    centred = y - mean
    if center:
        centred -= centred.mean()
    return centred, mean, outcome_noise(float(np.linalg.norm(centred)), mean)
