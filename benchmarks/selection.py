"""The max-|t| and selective tests of many outcomes, beside the covariance test and loops in R.

    python -m benchmarks.selection

Times are CPU seconds on one core, the least of some rounds in which the rows take turns. R is
timed on a sample of the outcomes. A row whose R package is absent has no comparison.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pycovtest as ct
from benchmarks.selection_studies import periods
from pycovtest.arraytypes import Floats
from pycovtest.data.r.embedded import rscript

ROWS, COLUMNS = 700, 10
# What depends on x alone is done before the clock starts.
LOOPS = """
arguments <- commandArgs(TRUE)
if (!suppressMessages(require(arguments[1], character.only = TRUE))) quit()
x <- scale(as.matrix(read.table(arguments[2])))
x <- x / sqrt(nrow(x) - 1)
y <- scale(as.matrix(read.table(arguments[3])), scale = FALSE)
full <- qr(x)
df <- nrow(x) - full$rank - 1
correlation <- crossprod(x)
test <- if (arguments[1] == "mvtnorm") function(y, sigma) {
  bar <- rep(max(abs(y %*% x)) / sigma, ncol(x))
  1 - pmvt(-bar, bar, df = df, sigma = correlation)
} else function(y, sigma) {
  path <- lar(x, y, maxsteps = 2)
  fixedLassoInf(x, y, path$beta[, 2], path$lambda[2], sigma = sigma)$pv
}
seconds <- system.time(for (k in seq_len(ncol(y))) {
  test(y[, k], sqrt(sum(qr.resid(full, y[, k])^2) / df))
})
cat((seconds[["user.self"]] + seconds[["sys.self"]]) / ncol(y))
"""
# Each test, with the R package that a loop would use for it.
TESTS: dict[str, tuple[Callable[..., Any], str]] = {
    "covariance_test": (partial(ct.covariance_test, steps=1), ""),
    "max_t_test": (ct.max_t_test, "mvtnorm"),
    "selective_test, LAR": (partial(ct.selective_test, steps=1, level=None), ""),
    "selective_test, lasso": (
        partial(ct.selective_test, method="lasso", steps=1, level=None),
        "selectiveInference",
    ),
    "selective_test, lasso, intervals": (
        partial(ct.selective_test, method="lasso", steps=1),
        "selectiveInference",
    ),
}


def r_seconds(package: str, x: Floats, y: Floats) -> float:
    """For one outcome. NaN without R or the package."""
    if not package or (program := rscript()) is None:
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        script, *files = (Path(folder, name) for name in ("loop.R", "x.txt", "y.txt"))
        script.write_text(LOOPS)
        for file, values in zip(files, (x, y), strict=True):
            np.savetxt(file, values)
        done = subprocess.run([program, script, package, *files], capture_output=True, check=True)
    return float(done.stdout.split()[-1]) if done.stdout else np.nan


def _seconds(test: Callable[..., Any], x: Floats, y: Floats) -> float:
    start = time.process_time()
    test(x, y)
    return time.process_time() - start


def _rows(name: str, x: Floats, y: Floats, rounds: int, sample: int) -> None:
    for test, _ in TESTS.values():
        test(x, y[:, :20])
    times = np.min([[_seconds(t, x, y) for t, _ in TESTS.values()] for _ in range(rounds)], axis=0)
    loops = {
        p: r_seconds(p * bool(sample), x, y[:, :sample]) for p in {p for _, p in TESTS.values()}
    }
    for (test, (_, package)), seconds in zip(TESTS.items(), times, strict=True):
        loop = loops[package] * y.shape[1]
        against = " | " if np.isnan(loop) else f"{1e3 * loops[package]:.1f} | {loop / seconds:,.0f}"
        ratio = f"{seconds:.2f} | {seconds / times[0]:.2f}"
        print(f"| {name} | {y.shape[1]:,} | {test} | {ratio} | {against} |", flush=True)


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description="Time the tests of a selection on many outcomes.")
    parser.add_argument("--outcomes", type=int, default=500_000, help="8 x 700 bytes each")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--sample", type=int, default=100, help="outcomes for each loop in R")
    arguments = parser.parse_args()
    rng, count, rounds = np.random.default_rng(0), arguments.outcomes, arguments.rounds
    x, y = rng.standard_normal((ROWS, COLUMNS)), rng.standard_normal((count, ROWS)).T
    warnings.simplefilter("ignore")
    print("| Data | Outcomes | Test | Seconds | Over covariance | R, ms each | Times as fast |")
    print("|---|---:|---|---:|---:|---:|---:|")
    _rows("Independent", x, y, rounds, arguments.sample)
    _rows("Life course", periods(rng), y, rounds, arguments.sample)
    _rows("Life course, lognormal", periods(rng), np.exp(y[:, : count // 10]), rounds, 0)
    few = y[:, : count // 500]
    _rows("1% missing", x, np.where(rng.random(few.shape) < 0.01, np.nan, few), rounds, 0)


if __name__ == "__main__":
    main()
