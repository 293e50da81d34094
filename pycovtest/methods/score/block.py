"""The lasso's score test of a block of least-squares outcomes, at a given lambda.

It gives the rows that `LassoPlan` gives one outcome at a time. An outcome with a gap, with next to
no variation or residual, or with a fit at a knot, is left to that.
"""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.sigma import Sigma
from pycovtest.methods.score.calibrated import (
    as_at_random,
    given_own_firm_columns,
    may_be_firm,
    noise_of,
    with_random_signs,
)
from pycovtest.methods.score.intervals import score_bounds
from pycovtest.methods.score.plan import ScorePlan
from pycovtest.methods.score.table import (
    CALIBRATED,
    MODEL,
    MODEL_CONSERVATIVE,
    NOT_NORMAL,
    ROWS,
    SCORE,
    Scores,
    empty_table,
)
from pycovtest.methods.sigma.estimators import FEW_DF
from pycovtest.methods.tails import critical_value
from pycovtest.methods.variance.blocks import BlockFit, FittedBlock
from pycovtest.solvers.block_lasso import regressions
from pycovtest.solvers.many_profiles import BlockProfiles
from pycovtest.workers import BLOCK_CELLS

# With more columns an outcome's own fits take most of its time, and a block saves little.
MOST_COLUMNS = 50
MOST_OUTCOMES = 256
# The least share of its squared length that y, and each direction among the columns, must keep.
LEAST_SHARE = 1e-3


class ScoreBlock:
    """What depends on x alone."""

    def __init__(self, plan: ScorePlan, fit: BlockFit) -> None:
        n, p = plan.design.shape
        self.plan = plan
        self.fit = fit
        self.cross = plan.columns.z.T @ plan.columns.z
        self.size = max(min(MOST_OUTCOMES, BLOCK_CELLS // max(4 * n, p**3 // 2)), 1)

    @classmethod
    def of(cls, plan: ScorePlan) -> "ScoreBlock | None":
        """None unless the options are those of the plain test, and x is tall and not collinear."""
        options = plan.options
        design = plan.design
        is_known = isinstance(options.sigma, Sigma)
        is_plain = (
            design.outcome.offset is None
            and options.penalty == "lasso"
            and not isinstance(options.lambda_, str)
            and options.lambda_ > 0
            and options.groups is None
            and options.variance in ("model", "conservative")
            and (is_known or options.sigma == "residual")
        )
        is_tall = design.p <= MOST_COLUMNS and design.n - design.p - 1 >= FEW_DF
        if not (is_plain and is_tall and len(plan.tested)):
            return None
        fit = BlockFit.of(design, plan.columns, options.sigma if is_known else None)
        if fit is None or fit.x.least_eigenvalue < LEAST_SHARE:
            return None
        return cls(plan, fit)

    def _squares(self, coef: Floats, linear: Floats) -> Floats:
        """The residual sum of squares of each fit."""
        return self.plan.design.n - np.einsum("ij,ij->i", coef, 2 * linear - coef @ self.cross)

    def _table(self, fits: BlockProfiles, linear: Floats, lambdas: Floats, sigma: Floats) -> Floats:
        """The table of scores of the pairs, each in units of its own sigma."""
        plan, (n, p), outcome = self.plan, self.plan.design.shape, fits.outcome
        (coef, score), unit = fits.without(), sigma[outcome]
        spread = self._squares(coef, linear[outcome]) / (n - len(plan.columns.unpenalized))
        # The intercept is orthogonal to every column, so no variance depends on it.
        coef, score, among = coef[:, :p] / unit[:, None], score / unit, self.cross[:p, :p]
        is_free = np.isin(np.arange(p), plan.columns.unpenalized)
        cross, whole = among[fits.column], among.diagonal()[fits.column]
        regression = regressions(among[None], (coef != 0) | is_free, cross)
        left, table = whole - np.einsum("ij,ij->i", regression, cross), empty_table(len(score))
        table[SCORE], table[MODEL] = score / np.sqrt(n), left / n
        table[MODEL_CONSERVATIVE] = whole / n
        if plan.options.variance == "conservative":
            table[CALIBRATED] = score**2 / whole
            return table
        noise = noise_of(left, whole, 1.0, is_penalized=True)
        near = may_be_firm(coef, among.diagonal(), is_free, 1.0)
        table[CALIBRATED] = np.maximum.reduce(
            [
                given_own_firm_columns(score, noise, coef, is_free, near, among, cross),
                with_random_signs(score, noise, lambdas[outcome] / unit, regression.T[~is_free]),
                as_at_random(score, noise, spread / unit**2),
            ]
        )
        return table

    def _tests(self, table: Floats, df: Ints) -> dict[str, Floats]:
        """The columns of the tests. An estimated sigma has these degrees of freedom."""
        plan, known = self.plan, self.plan.options.sigma
        tests: dict[str, Floats] = {}
        for own in np.unique(df).tolist():
            sigma = Sigma(1.0, "residual", known.df if isinstance(known, Sigma) else own)
            scores = Scores(table[:, df == own], sigma, plan.clusters, plan.few_df(sigma))
            for name, values in scores.columns(plan.options.variance).items():
                tests.setdefault(name, np.empty(len(df)))[df == own] = values
        return tests

    def _intervals(self, fits: BlockProfiles, table: Floats, sigma: Floats, level: float) -> Floats:
        """(3, pairs): the estimates, the lower and the upper ends."""
        plan, n, unit = self.plan, self.plan.design.n, sigma[fits.outcome]
        known, row = plan.options.sigma, ROWS[plan.options.variance]
        width = critical_value(level, plan.few_df(known) if isinstance(known, Sigma) else None)
        estimates, left = fits.free()
        bounds = score_bounds(table, row, width, left / n if row == MODEL else table[row])
        ends = [fits.coefficients(scores) for scores in bounds * unit * np.sqrt(n)]
        return np.array([estimates, *ends])

    def run(self, block: FittedBlock) -> tuple[dict[str, Any], Mask]:
        """The table's columns for a block of complete outcomes; and which must go alone."""
        plan = self.plan
        options = plan.options
        n, p = plan.design.shape
        count = len(block.places)
        # The fits are of outcomes with mean square 1.
        spread = np.sqrt(block.products.total / n)
        linear = block.centred() @ plan.columns.z / spread[:, None]
        lambdas = plan.design.lambda_unit * float(options.lambda_) / spread
        fits = BlockProfiles(plan.columns, self.cross, linear, lambdas, plan.tested)
        squares, df = self._squares(fits.coef, linear), n - 1 - (fits.coef[:, :p] != 0).sum(axis=1)
        known = options.sigma if isinstance(options.sigma, Sigma) else None
        sigma = np.sqrt(squares / df) if known is None else float(known) / spread
        table, pairs = self._table(fits, linear, lambdas, sigma), (fits.outcome, fits.column)
        table[NOT_NORMAL] = self.fit.resampled(block, *pairs, table[CALIBRATED])

        def by_column(of_pairs: Floats) -> Floats:
            found = np.full((count, p), np.nan)
            found[pairs] = of_pairs
            return found

        per_unit = spread[:, None] / plan.columns.scale
        tests = {name: by_column(v) for name, v in self._tests(table, df[fits.outcome]).items()}
        columns: dict[str, Any] = {
            "outcome": np.arange(count)[:, None],
            "variable": np.arange(p),
            "coefficient": fits.coef[:, :p] * per_unit,
            "score": by_column(table[SCORE]) * (sigma * spread)[:, None],
            **tests,
            "selected": fits.coef[:, :p] != 0,
        }
        if options.level is not None:
            found = self._intervals(fits, table, sigma, options.level)
            for name, each in zip(("estimate", "lower", "upper"), found, strict=True):
                columns[name] = by_column(each) * per_unit
        columns |= {
            "lambda": float(options.lambda_),
            "r_squared": 1 - squares[:, None] / n,
            "sigma": (sigma * spread)[:, None] if known is None else float(known),
        }
        kept = np.broadcast_to(np.isin(np.arange(p), plan.shown), (count, p))
        rows = {name: np.broadcast_to(each, kept.shape)[kept] for name, each in columns.items()}
        is_close = block.products.residual_squares <= LEAST_SHARE * block.products.total
        return rows, is_close | ~fits.is_ordinary
