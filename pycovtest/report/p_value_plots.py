"""Plots of named p-values: row by row, and one test's against another's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.report import plots

# At most this many rows are drawn by name.
MOST_ROWS = 40
# And this many points of a scatter plot.
MOST_NAMED = 10


@dataclass(frozen=True)
class PValues:
    """One or more kinds of log p-value for each row of a table. The R package draws these too."""

    title: str
    names: Sequence[str]
    series: Mapping[str, Floats]

    @classmethod
    def first(
        cls, title: str, names: Any, series: Mapping[str, Any], most: int = MOST_ROWS
    ) -> "PValues":
        """Of the first rows, with a title that says so."""
        cut = {label: np.asarray(log_p)[:most] for label, log_p in series.items()}
        return cls(plots.part(title, most, len(names)), [*names][:most], cut)

    def draw(self, ax: plots.Axes | None = None) -> plots.Axes:
        """-log10(p), row by row."""
        ax = plots.axes(ax, (7.0, 4.5 + plots.room_for(self.names)))
        steps = np.arange(1, len(self.names) + 1)
        shifts = 0.12 * (np.arange(len(self.series)) - (len(self.series) - 1) / 2)
        for (label, log_p), marker, shift in zip(
            self.series.items(), "osD^v", shifts, strict=False
        ):
            ax.plot(steps + shift, -log_p / np.log(10), marker, ms=5, alpha=0.8, label=label)
        if len(steps) <= MOST_ROWS:
            plots.slanted_names(ax, steps, self.names)
        else:
            ax.set_xlabel("Row")
        heights = -np.concatenate([*self.series.values()]) / np.log(10)
        plots.evidence_axis(ax, heights[np.isfinite(heights)].max(initial=0.0))
        ax.set_xlim(0.5, max(len(steps), 1) + 0.5)
        plots.legend_above(ax, self.title)
        return ax


def name_points(ax: plots.Axes, points: Floats, names: Sequence[str]) -> None:
    """Name the points in turn, but for one whose name would cover another."""
    shares = (ax.transScale + ax.transLimits).transform(points)
    taken: list[tuple[float, float, float]] = []
    for point, (x, y), name in zip(points, shares, plots.labels(names), strict=True):
        width = 0.018 * len(name) + 0.02
        sides = [(x - width, "right", -4), (x, "left", 4)]
        for left, side, gap in sides if x > 0.5 else sides[::-1]:
            is_free = all(abs(y - at) > 0.04 or left > b or left + width < a for a, b, at in taken)
            if is_free and 0 <= left <= 1 - width:
                style: dict[str, Any] = {"ha": side, "va": "center", "fontsize": 7.5}
                ax.annotate(name, point, (gap, 0), textcoords="offset points", **style)
                taken.append((left, left + width, y))
                break


def against(
    names: Sequence[str], log_p: Mapping[str, Floats], log: bool, ax: plots.Axes | None = None
) -> plots.Axes:
    """The p-values of two tests, the first along x, with the line on which they agree."""
    ax, logs = plots.axes(ax, plots.SQUARE), np.column_stack([*log_p.values()])
    rows = np.flatnonzero(np.isfinite(logs).all(axis=1))
    points = -logs[rows] / np.log(10) if log else np.exp(logs[rows])
    ax.plot(*points.T, "o", markersize=4, alpha=0.7)
    if log:
        highest = points.max(initial=0.0)
        for side, line in (("x", ax.axvline), ("y", ax.axhline)):
            line(-np.log10(0.05), color=plots.GREY, linestyle="--", linewidth=0.6, zorder=0)
            plots.evidence_scale(ax, side, highest)
    else:
        ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    ax.plot(ax.get_xlim(), ax.get_xlim(), color=plots.GREY, linewidth=0.8, zorder=0)
    across, up = (f"{test}: {'-log10(p)' if log else 'p'}" for test in log_p)
    ax.set(xlabel=across, ylabel=up, box_aspect=1)
    if len(rows):
        strongest = np.argsort(logs[rows].min(axis=1), kind="stable")[:MOST_NAMED]
        name_points(ax, points[strongest], [names[j] for j in rows[strongest]])
    else:
        style: dict[str, Any] = {"ha": "center", "backgroundcolor": "white"}
        ax.text(0.5, 0.5, "Not defined: see the notes", transform=ax.transAxes, **style)
    return ax
