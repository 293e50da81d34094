"""From a test's table to the plot of its intervals."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.batch.multiplicity import p_value_headings
from pycovtest.data.design import Design
from pycovtest.data.options import choice
from pycovtest.errors import InputError
from pycovtest.families.base import is_whole
from pycovtest.notes import Notes
from pycovtest.report import plots
from pycovtest.report.base import Result
from pycovtest.report.forest import AXIS_LABELS, Forest
from pycovtest.report.intervals import NO_INTERVALS

Scale: TypeAlias = Literal["standardized", "x"]

P_NAMES = {
    "p_value": "p",
    "p_adjusted": "adjusted p",
    "p_calibrated": "calibrated p",
    "p_calibrated_adjusted": "adjusted calibrated p",
}


def standard_deviations(design: Design, names: Iterable[str]) -> Floats:
    """Return these columns' weighted standard deviations. A count stands for so many rows."""
    place = {name: j for j, name in enumerate(design.names)}
    x = design.x[:, [place[name] for name in names]]
    weights = design.outcome.column_weights
    are_counts = weights is not None and not design.family.has_sigma and is_whole(weights)
    size = design.total if are_counts else design.n
    shares = np.full(design.n, 1 / design.n) if weights is None else weights / design.total
    return np.sqrt(shares @ (x - shares @ x) ** 2 * size / (size - 1))


def forest_of(test: Result, rows: Ints, level: float, title: str, sided: str = "") -> Forest:
    """Describe the forest plot of these rows. The starred p-values set the colours."""
    table = test["table"]
    starred = [*p_value_headings(table, test.reported)][-1]
    names, p_values, *values = (
        table[name].to_numpy()[rows] for name in ("variable", starred, "estimate", "lower", "upper")
    )
    return Forest(
        title=title,
        rows=rows,
        names=names.tolist(),
        values=np.array(values),
        sd=standard_deviations(test.data, names),
        p_values=p_values,
        p_name=sided + P_NAMES[starred],
        alpha=round(1 - level, 12),
    )


def draw_forest(
    forest: Forest | None, design: Design, scale: str | None, ax: plots.Axes | None
) -> plots.Axes:
    """Draw a test's intervals, by default for a standard deviation of each column."""
    if forest is None:
        raise InputError(NO_INTERVALS)
    scale = choice("scale", "standardized" if scale is None else scale, [*AXIS_LABELS])
    if scale == "standardized" and not design.is_unchanged():
        scale = "x"
        Notes().warn(
            "changed_data",
            "x was changed in place after this test, so its standard deviations are lost, and the "
            "effects are drawn on the scale of x. Run the test again.",
        )
    return forest.draw(scale, ax)


def refuse_scale(scale: str | None) -> None:
    """Refuse a ``scale`` that was given for a plot that shows no effects."""
    if scale is not None:
        raise InputError('scale belongs to the plot of type "intervals". Ask for that, or drop it.')
