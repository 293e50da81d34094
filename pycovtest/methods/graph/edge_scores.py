"""The penalized score test of each edge of the graphical lasso.

The score of the pair (i, j) is sqrt(n) (W - S)_ij, for the fit without that edge. Over the pair
and the fit's nonzero entries, U_{ab,cd} = W_ac W_bd + W_ad W_bc is the model's covariance of the
products z_a z_b, and V their sample covariance. With u = (1, -U_22^-1 U_21), the variances are
u'Uu and u'Vu.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from pycovtest.arraytypes import Floats, Ints
from pycovtest.compiled import kernel
from pycovtest.data.limits import MAX_GLASSO_PARAMETERS
from pycovtest.errors import InputError
from pycovtest.solvers.glasso import Glasso
from pycovtest.workers import BLOCK_CELLS, blocks, run_tasks


@kernel
def _model_covariance(w: Floats, rows: Ints, columns: Ints, half: bool, out: Floats) -> None:
    """U between two lists of pairs. With ``half``, only on and right of the diagonal."""
    for r in range(len(rows)):
        wa = w[rows[r, 0]]
        wb = w[rows[r, 1]]
        for k in range(r * half, len(columns)):
            c = columns[k, 0]
            d = columns[k, 1]
            out[r, k] = wa[c] * wb[d] + wa[d] * wb[c]


class _Null:
    """A fit, ready to test pairs that are not among its edges."""

    def __init__(self, fit: Glasso, z: Floats) -> None:
        self.fit = fit
        self.z = z
        self.entries = np.ascontiguousarray(
            np.argwhere(
                np.triu((fit.beta != 0) & (fit.beta.T != 0)) | np.eye(len(fit.s), dtype=bool)
            )
        )
        if len(self.entries) > MAX_GLASSO_PARAMETERS:
            raise InputError(
                f"The fitted graph has {len(self.entries):,} parameters, and glassoscore takes at "
                f"most {MAX_GLASSO_PARAMETERS:,}. Use a larger lambda, or mbscore."
            )
        matrix = np.zeros((len(self.entries), len(self.entries)))
        _model_covariance(fit.w, self.entries, self.entries, True, matrix)
        self.factor, self.failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)

    def _products(self, pairs: Ints) -> Floats:
        products = self.z[:, pairs[:, 0]] * self.z[:, pairs[:, 1]]
        return products - products.mean(axis=0)

    def test(self, pairs: Ints, as_cran: bool = False) -> Floats:
        """(3, pairs): the score and both variances."""
        w = self.fit.w
        (a, b) = pairs.T
        n = len(self.z)
        if self.failed:
            return np.full((3, len(pairs)), np.nan)
        cross = np.empty((len(pairs), len(self.entries)))
        _model_covariance(w, np.ascontiguousarray(pairs), self.entries, False, cross)
        h = dpotrs(self.factor, cross.T, lower=True)[0]
        model = w[a, a] * w[b, b] + w[a, b] ** 2 - np.einsum("ij,ji->i", cross, h)
        if len(pairs) == 1:
            # One quadratic form of each row is cheaper than every product.
            weights = np.zeros_like(w)
            weights[tuple(self.entries.T)] = h[:, 0]
            explained = np.einsum("ij,ij->i", self.z @ weights, self.z)[:, None]
        else:
            explained = self._products(self.entries) @ h
        sandwich = (self._products(pairs) - explained).var(axis=0)
        if as_cran:
            products = self._products(self.entries)
            half = products.T @ (products @ cross.T) / n
            sandwich += np.einsum("ij,ij->j", half, dpotrs(self.factor, half, lower=True)[0])
            sandwich -= explained.var(axis=0)
        return np.array([np.sqrt(n) * (w - self.fit.s)[a, b], model, sandwich])


def glasso_scores(
    fit: Glasso, z: Floats, pairs: Ints, corrected: bool, n_jobs: int, verbose: bool | None
) -> Floats:
    """(3, pairs): the score, the model variance and the sandwich variance."""
    full = _Null(fit, z)
    is_edge = fit.precision[tuple(pairs.T)] != 0
    edges = np.flatnonzero(is_edge)
    others = np.flatnonzero(~is_edge)
    width = BLOCK_CELLS // max(len(full.entries), len(z))
    tasks = [edges[part] for part in blocks(len(edges), 8)]
    tasks += [others[part] for part in blocks(len(others), width)]

    def work(chosen: Ints) -> Floats:
        if not is_edge[chosen[0]]:
            return full.test(pairs[chosen], as_cran=not corrected)
        return np.hstack([_Null(fit.without(*pairs[k]), z).test(pairs[[k]]) for k in chosen])

    table = np.empty((3, len(pairs)))
    parts = run_tasks(
        work,
        tasks,
        n_jobs=n_jobs,
        label="Edges",
        verbose=verbose,
        processes=True,
        only_if_long=True,
    )
    for chosen, part in zip(tasks, parts, strict=True):
        table[:, chosen] = part
    return table
