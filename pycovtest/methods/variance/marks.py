"""The check of the variance over many outcomes: a mark for each, and one warning for all."""

import pandas as pd
from scipy.special import bdtrc

from pycovtest.data.design import Design
from pycovtest.errors import listing
from pycovtest.methods.variance.checks import ALARM
from pycovtest.notes import Note, Notes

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
    names = table["outcome"]
    marked = table["outcome"][marks].unique().tolist()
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
