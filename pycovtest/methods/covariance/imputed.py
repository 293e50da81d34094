"""The covariance test of several imputations, along the one path of their mean log-likelihood.

The entering column's pooled score takes the place of the sandwich's. The published statistic is
that of the mean log-likelihood, times the share of that score's variance that lies within the sets.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.methods.covariance.calibrated import (
    EfficientEntry,
    efficient_entries,
    note_undefined,
)
from pycovtest.methods.steps import Steps
from pycovtest.methods.tails import log_tail_over_share
from pycovtest.methods.variance.imputed import ImputedSource, mean_deviate
from pycovtest.methods.variance.saddlepoint import (
    LARGEST_P,
    log_tail_ratio,
    resampled_tests,
    tilted_deviate,
)
from pycovtest.notes import Notes


@dataclass(frozen=True)
class PooledEntries:
    """A value for each row of the path."""

    steps: Steps  # with lambda on the scale of one data set, and the pooled statistic
    log_p: Floats  # calibrated
    df: Floats
    fmi: Floats


def _deviates(source: ImputedSource, entry: EfficientEntry, t: float) -> Floats:
    """(sets, 2): each set's saddlepoint deviates, at the t value and at its bound."""
    found = []
    for one, own in source.split(entry.fit):
        u = entry.u[one.rows, 0]
        if not one.source.has_sigma:
            likelihood = one.signals.likelihood
            found.append([tilted_deviate(likelihood, own, u, z, 1.0) for z in (t, t * entry.bound)])
            continue
        # The last column of the fit is the intercept's, which `resampled_tests` adds itself.
        columns = np.column_stack([own.z[:, :-1], u])
        deviates = resampled_tests(
            columns,
            own.local.residual[None],
            outcome=np.zeros(1, dtype=np.int64),
            model=np.arange(columns.shape[1] - 1)[None],
            column=np.array([columns.shape[1] - 1]),
            t=np.array([t]),
            ratio=entry.bound,
            root=one.signals.root,
        )
        found.append(deviates[:, 0].tolist())
    return np.array(found)


def pooled_entries(
    steps: Steps, z: Floats, source: ImputedSource, gradients: Callable[[int], Floats], notes: Notes
) -> PooledEntries:
    """The tests along the path of the stacked sets. ``gradients`` gives those of z at a knot."""
    log_p, df, fmi, share = np.full((4, len(steps.knot)), np.nan)
    for entry in efficient_entries(steps, z, source.signals, source.cross_covariances, gradients):
        row = entry.row
        found = source.of_scores(entry.fit, entry.u)
        df[row] = found.df[0]
        fmi[row] = found.fmi[0]
        share[row] = found.share[0]
        log_p[row] = log_tail_over_share(found.squared, entry.bound, found.df)[0]
        source.note_few_df(entry.fit, steps.column[[row]], entry.u, notes)
        if log_p[row] < math.log(LARGEST_P) and not source.is_sandwich:
            t = math.sqrt(found.squared[0])
            deviates = mean_deviate(_deviates(source, entry, t), np.array([t, t * entry.bound]))
            log_p[row] = np.fmax(log_p[row], log_tail_ratio(*deviates[:, None])[0])
    note_undefined(steps, log_p, notes)
    count = len(source.sets)
    path = replace(steps.path, lambdas=steps.path.lambdas / count)
    pooled = replace(steps, path=path, statistic=steps.statistic / count * (1 - share))
    return PooledEntries(pooled, log_p, df, fmi)
