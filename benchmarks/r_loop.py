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

SOURCE = Path(__file__).parents[1] / "r_compat"
TURNS = 50
# A request holds maxp, the effect of the first column, and whether the columns have names.
TIMER = f"""
package <- commandArgs(TRUE)
if (!nzchar(system.file(package = package))) quit()
suppressMessages(library(package, character.only = TRUE))
set.seed(1)
plain <- matrix(rnorm(7000), 700)
noise <- replicate({TURNS}, rnorm(700), simplify = FALSE)
requests <- file("stdin", "r")
cat("ready\\n")
while (length(request <- scan(requests, nlines = 1, quiet = TRUE))) {{
  x <- plain
  if (request[3]) colnames(x) <- letters[1:10]
  outcomes <- lapply(noise, `+`, request[2] * x[, 1])
  start <- Sys.time()
  for (y in outcomes) suppressWarnings(covTest(lars(x, y), x, y, maxp = request[1]))
  cat(as.numeric(Sys.time() - start, units = "secs") / {TURNS}, "\\n")
}}
"""
CASES = {
    "maxp = 2, noise": "2 0 0",
    "maxp = 10, noise": "10 0 0",
    "maxp = 2, one signal, named columns": "2 0.2 1",
    "maxp = 10, one signal, named columns": "10 0.2 1",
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
    parser.add_argument("--rounds", type=int, default=15, help="batches for each side")
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        install = ["R", "CMD", "INSTALL", "--no-test-load", "-l", folder, str(SOURCE)]
        subprocess.run(install, check=True, capture_output=True)
        Path(folder, "timer.R").write_text(TIMER)
        timers = [stack.enter_context(side(name, folder)) for name in ("covTest", "pycovtest")]
        print("| n = 700, p = 10 | CRAN, ms | Ours, ms | Times as fast |\n|---|---:|---:|---:|")
        for name, request in CASES.items():
            seconds = [[timer(request) for timer in timers] for _ in range(rounds)]
            cran, ours = map(min, zip(*seconds, strict=True))
            print(f"| {name} | {1e3 * cran:.2f} | {1e3 * ours:.2f} | {cran / ours:.2f} |")


if __name__ == "__main__":
    main()
