"""The max-|t| test of least-squares outcomes that each lack a few rows.

Each has its own statistics, from its own Gram matrix. Its gaps change the columns' correlations,
and so its null. But by Plackett's identity, the chance that the largest |t| passes t changes with
the correlation rho of two columns at a rate of at most

    (1 + 2 t^2 / (df (1 + |rho|)))^(-df / 2) / (pi sqrt(1 - rho^2)).

So an outcome takes the effective number of tests of all the rows, if that bounds the error of its
p-value, and of its interval's level, by `SHARING_ERROR` of them.
"""

import math
from functools import partial

import numpy as np
from scipy.special import stdtrit

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.max_t.statistic import (
    NOTABLE,
    Entries,
    Stepwise,
    WaitingColumns,
    Winner,
    by_active_sets,
    winners,
)
from pycovtest.methods.tails import log_f_tail
from pycovtest.methods.variance.blocks import BlockFit, FittedBlock
from pycovtest.methods.variance.saddlepoint import LARGEST_P, looks_normal

SHARING_ERROR = 0.01
# That for a p-value above `LARGEST_P`, where the bound is loosest and no verdict is at stake.
LARGE_P_ERROR = 0.05
# Fewer outcomes than this take under a second with a null each, so they have one each.
LEAST_SHARING = 32


def log_sharing_bound(own: Floats, shared: Floats, t: Floats, df: Floats | None) -> Floats:
    """The log of the bound on the change in each outcome's tail at t.

    ``own`` is (outcomes, pairs), and ``shared`` (pairs,): the correlations of pairs of columns.
    """
    own = np.clip(own, -1.0, 1.0)
    shared = np.clip(shared, -1.0, 1.0)
    angles = np.abs(np.arcsin(own) - np.arcsin(shared))
    exponents = t[:, None] ** 2 / (1 + np.maximum(np.abs(own), np.abs(shared)))
    if df is not None:
        exponents = df[:, None] / 2 * np.log1p(2 * exponents / df[:, None])
    least = exponents.min(axis=1, initial=1e300)
    with np.errstate(divide="ignore"):
        return np.log((angles * np.exp(least[:, None] - exponents)).sum(axis=1) / math.pi) - least


class GapStepwise:
    """Forward stepwise on one x. An outcome that cannot share the null has a NaN p-value."""

    def __init__(self, fit: BlockFit, complete: Stepwise) -> None:
        self.fit = fit
        self.complete = complete

    def run(self, block: FittedBlock) -> Entries:
        """The steps of each outcome."""
        step = partial(self._step, block)
        return by_active_sets(len(block.places), self.complete.steps, step)

    def _winner(
        self, block: FittedBlock, outcome: int, coef: Floats, direction: Floats
    ) -> Winner | None:
        """One outcome's entering column, if the errors of its fit ``coef`` do not look normal."""
        x = self.fit.x
        products = block.products
        is_present = ~np.isnan(block.y[outcome])
        coefficients = x.coefficients(
            products, np.array([outcome] * 2), np.array([coef, direction])
        )
        residual = (block.y[outcome] - x.z @ coefficients[0])[is_present]
        residual -= residual.mean()
        if looks_normal(residual):
            return None
        # Those of the direction, without the outcome's own on the adjusted columns.
        coefficients[1, : len(x.fixed)] -= (
            products.y_on_fixed[outcome] / products.lengths[outcome, : len(x.fixed)]
        )
        u = (x.z @ coefficients[1])[is_present]
        u -= u.mean()
        df = None if block.df is None else float(block.df[outcome])
        return Winner(u / np.linalg.norm(u), residual, float(block.sigma[outcome]), df)

    def _step(self, block: FittedBlock, active: tuple[int, ...], rows: Ints) -> Entries | None:
        fit = self.fit
        level = self.complete.level
        waiting = WaitingColumns(fit.columns, active)
        if not len(waiting.columns):
            return None
        model = np.searchsorted(fit.x.tested, active)
        places = np.searchsorted(fit.x.tested, waiting.columns)
        cross = block.products.cross[rows]
        linear = block.products.linear[rows]
        inverse = np.linalg.inv(cross[:, model][:, :, model])
        between = cross[:, model][:, :, places]
        regressions = inverse @ between
        left = cross[:, places][:, :, places] - between.swapaxes(1, 2) @ regressions
        lengths = np.sqrt(left.diagonal(axis1=1, axis2=2))
        scores = (
            linear[:, places] - np.einsum("ka,kap->kp", linear[:, model], regressions)
        ) / lengths
        winner, rival = winners(np.abs(scores))
        own = np.arange(len(rows)), winner
        sd = block.sigma[rows]
        df = None if block.df is None else block.df[rows]
        statistic = np.abs(scores[own]) / sd
        log_single = log_f_tail(statistic**2, 1, df)
        null = self.complete.null(active, waiting, fit.complete_df)
        log_tail = log_single.copy()
        log_p = null.log_p_of_tail(log_tail, level)
        log_threshold = null.log_threshold(level) if level else math.nan
        critical = -stdtrit(
            np.inf if df is None else df, np.full(len(rows), math.exp(log_threshold) / 2)
        )
        ends = scores[own] + np.outer([-1, 1], critical * sd)
        first, second = np.triu_indices(len(places), 1)
        correlations = left[:, first, second] / (lengths[:, first] * lengths[:, second])
        shared = (waiting.directions.T @ waiting.directions)[first, second]
        error = log_sharing_bound(correlations, shared, statistic, df) - log_p
        error -= (log_p > math.log(LARGEST_P)) * math.log(LARGE_P_ERROR / SHARING_ERROR)
        if level:
            at_threshold = log_sharing_bound(correlations, shared, critical, df) - math.log(
                1 - level
            )
            error = np.maximum(error, at_threshold)
        for k in np.flatnonzero(log_p < math.log(LARGEST_P)).tolist():
            coef, direction = np.zeros((2, len(fit.x.tested)))
            coef[model] = inverse[k] @ linear[k, model]
            direction[model] = -regressions[k, :, winner[k]]
            direction[places[winner[k]]] = 1.0
            if (entering := self._winner(block, rows[k], coef, direction)) is not None:
                log_tail[k] = entering.log_tail()
                if log_single[k] < log_threshold < log_tail[k]:
                    ends[:, k] = entering.interval(log_threshold)
        if len(skewed := np.flatnonzero(log_tail > log_single + 1e-9)):
            log_p[skewed] = null.log_p_of_tail(log_tail[skewed])
        column = waiting.columns[winner]
        sizes = block.products.lengths[rows, fit.places_of(column)] * fit.columns.lengths[column]
        unit = 1 / (lengths[own] * sizes * fit.columns.scale[column])
        return Entries(
            outcome=rows,
            step=np.full(len(rows), len(active) + 1),
            column=column,
            statistic=statistic,
            log_p=np.where(error <= math.log(SHARING_ERROR), log_p, np.nan),
            log_single=log_single,
            estimate=scores[own] * unit,
            error=sd * unit,
            lower=ends[0] * unit,
            upper=ends[1] * unit,
            rival=np.where(rival < 0, -1, waiting.columns[rival]),
            is_skewed=log_tail > log_single + math.log(NOTABLE),
            df=np.full(len(rows), np.nan),
            fmi=np.full(len(rows), np.nan),
        )
