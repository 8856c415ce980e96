"""Resident memory: a run's peak, and the most that a worker may hold."""

import ctypes
import math
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil


@cache
def _trim() -> Any:
    """glibc's `malloc_trim`, or None."""
    with suppress(OSError, TypeError):
        return getattr(ctypes.CDLL(None), "malloc_trim", None)
    return None


def high_water() -> float:
    """This process's peak resident bytes since the last reset; NaN except on Linux."""
    with suppress(OSError):
        if found := re.search(rb"VmHWM:\s*(\d+)", Path("/proc/self/status").read_bytes()):
            return 1024.0 * int(found[1])
    return math.nan


def reset_high_water() -> float:
    """Hand freed memory back, so that its reuse shows, and start the peak again from here."""
    if trim := _trim():
        trim(0)
    try:
        Path("/proc/self/clear_refs").write_bytes(b"5")
    except OSError:
        return math.nan
    return high_water()


def default_limit(jobs: int) -> float:
    """Each job's share of nine tenths of the machine's memory, or of the container's."""
    total = float(psutil.virtual_memory().total)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            total = min(total, int(Path("/sys/fs/cgroup", name).read_text()))
    return 0.9 * total / jobs
