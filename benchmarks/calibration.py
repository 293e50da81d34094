"""Error rates and power by seeded simulation. Prints Markdown tables, and draws QQ plots."""

import argparse
import re
import textwrap
import warnings
import zlib
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.designs import Rng
from benchmarks.model_studies import MODEL_STUDIES
from benchmarks.robust_studies import ROBUST_STUDIES
from benchmarks.selection_studies import FEWER_RUNS, SELECTION_STUDIES
from benchmarks.studies import STUDIES, Found, Study
from pycovtest.arraytypes import Floats
from pycovtest.data.prepare import prepare
from pycovtest.methods.kendall.statistic import Kest
from pycovtest.notes import Notes
from pycovtest.report import plots
from pycovtest.solvers.least_squares import least_squares
from pycovtest.solvers.scaling import standardize
from pycovtest.solvers.tau import TauDesign
from pycovtest.workers import blocks, run_tasks

# Studies that take over about 20 ms a run get a quarter of the runs. The robust ones get half.
SLOW = (
    "wide, sigma by",
    "wide, lambda by CV",
    "markers",
    "lambda by cv1se",
    "p=300",
    "n=100, p=200",
    "tau, ",
    "lasso, ",
    ", coefficient",
)


def _runs(study: Study, seed: int, part: slice) -> list[Found]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [study(np.random.default_rng([seed, run])) for run in range(part.start, part.stop)]


def simulate(name: str, study: Study, runs: int, n_jobs: int = 1) -> dict[str, Floats]:
    """The values of each label. The seed comes from the name, so studies are independent."""
    work = partial(_runs, study, zlib.crc32(name.encode()))
    values = defaultdict(list)
    for part in run_tasks(work, blocks(runs, 50), n_jobs=n_jobs, processes=True, verbose=False):
        for found in part:
            for label, value in found.items():
                values[label].append(value)
    return {label: np.array(each, dtype=float) for label, each in values.items()}


def rate(label: str, values: Floats) -> tuple[float, float]:
    """The share of p-values at or below 0.05, or else the mean; and its simulation error.

    Where a run gives a row of values, they are correlated, so the error is that of the rows' means.
    """
    rows = values.reshape(len(values), -1)
    rows = rows[~np.isnan(rows).any(axis=1)]
    hits = (rows <= 0.05 if label.startswith(("null", "power")) else rows).mean(axis=1)
    return float(hits.mean()), float(hits.std() / np.sqrt(len(hits)))


def conjecture(rng: Rng, n: int, p: int, signals: int) -> Found:
    """Kendall's statistic at several steps. Yin's design has ten coefficients of 1."""
    x = rng.standard_normal((n, p))
    design = prepare(x, x[:, :signals].sum(axis=1) + rng.standard_normal(n))
    columns = standardize(design, "length", Notes())
    test = Kest(TauDesign.of(columns.z, columns.usable), least_squares(columns, design.y), False)
    return {f"step {k}": test.statistic(design.y, k - 1) for k in (1, 5, 11, 30, 50)}


def _normality(runs: int, n_jobs: int) -> None:
    print("## The conjectured normal limit\n")
    print(
        "| Design | Step | Skewness | Excess kurtosis | Shapiro-Wilk p |\n|---|---|---:|---:|---:|"
    )
    for n, p, signals in ((1000, 200, 10), (100, 200, 0)):
        name = f"n={n:,}, p={p}, {signals} signals"
        found = simulate(name, partial(conjecture, n=n, p=p, signals=signals), runs, n_jobs)
        for label, values in found.items():
            shape = f"{stats.skew(values):.2f} | {stats.kurtosis(values):.2f}"
            print(f"| {name} | {label[5:]} | {shape} | {stats.shapiro(values).pvalue:.0e} |")


def _draw(nulls: dict[str, Floats], path: Path) -> None:
    import matplotlib.pyplot as plt

    rows = -(-len(nulls) // 6)
    figure, grid = plt.subplots(rows, 6, figsize=(13, 2.1 * rows), layout="constrained")
    for ax, (name, values) in zip(grid.flat, nulls.items(), strict=False):
        plots.quantiles(np.log(np.maximum(values.ravel(), 1e-8)), ax=ax, markersize=2)
        ax.set(xlabel="", ylabel="")
        ax.set_title(textwrap.fill(name, 30), fontsize=7.5)
    for ax in grid.flat[len(nulls) :]:
        ax.set_visible(False)
    figure.supxlabel("Expected -log10(p)")
    figure.supylabel("Observed -log10(p), under the null")
    figure.savefig(path, dpi=80)


def main() -> None:
    """Run every study, or those whose section or name contains a text."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="")
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--plots", type=Path, help="a folder for the QQ plots")
    arguments = parser.parse_args()
    for section, studies in (STUDIES | ROBUST_STUDIES | MODEL_STUDIES | SELECTION_STUDIES).items():
        chosen = {name: s for name, s in studies.items() if arguments.only in f"{section}: {name}"}
        if not chosen:
            continue
        print(
            f"## {section}\n\n| Study | Runs | Rates, with their simulation error |\n|---|---:|---|"
        )
        nulls = {}
        for name, study in chosen.items():
            runs = arguments.runs // (4 if any(text in name for text in SLOW) else 1)
            runs = max(runs // FEWER_RUNS.get(section, 1), 2)
            found = simulate(
                name, study, runs // (1 + (section in ROBUST_STUDIES)), arguments.n_jobs
            )
            rates = "; ".join("{} {:.3f} ({:.3f})".format(k, *rate(k, v)) for k, v in found.items())
            print(
                f"| {name} | {min(map(len, found.values()), default=0):,} | {rates} |", flush=True
            )
            nulls |= {name + k[4:]: v for k, v in found.items() if k.startswith("null")}
        print()
        if arguments.plots and nulls:
            word = re.split("[^a-z]", section.lower())[0]
            _draw(nulls, arguments.plots / f"calibration-{word}.png")
    if arguments.only in "conjecture":
        _normality(arguments.runs // 4, arguments.n_jobs)


if __name__ == "__main__":
    main()
