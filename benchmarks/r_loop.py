"""A simulation loop in R, with CRAN's covTest and lars and with our R package.

    python -m benchmarks.r_loop

Each side is an R process that times a batch of turns whenever it is asked. They take turns, and
the least time of each is reported. The R package is installed from the checkout for the run.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

SOURCE = Path(__file__).parents[1] / "r_compat"
TURNS = 25
# A request holds maxp, the effect of the first column, and how many different x the turns have.
TIMER = f"""
package <- commandArgs(TRUE)
if (!nzchar(system.file(package = package))) quit()
suppressMessages(library(package, character.only = TRUE))
set.seed(1)
designs <- replicate({TURNS}, matrix(rnorm(7000), 700), simplify = FALSE)
noise <- replicate({TURNS}, rnorm(700), simplify = FALSE)
requests <- file("stdin", "r")
cat("ready\\n")
while (length(request <- scan(requests, nlines = 1, quiet = TRUE))) {{
  xs <- rep_len(designs[seq_len(request[3])], {TURNS})
  ys <- Map(function(x, error) request[2] * x[, 1] + error, xs, noise)
  start <- Sys.time()
  for (turn in seq_along(xs)) {{
    x <- xs[[turn]]
    y <- ys[[turn]]
    suppressWarnings(covTest(lars(x, y), x, y, maxp = request[1]))
  }}
  cat(as.numeric(Sys.time() - start, units = "secs") / {TURNS}, "\\n")
}}
"""
CASES = {
    f"{name}, maxp = {steps}": f"{steps} {request}"
    for name, request in {
        "One x, noise": "0 1",
        "One x, one signal": "0.2 1",
        "A new x each turn, noise": f"0 {TURNS}",
    }.items()
    for steps in (2, 10)
}


@contextmanager
def side(package: str, folder: str) -> Iterator[Callable[[str], float]]:
    """A function from a request to the seconds that a turn takes."""
    libraries = os.pathsep.join(filter(None, [folder, os.environ.get("R_LIBS")]))
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable, "R_LIBS": libraries}
    command = ["Rscript", f"{folder}/timer.R", package]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:
        requests, answers = process.stdin, process.stdout
        assert requests is not None and answers is not None
        if answers.readline().strip() != "ready":
            sys.exit(f"R cannot load the package {package}, so there is nothing to compare.")

        def timer(request: str) -> float:
            print(request, file=requests, flush=True)
            return float(answers.readline())

        yield timer


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description="Time covTest(lars(x, y), x, y) in R.")
    parser.add_argument("--rounds", type=int, default=30, help="batches for each side")
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        install = ["R", "CMD", "INSTALL", "--no-test-load", "-l", folder, str(SOURCE)]
        subprocess.run(install, check=True, capture_output=True)
        Path(folder, "timer.R").write_text(TIMER)
        timers = [stack.enter_context(side(name, folder)) for name in ("covTest", "pycovtest")]
        # Each round visits every case, so that a busy spell of the machine spoils no one case.
        seconds = [
            [[timer(request) for timer in timers] for request in CASES.values()]
            for _ in range(rounds)
        ]
    print("| n = 700, p = 10 | CRAN, ms | Ours, ms | Times as fast |\n|---|---:|---:|---:|")
    for name, (cran, ours) in zip(CASES, np.min(seconds, axis=0), strict=True):
        print(f"| {name} | {1e3 * cran:.2f} | {1e3 * ours:.2f} | {cran / ours:.2f} |")


if __name__ == "__main__":
    main()
