"""The plot of one max-|t| step: every waiting variable, against the threshold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.report import plots
from pycovtest.report.p_value_plots import MOST_NAMED, MOST_ROWS, name_points

TITLE = "Max-|t| test: each waiting variable's own p-value"


@dataclass(frozen=True, kw_only=True)
class Waiting:
    """The candidates of a step, in the order of x. The R package draws these too."""

    names: Sequence[str]
    log_p: Floats  # of each, as if it had been named in advance
    log_threshold: float  # the test rejects at `alpha` if any `log_p` is below this
    alpha: float

    @classmethod
    def of(
        cls, names: Sequence[str], log_p: Floats, *, winner: float, threshold: float, level: float
    ) -> "Waiting":
        """No candidate goes below the ``winner``'s log p-value, which alone allows for skew."""
        return cls(
            names=tuple(names),
            log_p=np.maximum(log_p, winner),
            log_threshold=threshold,
            alpha=1 - level,
        )

    def draw(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Draw -log10(p) of each, in red beyond the threshold. Of many, the strongest are named."""
        count = len(self.names)
        is_named = count <= MOST_ROWS
        ax = plots.axes(ax, (7.0, 4.5 + is_named * plots.room_for(self.names)))
        places = np.arange(1, count + 1)
        heights = -self.log_p / np.log(10)
        threshold = -self.log_threshold / np.log(10)
        colors = np.where(heights > threshold, plots.ACCENT, "C0")
        ax.scatter(places, heights, c=colors.tolist(), s=25 if is_named else 8, zorder=3)
        label = f"Threshold at {self.alpha:.3g}, for all {count:,} together"
        ax.axhline(threshold, color=plots.ACCENT, linewidth=1, label=label)
        plots.evidence_axis(ax, heights[np.isfinite(heights)].max(initial=threshold))
        margin = 0.5 if is_named else 0.02 * count
        ax.set_xlim(1 - margin, count + margin)
        if is_named:
            plots.slanted_names(ax, places, self.names)
        else:
            ax.set_xlabel("Variable, in the order of x")
            strongest = np.argsort(self.log_p, kind="stable")[:MOST_NAMED]
            points = np.column_stack([places, heights])[strongest]
            name_points(ax, points, [self.names[k] for k in strongest])
        plots.legend_above(ax, TITLE)
        return ax
