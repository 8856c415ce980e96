"""Threads for kernels, which release the GIL.

Plain threads, unlike numba's parallel loops, need no second compilation and cost a serial run
nothing. Results come back in order, so sums over them repeat exactly.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def thread_count() -> int:
    """The threads that a solver may use: NUMBA_NUM_THREADS, which the harness sets."""
    return int(getattr(numba.config, "NUMBA_NUM_THREADS", 1))


def shares(size: int, most: int) -> list[slice]:
    """range(size) in equal parts, one for each thread, but no more than `most`."""
    count = max(1, min(thread_count(), most, size))
    return [slice(a, b) for a, b in pairwise(k * size // count for k in range(count + 1))]


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One pool a process, since threads do not survive a fork."""
    return ThreadPoolExecutor(workers)


def spread(work: Callable[[_Job], _Result], jobs: Sequence[_Job]) -> list[_Result]:
    """[work(job) for job in jobs], each on a thread of its own."""
    if len(jobs) == 1:
        return [work(jobs[0])]
    others = [_pool(os.getpid(), len(jobs) - 1).submit(work, job) for job in jobs[1:]]
    return [work(jobs[0]), *(other.result() for other in others)]


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def spread_products(work: Callable[[_Job], _Result], jobs: Sequence[_Job]) -> list[_Result]:
    """`spread` for work that calls numpy's BLAS, whose own threads would fight with ours."""
    with _blas().limit(limits=1) if len(jobs) > 1 else nullcontext():
        return spread(work, jobs)
