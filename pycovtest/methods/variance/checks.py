"""Checks that the model's variance is the data's: what one finds, and that of even variance.

A check fails only if the departure is both significant and large enough to move a p-value. So data
that meet the assumptions fail it less often than `ALARM`, and large samples do not fail it for
trifles.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import read_only, vector_kernel
from pycovtest.data.design import Design
from pycovtest.methods.sigma.estimators import without_rounding
from pycovtest.methods.variance.forward import MOST_ADDED
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.workers import BLOCK_CELLS, blocks

ALARM = 0.015
# The share of that chance spent on the significant columns, where a wrong variance does harm.
FOCUS = 0.6
# The variance of a score must be off by a factor outside this range.
HARMLESS = (0.6, 1.2)
HARMLESS_DISPERSION = 1.1
SIGNIFICANT = math.log(0.05)
# Absolute residuals are capped at this multiple of their mean, so that outliers decide nothing.
CAP = 3.0
# A column this skewed is like a rare exposure: only growth with its distance can do harm.
RARE = 2.5
# No smaller z value can fail the check.
LEAST_FAILING_Z = 2.0
# A column whose mean distance from its mean is below this many standard deviations is a rare
# exposure. On up to so many rows, a variance this many times the model's gets a note, unless the
# z value by that variance is safe.
RARE_DISTANCE = 0.7
FEW_ROWS = 25
SUSPECT = 1.5
SAFE_Z = 5.0
TREND_CELLS = 100_000
# In place of a column, for a variance that changes with the weights; and that check's share of
# `ALARM`, which comes on top.
WEIGHTS_COLUMN = -1
WEIGHTS_SHARE = 0.3


@dataclass(frozen=True)
class Check:
    """What a check found for one outcome."""

    p_value: float = 1.0  # 1 where the departure is harmless
    ratio: float = 1.0  # of the true variance of a score to the model's
    column: int | None = None  # with which the variance changes
    suspects: tuple[int, ...] = ()  # see `_suspects`; of a check that passes

    @property
    def fails(self) -> bool:
        """Whether the model's variance should not be trusted."""
        return self.p_value < ALARM


def skewed_tail(z: Floats, skewness: Floats) -> Floats:
    """P(Z > z) for a standardized sum of this skewness, by Wilson and Hilferty's cube root."""
    skewness = np.maximum(skewness, 1e-6)
    return ndtr(-6 / skewness * (np.cbrt(1 + skewness * z / 2) - 1) - skewness / 6)


@vector_kernel
def _sizes(residuals: Floats, out: Floats, skewness: Floats) -> None:
    """Fill each row with its capped absolute deviations: mean 0, length 1, and 0 for NaN.

    ``out`` is single precision, which doubles the speed and is ample for a check.
    """
    zero = np.float32(0)
    one = np.float32(1)
    cap = np.float32(CAP)
    for k in range(len(residuals)):
        values = residuals[k]
        sizes = out[k]
        count = 0.0
        mean = 0.0
        typical = 0.0
        for i in range(len(values)):
            mean += values[i]
        if mean == mean:
            count = len(values)
        else:
            mean = 0.0
            for i in range(len(values)):
                count += 1.0 if values[i] == values[i] else 0.0
                mean += values[i] if values[i] == values[i] else 0.0
        mean /= max(count, 1.0)
        for i in range(len(values)):
            typical += abs(values[i] - mean) if values[i] == values[i] else 0.0
        unit = count / typical if typical > 0 else 0.0
        for i in range(len(values)):
            sizes[i] = abs(values[i] - mean) * unit
        first = zero
        second = zero
        third = zero
        for i in range(len(values)):
            size = (cap if sizes[i] > cap else sizes[i]) - one if sizes[i] == sizes[i] else zero
            first = first + size
            second = second + size * size
            third = third + size * size * size
        middle = first / max(count, 1.0)
        squares = second - first * middle
        scale = 1 / math.sqrt(squares) if squares > 1e-6 * count else 0.0
        shift = np.float32(middle + 1)
        times = np.float32(scale)
        for i in range(len(values)):
            size = cap if sizes[i] > cap else sizes[i]
            sizes[i] = (size - shift) * times if size == size else zero
        skewness[k] = (third - 3 * middle * second + 2 * first * middle**2) * scale**3


@vector_kernel
def _trend_sums(columns: Floats, sizes: Floats, out: Floats) -> None:
    """Find s'd, s'|d| and the mean of |d|, for each row d of ``columns`` and s of ``sizes``."""
    for j in range(len(columns)):
        for k in range(len(sizes)):
            d = columns[j]
            s = sizes[k]
            linear = 0.0
            distance = 0.0
            total = 0.0
            for i in range(len(d)):
                linear += s[i] * d[i]
                distance += s[i] * abs(d[i])
                total += abs(d[i])
            out[j, k, 0] = linear
            out[j, k, 1] = distance
            out[j, k, 2] = total / len(d)


def _raw_trend_sums(x: Floats, center: Floats, sizes: Floats) -> Floats:
    """Return `_trend_sums` of the centred columns of x, in blocks that lie together in memory."""
    (n, p) = x.shape
    whole = slice(None)
    by_rows = x.flags.c_contiguous
    weights = np.vstack([sizes, np.full(n, 1 / n)])
    sums = np.zeros((3, len(sizes), p))
    for part in blocks(n, TREND_CELLS // p) if by_rows else blocks(p, TREND_CELLS // n):
        rows, columns = (part, whole) if by_rows else (whole, part)
        d = x[rows, columns] - center[columns]
        sums[0, :, columns] += weights[:-1, rows] @ d
        distances = weights[:, rows] @ np.abs(d, out=d)
        sums[1, :, columns] += distances[:-1]
        sums[2, :, columns] += distances[-1]
    return sums.T


@dataclass(frozen=True)
class Trends:
    """How the size of each outcome's residuals changes with the columns."""

    z: Floats  # (outcomes, 2 x columns): with each column, and then with its distance
    skewness: Floats  # (outcomes,): that of the sizes, over sqrt(n)

    @classmethod
    def joined(cls, parts: list["Trends"]) -> "Trends":
        """Join the trends of several blocks of outcomes."""
        return cls(np.vstack([p.z for p in parts]), np.concatenate([p.skewness for p in parts]))

    def put(self, outcomes: Ints, other: "Trends") -> None:
        """Replace those of some outcomes."""
        self.z[outcomes] = other.z
        self.skewness[outcomes] = other.skewness


class EvenVariance:
    """Does the size of the residuals change with a column, or with its distance from its mean?"""

    def __init__(self, signals: Signals, many: bool = False) -> None:
        self.signals = signals
        self.tested = np.flatnonzero(signals.tested)
        self.basis = None
        self.distance = np.empty(0)  # the mean of each |column|, after the `trends` of one outcome
        if many:
            d = signals.standardized(self.tested)
            self.basis = np.hstack([d, np.abs(d) / self._distance_sd(np.abs(d).mean(axis=0))])
            self.basis = self.basis.astype(np.float32)

    @staticmethod
    def _distance_sd(mean_distance: Floats) -> Floats:
        """Infinite for a balanced 0/1 column, whose distance is constant."""
        variance = 1 - mean_distance**2
        return np.sqrt(np.where(variance > 1e-6, variance, np.inf))

    def _trends(self, sizes: Floats) -> Floats:
        """(outcomes, 2 x columns): the z value of each trend."""
        if self.basis is not None:
            return sizes @ self.basis
        signals = self.signals
        spread = self.signals.z_spread
        if signals.z is None:
            sums = _raw_trend_sums(signals.design.x, signals.center, sizes)
            spread = signals.spread
        else:
            sums = np.empty((signals.design.p, len(sizes), 3))
            _trend_sums(read_only(signals.z.T), sizes, sums)
        linear, distance, mean = sums[self.tested].T / spread[self.tested]
        self.distance = mean[0]
        return np.hstack([linear, distance / self._distance_sd(mean)])

    def trends(self, residuals: Floats) -> Trends:
        """Return the trends in size of each row of residuals, which has NaN in a gap."""
        (count, n) = residuals.shape
        found = []
        skewness = np.empty(count)
        step = max(TREND_CELLS // n, 1)
        sizes = np.empty((min(step, count), n), dtype=np.float32)
        rows = read_only(residuals)
        for part in blocks(count, step):
            _sizes(rows[part], sizes, skewness[part])
            found.append(self._trends(sizes[: part.stop - part.start]))
        return Trends(np.vstack(found), skewness)

    def _column_skewness(self, places: Ints) -> Floats:
        distinct, back = np.unique(places, return_inverse=True)
        found = np.empty(len(distinct))
        width = len(self.tested)
        for part in blocks(len(distinct), BLOCK_CELLS // self.signals.design.n):
            d = self.signals.standardized(self.tested[distinct[part] % width])
            d = np.where(distinct[part] < width, d, np.abs(d))
            d -= d.mean(axis=0)
            found[part] = (d * d * d).mean(axis=0) / (d * d).mean(axis=0) ** 1.5
        return found[back]

    def judge(
        self, trends: Trends, focus: Mask, residuals: Callable[[Ints], Floats]
    ) -> dict[int, Check]:
        """The failed checks, by outcome.

        The ``residuals`` of an outcome are those of its clear signals and significant columns. Its
        row of ``focus`` marks those significant columns.
        """
        width = len(self.tested)
        focus = focus[:, self.tested]
        outcome, place = np.nonzero(np.abs(trends.z) > LEAST_FAILING_Z)
        if not len(outcome):
            return {}
        z = trends.z[outcome, place].astype(float)
        column = place % width
        own = FOCUS * focus[outcome, column] / np.maximum(focus.sum(axis=1), 1)[outcome]
        # Each column has three tails: a trend up, a trend down, and growth with the distance.
        rest = (1 - FOCUS) / width / 3
        is_distance = place >= width
        may_fail = ndtr(-np.abs(z)) < ALARM * (own + rest)
        near = np.flatnonzero(may_fail & ((z > 0) | ~is_distance))
        if not len(near):
            return {}
        shape = self._column_skewness(place[near])
        share = rest + own[near] * np.where(np.abs(shape) > RARE, is_distance[near], 1 / 3)
        lean = np.sign(z[near]) * trends.skewness[outcome[near]] * shape
        p_values = skewed_tail(np.abs(z[near]), lean) / share
        order = np.argsort(-p_values, kind="stable")
        order = order[p_values[order] < ALARM]
        failed: dict[int, Check] = {}
        for part in blocks(len(order), TREND_CELLS // self.signals.design.n):
            rows = outcome[near[order[part]]]
            columns = self.tested[column[near[order[part]]]]
            r = residuals(rows)
            squares = (r - np.nanmean(r, axis=1, keepdims=True)) ** 2
            leverage = np.where(np.isnan(r), np.nan, self.signals.standardized(columns).T ** 2)
            ratios = np.nanmean(squares * leverage, axis=1) / np.nanmean(squares, axis=1)
            ratios /= np.nanmean(leverage, axis=1)
            # The smallest p-value of an outcome comes last, and stays.
            for k, j, p_value, ratio in zip(
                rows, columns, p_values[order[part]], ratios, strict=True
            ):
                if not HARMLESS[0] <= ratio <= HARMLESS[1]:
                    failed[int(k)] = Check(float(p_value), float(ratio), int(j))
        return failed


def check_weights(residuals: Floats, root: Floats) -> tuple[Floats, Floats]:
    """Do weighted residuals grow with the weights, as they do under sampling weights?

    For each row of residuals: the `Check`'s p-value, and its ratio.
    """
    count = len(residuals)
    if not root.std() > 1e-6 * root.mean():
        return np.ones(count), np.ones(count)
    sizes = np.empty(residuals.shape, dtype=np.float32)
    skewness = np.empty(count)
    _sizes(read_only(residuals), sizes, skewness)
    trend = (root - root.mean()) / root.std()
    z = sizes @ trend
    squares = residuals**2
    ratios = squares @ root**2 / (root @ root) / squares.mean(axis=1)
    tails = skewed_tail(np.abs(z), np.sign(z) * skewness * np.mean(trend**3))
    p_values = np.minimum(tails / (WEIGHTS_SHARE * np.where(z > 0, 0.8, 0.2)), 1.0)
    is_harmless = (HARMLESS[0] <= ratios) & (ratios <= HARMLESS_DISPERSION)
    return np.where(is_harmless, 1.0, p_values), ratios


def _suspects(
    check: EvenVariance, residual: Floats, significant: Ints, gains: Floats
) -> tuple[int, ...]:
    """The significant rare exposures whose rows vary more than the rest.

    In so few rows even four times the variance often passes the check, and doubles a z value.
    ``gains`` holds what each column of x takes from the residual sum of squares.
    """
    distance = check.distance[np.searchsorted(check.tested, significant)]
    # For a 0/1 column, about the number of its rarer value.
    rows = len(residual) * distance**2 / 4
    rare = significant[(distance < RARE_DISTANCE) & (rows < FEW_ROWS)]
    if not len(rare):
        return ()
    squares = residual**2
    own = squares @ check.signals.standardized(rare) ** 2 / len(squares)
    is_suspect = (own > SUSPECT * squares.mean()) & (gains[rare] < SAFE_Z**2 * own)
    return tuple(rare[is_suspect].tolist())


def check_errors(signals: Signals, tested: Ints, log_p: Floats) -> Check:
    """The check of one least-squares outcome, after the tests of some columns."""
    design = signals.design
    weights = design.outcome.weights
    if not signals.tested.any() or (weights is not None and not weights.all()):
        return Check()
    log_p = np.where(signals.tested[tested], log_p, np.nan)
    significant = significant_columns(tested, log_p)
    # A column's own effect would look like a trend, so it is fitted. But on wide data, those that
    # are significant by chance would fit away the very rows that vary most.
    fitted = significant
    if design.p >= design.n and len(tested):
        fitted = significant_columns(tested, log_p + math.log(len(tested)))
    columns, fit = signals.fit_with(fitted)
    if fit is None or not without_rounding(2 * fit.local.loss, *signals.y_size):
        return Check()
    residual = fit.local.residual
    if signals.root is not None:
        p_values, ratios = check_weights(residual[None], signals.root)
        if p_values[0] < ALARM:
            return Check(float(p_values[0]), float(ratios[0]), WEIGHTS_COLUMN)
    if weights is not None and signals.root is None:
        # A weighted residual has its weight's root, but in glmpath the weight itself.
        residual = residual / np.sqrt(weights)
    significant = significant[:MOST_ADDED]
    focus = np.zeros((1, design.p), dtype=bool)
    focus[0, significant] = True
    check = EvenVariance(signals.unweighted())
    rows = residual[None]
    if failed := check.judge(check.trends(rows), focus, rows.__getitem__):
        return failed[0]
    if len(fitted) < len(significant):
        columns, fit = signals.fit_with(significant)
        assert fit is not None, "a fit that fails falls back on the clear signals"
        residual = fit.local.residual
    gains = np.zeros(design.p)
    gains[columns] = (fit.coef**2 / fit.covariance.diagonal())[: len(columns)]
    return Check(suspects=_suspects(check, residual, significant, gains))


def significant_columns(columns: Ints, log_p: Floats) -> Ints:
    """Return the columns with a p-value of at most 0.05, the smallest first, each once."""
    order = np.argsort(log_p, kind="stable")
    return np.array(
        [*dict.fromkeys(columns[order[log_p[order] <= SIGNIFICANT]].tolist())], dtype=np.int64
    )


def warn_of_variance(check: Check, design: Design, remedy: str, notes: Notes) -> None:
    """Say what is wrong, and name the call that holds."""
    if check.suspects:
        notes.add(
            "few_rows",
            f"The tests of {design.quote(check.suspects)} rest on few rows, which vary more than "
            "the others. If that is no chance, their p-values are too small. Compare "
            f"{remedy}.",
        )
    if not check.fails:
        return
    if check.column is None:
        sampled = "" if design.outcome.weights is None else ", or the weights are sampling weights"
        notes.warn(
            "overdispersion",
            f"The counts are overdispersed{sampled}: their variance is about {check.ratio:.2g} "
            "times the model's. p_calibrated, max_t_test, lasso_inference and the default "
            "debiased_test allow for a constant factor; other p-values are too small. For more, "
            f"use {remedy}; or with cluster=, if the rows come in groups.",
        )
        return
    cause = (
        "The weights are not inverse variances: the variance of a"
        if check.column == WEIGHTS_COLUMN
        else f"The error variance changes with {design.names[check.column]!r}: the variance of its"
    )
    notes.warn(
        "uneven_variance",
        f"{cause} score is about {check.ratio:.2g} times the model's, which makes p-values too "
        f"{'small' if check.ratio > 1 else 'large'}. Use {remedy}.",
    )
