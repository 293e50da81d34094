"""The max-|t| test of a block of least-squares outcomes, with the sandwich.

It gives the rows that `ScoreStep` gives one outcome at a time. Each outcome has its own null, as
that depends on its residuals.
"""

import math
from functools import partial

import numpy as np
from scipy.special import stdtrit

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.max_t.intervals import agreeing
from pycovtest.methods.max_t.null import MaxNull
from pycovtest.methods.max_t.statistic import Entries, WaitingColumns, by_active_sets, winners
from pycovtest.methods.tails import log_f_tail, normal_deviate
from pycovtest.methods.variance.blocks import BlockFit, FittedBlock


class SandwichStepwise:
    """Forward stepwise on one x. An outcome whose sandwich was left undone has a NaN df."""

    def __init__(self, fit: BlockFit, steps: int, level: float | None, seed: int) -> None:
        self.fit = fit
        self.steps = steps
        self.level = level
        self.seed = seed

    def run(self, block: FittedBlock) -> Entries:
        """The steps of each outcome."""
        step = partial(self._step, block.centred())
        return by_active_sets(len(block.places), self.steps, step)

    def _nulls(self, residuals: Floats, directions: Floats, log_tails: Floats) -> Floats:
        """(2, outcomes): each log p-value, and that of one column at the level's threshold."""
        assert self.fit.sandwich is not None
        clusters = self.fit.sandwich.clusters
        found = np.full((2, len(residuals)), np.nan)
        for k in np.flatnonzero(~np.isnan(log_tails)):
            shares = clusters.sum(directions * residuals[k, :, None])
            null = MaxNull(shares, clusters.count - 1.0, self.seed, on_sphere=True)
            found[0, k] = null.log_p_of_tail(log_tails[[k]], self.level)[0]
            found[1, k] = null.log_threshold(self.level) if self.level else math.nan
        return found

    def _step(self, centred: Floats, active: tuple[int, ...], rows: Ints) -> Entries | None:
        fit = self.fit
        assert fit.sandwich is not None
        waiting = WaitingColumns(fit.columns, active)
        if not len(waiting.columns):
            return None
        residuals = waiting.residuals(centred[rows])
        count = len(waiting.columns)
        is_in = fit.with_adjusted(np.isin(fit.x.tested, active)[None])
        found = fit.sandwich.tests(
            residuals,
            outcome=np.arange(len(rows)).repeat(count),
            is_in=is_in.repeat(len(rows) * count, axis=0),
            coef=np.zeros((len(rows) * count, is_in.shape[1])),
            column=np.tile(fit.places_of(waiting.columns), len(rows)),
        )
        squared = found.score**2 / found.of_scores
        logs = log_f_tail(squared, 1, found.df).reshape(-1, count)
        winner, rival = winners(normal_deviate(np.nan_to_num(logs)))
        own = np.arange(len(rows)) * count + winner
        # A sum is NaN if any of the outcome's tests is.
        log_single = np.where(np.isnan(logs.sum(axis=1)), np.nan, logs.ravel()[own])
        log_p, log_threshold = self._nulls(residuals, waiting.directions, log_single)
        column = waiting.columns[winner]
        unit = 1 / (
            found.information[own] * fit.columns.lengths[column] * fit.columns.scale[column]
        )
        estimate = found.score[own] * unit
        error = np.sqrt(found.cr2[own]) * unit
        statistic = np.sqrt(squared[own])
        threshold = -stdtrit(found.df[own], np.exp(log_threshold) / 2)
        lower, upper = agreeing(
            estimate, reach=threshold * error, share_of_threshold=statistic / threshold
        )
        return Entries(
            outcome=rows,
            step=np.full(len(rows), len(active) + 1),
            column=column,
            statistic=statistic,
            log_p=log_p,
            log_single=log_single,
            estimate=estimate,
            error=error,
            lower=lower,
            upper=upper,
            rival=np.where(rival < 0, -1, waiting.columns[rival]),
            is_skewed=np.zeros(len(rows), dtype=bool),
            df=found.df[own],
            fmi=np.full(len(rows), np.nan),
        )
