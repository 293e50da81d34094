"""The lasso's score test of a block of least-squares outcomes, at a given lambda.

It gives the rows that `LassoPlan` gives one outcome at a time. An outcome with a gap, with next to
no variation or residual, or with a fit at a knot, is left to that.
"""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.sigma import Sigma
from pycovtest.methods.robustness.block_signals import BlockSignals
from pycovtest.methods.robustness.signals import Signals
from pycovtest.methods.score.calibrated import (
    Noise,
    as_at_random,
    given_own_firm_columns,
    may_be_firm,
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
from pycovtest.solvers.block_lasso import regressions
from pycovtest.solvers.many_profiles import BlockProfiles
from pycovtest.workers import BLOCK_CELLS

# With more columns an outcome's own fits take most of its time, and a block saves little.
MOST_COLUMNS = 50
MOST_OUTCOMES = 256
# The least share of its squared length that each column, and y, must keep beside the other columns.
LEAST_SHARE = 1e-3


class ScoreBlock:
    """What depends on x alone."""

    def __init__(self, plan: ScorePlan, cross: Floats, inverse: Floats) -> None:
        self.plan, self.cross, self.inverse = plan, cross, inverse
        self.signals, (n, p) = Signals(plan.design, plan.columns), plan.design.shape
        self.size = max(min(MOST_OUTCOMES, BLOCK_CELLS // max(4 * n, p**3 // 2)), 1)

    @classmethod
    def of(cls, plan: ScorePlan) -> "ScoreBlock | None":
        """None unless the options are those of the plain test, and x is tall and not collinear."""
        options, design, columns = plan.options, plan.design, plan.columns
        is_plain = (
            design.family.has_sigma
            and design.outcome.weights is None
            and design.outcome.offset is None
            and options.penalty == "lasso"
            and not isinstance(options.lambda_, str)
            and options.lambda_ > 0
            and options.groups is None
            and options.variance in ("model", "conservative")
            and not plan.clusters.are_declared
            and (
                options.sigma > 0
                if isinstance(options.sigma, Sigma)
                else options.sigma == "residual"
            )
        )
        is_tall = design.p <= MOST_COLUMNS and design.n - design.p - 1 >= FEW_DF
        if not (is_plain and is_tall and len(plan.tested)):
            return None
        cross = columns.z.T @ columns.z
        factor, failed = dpotrf(cross + np.diag(design.n * ~columns.usable), lower=True)
        if failed:
            return None
        lower = dpotri(factor, lower=True)[0]
        if lower.diagonal().max() * design.n * LEAST_SHARE > 1:
            return None
        return cls(plan, cross, lower + np.tril(lower, -1).T)

    def _ordinary(self, values: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """Their places, and their spreads; then y and Z'y, with y centred and of mean square 1."""
        n = len(values)
        with np.errstate(all="ignore"):
            y = np.array(values.T, dtype=float, order="C")
            y -= (means := y.mean(axis=1))[:, None]
            y -= y.mean(axis=1, keepdims=True)
            spread = np.sqrt(np.einsum("ij,ij->i", y, y) / n)
            y /= spread[:, None]
            linear = y @ self.plan.columns.z
            left = 1 - np.einsum("ij,ij->i", linear @ self.inverse, linear) / n
            varies = (spread > 1e-100) & (spread < 1e100) & (spread > 1e-5 * np.abs(means))
        places = np.flatnonzero(varies & (left > LEAST_SHARE))
        return places, spread[places], y[places], linear[places]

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
        regression = regressions(among, (coef != 0) | is_free, cross)
        left, table = whole - np.einsum("ij,ij->i", regression, cross), empty_table(len(score))
        table[SCORE], table[MODEL] = score / np.sqrt(n), left / n
        table[MODEL_CONSERVATIVE] = whole / n
        if plan.options.variance == "conservative":
            table[CALIBRATED] = score**2 / whole
            return table
        noise = Noise(left, left, whole, np.ones(len(score)))
        near = may_be_firm(coef, among.diagonal(), is_free, noise)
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

    def run(self, values: Floats) -> tuple[dict[str, Any], Ints]:
        """The table's columns for the ordinary outcomes of an (n, k) block; and the others."""
        plan, options, (n, p) = self.plan, self.plan.options, self.plan.design.shape
        places, spread, y, linear = self._ordinary(values)
        if not len(places):
            return {}, np.arange(values.shape[1])
        lambdas = plan.design.lambda_unit * float(options.lambda_) / spread
        fits = BlockProfiles(plan.columns, self.cross, linear, lambdas, plan.tested)
        squares, df = self._squares(fits.coef, linear), n - 1 - (fits.coef[:, :p] != 0).sum(axis=1)
        known = options.sigma if isinstance(options.sigma, Sigma) else None
        sigma = np.sqrt(squares / df) if known is None else float(known) / spread
        table, pairs = self._table(fits, linear, lambdas, sigma), (fits.outcome, fits.column)
        signals = BlockSignals(self.signals, self.cross[:p, :p], y, linear[:, :p])
        table[NOT_NORMAL] = signals.resampled(*pairs, table[CALIBRATED])

        def by_column(of_pairs: Floats) -> Floats:
            found = np.full((len(places), p), np.nan)
            found[pairs] = of_pairs
            return found

        per_unit = spread[:, None] / plan.columns.scale
        tests = {name: by_column(v) for name, v in self._tests(table, df[fits.outcome]).items()}
        columns: dict[str, Any] = {
            "outcome": places[:, None],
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
            "variance_doubt": signals.variance_p_values(tests["log_p"])[:, None],
            "n": n,
        }
        kept: Mask = fits.is_ordinary[:, None] & np.isin(np.arange(p), plan.shown)
        rows = {name: np.broadcast_to(each, kept.shape)[kept] for name, each in columns.items()}
        left = np.setdiff1d(np.arange(values.shape[1]), places[fits.is_ordinary])
        return rows if kept.any() else {}, left
