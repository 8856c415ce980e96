"""Charging for work that a solver has only queued when it hands over an iterate."""

import sys
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from lrbench.harness.measuring.driving import accepted
from lrbench.harness.measuring.stopwatch import Stopwatch
from lrbench.tasks.base import Task

_JITTER = 2e-4  # seconds by which a cold cache can slow a first conversion


def _is_ready(estimate: Any) -> bool:
    """Whether it consists of numpy's arrays and plain numbers, which cannot be pending."""
    if isinstance(estimate, tuple):
        return all(map(_is_ready, estimate))
    return isinstance(estimate, np.ndarray | np.generic | int | float | complex)


def wait_for_jax(watch: Stopwatch) -> None:
    """For all of its arrays: the next step may have been queued before this iterate was given."""
    if live_arrays := getattr(sys.modules.get("jax"), "live_arrays", None):
        began = perf_counter()
        for array in live_arrays():
            with suppress(RuntimeError):  # it was donated to a later step
                array.block_until_ready()
        watch.charge(perf_counter() - began)


def received(task: Task, estimate: Any, watch: Stopwatch) -> tuple[Any, float]:
    """The accepted estimate, and the seconds that converting it took off the clock.

    A conversion takes as long the second time, and a wait does not. So whatever may be pending is
    converted twice, and the solver is charged the difference.
    """
    wait_for_jax(watch)
    if _is_ready(estimate):
        return accepted(task, estimate), 0.0
    began = perf_counter()
    result = accepted(task, estimate)
    if (first := perf_counter() - began) < _JITTER:
        return result, first
    accepted(task, estimate)
    second = perf_counter() - began - first
    if first - second < max(_JITTER, second / 2):
        return result, first
    watch.charge(first - second)
    return result, second
