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


def left_out_ratio(
    local: Local, z: Floats, covariance: Floats, full: ClassicalFit, repeats: Floats | float
) -> float:
    """Phi of a fit of z, with the signal that it lacks taken out by a ``full`` model.

    The full model's own residuals will not do: its further columns can fit away a row that carries
    most of the information. So each row's residual is what it would be had that row no say in
    their coefficients. A row that they fit exactly keeps the residual that it has without them.
    """
    own = _fitted_parts(local, z, covariance) / np.where(local.variance > 0, local.variance, np.inf)
    left = 1 - np.minimum(own, full.leverage) / repeats
    left_by_full = 1 - full.leverage / repeats
    is_exact = left_by_full < 1e-8
    scaled = full.local.residual * left / np.where(is_exact, 1.0, left_by_full)
    residual = np.where(is_exact, local.residual, scaled)
    expected = full.local.variance @ left
    return float((residual**2 / repeats).sum() / expected) if expected > 0 else np.inf


def weighted_ratio(residuals: Floats, leverage: Floats, root: Floats) -> Floats:
    """Return phi over the estimate of sigma^2, for each row of weighted least-squares residuals.

    The rows of the fit are multiplied by ``root``, the roots of the weights, and so are those of a
    shuffled column.
    """
    squares = residuals**2
    freedom = 1 - leverage
    phi = (squares @ root**2) / (root**2 @ freedom)
    return phi * freedom.sum() / squares.sum(axis=-1)
