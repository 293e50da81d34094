"""Double selection (Belloni, Chernozhukov and Hansen, 2014), by forward selection.

The controls of a tested column are the columns that predict it, the clear signals of y, and then
any that predict y beside all of these. A column is taken if its squared t value passes 2 log p.
Outside least squares the selection is made in the least-squares form of the clear signals' fit.

Shapes: n rows, p columns, and k fits that grow side by side.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.variance.forward import MOST_SIGNALS, SPANNED_BY_EARLIER
from pycovtest.methods.variance.saddlepoint import padded
from pycovtest.methods.variance.signals import Signals
from pycovtest.solvers.working import Working


class _Fits:
    """Least-squares fits of k responses, each on its own columns of z, which have length 1."""

    def __init__(self, z: Floats, responses: Floats) -> None:
        count = len(responses)
        self.z = z
        self.residuals = responses.copy()
        # (k, p): the squared length that each fit leaves of each column.
        self.left = np.tile(np.einsum("ij,ij->j", z, z), (count, 1))
        self.chosen: list[list[int]] = [[] for _ in range(count)]
        self.size = np.zeros(count, dtype=np.int64)
        self.basis = np.zeros((count, 8, len(z)))

    def add(self, fits: Ints, columns: Ints) -> None:
        """Add a column to each of these fits, unless the fit spans it."""
        is_new = self.left[fits, columns] > SPANNED_BY_EARLIER
        fits = fits[is_new]
        columns = columns[is_new]
        depth = self.size[fits].max(initial=0)
        if depth == self.basis.shape[1]:
            self.basis = np.concatenate([self.basis, np.zeros(self.basis.shape)], axis=1)
        earlier = self.basis[fits, :depth]
        new = self.z.T[columns]
        new -= np.einsum("ks,ksn->kn", np.einsum("ksn,kn->ks", earlier, new), earlier)
        new /= np.linalg.norm(new, axis=1, keepdims=True)
        self.basis[fits, self.size[fits]] = new
        self.residuals[fits] -= new * np.einsum("kn,kn->k", new, self.residuals[fits])[:, None]
        along = new @ self.z
        self.left[fits] -= np.square(along, out=along)
        self.size[fits] += 1
        for fit, column in zip(fits.tolist(), columns.tolist(), strict=True):
            self.chosen[fit].append(column)

    def slopes(self, fits: Ints) -> tuple[Floats, Floats]:
        """(fits, p): each column's coefficient if it were added, and the fall in RSS."""
        scores = self.residuals[fits] @ self.z
        left = self.left[fits]
        left[left <= SPANNED_BY_EARLIER] = np.inf
        slopes = np.divide(scores, left, out=left)
        return slopes, np.multiply(scores, slopes, out=scores)

    def mean_squares(self, fits: Ints, weights: Floats, df: float) -> Floats:
        """The variance of a score of length 1. Before any column, the residual has ``df``."""
        return self.residuals[fits] ** 2 @ weights / np.maximum(df - self.size[fits], 1)

    def grow(self, weights: Floats, df: float, threshold: float, room: Ints) -> None:
        """Add the best column to each fit while it passes, up to ``room`` columns."""
        floor = SPANNED_BY_EARLIER * np.einsum("kn,kn->k", self.residuals, self.residuals)
        fits = np.flatnonzero(self.size < room)
        while len(fits):
            gains = self.slopes(fits)[1]
            best = gains.argmax(axis=1)
            least_gain = np.maximum(threshold * self.mean_squares(fits, weights, df), floor[fits])
            passes = gains[np.arange(len(fits)), best] > least_gain
            fits = fits[passes]
            self.add(fits, best[passes])
            fits = fits[self.size[fits] < room[fits]]


@dataclass(frozen=True)
class Controls:
    """The model in which some columns are tested together."""

    columns: Ints  # the controls of x, without the adjusted ones
    members: Ints  # the tested columns that those do not span
    # (members, members): what the columns that are left out add to the covariance of the estimates.
    omitted: Floats
    is_complete: bool  # False if the columns that predict a member are too many to hold


def _merged(predictors: list[list[int]], members: Ints) -> list[int]:
    """The predictors of several members. The first of each comes before the second of any."""
    by_rank = padded(predictors).T.ravel().tolist()
    return [*dict.fromkeys(j for j in by_rank if j >= 0 and j not in members)]


class DoubleSelection:
    """Chooses the controls for an outcome with the information of ``size`` least-squares rows."""

    def __init__(self, signals: Signals, size: float) -> None:
        fit = signals.selection[1]
        assert fit is not None, "the adjusted columns have a fit"
        working = Working(signals.design, fit.local)
        self.columns = np.flatnonzero(signals.tested)
        self.place = np.cumsum(signals.tested) - 1
        adjusted = working.columns(signals.standardized(signals.fixed))
        basis = np.linalg.qr(adjusted)[0]
        z = working.columns(signals.standardized(self.columns))
        z -= basis @ (basis.T @ z)
        self.lengths = np.maximum(np.linalg.norm(z, axis=0), np.finfo(float).tiny)
        z /= self.lengths
        self.z = np.ascontiguousarray(z)
        slopes = fit.coef[: len(signals.selection[0])]
        response = working.columns(fit.z[:, : len(slopes)]) @ slopes + working.residual
        self.response = response - basis @ (basis.T @ response)
        # With these weights, a mean square of working residuals is the shuffle's dispersion.
        self.weights = fit.local.variance / signals.repeats * signals.count
        self.weights /= fit.local.variance.sum()
        self.threshold = signals.limits.threshold
        self.df = signals.count - len(signals.fixed) - 1.0
        size = min(size, self.df)
        self.room = int(min(size // 4, MOST_SIGNALS))
        # Uneven weights leave chance correlations as large as those of this many rows (Kish).
        effective = signals.count**2 / float(self.weights**2 @ signals.repeats)
        self.predictors_df = min(size, effective)
        self.signals = self.place[signals.selection[0][len(signals.fixed) :]].tolist()

    def _predictors(self, members: Ints) -> list[list[int]]:
        """Find the other columns that predict each of these columns of z."""
        fits = _Fits(self.z, self.z.T[members])
        fits.left[np.arange(len(members)), members] = 0.0
        room = np.full(len(members), self.room)
        fits.grow(np.ones(len(self.z)), self.predictors_df, self.threshold, room)
        return fits.chosen

    def _omitted(self, chosen: Ints, members: Ints, squares: Floats) -> Floats:
        """The mean square of the change in the estimates, had the other columns been taken.

        Each would change them by its regression on the members times its own coefficient, which
        has the mean square ``squares``.
        """
        model = self.z[:, chosen]
        units = np.equal.outer(chosen, members) / self.lengths[members]
        directions = model @ np.linalg.solve(model.T @ model, units)
        regressions = directions.T @ self.z
        return regressions * squares @ regressions.T

    def _chances(self, fits: _Fits, gains: Floats, found: Ints) -> Floats:
        """(k, p): the chance that each further column is a signal, where ``found`` ones are.

        Its prior odds are (found + 1) / p, and its likelihood ratio is exp(t^2 / 2).
        """
        variances = fits.mean_squares(np.arange(len(found)), self.weights, self.df)
        squared = gains / np.where(variances > 0, variances, np.inf)[:, None]
        return expit((squared - self.threshold) / 2 + np.log1p(found)[:, None])

    def controls(self, groups: Sequence[Ints]) -> list[Controls]:
        """Choose the controls for each group of tested columns of x."""
        groups = [self.place[group] for group in groups]
        each = iter(self._predictors(np.concatenate(groups)))
        predictors = [_merged([next(each) for _ in group], group) for group in groups]
        starts = [
            [*own[: self.room], *group.tolist()]
            for own, group in zip(predictors, groups, strict=True)
        ]
        everyone = np.arange(len(groups))
        fits = _Fits(self.z, np.tile(self.response, (len(groups), 1)))
        for columns in padded(starts).T:
            fits.add(everyone[columns >= 0], columns[columns >= 0])
        before = fits.size.copy()
        for column in self.signals:
            fits.add(everyone, np.full(len(groups), column))
        fits.grow(self.weights, self.df, self.threshold, before + self.room)
        slopes, gains = fits.slopes(everyone)
        squares = slopes**2 * self._chances(fits, gains, found=fits.size - before)
        found = []
        for k, group in enumerate(groups):
            chosen = np.array(fits.chosen[k], dtype=np.int64)
            is_member = np.equal.outer(chosen, group).any(axis=1)
            found.append(
                Controls(
                    columns=self.columns[chosen[~is_member]],
                    members=self.columns[chosen[is_member]],
                    omitted=self._omitted(chosen, chosen[is_member], squares[k]),
                    is_complete=len(predictors[k]) < max(self.room, 1),
                )
            )
        return found
