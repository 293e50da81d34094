"""The sandwich variances behind the score test's `p_value`: lassoscore's, and its cluster form."""

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.families.base import Local
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.sandwich import orthonormal_basis
from pycovtest.methods.variance.scores import information


def squared_deviations(shares: Floats) -> Floats:
    """The sum of squared deviations of each column from its mean."""
    return np.einsum("ij,ij->j", shares, shares) - shares.sum(axis=0) ** 2 / len(shares)


def per_freedom(total: Floats, n: int, size: Floats | int) -> Floats:
    """A sum over n rows, for each degree of freedom that a fit of this size leaves."""
    return total / np.where(n - size > 0, n - size, np.nan)


def kept_share_inflation(local: Local, z: Floats, u: Floats, clusters: Clusters) -> Floats:
    """What makes a cluster sandwich unbiased under the model, beyond a t test's G / (G - 1).

    The residuals of a fit on z show only a share of each score's variance: 1 less the sum over
    clusters of the squared products of u with an orthonormal basis of z, over u'Wu.
    """
    weighed = local.weigh(u)
    basis = orthonormal_basis(local, z)
    lost = sum((clusters.sum(column[:, None] * weighed) ** 2).sum(axis=0) for column in basis.T)
    total = information(local, u)
    kept = 1 - lost / np.where(total > 0, total, np.nan)
    usual = (clusters.count - 1) / clusters.count
    return np.maximum(usual / np.where(kept > 1e-6, kept, np.nan), 1.0)
