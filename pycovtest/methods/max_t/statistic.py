"""The max-|t| test in least squares (Buja and Brown, 2014), for one outcome or a block of them.

At each step the waiting columns are taken as their residuals on the active set A. The statistic is
the largest |t| among them, and that column joins A. Outcomes with the same A share its null.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.methods.max_t.null import MaxNull
from pycovtest.methods.robustness.saddlepoint import LARGEST_P, NORMAL_WITHIN
from pycovtest.methods.robustness.union import ResampledTails, beyond_normal
from pycovtest.solvers.knots import PIVOT
from pycovtest.solvers.scaling import Columns

# Statistics that agree to this share of their size are tied.
TIE = 1e-9
# With this many rows for each column, the full model's residuals keep the shape of the errors.
ROWS_PER_COLUMN = 10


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
    critical: Floats  # NaN if no interval was asked for
    rival: Ints  # a column that tied with it, or -1
    is_skewed: Mask  # whether log_p is the saddlepoint's

    @classmethod
    def joined(cls, parts: list["Entries"]) -> "Entries":
        """In order of outcome and step."""
        if not parts:
            whole, real = np.empty(0, dtype=np.int64), np.empty(0)
            return cls(whole, whole, whole, real, real, real, real, real, real, whole, real > 0)
        found = {f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)}
        order = np.argsort(found["outcome"], kind="stable")
        return cls(**{name: values[order] for name, values in found.items()})


def winners(sizes: Floats) -> tuple[Ints, Ints]:
    """The place of the largest in each row, the first of any tie; and the last of a tie, or -1."""
    is_top = sizes >= sizes.max(axis=1, keepdims=True) * (1 - TIE)
    first, last = is_top.argmax(axis=1), sizes.shape[1] - 1 - is_top[:, ::-1].argmax(axis=1)
    return first, np.where(last > first, last, -1)


def _less(values: Floats, basis: Floats) -> Floats:
    """Each row less its projection on orthonormal columns."""
    return values - values @ basis @ basis.T if basis.size else values


class _Waiting:
    """The columns that an active set does not span, as residuals on it of length 1."""

    def __init__(self, columns: Columns, active: tuple[int, ...]) -> None:
        self.basis = np.linalg.qr(columns.z[:, [*columns.unpenalized, *active]])[0]
        self.dimensions = len(columns.z) - 1 - self.basis.shape[1]
        tested = np.flatnonzero(columns.tested)
        # A second pass recovers the digits that the first loses.
        u = _less(_less(columns.z[:, tested].T, self.basis), self.basis).T
        lengths = np.sqrt(np.einsum("ij,ij->j", u, u))
        kept = lengths**2 > 10 * PIVOT * columns.lengths[tested] ** 2
        self.columns, self.lengths = tested[kept], lengths[kept]
        self.directions = u if kept.all() else u[:, kept]
        self.directions /= self.lengths


class Stepwise:
    """Forward stepwise on one x. It keeps the nulls, so every call must have the same ``df``."""

    def __init__(self, columns: Columns, steps: int, level: float | None, seed: int) -> None:
        self.columns, self.steps, self.level, self.seed = columns, steps, level, seed
        self._nodes: dict[tuple[object, ...], dict[int, float]] = {}

    def run(self, y: Floats, noise: Floats, sigma: Floats | None, df: float | None) -> Entries:
        """Test each centred row of y. With no ``sigma``, each column's own model gives it.

        ``noise`` is the rounding error of a row's product with a direction.
        """
        groups: dict[tuple[int, ...], Ints] = {(): np.arange(len(y))}
        parts = []
        for _ in range(self.steps):
            following: dict[tuple[int, ...], list[Ints]] = {}
            for active, rows in groups.items():
                if (part := self._step(active, rows, y, noise, sigma, df)) is not None:
                    parts.append(part)
                    for j in np.unique(part.column).tolist():
                        members = part.outcome[part.column == j]
                        following.setdefault(tuple(sorted((*active, j))), []).append(members)
            groups = {active: np.sort(np.concatenate(rows)) for active, rows in following.items()}
            if not groups:
                break
        return Entries.joined(parts)

    def _step(
        self,
        active: tuple[int, ...],
        rows: Ints,
        y: Floats,
        noise: Floats,
        sigma: Floats | None,
        df: float | None,
    ) -> Entries | None:
        waiting = _Waiting(self.columns, active)
        if not len(waiting.columns) or (sigma is None and waiting.dimensions < 2):
            return None
        scores = (y if len(rows) == len(y) else y[rows]) @ waiting.directions
        goes_on = np.abs(scores).max(axis=1) > noise[rows]
        if not goes_on.any():
            return None
        rows, scores = rows[goes_on], scores[goes_on]
        winner, rival = winners(np.abs(scores))
        score = scores[np.arange(len(rows)), winner]
        if sigma is None:
            df = waiting.dimensions - 1.0
            rest = _less(y[rows], waiting.basis) - (waiting.directions[:, winner] * score).T
            length = np.linalg.norm(rest, axis=1)
            sd = np.where(length > 100 * noise[rows], length, 0.0) / np.sqrt(df)
        else:
            sd = sigma[rows]
        nodes = self._nodes.setdefault((df, sigma is None, *active), {})
        null = MaxNull(waiting.directions, df, self.seed, sigma is None, nodes)
        sd = np.where(sd > 0, sd, np.nan)
        statistic = np.abs(score) / sd
        log_single = null.log_single(statistic)
        log_tests = null.log_tests(np.nan_to_num(statistic))
        small = np.flatnonzero(log_single + log_tests < np.log(LARGEST_P))
        tail = log_single.copy()
        tail[small] = self._with_skew(waiting, y[rows[small]], winner[small], log_single[small])
        column = waiting.columns[winner]
        unit = 1 / (waiting.lengths[winner] * self.columns.scale[column])
        return Entries(
            outcome=rows,
            step=np.full(len(rows), len(active) + 1),
            column=column,
            statistic=statistic,
            log_p=np.minimum(tail + log_tests, 0.0),
            log_single=log_single,
            estimate=score * unit,
            error=sd * unit,
            critical=np.full(len(rows), null.critical_value(self.level) if self.level else np.nan),
            rival=np.where(rival < 0, -1, waiting.columns[rival]),
            is_skewed=tail > log_single,
        )

    @cached_property
    def _full_basis(self) -> Floats | None:
        z = self.columns.z
        if ROWS_PER_COLUMN * self.columns.usable.sum() > len(z):
            return None
        left, values, _ = np.linalg.svd(z, full_matrices=False)
        return left[:, values > 1e-7 * values[0]]

    def _with_skew(self, waiting: _Waiting, y: Floats, winner: Ints, log_single: Floats) -> Floats:
        """The larger of ``log_single`` and the columns' mean saddlepoint tail."""
        residuals, logs = _less(y, waiting.basis), log_single.copy()
        rows = np.flatnonzero(beyond_normal(residuals, NORMAL_WITHIN))
        if not len(rows):
            return logs
        # A strong signal in a skewed column skews y too, though the errors are normal.
        if self._full_basis is None:
            own = waiting.directions[:, winner[rows]].T
            errors = residuals[rows] - own * np.einsum("ij,ij->i", own, residuals[rows])[:, None]
        else:
            errors = _less(y[rows], self._full_basis)
        tails = ResampledTails(waiting.directions)
        for k in rows[beyond_normal(errors, NORMAL_WITHIN)].tolist():
            logs[k] = max(logs[k], tails.log_mean(residuals[k], int(winner[k]), logs[k]))
        return logs
