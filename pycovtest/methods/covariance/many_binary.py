"""The covariance test of many binary outcomes, whose paths are followed together."""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.batch.plan import Answers
from pycovtest.data.design import Design
from pycovtest.families import FAMILIES
from pycovtest.families.glm import glm_of
from pycovtest.methods.covariance.calibrated import curved_log_p, z_squared
from pycovtest.methods.covariance.path import CovarianceOptions
from pycovtest.methods.covariance.statistic import covariance_columns
from pycovtest.methods.steps import Steps
from pycovtest.methods.tails import log_truncated_tail
from pycovtest.methods.variance.saddlepoint import LARGEST_P
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.solvers.knots import ENTER, Knots
from pycovtest.solvers.many_curves import ManyCurves, follow_curves
from pycovtest.solvers.scaling import Columns
from pycovtest.workers import BLOCK_CELLS

# Few longer paths are without a drop.
MOST_STEPS = 20
# Outcomes are taken so many at a time that an array of their rows stays in the cache.
BINARY_BLOCK_CELLS = 64_000


def binary_block_size(design: Design, columns: Columns, options: CovarianceOptions) -> int:
    """How many outcomes to follow together, or 0 if each must go its own way."""
    outcome = design.outcome
    tested = int(columns.tested.sum())
    is_plain = outcome.weights is None and outcome.offset is None and design.event is None
    is_logistic = design.family.has_classes and design.family in FAMILIES.values()
    if not is_logistic or not is_plain or options.sandwich or options.lambda2:
        return 0
    if design.imputations > 1:
        return 0
    steps = min(options.steps or tested, tested)
    if not 0 < steps <= MOST_STEPS:
        return 0
    cells = max(design.n * (steps + len(columns.unpenalized)), 20 * design.p)
    count = min(max(BINARY_BLOCK_CELLS // design.n, 8), BLOCK_CELLS // cells, 128)
    return count if count >= 4 else 0


def _steps_of(found: ManyCurves, k: int, columns: Columns) -> Steps:
    column = found.column[k]
    count = found.column.shape[1]
    actions = [[(ENTER, j)] for j in column.tolist()]
    seen = np.append(columns.unpenalized, column)
    lambdas = found.lambdas[k]
    path = Knots(lambdas, actions, seen, found.coef[k], bool(lambdas[-1] == 0), None)
    kind = np.full(count, ENTER)
    return Steps(path, np.arange(count), kind, column, found.covariance[k], found.explained[k])


def _calibrated(found: ManyCurves, y: Floats, design: Design, columns: Columns) -> Floats:
    """Return the values of `curved_log_p`, which only small p-values need in full."""
    ratio = (found.lambdas[:, 1:] / found.lambdas[:, :-1]).ravel()
    log_p = log_truncated_tail(z_squared(found.covariance.ravel(), ratio), ratio, None)
    log_p = log_p.reshape(found.column.shape)
    for k in np.flatnonzero((log_p < np.log(LARGEST_P)).any(axis=1)).tolist():
        signals = Signals(design.having(y=y[found.outcomes[k]]), columns)
        log_p[k] = curved_log_p(_steps_of(found, k, columns), signals, VarianceSource.of(signals))
    return log_p.ravel()


def answer_binary(
    values: Any, design: Design, columns: Columns, steps: int | None, answers: Answers
) -> Ints:
    """Answer for the complete 0/1 outcomes with plain paths, and return the others."""
    y = np.array(values.T, dtype=float, order="C")
    left = np.ones(values.shape[1], dtype=bool)
    ones = (y == 1).sum(axis=1)
    places = np.flatnonzero((ones + (y == 0).sum(axis=1) == design.n) & (ones % design.n > 0))
    if len(places):
        found = follow_curves(columns, y[places], glm_of(design.family), steps)
        done = places[found.outcomes]
        count = found.column.shape[1]
        left[done] = False
        rows = found.column.size
        if rows:
            log_p = _calibrated(found, y[places], design, columns)
            answers.parts.append(
                {
                    "outcome": done.repeat(count),
                    "step": np.tile(np.arange(1, count + 1), len(done)),
                    "action": np.ones(rows, dtype=np.int8),
                    "variable": found.column.ravel(),
                    "lambda": found.lambdas[:, :-1].ravel(),
                    **covariance_columns(found.covariance.ravel(), None, log_p),
                    "r_squared": found.explained.ravel(),
                    "sigma": np.ones(rows),
                    "variance_doubt": np.ones(rows),
                    "n": np.full(rows, design.n),
                }
            )
    return np.flatnonzero(left)
