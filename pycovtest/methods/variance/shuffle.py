"""The dispersion that the shuffle of a column gives its score.

Let r be the residual of a fit of the columns Z, and P = W - WZ (Z'WZ)^-1 Z'W. If the rows of a
column x are exchangeable, with variance s^2, then whatever the outcome's true model is, the score
x'r has the variance s^2 r'r. The model's variance x'Px has the mean s^2 tr(P). So the model is
off by the factor

    phi = r'r / tr(P),

which is the same for every column. In least squares it is RSS / (n - q), the estimate of sigma^2.
"""

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.families.base import Local
from pycovtest.families.classical import ClassicalFit


def _fitted_parts(local: Local, z: Floats, covariance: Floats) -> Floats:
    """The diagonal of WZ (Z'WZ)^-1 Z'W."""
    weighed = local.weigh(z)
    return np.einsum("ij,ij->i", weighed @ covariance, weighed)


def shuffle_ratio(local: Local, z: Floats, covariance: Floats, repeats: Floats | float) -> float:
    """Phi, where ``covariance`` is (Z'WZ)^-1 and a row stands for ``repeats`` observations.

    It is NaN if the fit leaves no residual.
    """
    taken_up = local.variance - local.diagonal + _fitted_parts(local, z, covariance)
    trace = float((local.variance - taken_up / repeats).sum())
    if not trace > 1e-9 * local.variance.sum():
        return np.nan
    return float((local.residual**2 / repeats).sum() / trace)


def shuffle_df(fit: ClassicalFit, repeats: Floats) -> float:
    """Satterthwaite's degrees of freedom of phi, tr(P)^2 / tr(P^2), where W is diagonal."""
    variance = fit.local.variance
    fitted = _fitted_parts(fit.local, fit.z, fit.covariance)
    weighed = fit.local.weigh(fit.z)
    product = fit.covariance @ (weighed.T / repeats) @ weighed
    trace = (variance - fitted / repeats).sum()
    squares = (variance * (variance - 2 * fitted / repeats) / repeats).sum()
    return max(float(trace**2 / (squares + (product * product.T).sum())), 1.0)


def weighted_ratio(fit: ClassicalFit, root: Floats) -> float:
    """In weighted least squares, phi over the estimate of sigma^2.

    The rows of the fit are multiplied by ``root``, the roots of the weights, and so are those of a
    shuffled column.
    """
    squares = fit.local.residual**2
    freedom = 1 - fit.leverage
    phi = (root**2 @ squares) / (root**2 @ freedom)
    return float(phi * freedom.sum() / squares.sum())
