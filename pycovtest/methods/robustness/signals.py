"""An unpenalized fit of the columns that stand out, whose residuals stand in for the errors.

A test's own fit will not do: it may leave signals out, or shrink them, and what is left of a signal
looks like uneven variance or overdispersion.
"""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.families.base import Likelihood, repeats_of
from pycovtest.families.classical import ClassicalFit, fit_with_own_intercept
from pycovtest.methods.robustness.saddlepoint import NORMAL_WITHIN, non_normality, shape_of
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
# this share of its squared length beside those before it.
LEAST_SHARE = 1e-4


def non_normality_of(fit: ClassicalFit | None) -> float:
    """Of a fit's residual, in standard errors."""
    if fit is None:
        return 0.0
    skewness, kurtosis = map(float, shape_of(fit.local.residual))
    return non_normality(skewness, kurtosis, float(len(fit.eta)))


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
    def bar(self) -> float:
        """The universal threshold, for a squared z value."""
        return 2 * math.log(max(int(np.count_nonzero(self.tested)), 20))

    @property
    def most_candidates(self) -> int:
        """In a round of the selection. On tall data, their copy is kept to a small part of x."""
        return min(CANDIDATES, max(BLOCK_CELLS // self.design.n, self.design.p // 8, 4))

    @property
    def most_chosen(self) -> int:
        """The limit on the selection, the adjusted columns included."""
        return len(self.fixed) + min((self.count - len(self.fixed)) // 4, MOST_SIGNALS)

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
        other.z = other._problem = None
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

    def _near(self, scores: Floats, squares: float) -> Ints:
        """The candidates of a round, from the products of the waiting columns with the residual."""
        # A column can gain once another is in, so those at half the bar are looked at too.
        near = np.flatnonzero(scores**2 > self.bar * squares / 2)
        return near[np.argsort(-np.abs(scores[near]), kind="stable")[: self.most_candidates]]

    def _forward(self, information: Floats, scores: Floats, squares: float, size: int) -> list[int]:
        """The places of the candidates that forward selection adds to a fit of ``size`` columns."""
        n, bar, added = self.count, self.bar, []
        first = n - size - self.design.family.has_intercept
        for df in range(first, first - min(self.most_chosen - size, len(scores)), -1):
            left = information.diagonal()
            gains = scores**2 / np.where(left > 1e-8 * n, left, np.inf)
            gain = float(gains[k := int(gains.argmax())])
            if gain <= bar * max(squares, 1e-12 * gain) / df:
                break
            added.append(k)
            squares, share = squares - gain, information[k] / left[k]
            scores = scores - share * scores[k]
            information = information - share[:, None] * information[k]
            if squares <= 1e-9 * gain:
                break
        return added

    def _next(self, fit: ClassicalFit, chosen: Ints) -> Ints:
        """The columns that forward selection adds to a fit, at its weights."""
        design, residual = self.design, fit.local.residual
        counted = residual if self.count == design.n else residual / self.repeats
        if not (squares := float(without_rounding(residual @ counted, *self.y_size))):
            return chosen[:0]
        weighted = residual if self.root is None else residual * self.root
        scores = (
            (weighted - weighted.mean()) @ design.x / np.where(self.tested, self.spread, np.inf)
        )
        scores[chosen] = 0.0
        if not len(near := self._near(scores, squares)):
            return near
        u = fit.efficient(self.standardized(near), overwrite=True)
        weight = float(fit.local.weigh(np.ones(design.n)).sum()) / self.count
        information = fit.local.information(u) / weight
        return near[self._forward(information, residual @ u, squares, len(chosen))]

    def _chosen_from_products(self) -> Ints | None:
        """The `selection` from a Gram matrix. None without one, or where it has too few digits."""
        if self._problem is None or (gram := self._problem.cross_products) is None:
            return None
        units, y = 1 / np.where(self.z_spread > 0, self.z_spread, np.inf), self._problem.y
        linear, total, chosen = self._problem.linear * units, float(y @ y), self.fixed
        for _ in range(ROUNDS):
            # The columns, and y, in an orthonormal basis of the chosen ones.
            inside, along = gram[chosen] * units * units[chosen, None], linear[chosen]
            if len(chosen):
                factor, failed = dpotrf(inside[:, chosen], lower=True)
                if failed or factor.diagonal().min() ** 2 < LEAST_SHARE * len(y):
                    return None
                inside, along = (dtrtrs(factor, each, lower=True)[0] for each in (inside, along))
            squares, scores = total - float(along @ along), (linear - along @ inside) * self.tested
            if squares < LEAST_SHARE * total or not without_rounding(squares, *self.y_size):
                return None
            scores[chosen] = 0.0
            if not len(near := self._near(scores, squares)):
                break
            own, inside = gram[near][:, near] * units[near] * units[near, None], inside[:, near]
            added = self._forward(own - inside.T @ inside, scores[near], squares, len(chosen))
            if not added:
                break
            chosen = np.concatenate([chosen, near[added]])
        return chosen

    @cached_property
    def selection(self) -> tuple[Ints, ClassicalFit | None]:
        """The adjusted columns, then those that pass the universal threshold; and their fit."""
        chosen = self._chosen_from_products()
        if chosen is not None and (fit := self.fit_of(chosen)) is not None:
            return chosen, fit
        chosen, fit = self.fixed, self.fit_of(self.fixed)
        for _ in range(ROUNDS):
            if fit is None or not len(added := self._next(fit, chosen)):
                break
            # On tall data two fits are not held at once.
            del fit
            if (fit := self.fit_of(more := np.append(chosen, added))) is None:
                return chosen, self.fit_of(chosen)
            chosen = more
        return chosen, fit

    @cached_property
    def may_be_not_normal(self) -> Mask:
        """For each column, whether the residual of the other signals is far from normal.

        In weighted least squares that is not ruled out for the signals themselves.
        """
        (chosen, fit), n = self.selection, self.design.n
        found = np.full(self.design.p, non_normality_of(fit) >= NORMAL_WITHIN)
        found[chosen] = True
        if fit is None or self.design.outcome.weights is not None:
            return found
        for part in blocks(len(chosen), BLOCK_CELLS // 16 // n):
            # The residual gains the column's coefficient times what the others leave of it.
            changes = fit.covariance[part] * (fit.coef / fit.covariance.diagonal())[part, None]
            shapes = zip(*shape_of((changes @ fit.z.T + fit.local.residual).T), strict=True)
            found[chosen[part]] = [
                non_normality(*each, float(n)) >= NORMAL_WITHIN for each in shapes
            ]
        return found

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
