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
from pycovtest.methods.variance.forward import (
    ROUNDS,
    SPANNED_BY_EARLIER,
    Forward,
    Limits,
    most_added,
    most_signals,
)
from pycovtest.methods.variance.full_model import FullModel, full_model
from pycovtest.solvers.least_squares import LeastSquares
from pycovtest.solvers.scaling import Columns, center_outcome, dependent_columns
from pycovtest.workers import BLOCK_CELLS, blocks

# A signal is certain if noise would give one as strong, among all the columns, this rarely.
CERTAIN_CHANCE = 0.02
# A Gram matrix gives a fit's scores with enough digits if y keeps this share of its squared length.
LEAST_RESIDUAL_SHARE = 1e-4


def _spreads(x: Floats) -> Floats:
    """The standard deviation of each column, without a copy of x."""
    means = x.mean(axis=0)
    parts = blocks(len(x), BLOCK_CELLS // x.shape[1])
    return np.sqrt(sum(((x[rows] - means) ** 2).sum(axis=0) for rows in parts) / len(x))


class Signals:
    """The signals of one outcome. Nothing is computed before it is needed.

    A ``problem`` of this outcome on these columns lends its cross-products, to spare passes over x.
    With the sandwich, weights are sampling weights: a row is one observation, whatever its weight.
    """

    def __init__(
        self,
        design: Design,
        columns: Columns,
        problem: LeastSquares | None = None,
        is_sandwich: bool = False,
    ) -> None:
        self.design = design
        self.is_sandwich = is_sandwich
        p = design.p
        self.center = columns.center
        self.tested = columns.tested[:p]
        self.spread = columns.lengths[:p] * columns.scale / np.sqrt(design.n)
        self.fixed = columns.unpenalized[columns.unpenalized < p]
        self.root = columns.root
        # The test's scaled columns, where they are the `standardized` ones times ``z_spread``.
        is_plain = columns.z.shape[1] >= p and design.outcome.strata is None
        self.z = columns.z[:, :p] if is_plain else None
        self.z_spread = columns.lengths[:p] / np.sqrt(design.n)
        self._problem = None if problem is None or problem.ridge.any() else problem

    @cached_property
    def y_size(self) -> tuple[float, float, int]:
        """The design's own `y_size`."""
        return self.design.y_size

    @cached_property
    def repeats(self) -> Floats:
        """How many observations each row stands for."""
        are_counted = not (self.design.family.has_sigma or self.is_sandwich)
        repeats = repeats_of(self.design.outcome) if are_counted else None
        return np.ones(self.design.n) if repeats is None else repeats

    @property
    def count(self) -> int:
        """The number of observations."""
        return self.design.n if self.design.outcome.weights is None else round(self.repeats.sum())

    @cached_property
    def limits(self) -> Limits:
        """The rules of the selection."""
        return Limits.of(self.design.n, self.design.p, int(self.tested.sum()))

    @cached_property
    def y(self) -> Floats:
        """A least-squares outcome, on the scale of the `standardized` columns' rows."""
        y = self.design.y
        return y if self.root is None else center_outcome(y, root=self.root)[0]

    def unweighted(self) -> "Signals":
        """One whose `standardized` columns take no account of weights."""
        if self.root is None:
            return self
        other = copy(self)
        x = self.design.x
        other.root = None
        other.center = x.mean(axis=0)
        other.spread = _spreads(x)
        other.z = other._problem = None
        return other

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood of the design's outcome."""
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
        likelihood = self.likelihood
        count = len(columns)
        z = np.empty((self.design.n, count + likelihood.has_intercept), order="F")
        for part in blocks(count, BLOCK_CELLS // 16 // len(z)):
            z[:, part] = self.standardized(columns[part])
        if likelihood.has_intercept:
            z[:, count] = likelihood.constant
        return fit_with_own_intercept(likelihood, z)

    def _room(self, chosen: Ints) -> Ints:
        """How many more signals may be added to these columns."""
        adjusted = len(self.fixed)
        return most_signals(np.array([self.count]), adjusted) + adjusted - len(chosen)

    def _df(self, chosen: Ints) -> Ints:
        return np.array([self.count - len(chosen) - self.design.family.has_intercept])

    def _next(self, fit: ClassicalFit, chosen: Ints) -> Ints:
        """The columns that a round adds to a fit: by least squares, at the fit's weights."""
        design = self.design
        unit = 1.0 if design.family.has_sigma else self.likelihood.mean_weight
        residual = fit.local.residual / unit
        squares = without_rounding(residual @ (residual / self.repeats), *self.y_size)
        if not squares:
            return chosen[:0]
        weighted = residual if self.root is None else residual * self.root
        spread = np.where(self.tested, self.spread, np.inf)
        scores = (weighted - weighted.mean()) @ design.x / spread
        scores[chosen] = 0.0
        near = np.flatnonzero(self.limits.promising(scores[None], squares[None])[0])
        if not len(near):
            return near
        near = near[np.argsort(-np.abs(scores[near]), kind="stable")]
        u = fit.efficient(self.standardized(near), overwrite=True)
        forward = Forward(
            cross=fit.local.information(u)[None] / fit.local.variance.sum(),
            scores=(residual @ u)[None] / math.sqrt(self.count),
            squares=squares[None],
            df=self._df(chosen),
        )
        is_candidate = np.ones((1, len(near)), dtype=bool)
        forward.run_round(is_candidate, self.limits.threshold, self._room(chosen))
        return near[forward.chosen(0)]

    def _chosen_from_products(self) -> Ints | None:
        """The `selection` from a Gram matrix. None without one, or where it has too few digits."""
        if self._problem is None or (gram := self._problem.cross_products) is None:
            return None
        lengths = self.z_spread * math.sqrt(self.design.n)
        units = 1 / np.where(lengths > 0, lengths, np.inf)
        total = float(self._problem.y @ self._problem.y)
        forward = Forward(
            cross=(gram * units * units[:, None])[None],
            scores=(self._problem.linear * units)[None],
            squares=np.array([total]),
            df=self._df(self.fixed[:0]),
        )
        for j in self.fixed:
            forward.add(np.array([0]), np.array([j]))
        if forward.size[0] < len(self.fixed):
            return None
        forward.select(self.limits, np.array([self.design.n]), self._room(self.fixed[:0]))
        squares = forward.squares[0]
        if squares < LEAST_RESIDUAL_SHARE * total or not without_rounding(squares, *self.y_size):
            return None
        return forward.chosen(0)

    @cached_property
    def selection(self) -> tuple[Ints, ClassicalFit | None]:
        """The adjusted columns, then those that pass the universal threshold; and their fit."""
        chosen = self._chosen_from_products()
        if chosen is not None and (fit := self.fit_of(chosen)) is not None:
            return chosen, fit
        chosen = self.fixed
        fit = self.fit_of(self.fixed)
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
    def full_model(self) -> FullModel | None:
        """The model of every usable column. None if they outnumber the rows, or have no fit."""
        columns = np.append(self.fixed, np.flatnonzero(self.tested))
        if len(columns) > self.design.n:
            return None
        z = self.standardized(columns)
        return full_model(self.likelihood, self.design.outcome, z, columns)

    @cached_property
    def full_fit(self) -> ClassicalFit | None:
        """The fit of the `full_model`. None if it leaves no degrees of freedom."""
        if len(self.fixed) + self.tested.sum() + 1 >= self.count or self.full_model is None:
            return None
        fit = self.full_model.fit
        return fit if self.repeats[fit.local.variance > 0].sum() > len(fit.coef) else None

    @property
    def residual_fit(self) -> ClassicalFit | None:
        """The full model where that leaves a residual, and otherwise the clear signals."""
        return self.full_fit or self.selection[1]

    def fit_with(self, columns: Ints) -> tuple[Ints, ClassicalFit | None]:
        """The `selection` with the first few of these columns, less any that it spans."""
        chosen, fit = self.selection
        most = int(most_added(np.array(self.design.n), np.array(len(chosen))))
        added = columns[self.tested[columns] & ~np.isin(columns, chosen)][:most]
        if fit is None or not len(added):
            return self.selection
        u = fit.efficient(self.standardized(added))
        is_new = np.einsum("ij,ij->j", u, u) > SPANNED_BY_EARLIER * len(u)
        added = np.delete(added[is_new], dependent_columns(u[:, is_new].T @ u[:, is_new]))
        larger = self.fit_of(more := np.append(chosen, added))
        return self.selection if larger is None else (more, larger)

    def is_exact(self, squares: float) -> bool:
        """Whether the columns fit y without error. Another fit has left these ``squares``."""
        design = self.design
        (_, fit) = self.selection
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
    def certain(self) -> tuple[Ints, float, int]:
        """The certain signals in least squares, with their fit's residual sum of squares and df."""
        chosen, fit = self.selection
        assert fit is not None, "least squares on independent columns exists"
        first = len(self.fixed)
        df = self.design.n - len(fit.coef)
        threshold = critical_value(1 - CERTAIN_CHANCE / max(self.tested.sum(), 1), df) ** 2
        gains = (fit.coef**2 / fit.covariance.diagonal())[first : len(chosen)]
        certain = chosen[first:][gains * df > threshold * 2 * fit.local.loss]
        if first + len(certain) < len(chosen):
            fit = self.fit_of(np.append(self.fixed, certain)) or fit
        return certain, 2 * fit.local.loss, self.design.n - len(fit.coef)

    def sigma_beside(self, gain: float, column: int, active: Sequence[int]) -> tuple[float, int]:
        """Sigma and its df, from the certain signals and a column that lowers RSS by ``gain``.

        Under the null hypothesis that the ``active`` columns hold every signal, this is nearly
        always the least-squares sigma of those and the column, whatever p is.
        """
        certain, squares, df = self.certain
        signals = set(certain.tolist())
        if column not in signals and gain < squares and df > 1 and signals.issubset(active):
            squares = squares - gain
            df = df - 1
        return math.sqrt(squares / df), df
