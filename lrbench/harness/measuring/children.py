"""The processes that a solver has started, whose time and memory are its own."""

import os
import sys
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import psutil


def _has_children() -> bool:
    """A test that takes a microsecond, where the platform has one."""
    if sys.platform == "linux":
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return False
    return True


@lru_cache(maxsize=64)
def _search(pid: int, newest_process: object) -> tuple[psutil.Process, ...]:
    with suppress(psutil.Error):
        return tuple(psutil.Process(pid).children(recursive=True))
    return ()


def descendants(pid: int) -> tuple[psutil.Process, ...]:
    """The children of a process, their children, and so on. Some may have ended."""
    try:  # the search takes milliseconds, so on Linux it is repeated only after a process is born
        return _search(pid, Path("/proc/loadavg").read_bytes().split()[-1])
    except OSError:
        return _search(pid, object())


def cpu_seconds() -> float:
    """The CPU time of this process's descendants, ended or alive. Elsewhere than Linux, ended."""
    times = os.times()
    total = times.children_user + times.children_system
    if sys.platform == "linux" and _has_children():
        for child in descendants(os.getpid()):
            with suppress(psutil.Error):
                total += sum(child.cpu_times()[:4])
    return total


def memory(pid: int) -> float:
    """The bytes that a process's descendants hold, less the pages that they share with others."""
    total = 0.0
    if pid != os.getpid() or _has_children():
        for child in descendants(pid):
            with suppress(psutil.Error):
                total += child.memory_full_info().uss
    return total
