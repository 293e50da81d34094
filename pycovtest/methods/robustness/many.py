"""The check of the variance over many outcomes: a mark for each, and one warning for all."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.errors import listing
from pycovtest.methods.robustness.checks import ALARM, CACHED_CELLS, EvenVariance
from pycovtest.methods.robustness.signals import Signals
from pycovtest.notes import Note, Notes
from pycovtest.solvers.scaling import Columns
from pycovtest.workers import blocks

# Of outcomes that meet the assumptions, no more than this share fail the check.
CHANCE_MARKS = 0.02
# The chance of a warning, for each of its two causes, when all outcomes meet them.
CHANCE_WARNING = 0.005


def mark_outcomes(
    table: pd.DataFrame, design: Design, remedy: str, notes: Notes, remarks: dict[Note, list[str]]
) -> None:
    """Replace the checks' p-values, in ``variance_doubt``, by marks.

    Some outcomes fail by chance, so the warning needs more failures than that, or an extreme one.
    """
    p_values = table["variance_doubt"].to_numpy()
    table["variance_doubt"] = marks = p_values < ALARM
    if not marks.any():
        return
    names, marked = table["outcome"], table["outcome"][marks].unique().tolist()
    count = len(names.unique())
    what = "uneven variance" if design.family.has_sigma else "overdispersion"
    code = what.replace(" ", "_")
    are_many = bdtrc(len(marked) - 1, count, CHANCE_MARKS) < CHANCE_WARNING
    if not are_many and p_values.min() * count >= CHANCE_WARNING:
        notes.add(
            "chance_marks",
            f"variance_doubt marks {len(marked):,} of {count:,} outcomes for {what}, which is no "
            "more than chance gives.",
        )
        return
    remarks[Note(code, f"The outcome shows {what}. Use {remedy}.", is_warning=True)] = marked
    notes.warn(
        code,
        f"{len(marked):,} of {count:,} outcomes show {what}, so the model's variance may be wrong "
        f"for them: {listing(marked, 4)}. The column variance_doubt marks them. Use {remedy}.",
    )


class BlockCheck:
    """`check_variance` for a block of least-squares outcomes, from their fits on all columns."""

    def __init__(self, design: Design, columns: Columns) -> None:
        signals = Signals(design, columns)
        self.check = EvenVariance(signals, many=True)
        usable = signals.standardized(np.flatnonzero(columns.usable))
        left, values, _ = np.linalg.svd(np.column_stack([np.ones(design.n), usable]), False)
        self.basis = left[:, values > 1e-6 * values[0]]

    def _residuals(self, outcomes: Floats) -> Floats:
        """NaN stays NaN. Gaps are filled with fitted values, until those settle."""
        gaps = np.isnan(outcomes)
        if not gaps.any():
            return outcomes - outcomes @ self.basis @ self.basis.T
        filled = np.where(gaps, 0.0, outcomes - np.nanmean(outcomes, axis=1, keepdims=True))
        residuals, moving = np.empty_like(filled), np.arange(len(filled))
        for _ in range(100):
            residuals[moving] = r = filled[moving] - filled[moving] @ self.basis @ self.basis.T
            in_gaps = r * gaps[moving]
            filled[moving] -= in_gaps
            moving = moving[(in_gaps**2).sum(axis=1) > 0.003 * (r**2).sum(axis=1)]
            if not len(moving):
                break
        return np.where(gaps, np.nan, residuals)

    def p_values(self, outcomes: Floats, has_signal: Mask, focus: Mask) -> Floats:
        """For each row of ``outcomes``. One with no sign of a signal is its own residual."""
        trends, skewness = self.check.trends(outcomes)
        fitted = np.flatnonzero(has_signal)
        for part in blocks(len(fitted), CACHED_CELLS // outcomes.shape[1]):
            rows = fitted[part]
            trends[rows], skewness[rows] = self.check.trends(self._residuals(outcomes[rows]))

        def residuals(rows: Ints) -> Floats:
            return self._residuals(outcomes[rows])

        p_values = np.ones(len(outcomes))
        for k, check in self.check.judge(trends, skewness, focus, residuals).items():
            p_values[k] = check.p_value
        return p_values
