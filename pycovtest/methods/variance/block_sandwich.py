"""The sandwich variances of many least-squares scores at once.

They are those that `VarianceSource.of_scores` gives one outcome. In least squares the adjusted
direction a_g = (I - H_gg)^(-1/2) u_g and the degrees of freedom depend on x alone, so tests of one
column beside one model share them. The root comes from its binomial series.

Shapes: n rows, t tests, and f + p columns, as in `BlockProducts`.
"""

import math
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import read_only, vector_kernel
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.saddlepoint import JARQUE_BERA, marked_columns

# The series ends at a term of this squared length.
LAST_TERM = 1e-22
# That is enough for a cluster's leverage up to 0.88. Beyond it the test is left undone.
MOST_TERMS = 200
# So it is if a row or a pair has a leverage within this of 1.
LEAST_LEFT = 1e-6
# What depends on x alone: u'u, the df, the sum of u^3, and the share of u'u that the model's
# residuals do not show within clusters.
SQUARED_LENGTH, SANDWICH_DF, CUBES, LOST = range(4)
# What depends on the residual r too: u'r; sums over clusters of the squared shares of a'e, of u'r
# and of x'r; the sum of the rows' squared shares; and the sums of r^2, r^3 and r^4.
SCORE_SUM, ADJUSTED, PLAIN, WHOLE, BY_ROWS, SECOND, THIRD, FOURTH = range(4, 12)


@vector_kernel
def _add_to_basis(values: Floats, basis: Floats, size: int) -> float:
    """Put the values' residual on the basis in its row ``size``. Returns its squared length."""
    new = basis[size]
    for i in range(len(new)):
        new[i] = values[i]
    for k in range(size):
        column = basis[k]
        along = 0.0
        for i in range(len(new)):
            along += column[i] * new[i]
        for i in range(len(new)):
            new[i] -= along * column[i]
    squares = 0.0
    for i in range(len(new)):
        squares += new[i] * new[i]
    unit = 1 / math.sqrt(squares) if squares > 0 else 0.0
    for i in range(len(new)):
        new[i] *= unit
    return squares


@vector_kernel
def _adjust_pair(basis: Floats, first: int, adjusted: Floats) -> bool:
    """Fill in a for a cluster of two rows, by the closed form of a 2 x 2 matrix's root."""
    second = first + 1
    upper = 1.0
    lower = 1.0
    cross = 0.0
    for column in basis:
        upper -= column[first] * column[first]
        lower -= column[second] * column[second]
        cross += column[first] * column[second]
    determinant = upper * lower - cross * cross
    if not determinant > LEAST_LEFT:
        return False
    root = math.sqrt(determinant)
    scale = 1 / (root * math.sqrt(upper + lower + 2 * root))
    u = basis[len(basis) - 1]
    adjusted[first] = scale * ((lower + root) * u[first] + cross * u[second])
    adjusted[second] = scale * ((upper + root) * u[second] + cross * u[first])
    return True


@vector_kernel
def _adjust_cluster(basis: Floats, start: int, stop: int, adjusted: Floats, work: Floats) -> bool:
    """Adjust any cluster by CR2: a = T (I - T'T)^(-1/2) e_u, for T its rows of the basis."""
    width = len(basis)
    term = work[width]
    following = work[width + 1]
    total = work[width + 2]
    for k in range(width):
        left = basis[k, start:stop]
        for j in range(k + 1):
            right = basis[j, start:stop]
            product = 0.0
            for i in range(len(left)):
                product += left[i] * right[i]
            work[k, j] = work[j, k] = product
        term[k] = total[k] = k == width - 1
    size = 1.0
    order = 0
    while size > LAST_TERM:
        order += 1
        if order > MOST_TERMS:
            return False
        for k in range(width):
            product = 0.0
            for j in range(width):
                product += work[k, j] * term[j]
            following[k] = product * (2 * order - 1) / (2 * order)
        size = 0.0
        for k in range(width):
            term[k] = following[k]
            total[k] += term[k]
            size += term[k] * term[k]
    own = adjusted[start:stop]
    for i in range(len(own)):
        own[i] = 0.0
    for k in range(width):
        values = basis[k, start:stop]
        for i in range(len(own)):
            own[i] += total[k] * values[i]
    return True


@vector_kernel
def _shares(left: Floats, right: Floats, starts: Ints, out: Floats) -> None:
    """Each cluster's part of left'right."""
    for g in range(len(out)):
        start = starts[g]
        stop = starts[g + 1]
        if stop - start == 2:
            out[g] = left[start] * right[start] + left[start + 1] * right[start + 1]
            continue
        own = left[start:stop]
        other = right[start:stop]
        total = 0.0
        for i in range(len(own)):
            total += own[i] * other[i]
        out[g] = total


@vector_kernel
def _degrees_of_freedom(lengths: Floats, fitted: Floats) -> float:
    """tr(Omega)^2 / tr(Omega^2), from each cluster's a_g'a_g and its (width, G) ``fitted`` part."""
    trace = 0.0
    squares = 0.0
    for g in range(len(lengths)):
        trace += lengths[g]
        squares += lengths[g] * lengths[g]
    for k in range(len(fitted)):
        row = fitted[k]
        for g in range(len(lengths)):
            trace -= row[g] * row[g]
            squares -= 2 * lengths[g] * row[g] * row[g]
        for j in range(k + 1):
            other = fitted[j]
            product = 0.0
            for g in range(len(lengths)):
                product += row[g] * other[g]
            squares += product * product * (1 if j == k else 2)
    return max(trace * trace / squares, 1.0) if squares > 0 else math.nan


@vector_kernel
def _adjust_rows(basis: Floats, adjusted: Floats, lengths: Floats, fitted: Floats) -> float:
    """Fill in a, where each row is a cluster. The basis ends with u. Returns the df."""
    u = basis[len(basis) - 1]
    for i in range(len(u)):
        adjusted[i] = 1.0
    for column in basis:
        for i in range(len(u)):
            adjusted[i] -= column[i] * column[i]
    for i in range(len(u)):
        if adjusted[i] < LEAST_LEFT:
            return math.nan
    for i in range(len(u)):
        adjusted[i] = u[i] / math.sqrt(adjusted[i])
        lengths[i] = adjusted[i] * adjusted[i]
    for k in range(len(basis)):
        column = basis[k]
        row = fitted[k]
        for i in range(len(u)):
            row[i] = column[i] * adjusted[i]
    return _degrees_of_freedom(lengths, fitted[: len(basis)])


@vector_kernel
def _adjust_clusters(
    basis: Floats, starts: Ints, adjusted: Floats, lengths: Floats, fitted: Floats, work: Floats
) -> float:
    """Adjust clusters whose rows lie together by CR2, and return Satterthwaite's df."""
    for g in range(len(lengths)):
        if starts[g + 1] - starts[g] == 2:
            is_done = _adjust_pair(basis, starts[g], adjusted)
        else:
            is_done = _adjust_cluster(basis, starts[g], starts[g + 1], adjusted, work)
        if not is_done:
            return math.nan
    _shares(adjusted, adjusted, starts, lengths)
    for k in range(len(basis)):
        _shares(basis[k], adjusted, starts, fitted[k])
    return _degrees_of_freedom(lengths, fitted[: len(basis)])


@vector_kernel
def _squared_shares(left: Floats, right: Floats, starts: Ints, shares: Floats) -> float:
    """The sum of the squares of the `_shares`, for which ``shares`` has room."""
    squares = 0.0
    if len(shares) == len(left):
        for i in range(len(left)):
            squares += (left[i] * right[i]) ** 2
        return squares
    _shares(left, right, starts, shares)
    for g in range(len(shares)):
        squares += shares[g] * shares[g]
    return squares


@vector_kernel
def _residual_sums(
    residual: Floats,
    x: Floats,
    u: Floats,
    adjusted: Floats,
    starts: Ints,
    shares: Floats,
    out: Floats,
) -> None:
    """Fill the sums from `SCORE_SUM` on, for u of length 1. The residual is overwritten."""
    score = 0.0
    by_rows = 0.0
    second = 0.0
    third = 0.0
    fourth = 0.0
    for i in range(len(u)):
        square = residual[i] * residual[i]
        score += u[i] * residual[i]
        by_rows += u[i] * u[i] * square
        second += square
        third += square * residual[i]
        fourth += square * square
    out[SCORE_SUM] = score
    out[BY_ROWS] = by_rows
    out[SECOND] = second
    out[THIRD] = third
    out[FOURTH] = fourth
    out[PLAIN] = _squared_shares(u, residual, starts, shares)
    out[WHOLE] = _squared_shares(x, residual, starts, shares)
    for i in range(len(u)):
        residual[i] -= score * u[i]
    out[ADJUSTED] = _squared_shares(adjusted, residual, starts, shares)


@vector_kernel
def _sums(
    columns: Floats,
    starts: Ints,
    outcomes: Floats,
    outcome: Ints,
    model: Ints,
    coef: Floats,
    column: Ints,
    adjusts: bool,
    basis: Floats,
    fitted: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Fill a row of ``out`` for each test. Tests with one model, and one column, lie together.

    The last of the ``columns`` is the intercept's. The last three rows of ``basis`` are work space.
    """
    n = columns.shape[1]
    residual = basis[len(basis) - 1]
    adjusted = basis[len(basis) - 2]
    lengths = basis[len(basis) - 3, : len(starts) - 1]
    _add_to_basis(columns[len(columns) - 1], basis, 0)
    size = 0
    for test in range(len(column)):
        kept = 0
        while kept < size and model[test, kept] == model[test - 1, kept]:
            kept += 1
        is_new = test == 0 or kept < size or column[test] != column[test - 1]
        size = kept
        while size < model.shape[1] and model[test, size] >= 0:
            _add_to_basis(columns[model[test, size]], basis, size + 1)
            size += 1
            is_new = True
        own = out[test]
        u = basis[size + 1]
        if is_new:
            own[SQUARED_LENGTH] = _add_to_basis(columns[column[test]], basis, size + 1)
            cubes = 0.0
            for i in range(n):
                cubes += u[i] * u[i] * u[i]
            own[CUBES] = cubes
            for k in range(size + 1):
                own[LOST] += _squared_shares(basis[k], u, starts, lengths)
            if adjusts and len(lengths) < n:
                own[SANDWICH_DF] = _adjust_clusters(
                    basis[: size + 2], starts, adjusted, lengths, fitted, work
                )
            elif adjusts:
                own[SANDWICH_DF] = _adjust_rows(basis[: size + 2], adjusted, lengths, fitted)
        else:
            for k in range(SCORE_SUM):
                own[k] = out[test - 1, k]
        y = outcomes[outcome[test]]
        x = columns[column[test]]
        weight = coef[test, column[test]]
        for i in range(n):
            residual[i] = y[i] - weight * x[i]
        for k in range(size):
            values = columns[model[test, k]]
            weight = coef[test, model[test, k]]
            for i in range(n):
                residual[i] -= weight * values[i]
        _residual_sums(residual, x, u, adjusted, starts, lengths, own)


@dataclass(frozen=True)
class SandwichSums:
    """The sums of t tests, from which each of their variances follows."""

    sums: Floats  # (12, t), for u of length 1
    size: Ints  # (t,): the columns of each model, its intercept included
    clusters: Clusters
    n: int

    @property
    def information(self) -> Floats:
        """The information u'u of each direction."""
        return self.sums[SQUARED_LENGTH]

    @property
    def score(self) -> Floats:
        """The score u'r of each direction."""
        return self.sums[SCORE_SUM] * np.sqrt(self.information)

    @property
    def df(self) -> Floats:
        """Satterthwaite's. NaN where one cluster nearly determines the fit."""
        return self.sums[SANDWICH_DF]

    @property
    def error_variance(self) -> Floats:
        """The residual's mean square, for each degree of freedom."""
        return self.sums[SECOND] / (self.n - self.size)

    @property
    def of_whole_columns(self) -> Floats:
        """The sum of the clusters' squared shares of x'r."""
        return self.sums[WHOLE]

    @property
    def cr2(self) -> Floats:
        """The CR2 variance of each score, or NaN."""
        is_defined = (self.sums[ADJUSTED] > 0) & ~np.isnan(self.df)
        return np.where(is_defined, self.sums[ADJUSTED] * self.information, np.nan)

    @property
    def of_scores(self) -> Floats:
        """That, with the `skew_allowance`."""
        second, third, fourth = self.sums[[SECOND, THIRD, FOURTH]] / self.n
        jarque_bera = self.n * (third**2 / second**3 / 6 + (fourth / second**2 - 3) ** 2 / 24)
        slopes = self.sums[CUBES] * third / second
        allowance = np.minimum(-slopes * self.sums[SCORE_SUM], second - self.sums[BY_ROWS])
        allowance = np.where(jarque_bera > JARQUE_BERA, np.maximum(allowance, 0.0), 0.0)
        return self.cr2 + allowance * self.information

    @property
    def published(self) -> Floats:
        """The sandwich behind the score test's ``p_value``, for the score x'r / sqrt(n)."""
        count = self.clusters.count
        squares = (self.sums[PLAIN] - self.sums[SCORE_SUM] ** 2 / count) * self.information
        if not self.clusters.are_declared:
            return squares / (self.n - self.size)
        lost = self.sums[LOST]
        kept = np.where(1 - lost > 1e-6, 1 - lost, np.nan)
        return squares * np.maximum(count / (count - 1), 1 / kept) / self.n


class BlockSandwich:
    """The CR2 sandwich of tests on the (n, f + p) columns z, whose intercept is ``constant``."""

    def __init__(self, z: Floats, constant: Floats, clusters: Clusters) -> None:
        self.clusters = clusters
        n = len(z)
        self._order = np.arange(n) if clusters.order is None else clusters.order
        starts = self._order if clusters.order is None else clusters.starts
        self._starts = np.append(starts, n)
        self._columns = read_only(np.column_stack([z, constant])[self._order].T)

    def tests(
        self,
        centred: Floats,
        *,
        outcome: Ints,
        is_in: Mask,
        coef: Floats,
        column: Ints,
        adjusts: bool = True,
    ) -> SandwichSums:
        """Each test is of a ``column`` for one of the (k, n) ``centred`` outcomes.

        Its model holds the columns that its row of ``is_in`` marks. Its row of ``coef`` gives the
        residual. Unless it ``adjusts``, there is no CR2 variance.
        """
        n = len(self._order)
        model = marked_columns(is_in)
        order = np.lexsort([column, *model.T[::-1]])
        width = model.shape[1] + 2
        found = np.zeros((len(order), FOURTH + 1))
        _sums(
            self._columns,
            self._starts,
            read_only(centred if self.clusters.order is None else centred[:, self._order]),
            outcome[order],
            np.ascontiguousarray(model[order]),
            read_only(coef[order]),
            column[order],
            adjusts,
            np.zeros((width + 3, n)),
            np.empty((width, self.clusters.count)),
            np.empty((width + 3, width)),
            found,
        )
        sums = np.empty(found.shape[::-1])
        sums[:, order] = found.T
        return SandwichSums(sums, is_in.sum(axis=1) + 1, self.clusters, n)
