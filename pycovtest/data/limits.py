"""Limits on size, checked before anything large is allocated."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pycovtest.errors import InputError

MAX_SPARSE_CELLS = 250_000_000
MAX_GLASSO_NODES = 500
MAX_GLASSO_PARAMETERS = 10_000
MAX_NEIGHBOURHOOD_NODES = 5_000
MAX_PERMUTATIONS = 10_000_000
MAX_FORMULA_CHARACTERS = 1_000_000
MAX_FORMULA_DEPTH = 100
MAX_INTERACTIONS = 200_000
# Of poly(), ns(), bs(), cut() and interaction().
MAX_TERM_COLUMNS = 10_000
# A compressed file may unpack to the larger of these: so many bytes, or so many times its size.
MAX_UNPACKED_BYTES = 500_000_000
MAX_UNPACKED_RATIO = 250
# Requests below this are granted without asking the system.
SMALL = 64_000_000
# The files of the limit and of the use, and the prefix of the counts in memory.stat.
CGROUP_V1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
CGROUP_V2 = ("memory.max", "memory.current", "")


def _number_after(word: str, path: Path) -> int:
    return int(re.split(rf"(?m)^{word}\s", path.read_text())[1].split()[0])


def _cgroup_folders() -> Iterator[tuple[Path, tuple[str, str, str]]]:
    """The process's own memory cgroup and those above it, each with the names of its version."""
    entries = ["0::/", "1:memory:/"]
    with suppress(OSError):
        entries = Path("/proc/self/cgroup").read_text().splitlines()
    for entry in entries:
        controllers, _, own = entry.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            # In a container the upper folders are cut off, and the limit stands at the root.
            group = Path(own.lstrip("/"))
            for part in (group, *group.parents):
                names = CGROUP_V1 if controllers else CGROUP_V2
                yield Path("/sys/fs/cgroup", controllers, part), names


def _free_in_cgroup(folder: Path, names: tuple[str, str, str]) -> float:
    limit, usage, cache = names
    free = float("inf")
    with suppress(OSError, ValueError, IndexError):
        free = int((folder / limit).read_text())
        free -= int((folder / usage).read_text())
        # The use counts cached files, which the kernel gives up on demand.
        stat = folder / "memory.stat"
        free += _number_after(f"{cache}inactive_file", stat)
        free += _number_after(f"{cache}active_file", stat)
    return free


def available_memory() -> float:
    """Bytes that this process can still take, or infinity where the system does not say."""
    free = float("inf")
    with suppress(OSError, ValueError, AttributeError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError, IndexError):
        free = 1024 * _number_after("MemAvailable:", Path("/proc/meminfo"))
    with suppress(OSError, ValueError, IndexError):
        # As `ulimit -v` and some batch schedulers set it.
        space = _number_after("Max address space", Path("/proc/self/limits"))
        free = min(free, space - 1024 * _number_after("VmSize:", Path("/proc/self/status")))
    return max(0.0, min([free, *(_free_in_cgroup(*group) for group in _cgroup_folders())]))


def check_memory(values: float, what: str, remedy: str = "Use fewer rows or columns.") -> None:
    """Refuse work that needs more memory than is free, given as a count of doubles."""
    needed = 8.0 * values
    if needed > SMALL and needed > (free := available_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is available. {remedy}"
        )
