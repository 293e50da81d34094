"""The max-|t| test of a block of least-squares outcomes over several imputations.

It gives the rows that `ImputedStep` gives one outcome at a time.
"""

import math
from functools import partial

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.max_t.imputed import pooled_effect
from pycovtest.methods.max_t.null import MaxNull, Nodes, root_of
from pycovtest.methods.max_t.statistic import (
    NOTABLE,
    Entries,
    by_active_sets,
    skewed_deviate,
    winners,
)
from pycovtest.methods.tails import log_chi2_tail, normal_deviate
from pycovtest.methods.variance.imputed import mean_deviate
from pycovtest.methods.variance.imputed_blocks import ImputedBlock, ImputedBlockFit
from pycovtest.methods.variance.rubin import pool
from pycovtest.methods.variance.saddlepoint import LARGEST_P, squared_deviate
from pycovtest.solvers.knots import PIVOT


class ImputedStepwise:
    """Forward stepwise on one stacked x. It keeps the nulls."""

    def __init__(self, fit: ImputedBlockFit, steps: int, level: float | None, seed: int) -> None:
        self.fit = fit
        self.steps = steps
        self.level = level
        self.seed = seed
        self._nodes: dict[tuple[int, ...], Nodes] = {}

    def run(self, block: ImputedBlock) -> Entries:
        """The steps of each outcome."""
        return by_active_sets(len(block.places), self.steps, partial(self._step, block))

    def _log_skewed_tails(self, residuals: Floats, directions: Floats, t: Floats) -> Floats:
        """The saddlepoint's log p-value for each row of stacked residuals and directions."""
        deviates = [
            [
                skewed_deviate(u[rows], r[rows], own)
                for u, r, own in zip(directions, residuals, t, strict=True)
            ]
            for rows in self.fit.set_rows
        ]
        return log_chi2_tail(squared_deviate(mean_deviate(np.array(deviates), plain=t)))

    def _step(self, block: ImputedBlock, active: tuple[int, ...], rows: Ints) -> Entries | None:
        fit = self.fit
        model = np.searchsorted(fit.x.tested, active)
        inverse = np.linalg.inv(fit.cross[np.ix_(model, model)])
        # (p, waiting): each column less its regression on the active set, in terms of the columns.
        directions = np.eye(len(fit.cross))
        directions[model] -= inverse @ fit.cross[model]
        waiting = np.flatnonzero(np.diag(directions.T @ fit.cross @ directions) > 10 * PIVOT)
        if not len(waiting):
            return None
        directions = directions[:, waiting]
        crosses = directions.T @ fit.crosses @ directions
        coef = np.zeros((len(rows), len(fit.cross)))
        coef[:, model] = block.linear[:, rows][:, :, model].sum(axis=0) @ inverse
        tests = pool(
            fit.set_scores(block, rows, coef) @ directions,
            block.variances[:, rows, None] * crosses.diagonal(axis1=1, axis2=2)[:, None],
            fit.complete_df or math.inf,
        )
        logs = tests.log_p
        winner, rival = winners(normal_deviate(logs))
        own = np.arange(len(rows)), winner
        statistic = np.sqrt(tests.squared[own])
        nodes = self._nodes.setdefault(active, {})
        null = MaxNull(root_of(crosses.sum(axis=0)), None, self.seed, nodes=nodes)
        log_tail = logs[own]
        log_p = null.log_p_of_tail(log_tail, self.level)
        if len(small := np.flatnonzero(log_p < math.log(LARGEST_P))):
            skewed = self._log_skewed_tails(
                residuals=fit.stacked_residuals(block, rows[small], coef[small]),
                directions=directions.T[winner[small]] @ fit.z[:, fit.free :].T,
                t=statistic[small],
            )
            log_tail[small] = np.fmax(log_tail[small], skewed)
            log_p[small] = null.log_p_of_tail(log_tail[small], self.level)
        log_threshold = null.log_threshold(self.level) if self.level else None
        effects = np.empty((4, len(rows)))
        for place in np.unique(winner):
            chosen = winner == place
            estimates = fit.estimates(block, rows[chosen], np.append(model, waiting[place]))
            effects[:, chosen] = pooled_effect(estimates, log_tail[chosen], log_threshold)
        columns = fit.x.tested[waiting]
        return Entries(
            outcome=rows,
            step=np.full(len(rows), len(active) + 1),
            column=columns[winner],
            statistic=statistic,
            log_p=log_p,
            log_single=logs[own],
            estimate=effects[0],
            error=effects[1],
            lower=effects[2],
            upper=effects[3],
            rival=np.where(rival < 0, -1, columns[rival]),
            is_skewed=log_tail > logs[own] + math.log(NOTABLE),
            df=tests.df[own],
            fmi=tests.fmi[own],
        )
