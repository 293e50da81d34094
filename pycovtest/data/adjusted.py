"""Adjusted columns that a fit would stumble on: nearly collinear ones, and separating ones."""

from collections.abc import Sequence

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.errors import ConvergenceError, listing
from pycovtest.families.base import Family, Outcome
from pycovtest.families.separation import find_separation
from pycovtest.notes import Notes

# The share of a centred column's length that the earlier ones leave. Below the first, its digits
# would be lost in a Gram matrix; below the second, it is collinear.
NEARLY_COLLINEAR, COLLINEAR = 1e-3, 1e-9


def unit_columns(x: Floats) -> Floats:
    """Columns of mean 0 and mean square 1. A constant one becomes 0."""
    z = x - x.mean(axis=0)
    z -= z.mean(axis=0)
    size = np.abs(z).max(axis=0)
    z /= np.where(size > 1e-15 * np.abs(x[0]), size, np.inf)
    return z / np.maximum(np.sqrt((z * z).mean(axis=0)), 1e-300)


def well_conditioned(x: Floats, fixed: Ints, names: Sequence[str], notes: Notes) -> Floats:
    """x, or a copy in which nearly collinear adjusted columns are their residuals on the earlier.

    Only the span of the adjusted columns bears on a test. Powers of a calendar year are the type.
    """
    if len(fixed) < 2:
        return x
    basis = unit_columns(x[:, fixed]) / np.sqrt(len(x))
    if np.linalg.eigvalsh(basis.T @ basis)[0] > NEARLY_COLLINEAR**2:
        return x
    replaced = []
    for k, column in enumerate(basis.T):
        for _ in range(2):
            column -= basis[:, :k] @ (column @ basis[:, :k])
        left, own = np.linalg.norm(column), x[:, fixed[k]]
        is_real = left > COLLINEAR and left * np.ptp(own) > 1e-13 * np.abs(own).max()
        column *= 1 / left if is_real else 0.0
        replaced += [k] * bool(is_real and left < NEARLY_COLLINEAR)
    if not replaced:
        return x
    x = x.copy(order="K")
    x[:, fixed[replaced]], x.flags.writeable = basis[:, replaced], False
    notes.add(
        "orthogonalized",
        f"Of the adjusted columns, {listing(names[j] for j in fixed[replaced])} are nearly "
        "collinear with the earlier ones, so their residuals on those stand in. That changes no "
        "test, only the adjusted columns' own coefficients.",
    )
    return x


def informative_rows(
    x: Floats, outcome: Outcome, family: Family, names: Sequence[str], notes: Notes
) -> Mask | None:
    """The rows whose outcome the adjusted columns x leave open. None if that is all of them.

    A level with no events is the type. R's ``glm`` and ``coxph`` send its coefficient towards minus
    infinity, so that its rows drop out of every other test.
    """
    kept, own, culprits = np.ones(len(x), dtype=bool), outcome, []
    while found := find_separation(family.likelihood(own), own, unit_columns(x[kept])):
        culprits += [names[j] for j in found.columns]
        loses_events = own.status is not None and own.status[found.rows].any()
        kept[np.flatnonzero(kept)[found.rows]] = False
        own = outcome.rows(kept)
        if loses_events or kept.sum() < 3 or not np.ptp(own.y):
            remedy = "pass them as strata" if family.is_survival else "merge their rare levels"
            raise ConvergenceError(
                f"The adjusted columns {listing(dict.fromkeys(culprits))} separate the outcome, "
                f"so they have no finite fit at any lambda. Take them out of adjust, or {remedy}."
            )
    if kept.all():
        return None
    notes.add(
        "separated_rows",
        f"{(~kept).sum():,} rows are left out, as they say nothing of the other columns: the "
        f"adjusted {listing(dict.fromkeys(culprits))} predict their outcome without error, as in "
        "a level with no events.",
        dropped=int((~kept).sum()),
    )
    return kept
