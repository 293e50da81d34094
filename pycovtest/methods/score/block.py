"""The lasso's score test of a block of least-squares outcomes, at a given lambda.

It gives the rows that `LassoPlan` gives one outcome at a time. An outcome with a gap, with next to
no variation or residual, or with a fit at a knot, is left to that.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.sigma import Sigma
from pycovtest.methods.score.calibrated import (
    as_at_random,
    given_own_stable_columns,
    may_be_stable,
    noise_of,
    with_random_signs,
)
from pycovtest.methods.score.intervals import score_bounds
from pycovtest.methods.score.plan import ScorePlan
from pycovtest.methods.score.table import (
    CALIBRATED,
    DF,
    MODEL,
    MODEL_CONSERVATIVE,
    NOT_NORMAL,
    ROWS,
    SANDWICH,
    SCORE,
    Scores,
    empty_table,
)
from pycovtest.methods.sigma.estimators import FEW_DF
from pycovtest.methods.tails import critical_value
from pycovtest.methods.variance.block_sandwich import SandwichSums
from pycovtest.methods.variance.blocks import BlockFit, FittedBlock
from pycovtest.solvers.block_lasso import regressions
from pycovtest.solvers.many_profiles import BlockProfiles
from pycovtest.workers import BLOCK_CELLS

# With more columns an outcome's own fits take most of its time, and a block saves little.
MOST_BLOCK_COLUMNS = 50
MOST_OUTCOMES = 256
# The least share of its squared length that y, and each direction among the columns, must keep.
LEAST_KEPT_SHARE = 1e-3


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
        """Return a block for the plain test of a tall x that is not collinear, or else None."""
        options = plan.options
        design = plan.design
        is_known = isinstance(options.sigma, Sigma)
        is_plain = (
            design.outcome.offset is None
            and options.penalty == "lasso"
            and not isinstance(options.lambda_, str)
            and options.lambda_ > 0
            and options.groups is None
            and options.variance in ("model", "conservative", "sandwich")
            and (is_known or options.sigma == "residual")
        )
        is_tall = design.p <= MOST_BLOCK_COLUMNS and design.n - design.p - 1 >= FEW_DF
        if not (is_plain and is_tall and len(plan.tested)):
            return None
        fit = BlockFit.of(
            design,
            plan.columns,
            options.sigma if is_known else None,
            options.variance == "sandwich",
        )
        if fit is None or fit.x.least_eigenvalue < LEAST_KEPT_SHARE:
            return None
        return cls(plan, fit)

    def _squares(self, coef: Floats, linear: Floats) -> Floats:
        """The residual sum of squares of each fit."""
        return self.plan.design.n - np.einsum("ij,ij->i", coef, 2 * linear - coef @ self.cross)

    def _sandwiches(
        self, centred: Floats, fits: BlockProfiles, coef: Floats, adjusts: bool
    ) -> SandwichSums:
        """Sum each pair's sandwich at the fit with these coefficients, less its own column."""
        x = self.fit.x
        assert self.fit.sandwich is not None
        order = np.append(x.fixed, x.tested)
        own = self.fit.places_of(fits.column)
        on_unit_columns = coef[:, order] * self.plan.columns.lengths[order]
        is_in = self.fit.with_adjusted(coef[:, x.tested] != 0)
        is_in[np.arange(len(own)), own] = False
        return self.fit.sandwich.tests(
            centred,
            outcome=fits.outcome,
            is_in=is_in,
            coef=on_unit_columns,
            column=own,
            adjusts=adjusts,
        )

    def _table(
        self,
        fits: BlockProfiles,
        centred: Floats,
        *,
        linear: Floats,
        lambdas: Floats,
        sigma: Floats,
        dispersion: Floats,
    ) -> Floats:
        """The table of scores of the pairs, each in units of its own sigma."""
        plan = self.plan
        n, p = plan.design.shape
        outcome = fits.outcome
        unit = sigma[outcome]
        without, score = fits.without()
        score = score / unit
        # The intercept is orthogonal to every column, so no variance depends on it.
        coef = without[:, :p] / unit[:, None]
        among = self.cross[:p, :p]
        is_free = np.isin(np.arange(p), plan.columns.unpenalized)
        cross = among[fits.column]
        whole = among.diagonal()[fits.column]
        regression = regressions(among[None], (coef != 0) | is_free, cross)
        left = whole - np.einsum("ij,ij->i", regression, cross)
        table = empty_table(len(score))
        table[SCORE] = score / np.sqrt(n)
        table[MODEL] = left / n
        table[MODEL_CONSERVATIVE] = whole / n
        pooled = dispersion[outcome]
        if plan.options.variance == "conservative":
            table[CALIBRATED] = score**2 / (whole * pooled)
            return table
        if self.fit.sandwich is None:
            noise = noise_of(left, whole, pooled, is_penalized=True)
            squares = self._squares(without, linear[outcome]) / unit**2
            spread = pooled * squares / (n - len(plan.columns.unpenalized))
        else:
            found = self._sandwiches(centred, fits, without, adjusts=True)
            table[SANDWICH] = found.published * whole / unit**2
            table[DF] = found.df
            noise = noise_of(left, whole, found.of_whole_columns / unit**2, is_penalized=True)
            noise = replace(noise, variance=found.of_scores * whole / unit**2)
            pooled = found.error_variance / unit**2
            spread = np.full(len(score), np.inf)
        near = may_be_stable(coef, among.diagonal(), is_free, pooled[:, None])
        table[CALIBRATED] = np.maximum.reduce(
            [
                given_own_stable_columns(score, noise, coef, is_free, near, among, cross),
                with_random_signs(score, noise, lambdas[outcome] / unit, regression.T[~is_free]),
                as_at_random(score, noise, spread),
            ]
        )
        return table

    def _tests(self, table: Floats, df: Ints) -> dict[str, Floats]:
        """The columns of the tests. An estimated sigma has these degrees of freedom."""
        plan = self.plan
        known = self.plan.options.sigma
        tests: dict[str, Floats] = {}
        for own in np.unique(df).tolist():
            sigma = Sigma(1.0, "residual", known.df if isinstance(known, Sigma) else own)
            scores = Scores(table[:, df == own], sigma, plan.clusters, plan.few_df(sigma))
            for name, values in scores.columns(plan.options.variance).items():
                tests.setdefault(name, np.empty(len(df)))[df == own] = values
        return tests

    def _intervals(
        self, fits: BlockProfiles, centred: Floats, table: Floats, sigma: Floats, level: float
    ) -> Floats:
        """(3, pairs): the estimates, the lower and the upper ends."""
        plan = self.plan
        n = plan.design.n
        unit = sigma[fits.outcome]
        row = ROWS[plan.options.variance]
        known = plan.options.sigma
        df = plan.few_df(known) if isinstance(known, Sigma) else None
        estimates, left = fits.free()
        variances = left / n if row == MODEL else table[row]
        if row == SANDWICH:
            df = plan.clusters.count - 1 if plan.clusters.are_declared else None
            found = self._sandwiches(centred, fits, fits.freed_coef, adjusts=False)
            variances = found.published * self.cross.diagonal()[fits.column] / unit**2
        bounds = score_bounds(table, row, critical_value(level, df), variances)
        ends = [fits.coefficients(scores) for scores in bounds * unit * np.sqrt(n)]
        return np.array([estimates, *ends])

    def run(self, block: FittedBlock) -> tuple[dict[str, Any], Mask, Floats]:
        """The table's columns for complete outcomes; which must go alone; and any sandwich's df."""
        plan = self.plan
        options = plan.options
        n, p = plan.design.shape
        count = len(block.places)
        # The fits are of outcomes with mean square 1.
        spread = np.sqrt(block.products.total / n)
        centred = block.centred() / spread[:, None]
        linear = centred @ plan.columns.z
        lambdas = plan.design.lambda_unit * float(options.lambda_) / spread
        fits = BlockProfiles(plan.columns, self.cross, linear, lambdas, plan.tested)
        squares = self._squares(fits.coef, linear)
        df = n - 1 - (fits.coef[:, :p] != 0).sum(axis=1)
        known = options.sigma if isinstance(options.sigma, Sigma) else None
        sigma = np.sqrt(squares / df) if known is None else float(known) / spread
        table = self._table(
            fits, centred, linear=linear, lambdas=lambdas, sigma=sigma, dispersion=block.dispersion
        )
        pairs = fits.outcome, fits.column
        if self.fit.sandwich is None:
            table[NOT_NORMAL] = self.fit.resampled(
                block, fits.outcome, fits.column, table[CALIBRATED]
            )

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
            found = self._intervals(fits, centred, table, sigma, options.level)
            for name, each in zip(("estimate", "lower", "upper"), found, strict=True):
                columns[name] = by_column(each) * per_unit
        columns |= {
            "lambda": float(options.lambda_),
            "r_squared": 1 - squares[:, None] / n,
            "sigma": (sigma * spread)[:, None] if known is None else float(known),
        }
        kept = np.broadcast_to(np.isin(np.arange(p), plan.shown), (count, p))
        rows = {name: np.broadcast_to(each, kept.shape)[kept] for name, each in columns.items()}
        is_close = block.products.residual_squares <= LEAST_KEPT_SHARE * block.products.total
        is_left = is_close | ~fits.is_ordinary
        is_left[fits.outcome[np.isnan(table[CALIBRATED] + table[ROWS[options.variance]])]] = True
        return rows, is_left, by_column(table[DF])[kept]
