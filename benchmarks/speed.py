"""Time and peak memory beside the peers', in one run. Prints Markdown tables.

Each side has a process of its own, and the two take turns, so that a machine whose speed drifts
slows both. A time is the least of its calls, after one that loads the compiled code. Peers in R
are found on R's library path, and reported if absent.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any

import pycovtest as ct
from benchmarks.designs import benchmark_data
from benchmarks.jobs import JOBS, LARGE, InR
from benchmarks.sides import Timer, peak_megabytes, started, timed

# A turn is as many calls as fit in this time, and at least one.
SECONDS_PER_TURN = 0.6
# There are up to this many turns each; no new round starts after so many seconds.
ROUNDS, SECONDS_OF_ROUNDS = 5, 20.0
# BLAS threads spin for a moment after a call, and would take a core from the other side.
SECONDS_OF_REST = 0.2


def _turn(timer: Timer) -> list[tuple[float, float]]:
    time.sleep(SECONDS_OF_REST)
    start, calls = time.perf_counter(), [timer()]
    while time.perf_counter() - start < SECONDS_PER_TURN:
        calls.append(timer())
    return calls


def in_turns(name: str) -> list[tuple[float, float]]:
    """The least time and the peak memory of our side, and of the peer's unless it is absent."""
    with started("ours", name) as ours, started("peer", name) as peer:
        calls: dict[Timer, list[tuple[float, float]]] = {t: [] for t in (ours, peer) if t}
        start = time.perf_counter()
        for _ in range(ROUNDS):
            for timer, made in calls.items():
                made += _turn(timer)
            if time.perf_counter() - start > SECONDS_OF_ROUNDS:
                break
    return [(min(made)[0], made[-1][1]) for made in calls.values()]


def measure(name: str, kind: str) -> Any:
    """A first call or a large job, in this process."""
    warnings.simplefilter("ignore")
    if kind == "first":
        data = benchmark_data(200, 20)
        call = {"covariance": ct.covariance_test, "score": ct.score_test}[name]
        return timed(lambda d: call(**d), data)
    _, make, run = LARGE[name]
    run(benchmark_data(100, 120))
    before, data = peak_megabytes(), make()
    return [timed(run, data), (peak_megabytes() - before) * 2**20 / data["x"].nbytes]


def _apart(name: str, kind: str, **environment: str) -> Any:
    command = [sys.executable, "-m", "benchmarks.speed", "--measure", kind, name]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ | environment)
    return json.loads(done.stdout)


def _seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:,.{0 if value > 99 else 1}f} s"


def _ratio(value: float) -> str:
    factor = max(value, 1 / value)
    digits = 0 if factor > 20 else 1 if factor >= 3 else 2
    return f"{factor:,.{digits}f}x" + (" slower" if value < 1 else "")


def _comparisons(names: list[str]) -> None:
    print("| Job | Ours | Peer | Its time | Speed | Aim | Our peak MB | Its peak MB |")
    print("|---|---:|---|---:|---:|---:|---:|---:|")
    absent = set()
    for name in names:
        job, ((seconds, megabytes), *peers) = JOBS[name], in_turns(name)
        cells = ["absent", "", _ratio(job.target), f"{megabytes:,.0f}", ""]
        if peers:
            its_seconds, its_megabytes = peers[0]
            ratio = its_seconds / seconds
            cells[:2] = _seconds(its_seconds), _ratio(ratio) + " (short)" * (ratio < job.target)
            cells[4] = f"{its_megabytes:,.0f}"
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
