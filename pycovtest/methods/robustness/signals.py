"""An unpenalized fit of the columns that stand out, whose residuals stand in for the errors.

A test's own fit will not do: it may leave signals out, or shrink them, and what is left of a signal
looks like uneven variance or overdispersion.
"""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.families.base import Likelihood, repeats_of
from pycovtest.families.classical import ClassicalFit, fit_with_own_intercept
from pycovtest.methods.sigma.estimators import sigma_by, without_rounding
from pycovtest.methods.tails import critical_value
from pycovtest.solvers.least_squares import LeastSquares
from pycovtest.solvers.scaling import Columns, center_outcome, dependent_columns
from pycovtest.workers import BLOCK_CELLS, blocks

# Forward selection goes in rounds, each among this many of the most promising columns.
ROUNDS, CANDIDATES = 8, 40
# At most this many columns are selected, and this many more added for being significant.
MOST_SIGNALS, MOST_ADDED = 120, 20
# A signal is firm if noise would give one as strong, among all the columns, this rarely.
FIRM_CHANCE = 0.02
# A Gram matrix gives a fit's scores with enough digits if each of the fit's columns, and y, keeps
# this share of its squared length beside the others.
LEAST_SHARE = 1e-4


def _spreads(x: Floats) -> Floats:
    """The standard deviation of each column, without a copy of x."""
    means, parts = x.mean(axis=0), blocks(len(x), BLOCK_CELLS // x.shape[1])
    return np.sqrt(sum(((x[rows] - means) ** 2).sum(axis=0) for rows in parts) / len(x))


class Signals:
    """The signals of one outcome. Nothing is computed before it is needed.

    A ``problem`` of this outcome on these columns lends its cross-products, to spare passes over x.
    """

    def __init__(
        self, design: Design, columns: Columns, problem: LeastSquares | None = None
    ) -> None:
        self.design, p = design, design.p
        self.center, self.tested = columns.center, columns.tested[:p]
        self.spread = columns.lengths[:p] * columns.scale / np.sqrt(design.n)
        self.fixed, self.root = columns.unpenalized[columns.unpenalized < p], columns.root
        # The test's scaled columns, where they are the `standardized` ones times ``z_spread``.
        is_plain = columns.z.shape[1] >= p and design.outcome.strata is None
        self.z = columns.z[:, :p] if is_plain else None
        self.z_spread = columns.lengths[:p] / np.sqrt(design.n)
        self._problem = None if problem is None or problem.ridge.any() else problem

    @cached_property
    def y_size(self) -> tuple[float, float, int]:
        """That of the design."""
        return self.design.y_size

    @cached_property
    def repeats(self) -> Floats:
        """How many observations each row stands for."""
        repeats = None if self.design.family.has_sigma else repeats_of(self.design.outcome)
        return np.ones(self.design.n) if repeats is None else repeats

    @property
    def count(self) -> int:
        """The number of observations."""
        return self.design.n if self.design.outcome.weights is None else round(self.repeats.sum())

    @cached_property
    def y(self) -> Floats:
        """A least-squares outcome, on the scale of the `standardized` columns' rows."""
        y = self.design.y
        return y if self.root is None else center_outcome(y, root=self.root)[0]

    def unweighted(self) -> "Signals":
        """One whose `standardized` columns take no account of weights."""
        if self.root is None:
            return self
        other, x = copy(self), self.design.x
        other.root, other.center, other.spread = None, x.mean(axis=0), _spreads(x)
        other.z = None
        return other

    @cached_property
    def likelihood(self) -> Likelihood:
        """Of the design's outcome."""
        return self.design.likelihood()

    def standardized(self, columns: Ints) -> Floats:
        """Some usable columns, with mean 0 and mean square 1."""
        if self.z is not None:
            z = self.z.T[columns].T
            z *= 1 / self.z_spread[columns]
            return z
        x = self.design.x
        z = np.take(x, columns, axis=1) if x.flags.c_contiguous else x[:, columns]
        z -= self.center[columns]
        z /= self.spread[columns]
        if self.root is not None:
            z *= self.root[:, None]
        return z

    def fit_of(self, columns: Ints) -> ClassicalFit | None:
        """The fit of some columns. None if they are collinear, or separate the outcome."""
        likelihood, count = self.likelihood, len(columns)
        z = np.empty((self.design.n, count + likelihood.has_intercept), order="F")
        for part in blocks(count, BLOCK_CELLS // 16 // len(z)):
            z[:, part] = self.standardized(columns[part])
        if likelihood.has_intercept:
            z[:, count] = likelihood.constant
        return fit_with_own_intercept(likelihood, z)

    def _cross_products(self, fit: ClassicalFit, squares: float) -> Floats | None:
        """The Gram matrix of ``z``, if it is at hand and accurate enough for this fit."""
        if self._problem is None or squares < LEAST_SHARE * self.y_size[0]:
            return None
        is_regular = fit.covariance.diagonal()[:-1].max(initial=0.0) * LEAST_SHARE < 1 / len(fit.z)
        return self._problem.cross_products if is_regular else None

    def _scores(self, fit: ClassicalFit, chosen: Ints, gram: Floats | None) -> Floats:
        """The product of each `standardized` column with the fit's residual. 0 if not tested."""
        if gram is not None and self._problem is not None:
            products = self._problem.linear - fit.coef[:-1] / self.z_spread[chosen] @ gram[chosen]
            spread = self.z_spread
        else:
            residual = fit.local.residual if self.root is None else fit.local.residual * self.root
            products, spread = (residual - residual.mean()) @ self.design.x, self.spread
        return products / np.where(self.tested, spread, np.inf)

    def _information(self, fit: ClassicalFit, chosen: Ints, near: Ints, gram: Floats) -> Floats:
        """Of the ``near`` columns beside a least-squares fit of the ``chosen`` ones."""
        both = np.concatenate([chosen, near])
        block = gram[both[:, None], near] / (self.z_spread[both, None] * self.z_spread[near])
        cross = block[: len(chosen)]
        return block[len(chosen) :] - cross.T @ fit.covariance[:-1, :-1] @ cross

    def _next(self, fit: ClassicalFit, chosen: Ints, room: int) -> list[int]:
        """The columns that forward selection adds to a fit, at its weights."""
        design, residual = self.design, fit.local.residual
        n, bar = self.count, 2 * np.log(max(np.count_nonzero(self.tested), 20))
        squares = residual @ (residual if n == design.n else residual / self.repeats)
        squares = float(without_rounding(squares, *self.y_size))
        if not squares:
            return []
        gram = self._cross_products(fit, squares)
        scores = self._scores(fit, chosen, gram)
        scores[chosen] = 0.0
        # A column can gain once another is in, so those at half the bar are looked at too.
        near = np.flatnonzero(scores**2 > bar * squares / 2)
        if not len(near):
            return []
        # On tall data, their copy is kept to a small part of x.
        most = min(CANDIDATES, max(BLOCK_CELLS // design.n, design.p // 8, 4))
        near = near[np.argsort(-np.abs(scores[near]), kind="stable")[:most]]
        if gram is None:
            u = fit.efficient(self.standardized(near), overwrite=True)
            weight = float(fit.local.weigh(np.ones(design.n)).sum()) / n
            information, scores = fit.local.information(u) / weight, residual @ u
        else:
            information, scores = self._information(fit, chosen, near, gram), scores[near]
        added = []
        for df in range(n - len(fit.coef), n - len(fit.coef) - min(room, len(near)), -1):
            left = information.diagonal()
            gains = np.where(left > 1e-8 * n, scores**2 / np.maximum(left, 1e-8 * n), 0.0)
            k = int(gains.argmax())
            if gains[k] <= bar * max(squares, 1e-12 * gains[k]) / df:
                break
            added.append(int(near[k]))
            squares, share = squares - gains[k], information[k] / left[k]
            scores, information = (
                scores - share * scores[k],
                information - share[:, None] * information[k],
            )
            if squares <= 1e-9 * gains[k]:
                break
        return added

    @cached_property
    def selection(self) -> tuple[Ints, ClassicalFit | None]:
        """The adjusted columns, then those that pass the universal threshold; and their fit."""
        chosen, fit = self.fixed, self.fit_of(self.fixed)
        most = len(chosen) + min((self.count - len(chosen)) // 4, MOST_SIGNALS)
        for _ in range(ROUNDS):
            if fit is None or not (added := self._next(fit, chosen, most - len(chosen))):
                break
            # On tall data two fits are not held at once.
            del fit
            if (fit := self.fit_of(more := np.append(chosen, added))) is None:
                return chosen, self.fit_of(chosen)
            chosen = more
        return chosen, fit

    @cached_property
    def full_fit(self) -> ClassicalFit | None:
        """The fit of every usable column."""
        return self.fit_of(np.append(self.fixed, np.flatnonzero(self.tested)))

    def fit_with(self, columns: Ints) -> ClassicalFit | None:
        """The fit of the signals and the first few of these columns, less any that they span."""
        chosen, fit = self.selection
        most = min((self.design.n - len(chosen)) // 10, MOST_ADDED)
        added = columns[~np.isin(columns, chosen)][:most]
        if fit is None or not len(added):
            return fit
        u = fit.efficient(self.standardized(added))
        added = added[np.einsum("ij,ij->j", u, u) > 1e-8 * len(u)]
        if len(added) > 1:
            u = fit.efficient(self.standardized(added))
            added = np.delete(added, dependent_columns(u.T @ u))
        return self.fit_of(np.append(chosen, added)) or fit

    def is_exact(self, squares: float) -> bool:
        """Whether the columns fit y without error. Another fit has left these ``squares``."""
        design, (_, fit) = self.design, self.selection
        total, mean, n = self.y_size
        own = 2 * fit.local.loss if fit else total
        if not without_rounding(own, total, mean, n):
            return True
        squares = min(squares, own)
        # The full fit is worth its time only if much of y is explained already.
        if design.p >= n - 1 or squares > total * (0.7 if n * design.p**2 < 1e7 else 0.01):
            return False
        return sigma_by(design, "least_squares") == 0

    @cached_property
    def firm(self) -> tuple[Ints, float, int]:
        """In least squares: the firm signals, and their fit's residual sum of squares and df."""
        chosen, fit = self.selection
        assert fit is not None, "least squares on independent columns exists"
        first, df = len(self.fixed), self.design.n - len(fit.coef)
        bar = critical_value(1 - FIRM_CHANCE / max(self.tested.sum(), 1), df) ** 2
        gains = (fit.coef**2 / fit.covariance.diagonal())[first : len(chosen)]
        firm = chosen[first:][gains * df > bar * 2 * fit.local.loss]
        if first + len(firm) < len(chosen):
            fit = self.fit_of(np.append(self.fixed, firm)) or fit
        return firm, 2 * fit.local.loss, self.design.n - len(fit.coef)

    def sigma_beside(self, gain: float, column: int, active: Sequence[int]) -> tuple[float, int]:
        """Sigma and its df, from the firm signals and a column that lowers RSS by ``gain``.

        Under the null hypothesis that the ``active`` columns hold every signal, this is nearly
        always the least-squares sigma of those and the column, whatever p is.
        """
        firm, squares, df = self.firm
        signals = set(firm.tolist())
        if column not in signals and gain < squares and df > 1 and signals.issubset(active):
            squares, df = squares - gain, df - 1
        return math.sqrt(squares / df), df
