"""Getting iterates out of an algorithm, in whichever of its three forms it is written."""

import copy
from collections.abc import Callable, Iterator, Mapping
from time import perf_counter
from typing import Any

import numpy as np

from lrbench.estimates import Deferred
from lrbench.harness.measuring.memory import release_freed
from lrbench.harness.measuring.stopwatch import Stopwatch
from lrbench.plugins.decorators import Algorithm
from lrbench.support.arrays import arrays_in
from lrbench.tasks.base import Task


class _Stop(BaseException):
    """Unwinds a library from its callback. It is no `Exception`, so few libraries catch it."""


def accepted(task: Task, estimate: Any) -> Any:
    """What an algorithm gave, in the form that errors and scores take."""
    if isinstance(estimate, Deferred):
        estimate = estimate.convert()
    return task.accept(estimate) if isinstance(task, Task) else estimate


def is_finite(estimate: Any) -> bool:
    return all(np.isfinite(part).all() for part in arrays_in(estimate))


def fresh_copy(task: Task) -> Task:
    """A task that shares only read-only arrays with `task`, so that no cache is shared."""
    shared: dict[int, Any] = {id(a): a for a in arrays_in(task) if not a.flags.writeable}
    try:
        return copy.deepcopy(task, shared)
    except TypeError:  # it holds a lock, a file or a handle of some library
        return copy.copy(task)


class Driver:
    """Runs an algorithm on copies of a task, with the watch going only while it has the turn."""

    def __init__(
        self,
        algorithm: Algorithm,
        options: Mapping[str, Any],
        task: Task,
        seed: int,
        watch: Stopwatch,
    ) -> None:
        self.algorithm, self.options, self.seed, self.watch = algorithm, options, seed, watch
        self._task = fresh_copy(task)

    def _arguments(self) -> tuple[Task, np.random.Generator]:
        return fresh_copy(self._task), np.random.default_rng(self.seed)

    def rerun(self, iterations: int) -> Any:
        """The estimate of a re-run algorithm after `iterations`, timed from nothing."""
        arguments = self._arguments()
        release_freed()  # or it would find its pages ready, as no stepped method does
        self.watch.reset()
        self.watch.start()
        try:
            return self.algorithm.function(*arguments, iterations, **self.options)
        finally:
            self.watch.stop(perf_counter())

    def run(self, observe: Callable[[int, Any], bool], most: int) -> None:
        """Call `observe(iteration, estimate)` until it returns True or the algorithm ends.

        `most` is the largest iteration count to ask of a re-run algorithm.
        """
        self.watch.reset()
        with self.watch.pausing_for_compilation():
            if self.algorithm.style == "iterations":
                count = 0
                while not observe(count, self.rerun(count)) and count < most:
                    # Aim just past the budget at most, not so far that the run would be killed.
                    growth = min(1.5, 1.03 * self.watch.timeout / (self.watch.seconds or 1e-9))
                    count = min(max(count + 1, int(count * growth)), most)
            else:
                self._follow(observe)

    def _follow(self, observe: Callable[[int, Any], bool]) -> None:
        watch, iteration, done = self.watch, 0, False

        def report(estimate: Any) -> None:
            now = perf_counter()
            nonlocal iteration, done
            if not done:
                watch.stop(now)
                done = True  # and so it stays if `observe` raises
                done = observe(iteration, estimate)
                iteration += 1
                watch.start()
            if done:
                raise _Stop

        arguments = self._arguments()
        watch.start()
        try:
            if self.algorithm.style == "report":
                last = self.algorithm.function(*arguments, report, **self.options)
                if last is not None:
                    report(last)
            else:
                iterates = self.algorithm.function(*arguments, **self.options)
                if not isinstance(iterates, Iterator):
                    raise TypeError("an algorithm must `yield` its iterates, not return one")
                for estimate in iterates:
                    report(estimate)
        except _Stop:
            pass
        finally:
            if watch.running:
                watch.stop(perf_counter())
