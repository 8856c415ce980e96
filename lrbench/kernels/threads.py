"""Threads for kernels, which release the GIL.

Plain threads, unlike numba's parallel loops, need no second compilation and cost a serial run
nothing. Results come back in order, so sums over them repeat exactly.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numba

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def thread_count() -> int:
    """The threads that a solver may use: NUMBA_NUM_THREADS, which the harness sets."""
    return int(getattr(numba.config, "NUMBA_NUM_THREADS", 1))


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One pool a process, since threads do not survive a fork."""
    return ThreadPoolExecutor(workers)


def spread(work: Callable[[_Job], _Result], jobs: Sequence[_Job]) -> list[_Result]:
    """[work(job) for job in jobs], each on a thread of its own."""
    others = [_pool(os.getpid(), len(jobs) - 1).submit(work, job) for job in jobs[1:]]
    return [work(jobs[0]), *(other.result() for other in others)]
