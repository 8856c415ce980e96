"""Resident memory: a solver's peak, and the most that a worker may hold."""

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from lrbench.harness.measuring import children
from lrbench.harness.measuring.logbook import Logbook

if sys.platform == "linux":
    import resource

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for the settings of `mallopt`
_USUAL = 32 << 20  # the mmap threshold that glibc itself reaches once large blocks have been freed
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_STATUS = re.compile(rb"VmHWM:\s*(\d+).*?VmRSS:\s*(\d+)", re.DOTALL)


@cache
def _glibc(name: str) -> Any:
    """A function of the allocator; where there is none, one that does nothing."""
    with suppress(OSError, TypeError, AttributeError):
        return getattr(ctypes.CDLL(None), name)
    return lambda *_: None


def release_freed() -> None:
    """Hand freed memory back, so that its reuse shows in the peak and costs its page faults."""
    _glibc("malloc_trim")(0)


def _page_faults() -> int:
    if sys.platform == "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    return 0


def _peak_and_resident(*, reset: bool) -> tuple[float, float]:
    """This process's peak since the last reset, and its bytes at present; NaN except on Linux."""
    with suppress(OSError):
        if reset:
            with open("/proc/self/clear_refs", "wb", buffering=0) as file:  # noqa: PTH123
                file.write(b"5")
        with open("/proc/self/status", "rb", buffering=0) as file:  # noqa: PTH123
            if found := _STATUS.search(file.read(4096)):
                return 1024.0 * int(found[1]), 1024.0 * int(found[2])
    return math.nan, math.nan


class MemoryMeter:
    """The peak that a solver and its child processes add, less what judging its iterates takes.

    Memory cannot grow without a page fault, so the kernel is asked only after one.
    """

    def __init__(self, logbook: Logbook) -> None:
        release_freed()
        _glibc("mallopt")(_TRIM_THRESHOLD, 2 * _USUAL)
        _glibc("mallopt")(_MMAP_THRESHOLD, _USUAL)
        self._logbook, self._children = logbook, children.memory(os.getpid())
        logbook.children_memory = self._children
        self._base = self._resident = _peak_and_resident(reset=True)[1]
        self._peak, self._faults = 0.0, -1

    def _read(self) -> None:
        if (faults := _page_faults()) != self._faults:
            peak, self._resident = _peak_and_resident(reset=False)
            self._peak, self._faults = max(peak - self._base, self._peak), faults

    def pause(self) -> None:
        """The harness takes its turn."""
        self._read()
        # Its large blocks must go back to the system, or the solver would reuse them unseen.
        _glibc("mallopt")(_MMAP_THRESHOLD, 1 << 20)

    def resume(self) -> None:
        """The solver takes its turn."""
        _glibc("mallopt")(_MMAP_THRESHOLD, _USUAL)
        if _page_faults() != self._faults:
            self._base += _peak_and_resident(reset=True)[1] - self._resident
            self._faults = -1

    def peak(self) -> float:
        """In bytes. Children are sampled, here and by the supervisor, so a brief one is missed."""
        self._read()
        held = max(self._logbook.children_memory, children.memory(os.getpid()))
        return self._peak + held - self._children


def _limit_files() -> Iterator[Path]:
    """Where this process's control groups, and each above them, may state a memory limit."""
    groups = ["/"]
    with suppress(OSError):
        groups += [line.split(":", 2)[2] for line in _OWN_GROUPS.read_text().splitlines()]
    for group in (Path(text.lstrip("/")) for text in groups):
        for folder in (group, *group.parents):
            yield _GROUPS / folder / "memory.max"
            yield _GROUPS / "memory" / folder / "memory.limit_in_bytes"


def default_limit(jobs: int) -> float:
    """Each job's share of nine tenths of the memory that the machine or its scheduler allows."""
    total = float(psutil.virtual_memory().total)
    for file in _limit_files():
        with suppress(OSError, ValueError):
            total = min(total, int(file.read_text()))
    return 0.9 * total / jobs
