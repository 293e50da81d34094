"""The max-|t| test in least squares (Buja and Brown, 2014), for one outcome or a block of them.

At each step the waiting columns are taken as their residuals on the active set A. The statistic is
the largest |t| among them, and that column joins A. Outcomes with the same A share its null.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.sigma import Sigma
from pycovtest.methods.max_t.intervals import accepted
from pycovtest.methods.max_t.null import MaxNull, Nodes
from pycovtest.methods.tails import log_chi2_tail, log_f_tail, normal_deviate
from pycovtest.methods.variance.doubts import SAFE_AMONG_MANY
from pycovtest.methods.variance.saddlepoint import (
    LARGEST_P,
    looks_normal,
    resampled_deviate,
    squared_deviate,
)
from pycovtest.solvers.knots import PIVOT
from pycovtest.solvers.scaling import Columns

# Statistics that agree to this share of their size are tied.
TIED_STATISTICS = 1e-9
# A saddlepoint gets a note if it makes a p-value larger by more than this factor.
NOTABLE = 1.005


@dataclass(frozen=True)
class Entries:
    """A value for each step of each outcome."""

    outcome: Ints
    step: Ints  # from 1
    column: Ints
    statistic: Floats
    log_p: Floats
    log_single: Floats  # as if the column had been named in advance
    estimate: Floats  # on the scale of x
    error: Floats
    lower: Floats  # NaN if no interval was asked for
    upper: Floats
    rival: Ints  # a column that tied with it, or -1
    is_skewed: Mask  # whether log_p is the saddlepoint's
    df: Floats  # of imputed data, or of a block's sandwich; and otherwise NaN
    fmi: Floats  # of imputed data

    @classmethod
    def joined(cls, parts: list["Entries"]) -> "Entries":
        """Join the parts, in order of outcome and step."""
        if not parts:
            kinds = dict.fromkeys(("outcome", "step", "column", "rival"), int) | {"is_skewed": bool}
            return cls(**{f.name: np.empty(0, kinds.get(f.name, float)) for f in fields(cls)})
        found = {f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)}
        order = np.argsort(found["outcome"], kind="stable")
        return cls(**{name: values[order] for name, values in found.items()})


@dataclass(frozen=True)
class Candidates:
    """The columns that wait at one step of one outcome."""

    columns: Ints
    log_p: Floats  # of each, as if it had been named in advance
    log_tail: float  # the winner's, with any allowance for skew
    log_threshold: float  # the `log_tail` below which the test rejects


def winners(sizes: Floats) -> tuple[Ints, Ints]:
    """The place of the largest in each row, the first of any tie; and the last of a tie, or -1."""
    is_top = sizes >= sizes.max(axis=1, keepdims=True) * (1 - TIED_STATISTICS)
    first = is_top.argmax(axis=1)
    last = sizes.shape[1] - 1 - is_top[:, ::-1].argmax(axis=1)
    return first, np.where(last > first, last, -1)


def by_active_sets(
    count: int, steps: int, step: Callable[[tuple[int, ...], Ints], Entries | None]
) -> Entries:
    """Forward stepwise for so many outcomes. Those with one active set take a ``step`` together."""
    groups: dict[tuple[int, ...], Ints] = {(): np.arange(count)}
    parts = []
    for _ in range(steps):
        following: dict[tuple[int, ...], list[Ints]] = {}
        for active, rows in groups.items():
            if (part := step(active, rows)) is None:
                continue
            parts.append(part)
            for j in np.unique(part.column).tolist():
                members = part.outcome[part.column == j]
                following.setdefault(tuple(sorted((*active, j))), []).append(members)
        groups = {active: np.sort(np.concatenate(rows)) for active, rows in following.items()}
        if not groups:
            break
    return Entries.joined(parts)


def _less(values: Floats, basis: Floats) -> Floats:
    """Each row less its projection on orthonormal columns."""
    return values - values @ basis @ basis.T if basis.size else values


class WaitingColumns:
    """The columns that an active set does not span, as residuals on it of length 1."""

    def __init__(self, columns: Columns, active: tuple[int, ...]) -> None:
        self.basis = np.linalg.qr(columns.z[:, [*columns.unpenalized, *active]])[0]
        self.dimensions = len(columns.z) - 1 - self.basis.shape[1]
        tested = np.flatnonzero(columns.tested)
        # A second pass recovers the digits that the first loses.
        u = _less(_less(columns.z[:, tested].T, self.basis), self.basis).T
        lengths = np.sqrt(np.einsum("ij,ij->j", u, u))
        kept = lengths**2 > 10 * PIVOT * columns.lengths[tested] ** 2
        self.columns = tested[kept]
        self.lengths = lengths[kept]
        self.directions = u if kept.all() else u[:, kept]
        self.directions /= self.lengths

    def residuals(self, centred: Floats) -> Floats:
        """Return the residuals of some centred outcomes on the active set."""
        return _less(centred, self.basis)


def skewed_deviate(direction: Floats, residual: Floats, t: float) -> float:
    """The saddlepoint's deviate at a t value of a direction. NaN if the errors look normal."""
    if looks_normal(residual):
        return math.nan
    deviate = resampled_deviate(direction, residual, t)
    # A strong signal in a skewed column skews y too, though the errors are normal.
    is_safe = log_chi2_tail(squared_deviate(deviate)) < math.log(SAFE_AMONG_MANY)
    rest = residual - direction * (residual @ direction) / (direction @ direction)
    return math.nan if is_safe and looks_normal(rest) else deviate


@dataclass(frozen=True)
class Winner:
    """One outcome's entering column, whose test allows for errors that are not normal."""

    direction: Floats  # of length 1
    residual: Floats  # of y on the active set
    sd: float
    df: float | None

    def log_tail(self, shift: float = 0.0) -> float:
        """The log p-value of this one column, if y has ``shift`` along its direction."""
        residual = self.residual - shift * self.direction
        t = abs(float(residual @ self.direction)) / self.sd
        log_p = float(log_f_tail(np.array([t * t]), 1, self.df)[0])
        deviate = skewed_deviate(self.direction, residual, t)
        return float(np.fmax(log_p, log_chi2_tail(squared_deviate(deviate))))

    def interval(self, log_threshold: float) -> tuple[float, float]:
        """The shifts whose log p-value is above ``log_threshold``."""
        return accepted(
            lambda shift: float(normal_deviate(self.log_tail(shift))),
            threshold=float(normal_deviate(log_threshold)),
            estimate=float(self.residual @ self.direction),
            error=self.sd,
        )


class Stepwise:
    """Forward stepwise on one x. It keeps the nulls, so every call must have the same ``df``."""

    def __init__(self, columns: Columns, steps: int, level: float | None, seed: int) -> None:
        self.columns = columns
        self.steps = steps
        self.level = level
        self.seed = seed
        self._nodes: dict[tuple[object, ...], Nodes] = {}

    def run(
        self,
        y: Floats,
        noise: Floats,
        sigma: Floats | None,
        df: float | None,
        dispersion: Floats | float = 1.0,
    ) -> Entries:
        """Test each centred row of y. With no ``sigma``, each column's own model gives it.

        ``noise`` is the rounding error of a row's product with a direction. ``dispersion``
        multiplies sigma^2.
        """
        step = partial(self._step, y=y, noise=noise, sigma=sigma, df=df, dispersion=dispersion)
        return by_active_sets(len(y), self.steps, step)

    def null(
        self,
        active: tuple[int, ...],
        waiting: WaitingColumns,
        df: float | None,
        on_sphere: bool = False,
    ) -> MaxNull:
        """Return the null of the columns that wait beside an active set, as sampled so far."""
        nodes = self._nodes.setdefault((df, on_sphere, *active), {})
        return MaxNull(waiting.directions, df, self.seed, on_sphere, nodes)

    def first_step(self, y: Floats, sigma: Sigma | None, dispersion: float) -> Candidates:
        """Test each column against one centred outcome, as the first step of `run` does."""
        assert self.level is not None
        waiting = WaitingColumns(self.columns, ())
        residual = waiting.residuals(y[None])[0]
        scores = residual @ waiting.directions
        if sigma is None:
            df: float | None = waiting.dimensions - 1.0
            variances = (residual @ residual - scores**2) / (waiting.dimensions - 1.0)
        else:
            df = sigma.df
            variances = np.full(len(scores), float(sigma) ** 2)
        sd = np.sqrt(dispersion * np.maximum(variances, np.finfo(float).tiny))
        null = self.null((), waiting, df, on_sphere=sigma is None)
        best = int(np.abs(scores).argmax())
        return Candidates(
            columns=waiting.columns,
            log_p=null.log_single(np.abs(scores) / sd),
            log_tail=Winner(waiting.directions[:, best], residual, sd[best], df).log_tail(),
            log_threshold=null.log_threshold(self.level),
        )

    def _step(
        self,
        active: tuple[int, ...],
        rows: Ints,
        y: Floats,
        noise: Floats,
        sigma: Floats | None,
        df: float | None,
        dispersion: Floats | float,
    ) -> Entries | None:
        waiting = WaitingColumns(self.columns, active)
        if not len(waiting.columns) or (sigma is None and waiting.dimensions < 2):
            return None
        scores = (y if len(rows) == len(y) else y[rows]) @ waiting.directions
        goes_on = np.abs(scores).max(axis=1) > noise[rows]
        if not goes_on.any():
            return None
        rows = rows[goes_on]
        scores = scores[goes_on]
        winner, rival = winners(np.abs(scores))
        score = scores[np.arange(len(rows)), winner]
        if sigma is None:
            df = waiting.dimensions - 1.0
            rest = waiting.residuals(y[rows]) - (waiting.directions[:, winner] * score).T
            length = np.linalg.norm(rest, axis=1)
            sd = np.where(length > 100 * noise[rows], length, 0.0) / np.sqrt(df)
        else:
            sd = sigma[rows]
        null = self.null(active, waiting, df, on_sphere=sigma is None)
        sd = np.where(sd > 0, sd, np.nan) * np.sqrt(np.broadcast_to(dispersion, len(y))[rows])
        statistic = np.abs(score) / sd
        log_single = null.log_single(statistic)
        log_tests = null.log_tests(np.nan_to_num(statistic), self.level)
        log_p = np.minimum(log_single + log_tests, 0.0)
        critical = null.critical_value(self.level) if self.level else np.nan
        ends = score + np.outer([-critical, critical], sd)
        log_threshold = null.log_single(np.array([critical]))[0]
        log_tail = log_single.copy()
        small = np.flatnonzero(log_p < np.log(LARGEST_P))
        for k, residual in zip(small.tolist(), waiting.residuals(y[rows[small]]), strict=True):
            if looks_normal(residual):
                continue
            entering = Winner(waiting.directions[:, winner[k]], residual, sd[k], df)
            log_tail[k] = entering.log_tail()
            if log_single[k] < log_threshold < log_tail[k]:
                ends[:, k] = entering.interval(log_threshold)
        if len(skewed := np.flatnonzero(log_tail > log_single + 1e-9)):
            log_p[skewed] = null.log_p_of_tail(log_tail[skewed])
        column = waiting.columns[winner]
        unit = 1 / (waiting.lengths[winner] * self.columns.scale[column])
        return Entries(
            outcome=rows,
            step=np.full(len(rows), len(active) + 1),
            column=column,
            statistic=statistic,
            log_p=log_p,
            log_single=log_single,
            estimate=score * unit,
            error=sd * unit,
            lower=ends[0] * unit,
            upper=ends[1] * unit,
            rival=np.where(rival < 0, -1, waiting.columns[rival]),
            is_skewed=log_tail > log_single + math.log(NOTABLE),
            df=np.full(len(rows), np.nan),
            fmi=np.full(len(rows), np.nan),
        )
