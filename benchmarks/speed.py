"""Time and peak memory beside the peers', in one run. Prints Markdown tables.

Each side has a process of its own, and they take turns, so that a machine whose speed drifts slows
all. A time is the least of its calls, after one that loads the compiled code. The release comes
from this repository's history, and adelie from PyPI. Peers in R are found on R's library path.
What cannot be had is reported as absent.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from typing import Any

import pycovtest as ct
from benchmarks.baselines import release_folder
from benchmarks.designs import benchmark_data
from benchmarks.jobs import EVERYDAY, JOBS, LARGE, STUDIES
from benchmarks.sides import AS_RELEASE, OURS, RELEASED, Timer, peak_megabytes, started, timed

# A turn is as many calls as fit in this time, and at least one.
SECONDS_PER_TURN = 0.6
# There are up to this many turns each; no new round starts after so many seconds.
ROUNDS, SECONDS_OF_ROUNDS = 5, 20.0
# BLAS threads spin for a moment after a call, and would take a core from the other side.
SECONDS_OF_REST = 0.2
GROUPS = {"defaults": EVERYDAY, "studies": STUDIES}


def _turn(timer: Timer) -> list[tuple[float, float]]:
    time.sleep(SECONDS_OF_REST)
    start, calls = time.perf_counter(), [timer()]
    while time.perf_counter() - start < SECONDS_PER_TURN:
        calls.append(timer())
    return calls


def in_turns(name: str) -> dict[str, tuple[float, float]]:
    """The least time and the peak memory of each side that is not absent."""
    with ExitStack() as stack:
        sides = [OURS, *[RELEASED] * (not JOBS[name].is_new), *JOBS[name].peers]
        timers = {side: stack.enter_context(started(side, name)) for side in sides}
        calls: dict[str, list[tuple[float, float]]] = {}
        start = time.perf_counter()
        for _ in range(ROUNDS):
            for side, timer in timers.items():
                if timer:
                    calls.setdefault(side, []).extend(_turn(timer))
            if time.perf_counter() - start > SECONDS_OF_ROUNDS:
                break
    return {side: (min(made)[0], made[-1][1]) for side, made in calls.items()}


def measure(name: str, kind: str) -> Any:
    """A first call or a large job, in this process."""
    warnings.simplefilter("ignore")
    if kind == "first":
        x, y = ct.datasets.load_diabetes()
        return timed(lambda d: getattr(ct, name)(**d), {"x": x, "y": y})
    _, make, run = LARGE[name]
    run(benchmark_data(100, 120))
    before, data = peak_megabytes(), make()
    return [timed(run, data), (peak_megabytes() - before) * 2**20 / data["x"].nbytes]


def _apart(name: str, kind: str, side: str = OURS, **environment: str) -> Any:
    start = ["-m", "benchmarks.speed"]
    if side == RELEASED:
        start = ["-c", AS_RELEASE.replace("sides", "speed"), str(release_folder())]
    command = [sys.executable, *start, "--measure", kind, name]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ | environment)
    return json.loads(done.stdout)


def _seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:,.{0 if value > 99 else 1}f} s"


def _ratio(value: float) -> str:
    factor = max(value, 1 / value)
    digits = 0 if factor > 20 else 1 if factor >= 3 else 2
    return f"{factor:,.{digits}f}x" + (" slower" if value < 1 else "")


def _beside(found: dict[str, tuple[float, float]], side: str) -> list[str]:
    """A side's time, and our speed beside it."""
    if side not in found:
        return ["absent", ""]
    return [_seconds(found[side][0]), _ratio(found[side][0] / found[OURS][0])]


def _comparisons(names: list[str]) -> None:
    print("| Job | Ours | Release | Speed | Peer | Its time | Speed | Our peak MB | Its peak MB |")
    print("|---|---:|---:|---:|---|---:|---:|---:|---:|")
    for name in names:
        job, found = JOBS[name], in_turns(name)
        peak = {side: f"{megabytes:,.0f}" for side, (_, megabytes) in found.items()}
        first = [job.title, _seconds(found[OURS][0]), *_beside(found, RELEASED)]
        for peer in job.peers or [""]:
            beside = _beside(found, peer) if peer else ["", ""]
            cells = [*first, peer, *beside, peak[OURS], peak.get(peer, "")]
            print("|", " | ".join(cells), "|", flush=True)
            first = [""] * len(first)
    print()


def _first_calls() -> None:
    print("\n| First call on the diabetes data | Ours | Release | Speed |\n|---|---:|---:|---:|")
    for name in ("covariance_test", "score_test", "max_t_test"):
        found = {}
        for side in (OURS, RELEASED) if release_folder() else (OURS,):
            with tempfile.TemporaryDirectory() as cache:
                found[side] = _apart(name, "first", side, NUMBA_CACHE_DIR=cache), 0.0
        cells = [name, _seconds(found[OURS][0]), *_beside(found, RELEASED)]
        print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    """Run the named jobs, or all. "defaults" and "studies" each name several."""
    every = [*JOBS, *LARGE, "first-call"]
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"Jobs: defaults, studies, {', '.join(every)}"
    )
    parser.add_argument("jobs", nargs="*")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return print(json.dumps(measure(arguments.jobs[0], arguments.measure)))
    groups = (GROUPS.get(name, [name]) for name in arguments.jobs or every)
    names = [name for group in groups for name in group]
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
        _first_calls()
    return None


if __name__ == "__main__":
    main()
