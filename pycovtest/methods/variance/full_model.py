"""The unpenalized model of all the columns, which may be collinear or may separate some rows."""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.families.base import Likelihood, Outcome
from pycovtest.families.classical import ClassicalFit, fit_with_own_intercept, with_intercept
from pycovtest.families.separation import find_separation
from pycovtest.solvers.scaling import dependent_columns

# A standardized column takes no part in a dependence if its coefficient there is below this.
NO_PART = 1e-6


@dataclass(frozen=True)
class FullModel:
    """A fit of a basis of the columns, and what it cannot tell apart."""

    columns: Ints  # (m,) of x
    place: Ints  # (m,): that of each column's coefficient in the fit, or -1 if others span it
    fit: ClassicalFit
    likelihood: Likelihood  # of the rows in use
    # (m, d): changes of the coefficients that leave the likelihood as it is.
    aliases: Floats
    is_limit: bool  # whether some rows are predicted without error, and so drop out

    def identified(self, members: Ints) -> Floats:
        """(members, rank): the combinations of some coefficients that no alias changes.

        ``members`` are places in `columns`.
        """
        left, sizes, _ = np.linalg.svd(self.aliases[members])
        return left[:, np.count_nonzero(sizes > NO_PART) :]

    def contrasts(self, members: Ints) -> Floats:
        """(coefficients of the fit, rank): the `identified` combinations, in terms of the fit."""
        identified = self.identified(members)
        is_fitted = self.place[members] >= 0
        contrasts = np.zeros((len(self.fit.coef), identified.shape[1]))
        contrasts[self.place[members][is_fitted]] = identified[is_fitted]
        return contrasts


def _of_basis(likelihood: Likelihood, z: Floats, columns: Ints, is_limit: bool) -> FullModel | None:
    """The last column of z is the intercept's, in a family that has one."""
    information = likelihood.at(np.zeros(len(z))).information(z)
    # The intercept goes first, so that it is never the column to be left out.
    order = np.roll(np.arange(z.shape[1]), int(likelihood.has_intercept))
    spanned = np.sort(order[dependent_columns(information[np.ix_(order, order)])])
    kept = np.setdiff1d(order, spanned)
    fit = fit_with_own_intercept(likelihood, z[:, kept] if len(spanned) else z)
    if fit is None:
        return None
    aliases = np.zeros((z.shape[1], len(spanned)))
    if len(spanned):
        aliases[spanned] = -np.eye(len(spanned))
        aliases[kept] = np.linalg.solve(
            information[np.ix_(kept, kept)], information[np.ix_(kept, spanned)]
        )
    place = np.full(z.shape[1], -1)
    place[kept] = np.arange(len(kept))
    count = len(columns)
    return FullModel(columns, place[:count], fit, likelihood, aliases[:count], is_limit)


def full_model(
    likelihood: Likelihood, outcome: Outcome, z: Floats, columns: Ints
) -> FullModel | None:
    """The model of some ``columns`` of x, which z holds standardized. None if it has no fit.

    Rows that the columns predict without error, as in a level with no events, have no residual and
    no variance in the limit. The fit is then that of the other rows.
    """
    z = with_intercept(likelihood, z)
    model = _of_basis(likelihood, z, columns, is_limit=False)
    if model is not None or likelihood.is_quadratic:
        return model
    separation = find_separation(likelihood, outcome, z[:, : len(columns)])
    if separation is None or separation.rows.all():
        return None
    return _of_basis(likelihood.on_rows(~separation.rows), z, columns, is_limit=True)
