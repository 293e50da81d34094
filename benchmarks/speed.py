"""Time and peak memory beside the peers', in one run. Prints Markdown tables.

Every measurement has a process of its own. A time is the least of up to 30 calls, after one that
loads the compiled code. Peers in R are found on R's library path, and reported if absent.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import pycovtest as ct
from benchmarks.designs import benchmark_data
from benchmarks.jobs import JOBS, LARGE, Call, Data, InR

SECONDS_OF_REPEATS = 3.0
R_TIMER = """
arguments <- commandArgs(TRUE)
for (name in arguments[-1]) {
  if (!suppressMessages(require(name, character.only = TRUE))) quit(status = 3)
}
for (file in list.files(arguments[1], "bin$", full.names = TRUE)) {
  numbers <- readBin(file, "double", file.size(file) / 8)
  assign(sub(".bin", "", basename(file)), drop(matrix(numbers[-1], numbers[1])))
}
job <- parse(file.path(arguments[1], "job.R"))
times <- c()
while (length(times) < 5 && sum(times) < 6) {
  times <- c(times, system.time(capture.output(eval(job)))[["elapsed"]])
}
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: 0"
cat(min(times), as.numeric(gsub("[^0-9]", "", grep("VmHWM", status, value = TRUE))) / 1024)
"""


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 1024
    )


def _timed(call: Call, data: Data) -> float:
    start = time.perf_counter()
    call(data)
    return time.perf_counter() - start


def _in_r(peer: InR, data: Data) -> list[float] | None:
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        for name in {"x", "y", "status"} & data.keys():
            values = data[name][:, :500] if name == "y" and data[name].ndim == 2 else data[name]
            np.append(len(values), values.ravel(order="F")).tofile(Path(folder, f"{name}.bin"))
        Path(folder, "job.R").write_text(peer.code)
        Path(folder, "timer.R").write_text(R_TIMER)
        done = subprocess.run(
            ["Rscript", str(Path(folder, "timer.R")), folder, *peer.packages],
            capture_output=True,
            text=True,
        )
    if done.returncode == 3:
        return None
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, megabytes = map(float, done.stdout.split()[-2:])
    return [seconds / peer.share, megabytes]


def measure(name: str, side: str) -> Any:
    """One measurement, in this process."""
    warnings.simplefilter("ignore")
    if side == "first":
        data = benchmark_data(200, 20)
        call = {"covariance": ct.covariance_test, "score": ct.score_test}[name]
        return _timed(lambda d: call(**d), data)
    if side == "large":
        _, make, run = LARGE[name]
        run(benchmark_data(100, 120))
        before, data = _peak_megabytes(), make()
        return [_timed(run, data), (_peak_megabytes() - before) * 2**20 / data["x"].nbytes]
    job = JOBS[name]
    chosen, data = job.ours if side == "ours" else job.peer, job.data()
    if isinstance(chosen, InR):
        return _in_r(chosen, data)
    chosen(data)
    times = [_timed(chosen, data) for _ in range(2)]
    while len(times) < 30 and sum(times) < SECONDS_OF_REPEATS:
        times.append(_timed(chosen, data))
    return [min(times), _peak_megabytes()]


def _apart(name: str, side: str, **environment: str) -> Any:
    command = [sys.executable, "-m", "benchmarks.speed", "--measure", side, name]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ | environment)
    return json.loads(done.stdout)


def _seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:,.{0 if value > 99 else 1}f} s"


def _ratio(value: float) -> str:
    factor = max(value, 1 / value)
    return f"{factor:,.{0 if factor > 20 else 1}f}x" + (" slower" if value < 1 else "")


def _comparisons(names: list[str]) -> None:
    print("| Job | Ours | Peer | Its time | Speed | Aim | Our peak MB | Its peak MB |")
    print("|---|---:|---|---:|---:|---:|---:|---:|")
    absent = set()
    for name in names:
        job, (seconds, megabytes), peer = JOBS[name], _apart(name, "ours"), _apart(name, "peer")
        cells = ["absent", "", _ratio(job.target), f"{megabytes:,.0f}", ""]
        if peer:
            ratio = peer[0] / seconds
            cells[:2] = _seconds(peer[0]), _ratio(ratio) + " (short)" * (ratio < job.target)
            cells[4] = f"{peer[1]:,.0f}"
        elif isinstance(job.peer, InR):
            absent.add(job.peer.packages[-1])
        print(
            "|", " | ".join([job.title, _seconds(seconds), job.peer_name, *cells]), "|", flush=True
        )
    print(f"\nAbsent peers: {', '.join(sorted(absent)) or 'none'}.\n")


def main() -> None:
    """Run the named jobs, or all."""
    every = [*JOBS, *LARGE, "first-call"]
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Jobs: {', '.join(every)}")
    parser.add_argument("jobs", nargs="*")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return print(json.dumps(measure(arguments.jobs[0], arguments.measure)))
    names = arguments.jobs or every
    if unknown := set(names) - set(every):
        parser.error(f"unknown jobs {sorted(unknown)}; choose from {', '.join(every)}")
    if compared := [name for name in names if name in JOBS]:
        _comparisons(compared)
    if large := [name for name in names if name in LARGE]:
        print("| Job | Time | Peak memory over the size of x, x included |\n|---|---:|---:|")
        for name in large:
            seconds, multiple = _apart(name, "large")
            print(f"| {LARGE[name][0]} | {_seconds(seconds)} | {multiple:.2f} |", flush=True)
    if "first-call" in names:
        print("\n| First call, with nothing compiled | Time |\n|---|---:|")
        for name in ("covariance", "score"):
            with tempfile.TemporaryDirectory() as cache:
                print(f"| {name}_test | {_seconds(_apart(name, 'first', NUMBA_CACHE_DIR=cache))} |")
    return None


if __name__ == "__main__":
    main()
