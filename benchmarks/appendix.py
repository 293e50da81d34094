"""Write the recorded simulations into the manual: the tables of its appendices, and its pictures.

A page asks for a table with `<!-- table: NAME -->` and `<!-- end -->`, and all between is replaced.
"""

import re
from collections.abc import Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pycovtest as ct
from benchmarks import records

DOCS = Path(__file__).parents[1] / "docs"
PAGES = tuple(
    DOCS / f"{name}.md"
    for name in (
        "calibration",
        "real-data",
        "coverage",
        "stress-grid",
        "simulations",
        "imputations",
    )
)
PLACE = re.compile(r"(<!-- table: (.+?) -->\n).*?(<!-- end -->)", re.S)
# With fewer null tests than this, a cell's rates say little.
LEAST_RUNS = 100
# The studies of the last release, which are in the data and not in the manual.
OF_RELEASE = ", in 0.2.0"
REAL_MEASURES = {
    "shuffled 0.05": "Shuffled, 5%",
    "shuffled 0.005": "Shuffled, 0.5%",
    "permuted 0.05": "Permuted, 5%",
    "permuted 0.005": "Permuted, 0.5%",
    "power": "Power",
    "power before": "Power of 0.2.0",
}
FAMILY_LABELS = {
    "gaussian": "Least squares",
    "binomial": "Logistic",
    "poisson": "Poisson",
    "cox": "Cox",
}


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]], numbers: range) -> str:
    rule = ["---:" if k in numbers else "---" for k in range(len(header))]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def _figure(rate: float, error: float, places: int) -> str:
    if 0 < rate < 1e-5:
        return f"{rate:.0e}"
    places = places if abs(rate) < 2 else 1
    return f"{rate:,.{places}f}" + ("" if np.isnan(error) else f" ({error:.{places}f})")


def studies_table(rows: pd.DataFrame) -> str:
    """A row for each study. A measure that few studies have goes in the last column."""
    counts = rows["measure"].value_counts(sort=False)
    common = counts.index[counts >= rows["study"].nunique() / 4].tolist()
    has_rare, lines = len(common) < len(counts), []
    # Ratios to a level need fewer decimals than shares do.
    figure = partial(_figure, places=2 if rows["rate"].max() > 2 else 3)
    for study, own in rows.groupby("study", sort=False):
        texts = dict(zip(own["measure"], map(figure, own["rate"], own["error"]), strict=True))
        cells = [str(study), f"{own['runs'].min():,}", *(texts.pop(name, "") for name in common)]
        lines.append(cells + ["; ".join(f"{k} {v}" for k, v in texts.items())] * has_rare)
    header = ["Study", "Runs", *(name[0].upper() + name[1:] for name in common)]
    return _markdown(header + ["Also"] * has_rare, lines, range(1, len(header)))


def _is_silent_failure(cells: pd.DataFrame) -> pd.Series:
    return cells["fails"].fillna("").str.contains("silent")


def _median_and_highest(rates: pd.Series) -> str:
    return f"{100 * rates.median():.1f} ({100 * rates.max():.1f})"


def stress_remedies(cells: pd.DataFrame) -> str:
    """A row for each test and fault of the model's variance, with the sandwich and without."""
    faults = {"uneven": "Uneven errors", "overdispersed": "Overdispersed counts"}
    is_wrong = cells["errors"].isin(faults) & (cells["family"] != "cox")
    cells = cells[is_wrong & (cells["runs"] >= LEAST_RUNS)]
    lines = []
    for (test, errors), own in cells.groupby(["test", "errors"], sort=False):
        rates = [_median_and_highest(own[name]) for name in ("rejected", "silent", "sandwich")]
        lines.append([str(test).capitalize(), faults[str(errors)], *rates])
    header = ["Test", "Data", "By the model", "With no warning", "With the sandwich"]
    return _markdown(header, lines, range(2, 5))


def stress_failures(cells: pd.DataFrame) -> str:
    """A row for each cell with too many rejections that carry no warning."""
    lines = []
    for cell in cells[_is_silent_failure(cells)].to_dict("records"):
        data = f"{FAMILY_LABELS[cell['family']]}, {cell['errors']}; {cell['design']} design"
        rates = [f"{100 * cell[name]:.0f}" for name in ("rejected", "silent")]
        lines.append([cell["test"].capitalize(), data, str(cell["signals"]), *rates])
    return _markdown(["Test", "Data", "Signals", "Rejected", "With no warning"], lines, range(2, 5))


def _by_test(rows: pd.DataFrame, measure: str) -> str:
    """One set's rates in percent, with those that fail in bold."""
    texts = []
    for rate, fails in zip(rows[measure], rows["fails"].fillna(""), strict=True):
        text = f"{100 * rate:.{0 if measure.startswith('power') else 1}f}"
        texts.append(f"**{text}**" if measure in fails.split(", ") else text)
    return " / ".join(texts)


def real_table(sets: pd.DataFrame) -> str:
    """A row for each set, and in each cell a rate for each test."""
    lines = []
    for family, label in FAMILY_LABELS.items():
        for name, rows in sets[sets["family"] == family].groupby("set", sort=False):
            lines.append([str(name), label, *(_by_test(rows, each) for each in REAL_MEASURES)])
    header = ["Set", "Model", *REAL_MEASURES.values()]
    return _markdown(header, lines, range(2, len(header)))


def real_summary(table: pd.DataFrame) -> str:
    """The median and the worst of the sets, for each test, with the held-out sets apart."""
    measures = {
        "shuffled 0.05": "Shuffled columns rejected at 5%",
        "shuffled 0.005": "At 0.5%",
        "permuted 0.05": "Permuted outcomes rejected at 5%",
        "power": "Power",
    }
    lines = []
    for (is_held_out, test), rows in table.groupby(["held out", "test"]):
        line = [f"{len(rows)} {'held out' if is_held_out else 'opened'}", str(test).capitalize()]
        for measure in measures:
            worst = rows[measure].min() if measure == "power" else rows[measure].max()
            line.append(f"{100 * rows[measure].median():.1f} ({100 * worst:.1f})")
        lines.append(line)
    header = ["Sets", "Test", *measures.values()]
    return _markdown(header, lines, range(2, len(header)))


def imputed_tables(table: pd.DataFrame) -> dict[str, str]:
    """The level and the power of the pooled tests, with a row for each study."""
    tests = ("max-t", "covariance", "score", "debiased", "lasso")
    levels = []
    powers = []
    for study, rows in table.groupby("study", sort=False):
        family, rest = str(study).split(", ", 1)
        name = f"{FAMILY_LABELS[family]}, {rest}"
        found = 100 * rows.set_index("measure")[["rate", "error"]]
        measures = [f"{test} rejects" for test in tests[:-1]] + ["lasso misses"]
        levels.append(
            [name, *(_figure(*found.loc[m], 1) if m in found.index else "" for m in measures)]
        )
        pairs = [[f"{test} power", f"{test} power, complete cases"] for test in tests]
        rates = [found["rate"].reindex(pair).dropna() for pair in pairs]
        powers.append([name, *(" / ".join(f"{rate:.0f}" for rate in pair) for pair in rates)])
    header = ["Model and missing values", *map(str.capitalize, tests)]
    return {
        "imputed, level": _markdown([*header[:-1], "Lasso misses"], levels, range(1, 6)),
        "imputed, power": _markdown(header, powers, range(1, 6)),
    }


@cache
def _tables() -> dict[str, str]:
    """Every table that a page can ask for, by name."""
    real = records.REAL.read()
    cells = records.STRESS.read()
    tables = imputed_tables(records.IMPUTED.read())
    tables["real, summary"] = real_summary(real)
    tables["real, opened"] = real_table(real[~real["held out"]])
    tables["real, held out"] = real_table(real[real["held out"]])
    tables["stress, remedies"] = stress_remedies(cells)
    tables["stress, failures"] = stress_failures(cells)
    for record in (records.STUDIES, records.COVERAGE):
        for section, rows in record.read().groupby("section"):
            tables[str(section)] = studies_table(rows[~rows["study"].str.endswith(OF_RELEASE)])
    return tables


def filled(page: str) -> str:
    """The page with its tables made anew."""
    return PLACE.sub(lambda found: f"{found[1]}\n{_tables()[found[2]]}\n\n{found[3]}", page)


def _draw_test(ax: Any, cells: pd.DataFrame, lines: Any) -> Any:
    """Draw one test's cells on their ``lines``. Returns the points that the colour bar is for."""
    rejected = 100 * cells["rejected"]
    warned = (100 * (1 - cells["silent"] / cells["rejected"])).fillna(0.0)
    points = ax.scatter(rejected, lines - 0.17, s=14, c=warned, cmap="plasma", vmin=0, vmax=115)
    is_over = _is_silent_failure(cells).to_numpy()
    ring = {"s": 70, "facecolors": "none", "edgecolors": "C3", "label": "Too many with no warning"}
    ax.scatter(rejected[is_over], lines[is_over] - 0.17, **ring)
    square = {"s": 9, "c": "C2", "marker": "s", "alpha": 0.5, "label": "With the sandwich"}
    ax.scatter(100 * cells["sandwich"], lines + 0.2, **square)
    ax.axvline(5, color="0.3", linewidth=0.8, label="The level, 5%")
    ax.set_xscale("symlog", linthresh=10)
    ticks = [0, 5, 10, 20, 50, 100]
    ax.set_xticks(ticks, map(str, ticks))
    ax.set_xlim(-0.5, 100)
    return points


def draw(cells: pd.DataFrame, path: Path) -> None:
    """A panel for each test, a line for each model and kind of error, and a point for each cell."""
    import matplotlib.pyplot as plt

    kinds = cells[["family", "errors"]].drop_duplicates().itertuples(index=False, name=None)
    line_of = {kind: k for k, kind in enumerate(kinds)}
    cells = cells[cells["runs"] >= LEAST_RUNS]
    figure, grid = plt.subplots(2, 3, figsize=(10.5, 9.5), sharey=True, layout="constrained")
    for ax, (test, own) in zip(grid.flat, cells.groupby("test", sort=False), strict=True):
        lines = np.array([line_of[kind] for kind in zip(own["family"], own["errors"], strict=True)])
        points = _draw_test(ax, own, lines)
        for line in range(0, len(line_of), 2):
            ax.axhspan(line - 0.5, line + 0.5, color="0.95", zorder=0)
        ax.set_title(f"{test} test".capitalize())
        ax.set_yticks(range(len(line_of)), [f"{FAMILY_LABELS[f]}, {e}" for f, e in line_of])
        ax.set_ylim(len(line_of) - 0.5, -0.5)
    grid[1, 1].set_xlabel("True nulls rejected, in percent", fontsize=11)
    colours = figure.colorbar(points, ax=grid, location="bottom", shrink=0.5, aspect=40, pad=0.02)
    colours.set_label("Share of those rejections that came with a warning, in percent")
    colours.ax.set_xlim(0, 100)
    handles, labels = grid.flat[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    """Rewrite the appendices, the picture of the grid, and the README's forest plot."""
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
    draw(records.STRESS.read(), DOCS / "figures" / "stress-grid.png")
    found = ct.lasso_inference(
        "y ~ .", data=ct.datasets.load_diabetes(as_frame=True), lambda_="cv1se"
    )
    figure: Any = found.plot().figure
    figure.savefig(DOCS / "figures" / "forest.png", dpi=100)


if __name__ == "__main__":
    main()
