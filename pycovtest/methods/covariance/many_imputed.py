"""The covariance test of a block of least-squares outcomes over several imputations.

It gives the rows that `pooled_entries` gives one outcome at a time.
"""

import math
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Mask
from pycovtest.methods.covariance.block_entries import BlockEntries, block_entries
from pycovtest.methods.covariance.statistic import covariance_columns
from pycovtest.methods.tails import log_tail_over_share
from pycovtest.methods.variance.imputed import mean_deviate
from pycovtest.methods.variance.imputed_blocks import ImputedBlock, ImputedBlockFit
from pycovtest.methods.variance.rubin import Pooled, pool
from pycovtest.methods.variance.saddlepoint import (
    LARGEST_P,
    log_tail_ratio,
    marked_columns,
    resampled_tests,
)
from pycovtest.solvers.knots import ENTER
from pycovtest.solvers.many_paths import block_paths


def _tests(
    fit: ImputedBlockFit, block: ImputedBlock, entries: BlockEntries
) -> tuple[Pooled, Floats]:
    """The pooled scores of some entries, and their bounds."""
    count = len(fit.of_sets)
    scores = fit.set_scores(block, entries.outcome, entries.coef)
    own = np.einsum("mtp,tp->mt", scores, entries.direction)
    within = entries.direction @ fit.crosses * block.variances[:, entries.outcome, None]
    variances = np.einsum("mtp,tp->mt", within, entries.direction)
    between = np.einsum("mt,mtp->tp", own - own.mean(axis=0), scores) / (count - 1)
    bounds = entries.bounds(within.mean(axis=0) + (1 + 1 / count) * between)
    return pool(own, variances, fit.complete_df or math.inf), bounds


def _log_skewed_tails(
    fit: ImputedBlockFit,
    block: ImputedBlock,
    entries: BlockEntries,
    chosen: Mask,
    t: Floats,
    bounds: Floats,
) -> Floats:
    """The saddlepoint's log p-values of the ``chosen`` entries, which have these t and bounds."""
    is_in = np.zeros((len(t), fit.design.p), dtype=bool)
    is_in[:, fit.x.tested] = entries.is_active[chosen]
    is_in[:, fit.x.fixed] = True
    model = marked_columns(is_in)
    outcomes = block.values[:, entries.outcome[chosen]]
    deviates = [
        resampled_tests(
            one.columns.z,
            outcomes[rows].T,
            outcome=np.arange(len(t)),
            model=model,
            column=fit.x.tested[entries.column[chosen]],
            t=t,
            ratio=bounds,
        )
        for one, rows in zip(fit.of_sets, fit.set_rows, strict=True)
    ]
    return log_tail_ratio(*mean_deviate(np.array(deviates), np.array([t, t * bounds])))


def imputed_block(
    fit: ImputedBlockFit, block: ImputedBlock, steps: int | None
) -> tuple[dict[str, Any], Mask]:
    """The table's columns for a block; and which outcomes must go alone."""
    count = len(fit.of_sets)
    length = math.sqrt(count)
    linear = block.linear.sum(axis=0)
    noise = block.noise * length
    paths = block_paths(fit.cross[None], linear, length=length, ridge=0.0, noise=noise, steps=steps)
    log_p, df, fmi, share = np.full((4, *paths.kind.shape), np.nan)
    for entries in block_entries(paths, fit.cross, linear, length):
        found, bounds = _tests(fit, block, entries)
        logs = log_tail_over_share(found.squared, bounds, found.df)
        if (is_small := logs < math.log(LARGEST_P)).any():
            t = np.sqrt(found.squared[is_small])
            skewed = _log_skewed_tails(fit, block, entries, is_small, t, bounds[is_small])
            logs[is_small] = np.fmax(logs[is_small], skewed)
        places = entries.outcome, entries.step
        log_p[places] = logs
        df[places] = found.df
        fmi[places] = found.fmi
        share[places] = found.share
    outcome, step = np.nonzero(paths.kind)
    at = outcome, step
    variance = block.variances.mean(axis=0)[outcome]
    statistic = paths.covariance[at] / count / variance * (1 - share[at])
    left = block.adjusted_squares[outcome] - paths.explained[at]
    columns = {
        "outcome": outcome,
        "step": step + 1,
        "action": (paths.kind[at] == ENTER).astype(np.int8),
        "variable": fit.x.tested[paths.column[at]],
        "lambda": paths.lambdas[at] / count,
        **covariance_columns(statistic, df[at], log_p[at]),
        "r_squared": 1 - left / block.total[outcome],
        "df": df[at],
        "fmi": fmi[at],
        "sigma": np.sqrt(variance),
    }
    return columns, paths.kind[:, 0] == 0
