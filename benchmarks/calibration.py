"""Error rates and power by seeded simulation. Prints Markdown tables, and draws QQ plots."""

import argparse
import re
import textwrap
import warnings
import zlib
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import records
from benchmarks.appendix import studies_table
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

SECTIONS = ROBUST_STUDIES | MODEL_STUDIES | SELECTION_STUDIES | STUDIES
CONJECTURE = "The conjectured normal limit"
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


class Row(NamedTuple):
    """One measure of one study, with its simulation error."""

    section: str
    study: str
    runs: int
    measure: str
    rate: float
    error: float = np.nan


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


def _normality(runs: int, n_jobs: int) -> list[Row]:
    rows = []
    for n, p, signals in ((1000, 200, 10), (100, 200, 0)):
        name = f"n={n:,}, p={p}, {signals} signals"
        found = simulate(name, partial(conjecture, n=n, p=p, signals=signals), runs, n_jobs)
        for label, values in found.items():
            shape = {
                "skewness": stats.skew(values),
                "excess kurtosis": stats.kurtosis(values),
                "Shapiro-Wilk p": stats.shapiro(values).pvalue,
            }
            rows += [Row(CONJECTURE, f"{name}, {label}", runs, *each) for each in shape.items()]
    return rows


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


def _section(section: str, arguments: argparse.Namespace) -> list[Row]:
    """Run the section's chosen studies, and draw their null p-values if that is asked for."""
    if section == CONJECTURE:
        is_chosen = arguments.only in CONJECTURE
        return _normality(arguments.runs // 4, arguments.n_jobs) if is_chosen else []
    rows, nulls = [], {}
    for name, study in SECTIONS[section].items():
        if arguments.only not in f"{section}: {name}":
            continue
        runs = arguments.runs // (4 if any(text in name for text in SLOW) else 1)
        runs = max(runs // FEWER_RUNS.get(section, 1), 2) // (1 + (section in ROBUST_STUDIES))
        found = simulate(name, study, runs, arguments.n_jobs)
        rows += [Row(section, name, len(v), k, *rate(k, v)) for k, v in found.items()]
        nulls |= {name + k[4:]: v for k, v in found.items() if k.startswith("null")}
    if arguments.plots and nulls and section in STUDIES:
        word = re.split("[^a-z]", section.lower())[0]
        _draw(nulls, arguments.plots / f"calibration-{word}.png")
    return rows


def main() -> None:
    """Run every study, or those whose section or name contains a text."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="")
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--plots", type=Path, help="a folder for the QQ plots")
    parser.add_argument("--record", action="store_true", help="keep the rates for the manual")
    arguments = parser.parse_args()
    order = [(section, name) for section, studies in SECTIONS.items() for name in studies]
    for section in (*SECTIONS, CONJECTURE):
        if rows := _section(section, arguments):
            table = pd.DataFrame(rows)
            print(f"## {section}\n\n{studies_table(table)}\n", flush=True)
            if arguments.record:
                records.STUDIES.update(table, order)


if __name__ == "__main__":
    main()
