"""Limits on size, checked before anything large is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from pycovtest.errors import InputError

MAX_SPARSE_CELLS = 250_000_000
MAX_GLASSO_NODES = 500
MAX_GLASSO_PARAMETERS = 10_000
MAX_NEIGHBOURHOOD_NODES = 5_000
# Requests below this are granted without asking the system.
SMALL = 64_000_000


def available_memory() -> float:
    """Bytes that this process can still take, or infinity where the system does not say."""
    free = float("inf")
    with suppress(OSError, ValueError, AttributeError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError, IndexError):
        free = 1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", name).read_text()))
    return free


def check_memory(values: float, what: str, remedy: str = "Use fewer rows or columns.") -> None:
    """Refuse work that needs more memory than is free, given as a count of doubles."""
    needed = 8.0 * values
    if needed > SMALL and needed > (free := available_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is available. {remedy}"
        )
