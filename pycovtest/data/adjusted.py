"""Adjusted columns that a fit would stumble on: nearly collinear, separating, or too fine."""

from collections.abc import Sequence

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.predictors import Coding
from pycovtest.errors import ConvergenceError, listing
from pycovtest.families.base import Family, Outcome, is_whole
from pycovtest.families.separation import find_separation
from pycovtest.notes import Notes

# The share of a centred column's length that the earlier ones leave. Below the first, its digits
# would be lost in a Gram matrix; below the second, it is collinear.
NEARLY_COLLINEAR, COLLINEAR = 1e-3, 1e-9
# A coefficient for every m observations inflates the others by about m / (m - 1): a tenth, here.
SMALL_LEVEL = 10
# A factor of fewer levels costs no more than a few covariates do.
MANY_LEVELS = 5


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


def _factors(x: Floats, fixed: Ints, coding: Coding) -> dict[str, list[int]]:
    """The adjusted columns of each factor. Indicators that share no row are taken for one too."""
    adjusted = set(fixed.tolist())
    factors = {
        repr(term): [*adjusted.intersection(columns)] for term, columns in coding.terms.items()
    }
    is_taken = np.zeros(len(x), dtype=bool)
    indicators = []
    for j in sorted(fixed.tolist(), key=lambda j: np.count_nonzero(x[:, j])):
        is_one = x[:, j] == 1
        if is_one.sum() == np.count_nonzero(x[:, j]) and not (is_one & is_taken).any():
            is_taken |= is_one
            indicators.append(j)
    return factors | {listing((coding.names[j] for j in sorted(indicators)), 3): indicators}


def warn_of_small_levels(
    x: Floats, fixed: Ints, coding: Coding, outcome: Outcome, family: Family, notes: Notes
) -> None:
    """Warn of an adjusted factor with so few rows to a level that odds or hazards are biased."""
    if family.events(outcome) is None or len(fixed) + 1 < MANY_LEVELS:
        return
    trials = outcome.weights
    observations = len(x) if trials is None or not is_whole(trials) else trials.sum()
    for name, columns in _factors(x, fixed, coding).items():
        levels = 1 + np.count_nonzero(np.ptp(x[:, columns], axis=0))
        if levels >= MANY_LEVELS and observations < SMALL_LEVEL * levels:
            notes.warn(
                "small_levels",
                f"The adjusted factor {name} has about {observations / levels:.2g} rows to a "
                "level. A coefficient for each level inflates the estimates, to twice their size "
                "for matched pairs. Pass the factor as strata instead of in adjust.",
            )
            return
