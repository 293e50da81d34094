"""One side of a comparison, in a process of its own that times a call whenever it is asked.

For each line on its standard input, the process prints the seconds that a call took and its peak
memory in megabytes so far.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.jobs import JOBS, Call, Data, InR

Timer = Callable[[], tuple[float, float]]

R_TIMER = """
arguments <- commandArgs(TRUE)
for (name in arguments[-1]) {
  if (!nzchar(system.file(package = name))) quit()
  suppressMessages(library(name, character.only = TRUE))
}
for (file in list.files(arguments[1], "bin$", full.names = TRUE)) {
  numbers <- readBin(file, "double", file.size(file) / 8)
  assign(sub(".bin", "", basename(file)), drop(matrix(numbers[-1], numbers[1])))
}
job <- parse(file.path(arguments[1], "job.R"))
requests <- file("stdin", "r")
cat("ready\\n")
while (length(readLines(requests, 1))) {
  seconds <- system.time(capture.output(suppressMessages(eval(job))))[["elapsed"]]
  memory <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: 0"
  cat(seconds, as.numeric(gsub("[^0-9]", "", grep("VmHWM", memory, value = TRUE))) / 1024, "\\n")
}
"""


def peak_megabytes() -> float:
    """Of this process."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 1024)


def timed(call: Call, data: Data) -> float:
    """The seconds that one call takes."""
    start = time.perf_counter()
    call(data)
    return time.perf_counter() - start


def _r_command(peer: InR, data: Data, folder: str) -> list[str]:
    for name in {"x", "y", "status"} & data.keys():
        values = data[name][:, :500] if name == "y" and data[name].ndim == 2 else data[name]
        np.append(len(values), values.ravel(order="F")).tofile(Path(folder, f"{name}.bin"))
    Path(folder, "job.R").write_text(peer.code)
    Path(folder, "timer.R").write_text(R_TIMER)
    return ["Rscript", str(Path(folder, "timer.R")), folder, *peer.packages]


@contextmanager
def started(side: str, name: str) -> Iterator[Timer | None]:
    """A function that has the side run the job once. None if its R packages are absent."""
    peer = JOBS[name].peer
    share = peer.share if side == "peer" and isinstance(peer, InR) else 1.0
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "benchmarks.sides", side, name, folder]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as process:
            requests, answers = process.stdin, process.stdout
            assert requests is not None and answers is not None

            def timer() -> tuple[float, float]:
                print(file=requests, flush=True)
                seconds, megabytes = map(float, answers.readline().split())
                return seconds / share, megabytes

            is_ready = answers.readline().strip() == "ready"
            if not is_ready and process.wait():
                raise RuntimeError(f"The job {name} failed on the side {side!r}.")
            yield timer if is_ready else None


def serve(side: str, name: str, folder: str) -> None:
    """Be that process. An R peer takes its place."""
    warnings.simplefilter("ignore")
    job = JOBS[name]
    call, data = job.ours if side == "ours" else job.peer, job.data()
    if isinstance(call, InR):
        if shutil.which("Rscript"):
            os.execvp("Rscript", _r_command(call, data, folder))
        return
    call(data)
    print("ready", flush=True)
    for _ in sys.stdin:
        print(timed(call, data), peak_megabytes(), flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
