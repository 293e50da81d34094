"""`read_table` against `pandas.read_csv`: time and peak memory, as ratios.

    python -m benchmarks.reading [NAME...]

Each call has a process of its own. The two sides take turns, and the least of each is kept. Memory
is the peak above that of the same process before the call, and is measured on Linux only.
"""

import gzip
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pycovtest as ct

ROUNDS = 5
TALL, WIDE = (100_000, 50), (100, 20_000)


def numbers(shape: tuple[int, int], digits: int | None = None) -> pd.DataFrame:
    """Normal values, in full or rounded."""
    values = np.random.default_rng(0).standard_normal(shape)
    return pd.DataFrame(values if digits is None else values.round(digits)).add_prefix("x")


def genotypes(shape: tuple[int, int]) -> pd.DataFrame:
    """0, 1 and 2."""
    return pd.DataFrame(np.random.default_rng(0).integers(0, 3, shape)).add_prefix("rs")


def survey(shape: tuple[int, int]) -> pd.DataFrame:
    """With row names, missing values and two factors."""
    frame, rows = numbers(shape, 4), shape[0]
    frame = frame.mask(frame > 2.5).set_axis([f"p{k}" for k in range(rows)])
    return frame.assign(sex=np.resize(["f", "m"], rows), site=np.resize(["a", "b c", "d"], rows))


# How each file is made, and what pandas must be told to read it.
FILES: dict[str, tuple[Callable[[], bytes | str], dict[str, Any]]] = {
    "tall": (lambda: numbers(TALL).to_csv(index=False), {}),
    "tall, 4 decimals": (lambda: numbers(TALL, 4).to_csv(index=False), {}),
    "tall, with text": (lambda: survey(TALL).to_csv(na_rep="NA"), {}),
    "tall, decimal commas": (
        lambda: numbers(TALL, 4).to_csv(index=False, sep=";", decimal=","),
        {"sep": ";", "decimal": ","},
    ),
    "tall, gzip": (
        lambda: gzip.compress(numbers(TALL, 4).to_csv(index=False).encode(), 1),
        {"compression": "gzip"},
    ),
    "wide": (lambda: numbers(WIDE).to_csv(index=False), {}),
    "wide, with text": (lambda: survey(WIDE).to_csv(na_rep="NA"), {}),
    "500 x 10,000": (lambda: survey((500, 10_000)).to_csv(na_rep="NA"), {}),
    "71 x 4,088": (lambda: numbers((71, 4088), 6).to_csv(), {}),
    "wide genotypes": (lambda: genotypes(WIDE).to_csv(index=False, sep=" "), {"sep": " "}),
}


def _megabytes(field: str) -> float:
    with suppress(OSError):
        if found := re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(found[1]) / 1024
    return np.nan


def measure(side: str, name: str, path: str) -> None:
    """Print the seconds and the megabytes of one call."""
    read, settings = (ct.read_table, {}) if side == "ours" else (pd.read_csv, FILES[name][1])
    before, start = _megabytes("VmRSS"), time.perf_counter()
    read(path, **settings)
    print(time.perf_counter() - start, _megabytes("VmHWM") - before)


def compare(name: str, path: Path) -> str:
    """A row of the table."""
    content = FILES[name][0]()
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    found: dict[str, list[Any]] = {"ours": [], "pandas": []}
    for _ in range(ROUNDS):
        for side, calls in found.items():
            command = [sys.executable, "-m", "benchmarks.reading", "--one", side, name, str(path)]
            calls.append([*map(float, subprocess.check_output(command).split())])
    ours, theirs = (np.min(calls, axis=0) for calls in found.values())
    seconds, memory = ours / theirs
    return f"| {name} | {theirs[0]:.2f} s, {theirs[1]:.0f} MB | {seconds:.1f} | {memory:.1f} |"


def main(names: list[str]) -> None:
    """Print the table."""
    print(f"| File | pandas {pd.__version__} | Our time over that | Our memory over that |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or FILES:
            print(compare(name, Path(folder, "table")), flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        measure(*sys.argv[2:])
    else:
        main(sys.argv[1:])
