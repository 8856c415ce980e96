"""One solve for pytest-benchmark: judged once, then repeated without the judging."""

import math
from typing import Any

from threadpoolctl import threadpool_limits

from lrbench.api import make_instance, only_case
from lrbench.errors import require
from lrbench.harness.measuring.driving import Driver, accepted
from lrbench.harness.measuring.logbook import Logbook
from lrbench.harness.measuring.measure import judge_run
from lrbench.harness.measuring.stopwatch import Stopwatch
from lrbench.harness.measuring.waiting import wait_for_jax
from lrbench.harness.planning.jobs import Limits, derived_seed
from lrbench.plugins.decorators import Plugin
from lrbench.solving import only_method


def _replay(driver: Driver, iterations: int) -> Any:
    """The estimate after so many iterations."""
    if driver.algorithm.style == "iterations":
        last = driver.rerun(iterations)
    else:

        def observe(iteration: int, estimate: Any) -> bool:
            nonlocal last
            last = estimate
            return iteration >= iterations

        driver.run(observe, iterations)
    wait_for_jax(driver.watch)
    return last


def timed_solve(
    benchmark: Any,
    method: str | Plugin,
    case: str | Plugin,
    *,
    tol: float | None = None,
    trial: int = 0,
    timeout: float = Limits.timeout,
    max_iter: int = Limits.max_iter,
) -> Any:
    """Time the run that `lrbench run` would make, up to its target; gives the estimate."""
    __tracebackhide__ = True
    chosen, problem = only_method(method), only_case(case, None)
    algorithm, instance = chosen.source.load(), make_instance(case, trial)
    name = f"{chosen.label} on {problem.label}"
    require(isinstance(instance.task, algorithm.solves), f"{name}: it solves another kind of task.")
    if instance.error is None:
        raise AssertionError(f"{name}: the case has no error to assert. Pick one that has a truth.")
    target = tol if tol is not None else problem.source.load().tol or Limits.tol
    limits, logbook = Limits(target, timeout, max_iter, to_floor=tol is None), Logbook()
    seed = derived_seed("algorithm", problem, 0, trial)
    driver = Driver(algorithm, chosen.options, instance.task, seed, Stopwatch(logbook, timeout))
    with threadpool_limits(1):
        run, _ = judge_run(driver, instance, limits, logbook, warm_up=True)
        if run.status != "solved":
            ending = f"{run.status} ({run.message}) with an error of {run.error:.3g}"
            raise AssertionError(f"{name} ended as {ending}.\n{run.traceback}".strip())
        estimate = accepted(instance.task, benchmark(_replay, driver, int(run.iterations)))
    if not (error := instance.error(estimate)) <= run.target_error:
        raise AssertionError(
            f"{name} met its target of {run.target_error:.3g} once, but its timed repeat ended at "
            f"{error:.3g}. Take all its random numbers from `rng`, and keep no state between runs."
        )
    benchmark.extra_info.update(
        iterations=int(run.iterations),
        applications=None if math.isnan(run.applications) else run.applications,
        error=float(error),
    )
    return estimate
