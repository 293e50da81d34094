"""The drawings. Each takes arrays and an optional Axes, and returns the Axes."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.report.numbers import format_pval

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    # matplotlib is loaded only to draw.
    Axes = Any
# At most this many lines or knots get a label.
MAX_LABELS = 15
LONGEST_NAME = 28
GREY, ACCENT = "0.55", "C3"
P_TITLES = {"p_value": "P-values", "p_calibrated": "Calibrated p-values"}
SQUARE = (5.0, 5.0)
# A label finds its line by colour, so there are as many colours as labels.
LINE_COLORS = (
    *(f"tab:{name}" for name in ("blue", "orange", "green", "red", "purple", "brown", "pink")),
    *("tab:olive", "tab:cyan", "navy", "darkgoldenrod", "magenta", "teal", "darkred", "indigo"),
)


def axes(ax: Axes | None = None, size: tuple[float, float] = (7.0, 4.5)) -> Axes:
    """The given Axes, or a new figure's."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def grid(rows: int, columns: int, size: tuple[float, float], **options: Any) -> Any:
    """A new figure's array of Axes."""
    import matplotlib.pyplot as plt

    layout: dict[str, Any] = {"figsize": size, "squeeze": False, "layout": "constrained"}
    return plt.subplots(rows, columns, **layout, **options)[1]


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def shortened(names: Sequence[str], longest: int = LONGEST_NAME) -> list[str]:
    """A long name loses its middle, unless two would then read the same."""
    half = longest // 2 - 1
    short = {n: n if len(n) <= longest else f"{n[:half]}...{n[-half:]}" for n in names}
    uses = Counter(short.values())
    return [short[name] if uses[short[name]] == 1 else name for name in names]


def labels(names: Sequence[str]) -> list[str]:
    """Names, ready to draw."""
    return [*map(literal, shortened(names))]


def room_for(names: Sequence[str]) -> float:
    """The inches that a figure grows by, so that long names do not squeeze its Axes."""
    return 0.07 * max(max(map(len, shortened(names)), default=0) - 8, 0)


def part(title: str, shown: int, total: int, which: str = "first") -> str:
    """A title that says so if rows are left out."""
    return title if shown >= total else f"{title} ({which} {shown} of {total:,})"


def _whole_ticks(ax: Axes, x: Floats) -> None:
    """No tick between two steps."""
    if len(x) and (np.abs(np.diff(x)) == 1).all():
        ax.locator_params(axis="x", integer=True)


def slanted_names(ax: Axes, places: Any, names: Sequence[str]) -> None:
    """Name each place along the x axis."""
    size = 10 if len(names) <= 20 else 8
    ax.set_xticks(places, labels(names), rotation=60, ha="right", rotation_mode="anchor", size=size)


def evidence_scale(ax: Axes, side: str, highest: float) -> None:
    """An "x" or "y" axis for -log10(p), compressed above 2 if a tiny p would flatten the rest."""
    top = 1.08 * max(highest, 2.0)
    if highest > 12:
        top = 1.3 * highest
        getattr(ax, f"set_{side}scale")("symlog", linthresh=2)
        ticks = [0, 1, 2, *(m * 10**k for k in range(6) for m in (5, 10, 20))]
        if side == "x" and highest > 70:
            ticks = [0, 1, 2, *(10**k for k in range(1, 7))]
        ticks = [tick for tick in ticks if tick <= top]
        getattr(ax, f"set_{side}ticks")(ticks, map(str, ticks))
    getattr(ax, f"set_{side}lim")(-0.1, top)


def evidence_axis(ax: Axes, highest: float) -> None:
    """A y axis for -log10(p), with a line at p = 0.05."""
    ax.axhline(-np.log10(0.05), color=GREY, linestyle="--", linewidth=0.8, label="p = 0.05")
    evidence_scale(ax, "y", highest)
    ax.set_ylabel("-log10(p)")


def legend_above(ax: Axes, title: str) -> None:
    """The legend in a row under the title, where it covers no data."""
    style = {"frameon": False, "fontsize": 8, "borderaxespad": 0.1, "columnspacing": 1.2}
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, **style)
    ax.set_title(title, pad=22)


def caption(ax: Axes, text: str) -> None:
    """A small line under the label of the x axis."""
    style: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": 8, "color": "0.3"}
    ax.annotate(text, (0.5, -0.4), xycoords=ax.xaxis.label, **style)


def _spread(places: Floats, gap: float) -> Floats:
    """Move labels, placed from 0 to 1, as little as keeps them apart."""
    order = np.argsort(places)
    moved = np.array(places, dtype=float)[order]
    for _ in range(200):
        overlap = np.maximum(gap - np.diff(moved), 0.0) / 2
        moved[:-1] -= overlap
        moved[1:] += overlap
        moved = np.clip(moved, 0.01, 0.99)
    return moved[np.argsort(order)]


def _share(ax: Axes, points: Floats) -> Floats:
    """Data points as fractions of the Axes."""
    ax.autoscale_view()
    return (ax.transScale + ax.transLimits).transform(points)


def label_ends(ax: Axes, lines: Sequence[Any], names: Sequence[str]) -> None:
    """Name lines in the right margin, level with their last point."""
    ends = np.array([[line.get_xdata()[-1], line.get_ydata()[-1]] for line in lines], dtype=float)
    heights = _spread(np.nan_to_num(_share(ax, ends)[:, 1]), 0.045) if len(ends) else ()
    for line, name, height in zip(lines, labels(names), heights, strict=True):
        style: dict[str, Any] = {"color": line.get_color(), "fontsize": 8, "va": "center"}
        ax.text(1.01, height, name, transform=ax.transAxes, **style)


def coefficient_path(
    position: Floats,
    coef: Floats,
    names: Sequence[str],
    xlabel: str,
    title: str,
    ax: Axes | None = None,
    breaks: bool = True,
    falling: bool = False,
) -> Axes:
    """One line for each column of ``coef``, with the knots marked."""
    ax = axes(ax, (7.0 + room_for(names), 4.5))
    for place in position[:-1] if breaks and len(position) <= 60 else ():
        ax.axvline(place, color="0.88", linewidth=0.7, zorder=0)
    ax.axhline(0, color=GREY, linewidth=0.7)
    named = np.sort(np.argsort(-np.abs(coef).max(axis=0, initial=0.0))[:MAX_LABELS])
    if len(named) < coef.shape[1]:
        ax.plot(position, np.delete(coef, named, axis=1), color="0.75", linewidth=0.6)
    lines = [
        ax.plot(position, coef[:, j], color=color, linewidth=1.4)[0]
        for j, color in zip(named, LINE_COLORS, strict=False)
    ]
    _whole_ticks(ax, position)
    if falling:
        ax.xaxis.set_inverted(True)
    ax.set(xlabel=xlabel, ylabel="Standardized coefficient")
    ax.set_title(title)
    label_ends(ax, lines, [names[j] for j in named])
    return ax


def label_knots(ax: Axes, places: Floats, names: Sequence[str], p_values: Floats) -> None:
    """Write each knot's variable and p-value above the plot."""
    places, names = places[:MAX_LABELS], labels(names[:MAX_LABELS])
    if not len(places):
        return
    true = _share(ax, np.column_stack([places, np.zeros(len(places))]))[:, 0]
    for at, moved, name, p_value in zip(true, _spread(true, 0.035), names, p_values, strict=False):
        text = format_pval([p_value])[0]
        color = ACCENT if p_value <= 0.05 else "0.3"
        ax.plot([at, moved], [1, 1.04], transform=ax.transAxes, color=color, lw=0.6, clip_on=False)
        words = f"{name}, p {text}" if "<" in text else f"{name}, p = {text}"
        style: dict[str, Any] = {
            "rotation": 90,
            "fontsize": 7.5,
            "ha": "center",
            "va": "bottom",
            "color": color,
        }
        ax.text(moved, 1.05, words, transform=ax.transAxes, **style)


def quantiles(
    log_p: Floats, cone: bool = True, log: bool = True, ax: Axes | None = None, **style: Any
) -> Axes:
    """Sorted p-values against uniform quantiles, with the pointwise 95% band."""
    from scipy.special import betaincinv

    ax = axes(ax, SQUARE)
    log_p = np.sort(log_p[~np.isnan(log_p)])
    count = len(log_p)
    ranks = np.arange(1, count + 1)
    if count > 5000:
        # The bulk is a solid line anyway; keep every one of the smallest.
        ranks = np.unique(
            np.concatenate([ranks[:2000], np.geomspace(2000, count, 3000).astype(int)])
        )

    def scale(p: Floats) -> Floats:
        return -np.log10(p) if log else p

    expected = scale(ranks / (count + 1))
    if cone and count:
        low, high = (scale(betaincinv(ranks, count + 1 - ranks, q)) for q in (0.025, 0.975))
        ax.fill_between(expected, low, high, color="0.88", linewidth=0, zorder=0)
        if count == 1:
            ax.vlines(expected, low, high, color="0.88", linewidth=8, zorder=0)
    diagonal = [0.0, expected.max(initial=0.0) if log else 1.0]
    ax.plot(diagonal, diagonal, color=GREY, linewidth=0.8)
    observed = -log_p[ranks - 1] / np.log(10) if log else np.exp(log_p[ranks - 1])
    ax.plot(expected, observed, **{"marker": "o", "markersize": 3.5, "linestyle": "", **style})
    what = "-log10(p)" if log else "p"
    ax.set(xlabel=f"Expected {what}", ylabel=f"Observed {what}")
    return ax


def curve(
    x: Floats,
    y: Floats,
    error: Floats | None,
    xlabel: str,
    ylabel: str,
    ax: Axes | None = None,
    falling: bool = False,
) -> Axes:
    """A criterion along a path, with its minimum marked."""
    ax = axes(ax)
    if error is not None:
        ax.fill_between(x, y - error, y + error, color="0.88", lw=0, label="One standard error")
    ax.plot(x, y, marker="o", markersize=3)
    if np.isfinite(y).any():
        ax.axvline(x[np.nanargmin(y)], color=ACCENT, linestyle="--", linewidth=0.8, label="Least")
        legend_above(ax, "")
    if falling:
        ax.xaxis.set_inverted(True)
    _whole_ticks(ax, x)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def network(
    names: Sequence[str], pairs: Floats, log_p: Floats, title: str, ax: Axes | None = None
) -> Axes:
    """Nodes on a circle; the smaller its p-value, the thicker an edge."""
    ax = axes(ax, (5.5 + 2 * room_for(names),) * 2)
    angle = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / max(len(names), 1)
    x, y = np.cos(angle), np.sin(angle)
    # A pair that is tested in both directions is one edge, with the smaller p-value.
    order = np.argsort(log_p)
    edges, first = np.unique(np.sort(pairs[order].astype(int)), axis=0, return_index=True)
    for edge, width in zip(edges, np.clip(-log_p[order][first] / 8, 0.5, 4), strict=True):
        ax.plot(x[edge], y[edge], color="C0", linewidth=width, alpha=0.7)
    ax.scatter(x, y, s=25, color="0.25", zorder=3)
    texts = labels(names)
    named = np.arange(len(names)) if len(names) <= 60 else np.unique(edges)
    named = named if len(named) <= 60 else named[:0]
    for j in named.tolist():
        # Along the radius, so that neighbours do not overlap.
        turn, side = np.degrees(angle[j]) + 180 * (x[j] < 0), "right" if x[j] < 0 else "left"
        style: dict[str, Any] = {"rotation": turn, "rotation_mode": "anchor", "fontsize": 8}
        ax.text(1.06 * x[j], 1.06 * y[j], texts[j], ha=side, va="center", **style)
    reach = 1.12 + 0.032 * max((len(texts[j]) for j in named), default=0)
    ax.set(aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach), title=title)
    ax.set_axis_off()
    return ax


def p_value_matrix(names: Sequence[str], log_p: Floats, title: str, ax: Axes | None = None) -> Axes:
    """-log10(p) of each pair, capped at 10, and grey where there is no test."""
    ax = axes(ax, (6.0 + room_for(names), 5.0 + room_for(names)))
    ax.set_facecolor("0.75")
    image = ax.imshow(-log_p / np.log(10), cmap="Blues", vmin=0, vmax=10)
    ax.figure.colorbar(image, ax=ax, label="-log10(p)", extend="max")
    if len(names) <= 40:
        ax.set_xticks(range(len(names)), labels(names), rotation=90, fontsize=8)
        ax.set_yticks(range(len(names)), labels(names), fontsize=8)
    ax.set_title(title, fontsize=10)
    return ax
