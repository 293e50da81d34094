"""The CR2 sandwich, with its degrees of freedom.

The sources are Bell and McCaffrey (2002) and Pustejovsky and Tipton (2018). For a direction d, the
variance of the score d'r is estimated in the regression on the fit's columns and d, with each row
multiplied by the root of its model variance. Let H be that regression's hat matrix and e its
residual. Then

    V = sum over clusters g of (d_g' (I - H_gg)^(-1/2) e_g)^2,

which is unbiased where the model's variance is right, and consistent where it is not. Its degrees
of freedom are Satterthwaite's, or for several directions those of the approximate Hotelling test.

Shapes: n rows, q columns of the fit, m tests, and k directions in a test.
"""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.families.base import Local
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.workers import BLOCK_CELLS, blocks

# A share of a squared length that is below this is rounding error.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Sandwich:
    """The sandwich of each test, in coordinates where the model's covariance is the identity."""

    root: Floats  # (m, k, k): the symmetric root of the model's covariance of the scores
    seen: Floats  # (m, k, k): V
    # (m, k, k): the part of the model's covariance that lies where one cluster is fitted exactly.
    # No residual shows it.
    unseen: Floats
    df: Floats  # (m,)

    def of_estimates(self) -> Floats:
        """(m, k, k): V, scaled up for the unseen part. NaN where that is over half."""
        unseen = np.linalg.eigvalsh(self.unseen)[:, -1:, None]
        return self.root @ self.seen @ self.root / np.where(unseen < 0.5, 1 - unseen, np.nan)

    def of_null_scores(self, scores: Floats) -> Floats:
        """(m, k, k): V, where the squares of the (m, k) null scores stand for the unseen part."""
        whitened = _power(self.root, -1.0) @ scores[:, :, None]
        hidden = _power(self.unseen, 0.5) @ whitened
        return self.root @ (self.seen + hidden @ _transposed(hidden)) @ self.root


def _transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def _power(matrices: Floats, exponent: float, floor: Floats | float = 0.0) -> Floats:
    """A power of each symmetric matrix. Eigenvalues up to ``floor`` count as 0."""
    if matrices.shape[-1] == 1:
        values = matrices[..., 0]
        vectors = np.ones(matrices.shape)
    else:
        values, vectors = np.linalg.eigh(matrices)
    is_kept = values > floor
    powers = np.where(is_kept, values, 1.0) ** exponent * is_kept
    return (vectors * powers[..., None, :]) @ _transposed(vectors)


def _reciprocal(values: Floats) -> Floats:
    return 1 / np.where(values > 0, values, np.inf)


def orthonormal_basis(local: Local, z: Floats) -> Floats:
    """A basis of the columns of z whose information is the identity."""
    values, vectors = np.linalg.eigh(local.information(z))
    is_real = values > 1e-10 * values.max(initial=0.0)
    return z @ (vectors[:, is_real] / np.sqrt(values[is_real]))


@dataclass(frozen=True)
class _Columns:
    """Orthonormal columns, as the weighted regression sees them."""

    rows: Floats  # (n, ...): each row times the root of its model variance
    shares: Floats  # (n, ...): each row's share of the score

    @classmethod
    def of(cls, local: Local, columns: Floats, clusters: Clusters) -> "_Columns":
        flat = columns.reshape(len(columns), -1)
        rows = local.weigh(flat) * np.sqrt(_reciprocal(local.variance))[:, None]
        shares = local.contributions(flat)
        if not clusters.hold_whole_strata and local.diagonal is not local.variance:
            # The same allowance as for H, made for a row's leverage on its baseline hazard.
            left = np.maximum(local.diagonal, ROUNDING * local.variance)
            shares = shares * np.sqrt(local.variance * _reciprocal(left))[:, None]
        return cls(rows.reshape(columns.shape), shares.reshape(columns.shape))


@dataclass(frozen=True)
class _Regressions:
    """Each test's regression on the fit's columns, and on what its directions add to those."""

    shared: _Columns  # (n, q)
    own: _Columns  # (n, m, k)
    contrasts: Floats  # (m, q + k, k): the directions, in the shared and then the own columns
    steps: Floats  # (m, k): the coefficients of the own columns, which come out of the residual


@dataclass
class _Sums:
    """Sums over the clusters, for each test."""

    seen: Floats  # (m, k, k): V
    unseen: Floats  # (m, k, k)
    mean: Floats  # (m,): the trace of V's mean, where the model holds
    spread: Floats  # (m,): the sum of the variances of V's elements there

    def df(self) -> Floats:
        """The df of a Wishart matrix with that mean and spread.

        The unseen part is one more term.
        """
        k = self.seen.shape[1]
        unseen = np.trace(self.unseen, axis1=1, axis2=2)
        spread = self.spread + (self.unseen**2).sum(axis=(1, 2)) + unseen**2
        return (k + 1) / k * (self.mean + unseen) ** 2 * _reciprocal(spread)


def _inverse_roots(leverage: Floats) -> Floats:
    """(1 - leverage)^(-1/2), or 0 where the leverage is 1."""
    return np.sqrt(_reciprocal(np.where(1 - leverage > ROUNDING, 1 - leverage, 0.0)))


def _leverages(rows: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of each cluster's information T'T, and its eigenvectors as rows."""
    if rows.shape[-2] > rows.shape[-1]:
        values, vectors = np.linalg.eigh(_transposed(rows) @ rows)
        return values, _transposed(vectors)
    values, vectors = np.linalg.eigh(rows @ _transposed(rows))
    lengths = np.sqrt(_reciprocal(np.where(values > 1e-14, values, 0.0)))
    return values, _transposed(vectors) @ rows * lengths[..., None]


def _stacked(shared: Floats, own: Floats, members: Ints) -> Floats:
    """(m, clusters, size, q + k): both kinds of column, on the rows of some clusters."""
    own = np.moveaxis(own[members], 2, 0)
    shared = np.broadcast_to(shared[members], (*own.shape[:3], shared.shape[1]))
    return np.concatenate([shared, own], axis=3)


def _over_clusters(found: _Regressions, clusters: Clusters) -> _Sums:
    """The sums, from the eigenvalues of each cluster's block of H."""
    count, width, k = found.contrasts.shape
    contrasts = found.contrasts[:, None]
    steps = np.hstack([np.zeros((count, width - k)), found.steps])[:, None, :, None]
    seen = np.zeros((count, k, k))
    unseen = np.zeros((count, k, k))
    mean = np.zeros(count)
    spread = np.zeros(count)
    between = np.zeros((count, width * k, width * k))
    for members in clusters.batches(BLOCK_CELLS // 8 // (count * width)):
        leverage, axes = _leverages(_stacked(found.shared.rows, found.own.rows, members))
        leverage = leverage[..., None]
        factors = _inverse_roots(leverage)
        along = axes @ contrasts
        scores = _stacked(found.shared.shares, found.own.shares, members).sum(axis=2)[..., None]
        scores = scores - _transposed(axes) @ (leverage * (axes @ steps))
        totals = _transposed(contrasts + _transposed(axes) @ ((factors - 1) * along)) @ scores
        seen += _transposed(totals[..., 0]) @ totals[..., 0]
        unseen += (_transposed(along) @ (along * (factors == 0))).sum(axis=1)
        # Under the model, a cluster's totals have the covariance ``within``. Those of two clusters
        # have minus the products of their ``fitted`` parts.
        within = _transposed(along) @ (along * leverage * (factors > 0))
        fitted = _transposed(axes) @ (along * leverage * factors)
        mean += np.trace(within, axis1=2, axis2=3).sum(axis=1)
        for matrices, sign in ((within, 1), (_transposed(fitted) @ fitted, -1)):
            traces = np.trace(matrices, axis1=2, axis2=3)
            spread += sign * ((matrices**2).sum(axis=(1, 2, 3)) + (traces**2).sum(axis=1))
        fitted = fitted.reshape(count, len(members), -1)
        between += _transposed(fitted) @ fitted
    between = between.reshape(count, width, k, width, k)
    spread += np.einsum("masbt,matbs->m", between, between) + (between**2).sum(axis=(1, 2, 3, 4))
    return _Sums(seen, unseen, mean, spread)


def _over_rows(found: _Regressions) -> _Sums:
    """Return the sums for one direction where each row is a cluster, which makes CR2 into HC2."""
    basis = found.shared.rows
    own = found.own.rows[..., 0]
    inside = found.contrasts[:, :-1, 0].T
    outside = found.contrasts[:, -1, 0]
    steps = found.steps[:, 0]
    leverage = np.einsum("ij,ij->i", basis, basis)[:, None] + own**2
    factors = _inverse_roots(leverage)
    direction = basis @ inside + own * outside
    own_shares = found.own.shares[..., 0] - own**2 * steps
    shares = found.shared.shares @ inside - (basis @ inside) * own * steps + own_shares * outside
    along_row = np.einsum("ij,ij->i", basis, found.shared.shares)[:, None] + own * (
        found.own.shares[..., 0] - leverage * steps
    )
    totals = shares + (factors - 1) * _reciprocal(leverage) * direction * along_row
    weights = (direction * factors) ** 2
    # The sum over pairs of rows of weight_i weight_j (I - H)_ij^2.
    pairs = (weights**2 * (1 - 2 * leverage)).sum(axis=0) + (weights * own**2).sum(axis=0) ** 2
    pairs += 2 * ((basis.T @ (weights * own)) ** 2).sum(axis=0)
    pairs += _squared_forms(basis, weights)
    return _Sums(
        seen=(totals**2).sum(axis=0)[:, None, None],
        unseen=(direction**2 * (factors == 0)).sum(axis=0)[:, None, None],
        mean=(weights * (1 - leverage)).sum(axis=0),
        spread=2 * pairs,
    )


def _squared_forms(basis: Floats, weights: Floats) -> Floats:
    """|Q' diag(w) Q|^2 for each column w of ``weights``, by the cheaper of two routes."""
    n, q = basis.shape
    if n <= q * q and n * q <= weights.shape[1] * q * q and n * n <= BLOCK_CELLS:
        return np.einsum("ij,ij->j", weights, (basis @ basis.T) ** 2 @ weights)
    squares = np.zeros(weights.shape[1])
    if q <= weights.shape[1]:
        for column in basis.T:
            squares += (((basis * column[:, None]).T @ weights) ** 2).sum(axis=0)
        return squares
    return np.array([(((basis.T * each) @ basis) ** 2).sum() for each in weights.T])


def _of_block(
    local: Local, basis: Floats, shared: _Columns, directions: Floats, clusters: Clusters
) -> Sandwich:
    n, count, k = directions.shape

    def information(columns: Floats) -> Floats:
        weighed = local.weigh(columns.reshape(n, -1)).reshape(columns.shape)
        return np.einsum("nms,nmt->mst", columns, weighed)

    def times(columns: Floats, matrices: Floats) -> Floats:
        return np.einsum("nms,mst->nmt", columns, matrices)

    model = information(directions)
    flat = times(directions, _power(model, -0.5)).reshape(n, -1)
    inside = basis.T @ local.weigh(flat)
    outside = (flat - basis @ inside).reshape(directions.shape)
    added = information(outside)
    own = times(outside, _power(added, -0.5, ROUNDING))
    inside = inside.reshape(-1, count, k).transpose(1, 0, 2)
    regressions = _Regressions(
        shared=shared,
        own=_Columns.of(local, own, clusters),
        contrasts=np.concatenate([inside, _power(added, 0.5, ROUNDING)], axis=1),
        steps=np.einsum("n,nms->ms", local.residual, own),
    )
    is_by_row = not clusters.are_declared and k == 1
    sums = _over_rows(regressions) if is_by_row else _over_clusters(regressions, clusters)
    df = np.maximum(sums.df(), 1.0)
    return Sandwich(root=_power(model, 0.5), seen=sums.seen, unseen=sums.unseen, df=df)


def sandwich(local: Local, z: Floats, directions: Floats, clusters: Clusters) -> Sandwich:
    """The sandwich of the scores of (n, m, k) ``directions``, at a fit of the columns z.

    A direction may lie in the span of z, as a coefficient's does, or outside it.
    """
    basis = orthonormal_basis(local, z)
    shared = _Columns.of(local, basis, clusters)
    n, count, k = directions.shape
    cells = max(n * k, ((basis.shape[1] + k) * k) ** 2 * clusters.are_declared)
    parts = [
        _of_block(local, basis, shared, directions[:, part], clusters)
        for part in blocks(count, BLOCK_CELLS // 8 // cells)
    ]
    return Sandwich(
        **{name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])}
    )
