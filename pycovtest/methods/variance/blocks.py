"""A block of least-squares outcomes at once: their cross-products, their fits and their checks.

Shapes: n rows, k outcomes, f adjusted columns and p tested ones. An array with a matrix for each
outcome has just one where all the outcomes share it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.methods.sigma.estimators import is_enough, is_from_a_lasso
from pycovtest.methods.variance.block_sandwich import BlockSandwich
from pycovtest.methods.variance.checks import (
    ALARM,
    SIGNIFICANT,
    TREND_CELLS,
    EvenVariance,
    Trends,
    check_weights,
)
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.forward import MOST_ADDED, Forward, Limits, most_added, most_signals
from pycovtest.methods.variance.saddlepoint import (
    SMALLEST_SQUARE,
    marked_columns,
    resampled_tests,
    squared_deviate,
)
from pycovtest.methods.variance.shuffle import weighted_ratio
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Note, Notes
from pycovtest.solvers.block_lasso import regressions
from pycovtest.solvers.block_products import BlockProducts, Products
from pycovtest.solvers.scaling import Columns, outcome_noise
from pycovtest.workers import BLOCK_CELLS, blocks

TWO_VALUES = Note(
    "two_values",
    'y has two values, but is fitted by least squares. For a logistic model use family="binomial".',
)


def have_two_values(outcomes: Floats) -> Ints:
    """The rows that hold just two different values."""
    first, second, third = outcomes[:, :3].T
    rows = np.flatnonzero(
        ~(np.abs(first - second) > 0) | ~(np.abs(first - third) > 0) | (second == third)
    )
    y = outcomes[rows]
    low, high = (end.reduce(y, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    return rows[~((y > low) & (y < high)).any(axis=1)]


def note_two_values(design: Design, notes: Notes) -> None:
    """Say so if least squares is given what looks like a binary outcome."""
    if design.family.has_sigma and len(have_two_values(design.y[None])):
        notes.repeat([TWO_VALUES])


@dataclass(frozen=True)
class FittedBlock:
    """The ordinary outcomes of a block: those that vary, and leave a residual."""

    places: Ints  # (k,) in the block
    products: Products
    sigma: Floats  # (k,)
    df: Floats | None  # (k,), or None if sigma is known
    signals: Mask  # (k, p): the clear signals
    dispersion: Floats  # (k,): of weighted errors, as `Dispersion` has it

    @property
    def y(self) -> Floats:
        """(k, n): the outcomes, with NaN in a gap."""
        return self.products.y

    def centred(self) -> Floats:
        """The outcomes less their means."""
        return self.y - self.products.mean[:, None]

    @cached_property
    def noise(self) -> Floats:
        """(k,): the rounding error of y's product with a column of length 1."""
        return outcome_noise(np.sqrt(self.products.total), self.products.mean)


def _start(products: Products, outcomes: Ints, adjusted: int) -> Forward:
    """The fits of some outcomes on the adjusted columns alone."""
    cross = products.cross
    return Forward(
        cross=cross if len(cross) == 1 else cross[outcomes],
        scores=products.linear[outcomes],
        squares=products.adjusted_squares[outcomes],
        df=products.rows[outcomes] - adjusted - 1,
    )


def _ranks(keys: Floats) -> Ints:
    """The place of each key in its row's order."""
    return np.argsort(keys, axis=1, kind="stable").argsort(axis=1)


class BlockFit:
    """What depends on x alone. Each outcome gets what `Signals` and the check give it alone."""

    def __init__(
        self,
        design: Design,
        columns: Columns,
        x: BlockProducts,
        sigma: Sigma | str | None,
        is_sandwich: bool = False,
    ) -> None:
        self.design = design
        self.columns = columns
        self.x = x
        self.sigma = sigma
        self.limits = Limits.of(design.n, design.p, len(x.tested))
        self.check = EvenVariance(Signals(design, columns).unweighted(), many=True)
        self.constant = np.ones(design.n) if x.root is None else x.root
        self.sandwich = None
        if is_sandwich:
            self.sandwich = BlockSandwich(x.z, self.constant, Clusters.of(design))

    @classmethod
    def of(
        cls, design: Design, columns: Columns, sigma: Sigma | str | None, is_sandwich: bool = False
    ) -> "BlockFit | None":
        """Return a fit if x is tall and sigma is given or from least squares, or else None."""
        if isinstance(sigma, Sigma):
            is_suited = sigma > 0 and not is_from_a_lasso(sigma)
        else:
            is_suited = sigma in (None, "auto", "least_squares")
        if not is_suited or not design.family.has_sigma:
            return None
        x = BlockProducts.of(columns)
        if x is None:
            return None
        fit = cls(design, columns, x, sigma, is_sandwich)
        return fit if fit._leaves_enough(np.array(design.n)) else None

    @property
    def takes_gaps(self) -> bool:
        """Whether outcomes with missing values can be fitted too."""
        return self.sandwich is None and self.x.root is None

    @property
    def complete_df(self) -> float | None:
        """The degrees of freedom of a complete outcome's sigma."""
        if isinstance(self.sigma, Sigma):
            return None if self.sigma.df is None else float(self.sigma.df)
        return self.design.n - self.x.rank - 1.0

    def places_of(self, columns: Ints) -> Ints:
        """The places of tested columns of x among the adjusted and the tested ones."""
        return len(self.x.fixed) + self.x.tested.searchsorted(columns)

    def with_adjusted(self, is_in: Mask) -> Mask:
        """Models of tested columns, as models among the adjusted and the tested ones."""
        return np.hstack([np.ones((len(is_in), len(self.x.fixed)), dtype=bool), is_in])

    def _dispersions(self, products: Products) -> Floats:
        root = self.x.root
        if root is None or self.sandwich is not None:
            return np.ones(len(products.y))
        basis = self.x.basis
        leverage = np.einsum("ij,ij->i", basis, basis) + root**2 / (root @ root)
        residuals = products.y - products.y @ basis @ basis.T
        return np.maximum(weighted_ratio(residuals, leverage, root), 1.0)

    def _leaves_enough(self, rows: Ints) -> Mask:
        df = rows - self.x.rank - 1
        is_default = not isinstance(self.sigma, Sigma) and self.sigma != "least_squares"
        return (df > 0) & (is_enough(df, rows) | (not is_default))

    def run(self, values: Floats, has_gaps: bool) -> FittedBlock:
        """Fit the columns of an (n, k) block: the complete ones, or each on its own rows."""
        products = self.x.with_gaps(values) if has_gaps else self.x.complete(values)
        places = np.flatnonzero(products.is_ordinary & self._leaves_enough(products.rows))
        if len(places) < values.shape[1]:
            cut = {
                name: values[places]
                for name, values in vars(products).items()
                if has_gaps or name not in Products.SHARED
            }
            products = replace(products, **cut)
        df: Floats | None = products.rows - self.x.rank - 1.0
        sigma = np.sqrt(products.residual_squares / (products.rows - self.x.rank - 1))
        if isinstance(self.sigma, Sigma):
            sigma = np.full(len(places), float(self.sigma))
            df = None if self.sigma.df is None else np.full(len(places), float(self.sigma.df))
        signals = self._signals(products)
        return FittedBlock(places, products, sigma, df, signals, self._dispersions(products))

    def _signals(self, products: Products) -> Mask:
        adjusted = len(self.x.fixed)
        is_signal = np.zeros(products.linear.shape, dtype=bool)
        if self.sandwich is not None:
            return is_signal
        left = np.maximum(products.cross.diagonal(axis1=1, axis2=2), 1e-300)
        best = (products.linear**2 / left).max(axis=1, initial=0.0)
        df = products.rows - adjusted - 1
        some = np.flatnonzero(best * df > self.limits.threshold * products.adjusted_squares)
        for part in blocks(len(some), self._outcomes_at_once):
            rows = products.rows[some[part]]
            forward = _start(products, some[part], adjusted)
            forward.select(self.limits, rows, most_signals(rows, adjusted))
            is_signal[some[part]] = forward.place >= 0
        return is_signal

    @property
    def _outcomes_at_once(self) -> int:
        return max(4 * BLOCK_CELLS // len(self.x.tested) ** 2, 1)

    def resampled(self, block: FittedBlock, outcome: Ints, column: Ints, squared: Floats) -> Floats:
        """`resampled_columns`, for each test of an outcome and a column of x."""
        found = np.full(len(squared), np.nan)
        rows = np.flatnonzero(squared > SMALLEST_SQUARE)
        is_given = np.zeros((len(rows), self.design.p), dtype=bool)
        is_given[:, self.x.tested] = block.signals[outcome[rows]]
        is_given[:, self.x.fixed] = True
        is_given[np.arange(len(rows)), column[rows]] = False
        deviates = resampled_tests(
            self.columns.z,
            block.y,
            outcome=outcome[rows],
            model=marked_columns(is_given),
            column=column[rows],
            t=np.sqrt(squared[rows]),
            root=self.x.root,
        )
        found[rows] = squared_deviate(deviates[0])
        return found

    def significant(self, block: FittedBlock, outcome: Ints, column: Ints, log_p: Floats) -> Floats:
        """(k, p): each column's least log p-value if that is significant, and else infinity."""
        least = np.full(block.signals.shape, np.inf)
        rows = log_p <= SIGNIFICANT
        np.minimum.at(least, (outcome[rows], self.x.tested.searchsorted(column[rows])), log_p[rows])
        return least

    def _with_significant(self, block: FittedBlock, least: Floats, outcomes: Ints) -> Mask:
        """Mark the columns of `Signals.fit_with`, for some outcomes."""
        is_signal = block.signals[outcomes]
        waiting = np.where(is_signal, np.inf, least[outcomes])
        most = most_added(block.products.rows[outcomes], len(self.x.fixed) + is_signal.sum(axis=1))
        ranks = _ranks(waiting)
        is_in = is_signal | (np.isfinite(waiting) & (ranks < most[:, None]))
        if self.x.rank == len(self.x.fixed) + len(self.x.tested):
            return is_in
        # Columns are collinear, so some may be spanned. The signals go in first.
        order = np.where(is_signal, -1, ranks).argsort(axis=1, kind="stable")
        is_wanted = np.take_along_axis(is_in, order, axis=1)
        forward = _start(block.products, outcomes, len(self.x.fixed))
        for columns, wanted in zip(order.T, is_wanted.T, strict=True):
            forward.add(np.flatnonzero(wanted), columns[wanted])
        return forward.place >= 0

    def _coefficients(self, block: FittedBlock, least: Floats, outcomes: Ints) -> Floats:
        """Return the coefficients of some outcomes on their signals and `significant` columns."""
        products = block.products
        coef = np.zeros((len(outcomes), len(self.x.tested)))
        has_columns = (block.signals[outcomes] | np.isfinite(least[outcomes])).any(axis=1)
        places = np.flatnonzero(has_columns)
        for part in blocks(len(places), self._outcomes_at_once):
            rows = outcomes[places[part]]
            cross = products.cross if len(products.cross) == 1 else products.cross[rows]
            is_in = self._with_significant(block, least, rows)
            coef[places[part]] = regressions(cross, is_in, products.linear[rows])
        return self.x.coefficients(products, outcomes, coef)

    def residuals(self, block: FittedBlock, least: Floats, outcomes: Ints) -> Floats:
        """The residuals of those fits, up to a constant."""
        return block.y[outcomes] - self._coefficients(block, least, outcomes) @ self.x.z.T

    def doubts(self, block: FittedBlock, least: Floats) -> Floats:
        """The p-value of each outcome's check of its variance."""
        p_values = np.ones(len(least))
        if self.sandwich is not None:
            return p_values
        coef = self._coefficients(block, least, np.arange(len(least)))

        def residuals(rows: Ints | slice) -> Floats:
            fitted = coef[rows] @ self.x.z.T
            return np.subtract(block.y[rows], fitted, out=fitted)

        step = TREND_CELLS // self.design.n
        if len(self.x.fixed):
            trends = Trends.joined(
                [self.check.trends(residuals(s)) for s in blocks(len(coef), step)]
            )
        else:
            # Most outcomes have no column in their fit, and are their own residuals.
            trends = self.check.trends(block.y)
            fitted = np.flatnonzero(coef.any(axis=1))
            for part in blocks(len(fitted), step):
                trends.put(fitted[part], self.check.trends(residuals(fitted[part])))
        is_focus = np.isfinite(least)
        if least.shape[1] > MOST_ADDED:
            crowded = np.flatnonzero(is_focus.sum(axis=1) > MOST_ADDED)
            is_focus[crowded] = _ranks(least[crowded]) < MOST_ADDED
        focus = np.zeros((len(least), self.design.p), dtype=bool)
        focus[:, self.x.tested] = is_focus
        for k, failed in self.check.judge(trends, focus, residuals).items():
            p_values[k] = failed.p_value
        for part in blocks(len(coef), step) if self.x.root is not None else ():
            of_weights = check_weights(residuals(part), self.constant)[0]
            p_values[part] = np.where(of_weights < ALARM, of_weights, p_values[part])
        return p_values
