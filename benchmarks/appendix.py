"""Write the recorded simulations into the manual: the tables of its appendices, and a picture.

A page asks for a table with `<!-- table: NAME -->` and `<!-- end -->`, and all between is replaced.
"""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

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
MEASURES = {
    "silent": "Silent false rejections",
    "warned": "Warnings",
    "sandwich": "Rejections with the sandwich",
}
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


def stress_cells(table: pd.DataFrame) -> pd.DataFrame:
    """The grid with one column for warnings, and whether each measure fails."""
    table = table.assign(warned=table["warned"].fillna(table["false alarms"]))
    fails = table["fails"].fillna("").str.replace("false alarms", "warned")
    return table.assign(**{f"{name} fails": fails.str.contains(name) for name in MEASURES})


def stress_tables(cells: pd.DataFrame) -> str:
    """One test's cells: a table for each measure, with a column for each design."""
    designs, parts = cells["design"].unique().tolist(), []
    for measure, title in MEASURES.items():
        lines = []
        for (family, errors, signals), row in cells.groupby(
            ["family", "errors", "signals"], sort=False
        ):
            texts = {}
            for cell in row.dropna(subset=measure).to_dict("records"):
                text = f"{100 * cell[measure]:.1f}"
                text = text if cell["runs"] >= LEAST_RUNS else f"({text})"
                texts[cell["design"]] = f"**{text}**" if cell[f"{measure} fails"] else text
            if texts:
                name = f"{FAMILY_LABELS[str(family)]}, {errors}"
                lines.append([name, str(signals), *(texts.get(each, "") for each in designs)])
        header = ["Model and errors", "Signals", *map(str.capitalize, designs)]
        parts += [f"{title}, in percent:", _markdown(header, lines, range(1, len(header)))]
    return "\n\n".join(parts)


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
    table = table.assign(lost=table["power before"] - table["power"])
    measures = {
        "shuffled 0.05": "Shuffled columns rejected at 5%",
        "shuffled 0.005": "At 0.5%",
        "permuted 0.05": "Permuted outcomes rejected at 5%",
        "power": "Power",
        "lost": "Power lost beside 0.2.0",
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


def filled(page: str) -> str:
    """The page with its tables made anew."""
    real = records.REAL.read()
    tables = {
        **imputed_tables(records.IMPUTED.read()),
        "real, summary": real_summary(real),
        "real, opened": real_table(real[~real["held out"]]),
        "real, held out": real_table(real[real["held out"]]),
        **{
            f"stress, {test}": stress_tables(cells)
            for test, cells in stress_cells(records.STRESS.read()).groupby("test")
        },
        **{
            name: studies_table(rows)
            for record in (records.STUDIES, records.COVERAGE)
            for name, rows in record.read().groupby("section")
        },
    }
    return PLACE.sub(lambda found: f"{found[1]}\n{tables[found[2]]}\n\n{found[3]}", page)


def draw(cells: pd.DataFrame, path: Path) -> None:
    """A panel for each test, a line for each model and kind of error, and a point for each cell."""
    import matplotlib.pyplot as plt

    kinds = cells[["family", "errors"]].drop_duplicates().itertuples(index=False, name=None)
    line_of = {kind: k for k, kind in enumerate(kinds)}
    cells = cells[cells["runs"] >= LEAST_RUNS]
    figure, grid = plt.subplots(2, 3, figsize=(10.5, 9), sharey=True, layout="constrained")
    styles = {
        "silent": (-0.17, "C0", "o", "Rejected with no warning"),
        "sandwich": (0.17, "C2", "s", "Rejected with the sandwich"),
    }
    for ax, (test, own) in zip(grid.flat, cells.groupby("test", sort=False), strict=True):
        lines = np.array([line_of[kind] for kind in zip(own["family"], own["errors"], strict=True)])
        for measure, (shift, color, marker, label) in styles.items():
            rates = 100 * own[measure].to_numpy()
            is_over = own[f"{measure} fails"].to_numpy() & (rates > 5)
            at = lines + shift
            style = {"marker": marker, "alpha": 0.5, "label": label}
            ax.scatter(rates[~is_over], at[~is_over], s=9, c=color, **style)
            over = "Over its limit" if measure == "silent" else None
            ax.scatter(rates[is_over], at[is_over], s=24, c="C3", marker=marker, label=over)
        for line in range(0, len(line_of), 2):
            ax.axhspan(line - 0.5, line + 0.5, color="0.95", zorder=0)
        ax.axvline(5, color="0.3", linewidth=0.8, label="The level, 5%")
        highest = 100 * cells[list(styles)].max().max()
        ax.set(title=f"{test} test".capitalize(), xlim=(-0.5, highest + 1))
        ax.set_yticks(range(len(line_of)), [f"{FAMILY_LABELS[f]}, {e}" for f, e in line_of])
        ax.set_ylim(len(line_of) - 0.5, -0.5)
    figure.supxlabel("True nulls rejected, in percent", fontsize=11)
    handles, labels = grid.flat[0].get_legend_handles_labels()
    order = (0, 2, 1, 3)
    handles, labels = [handles[k] for k in order], [labels[k] for k in order]
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    """Rewrite the appendices and the picture."""
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
    draw(stress_cells(records.STRESS.read()), DOCS / "figures" / "stress-grid.png")


if __name__ == "__main__":
    main()
