"""Drive an algorithm without the harness."""

from contextlib import suppress

import numpy as np

import lrbench


class _Enough(BaseException):
    pass


def drive(algorithm, task, stop, *, seed=0, **options):
    """Give each accepted iterate to `stop(iteration, estimate)` until it returns True."""
    count = 0

    def report(estimate):
        nonlocal count
        if isinstance(estimate, lrbench.Deferred):
            estimate = estimate.convert()
        if stop(count, task.accept(estimate)):
            raise _Enough
        count += 1

    with suppress(_Enough):
        if algorithm.style == "report":
            algorithm(task, np.random.default_rng(seed), report, **options)
        elif algorithm.style == "iterations":
            while True:
                count = 2 * count
                report(algorithm(task, np.random.default_rng(seed), count, **options))
        else:
            for estimate in algorithm(task, np.random.default_rng(seed), **options):
                report(estimate)


def errors(algorithm, instance, *, iterations=1000, tol=1e-6, seed=0, **options):
    """The error of each iterate, until it reaches `tol` or the iterations are used up."""
    seen = []

    def stop(iteration, estimate):
        seen.append(instance.error(estimate))
        return not seen[-1] > tol or iteration >= iterations

    drive(algorithm, instance.task, stop, seed=seed, **options)
    return seen
