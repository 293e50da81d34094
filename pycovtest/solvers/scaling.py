"""Centring and scaling of columns, and the columns that no fit can use."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.data.predictors import probe
from pycovtest.errors import InputError
from pycovtest.families.base import is_whole
from pycovtest.notes import Notes, with_code
from pycovtest.solvers.centring import centre_into, column_squares
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.homotopy import Homotopy
from pycovtest.solvers.kernels import PIVOT
from pycovtest.workers import BLOCK_CELLS, blocks

EPS = float(np.finfo(float).eps)
# Squares of values beyond this range overflow or vanish.
SMALLEST = 1e-140
LARGEST = 1e140
# Columns of length 1 that are closer than this, up to sign, are duplicates.
DUPLICATE_DISTANCE = 1e-8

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
    root: Floats | None = None  # `Design.root`: the rows of z, its ones too, are multiplied by it

    @property
    def tested(self) -> Mask:
        """The usable columns that carry the penalty."""
        tested = self.usable.copy()
        tested[self.unpenalized] = False
        return tested

    def without_ones(self) -> "Columns":
        """The columns of x alone. They share their memory with these."""
        p = len(self.center)
        return replace(
            self,
            z=self.z[:, :p],
            lengths=self.lengths[:p],
            usable=self.usable[:p],
            unpenalized=self.unpenalized[self.unpenalized < p],
        )

    def stretched(self, factors: Floats) -> "Columns":
        """Each column of x times its factor, which divides its penalty by that."""
        every = np.append(factors, np.ones(self.z.shape[1] - len(factors)))
        return replace(
            self, z=self.z * every, scale=self.scale / factors, lengths=self.lengths * every
        )

    def spanned_by(self, active: Ints) -> Ints:
        """The other usable columns in the span of these, unless these span every column."""
        idle = np.setdiff1d(np.flatnonzero(self.usable), active)
        if not len(idle) or not 0 < len(active) < len(self.z) - 1:
            return idle[:0]
        cross = self.z[:, active].T @ self.z
        inside = np.linalg.solve(np.linalg.cholesky(cross[:, active]), cross[:, idle])
        return idle[1 - (inside**2).sum(axis=0) / self.lengths[idle] ** 2 <= 10 * PIVOT]


def _centre(design: Design, z: Floats, center: bool) -> tuple[Floats, Floats]:
    """Fill z with x less its means. Returns those, and the columns' lengths, both weighted."""
    x = design.x
    weights = design.outcome.column_weights

    def mean(values: Floats) -> Floats:
        return values.mean(axis=0) if weights is None else (weights / design.total) @ values

    means = mean(x) if center else np.zeros(design.p)
    norms = np.sqrt(centre_into(z, x, means, weights))
    if center and (np.abs(means) * np.sqrt(design.total) > 100 * norms).any():
        # A large mean is itself rounded: a second pass removes what it left.
        rest = mean(z)
        z -= rest
        means += rest
        norms = np.sqrt(column_squares(z, weights))
    extreme = [j for j in np.flatnonzero((norms > LARGEST) | (norms < SMALLEST)) if z[:, j].any()]
    if extreme:
        raise InputError(
            f"The values of {design.quote(extreme)} are beyond 1e140 or below "
            "1e-140, where their squares cannot be held. Change their unit."
        )
    return means, norms


def squared_length(design: Design, unit: Unit) -> float:
    """The weighted sum of squares that a unit asks for."""
    n = design.n
    # Each imputation adds what one data set has.
    sets = design.imputations
    if unit != "sd":
        return float(n if unit == "rms" else sets)
    if design.family.has_sigma or design.outcome.column_weights is None:
        return float(n - sets)
    # Counts of rows or trials give the standard deviation of the rows that they stand for.
    total = design.total
    return total - sets if is_whole(design.outcome.column_weights) else total * (n - sets) / n


def _without_information(design: Design, z: Floats) -> Mask:
    """Mark the columns that vary within no Cox risk set. z is centred within strata."""
    strata = design.outcome.strata
    local = design.likelihood().at(np.zeros(design.n))
    blind = np.empty(design.p, dtype=bool)
    for part in blocks(design.p, BLOCK_CELLS // design.n):
        own = z[:, part]
        before = column_squares(z[:, part], design.outcome.weights)
        if strata is not None:
            own -= pd.DataFrame(own).groupby(strata).transform("mean").to_numpy()
        blind[part] = np.einsum("ij,ij->j", own, local.weigh(own)) <= PIVOT * before / design.n
    return blind


def _unexplained(design: Design, columns: Any) -> list[int]:
    """Keep the left-out columns that the note on separated rows does not cover."""
    is_covered = bool(with_code(design.notes, "separated_rows"))
    return [j for j in columns if not (is_covered and j in design.fixed)]


def standardize(
    design: Design,
    unit: Unit,
    notes: Notes,
    *,
    center: bool = True,
    ones: bool = False,
    keep_duplicates: bool = False,
) -> Columns:
    """Scale to length 1, standard deviation 1 (divisor n - 1), squared length n, or not at all.

    Means and lengths are weighted. Constant and duplicated columns are left out, with a warning.
    """
    (n, p) = design.shape
    names = design.names
    outcome = design.outcome
    root = design.root
    full = np.empty((n, p + ones), order="F")
    z = full[:, :p]
    means, norms = _centre(design, z, center)
    usable = norms > 4 * EPS * np.sqrt(design.total) * np.abs(means)
    if not usable.all() and (constant := _unexplained(design, np.flatnonzero(~usable))):
        kind = "Constant" if center else "All-zero"
        notes.warn("constant_columns", f"{kind} columns are left out: {design.quote(constant)}.")
    divisor = norms if unit == "raw" else np.sqrt(squared_length(design, unit))
    scale = np.divide(norms, divisor, out=np.ones(p), where=usable)
    if unit != "raw":
        z *= 1 / scale
    lengths = np.where(usable, norms / scale, 0.0)
    has_risk_sets = outcome.strata is not None or outcome.start is not None
    if has_risk_sets and (blind := usable & _without_information(design, z)).any():
        usable &= ~blind
        if shown := design.quote(_unexplained(design, np.flatnonzero(blind))):
            notes.warn(
                "constant_columns",
                f"Columns that do not vary among the rows at risk together are left out: {shown}.",
            )
    if root is not None:
        z *= root[:, None]
    elif has_risk_sets or outcome.column_weights is not None:
        lengths = np.sqrt(column_squares(z, None)) * usable
    if not keep_duplicates:
        pairs = _duplicates(z, lengths, design.fixed, unit == "raw" or has_risk_sets)
        usable[[j for j, _ in pairs]] = False
        named = _unexplained(design, [j for j, _ in pairs])
        if pairs := [pair for pair in pairs if pair[0] in named]:
            shown = ", ".join(f"{names[j]!r} (same as {names[k]!r})" for j, k in pairs[:8])
            rest_count = f" and {len(pairs) - 8:,} more" if len(pairs) > 8 else ""
            notes.warn(
                "duplicated_columns", f"Duplicated columns are left out: {shown}{rest_count}."
            )
    z[:, ~usable] = 0.0
    lengths[~usable] = 0.0
    unpenalized = design.fixed[usable[design.fixed]]
    if ones:
        full[:, p] = 1.0 if root is None else root
        length = np.sqrt(n if root is None else design.total)
        lengths = np.append(lengths, length)
        usable = np.append(usable, True)
        unpenalized = np.concatenate([[p], unpenalized])
    if len(unpenalized) > 1 + ones:
        free = full[:, unpenalized]
        gram = (
            design.likelihood().at(np.zeros(n)).information(free)
            if has_risk_sets
            else free.T @ free
        )
        if len(spanned := unpenalized[dependent_columns(gram)]):
            warn_collinear(design, np.array(_unexplained(design, spanned), dtype=np.int64), notes)
            usable[spanned] = False
            lengths[spanned] = 0.0
            full[:, spanned] = 0.0
            unpenalized = unpenalized[usable[unpenalized]]
    return Columns(full, means, scale, lengths, usable, unpenalized, root)


def _duplicates(z: Floats, lengths: Floats, fixed: Ints, by_length: bool) -> list[tuple[int, int]]:
    """Pairs (left out, kept) of columns that agree up to scale and sign.

    Equal columns have equal projections on a random direction, so sorting finds the candidates.
    The one kept is the one that the lasso would prefer, and otherwise the first.
    """
    columns = np.flatnonzero(lengths)
    projection = np.abs(probe(len(z)) @ z)[columns] / lengths[columns]
    order = np.argsort(projection)
    close = np.diff(projection[order]) < 5 * DUPLICATE_DISTANCE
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
                if np.linalg.norm(unit - np.sign(unit @ other) * other) < DUPLICATE_DISTANCE:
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


def _leave_out(design: Design, columns: Columns, spanned: Ints, notes: Notes) -> None:
    warn_collinear(design, spanned, notes)
    columns.usable[spanned] = False
    columns.lengths[spanned] = 0.0
    columns.z[:, spanned] = 0.0


def collinear_columns(design: Design, columns: Columns) -> Ints:
    """When p < n, the columns that earlier ones span. Unpenalized columns come first."""
    order = np.concatenate([columns.unpenalized, np.flatnonzero(columns.tested)])
    if len(np.setdiff1d(order, [design.p])) >= design.set_size - 1:
        return order[:0]
    return order[dependent_columns((columns.z.T @ columns.z)[np.ix_(order, order)])]


def leave_out_collinear(design: Design, columns: Columns, notes: Notes) -> None:
    """Zero the `collinear_columns`, as a fit without a penalty must."""
    _leave_out(design, columns, collinear_columns(design, columns), notes)


def leave_out_adjusted_for(design: Design, columns: Columns, notes: Notes) -> None:
    """Zero the columns that the adjusted ones span, of which no fit can say anything."""
    if len(design.fixed):
        _leave_out(design, columns, columns.spanned_by(columns.unpenalized), notes)


def outcome_noise(length: Any, mean: Any) -> Any:
    """The rounding error of a centred outcome's product with a column of length 1."""
    return 1e-13 * length + 8 * EPS * abs(mean)


def center_outcome(
    y: Floats, center: bool = True, root: Floats | None = None
) -> tuple[Floats, float, float]:
    """Centred y, its mean, and its `outcome_noise`. ``root`` is that of `Columns`."""
    if root is not None:
        mean = float(np.average(y, weights=root**2))
        centred = (y - mean - np.average(y - mean, weights=root**2)) * root
        return centred, mean, outcome_noise(float(np.linalg.norm(centred)), mean * root.max())
    mean = float(y.mean()) if center else 0.0
    centred = y - mean
    if center:
        centred -= centred.mean()
    return centred, mean, outcome_noise(float(np.linalg.norm(centred)), mean)
