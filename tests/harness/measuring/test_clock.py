"""What the clock charges, on a clock that only the tests advance."""

import numba
import numpy as np
import pytest

import lrbench
from lrbench.harness.measuring import driving, stopwatch
from lrbench.harness.measuring.driving import Driver
from lrbench.harness.measuring.logbook import Logbook
from lrbench.harness.measuring.measure import judge_run
from lrbench.harness.planning.jobs import Limits
from lrbench.tasks import tally
from toys import Toy, scripted


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in (driving, stopwatch):
        monkeypatch.setattr(module, "perf_counter", clock)
    return clock


def timed(clock, function, *, warm_up=False, **limits):
    def slow_error(estimate):
        clock.now += 100
        tally(7)
        return float(estimate)

    instance, logbook, limits = lrbench.Instance(Toy(1, 0), slow_error), Logbook(), Limits(**limits)
    watch = stopwatch.Stopwatch(logbook, limits.timeout)
    driver = Driver(scripted(function), {}, instance.task, 0, watch)
    return judge_run(driver, instance, limits, logbook, warm_up=warm_up)[0]


def test_the_start_is_charged_and_errors_are_not(clock):
    def method(task, rng):
        clock.now += 3
        for k in range(100):
            yield 10.0**-k
            clock.now += 2 if k == 0 else 0.5
            tally(2)

    outcome = timed(clock, method)
    assert (outcome.status, outcome.iterations) == ("solved", 6)
    assert (outcome.start_seconds, outcome.seconds) == (3, 3 + 2 + 5 * 0.5)
    assert outcome.seconds_per_iteration == 0.5
    assert (outcome.applications, outcome.applications_per_iteration) == (12, 2)


def test_callbacks_and_deferred_conversion(clock):
    def method(task, rng, report):
        def convert(k):
            clock.now += 50
            return 10.0**-k

        for k in range(100):
            clock.now += 1
            try:
                report(lrbench.Deferred(lambda k=k: convert(k)))
            except Exception:
                continue

    outcome = timed(clock, method)
    assert (outcome.status, outcome.iterations, outcome.seconds) == ("solved", 6, 7)


@pytest.mark.parametrize("needed", [0, 1, 5, 20, 41])
def test_a_rerun_is_charged_for_the_shortest_sufficient_run_alone(clock, needed):
    def method(task, rng, iterations):
        clock.now += 1 + 0.25 * iterations
        return float(iterations < needed)

    outcome = timed(clock, method)
    assert (outcome.iterations, outcome.seconds) == (needed, 1 + 0.25 * needed)
    trace = np.frombuffer(outcome.trace).reshape(-1, 4)
    assert (np.diff(trace[:, 0]) > 0).all()


def test_success_after_the_budget_is_no_success(clock):
    def method(task, rng):
        yield 1.0
        clock.now += 31
        yield 0.0

    assert timed(clock, method, timeout=30).status == "budget"


def test_max_iter_zero_takes_the_start(clock):
    outcome = timed(clock, lambda task, rng: iter([0.5, 0.0]), max_iter=0)
    assert (outcome.status, outcome.iterations, outcome.error) == ("budget", 0, 0.5)


def test_first_use_is_paid_in_the_warm_up(clock):
    cold = [True]

    def method(task, rng):
        clock.now += 5 if cold and cold.pop() else 1
        yield 0.0

    assert timed(clock, method, warm_up=True).seconds == 1


def test_late_compilation_and_imports_are_not_charged(clock, tmp_path, monkeypatch):
    def slow_to_compile(x): ...

    @numba.extending.overload(slow_to_compile)
    def _(x):
        clock.now += 20
        return lambda x: x

    (tmp_path / "slow_to_import.py").write_text("import sys; sys.test_clock.now += 20")
    monkeypatch.setattr("sys.test_clock", clock, raising=False)
    monkeypatch.syspath_prepend(tmp_path)

    def method(task, rng):
        yield from [1.0] * 10
        import slow_to_import  # noqa: F401

        clock.now += 1
        yield numba.njit(lambda x: slow_to_compile(x))(0.0)

    assert timed(clock, method, warm_up=True).seconds == 1


def test_what_a_run_caches_on_the_task_is_not_free_for_the_next(clock):
    def method(task, rng):
        if not hasattr(task, "cache"):
            clock.now += 2
            task.cache = 1
        yield 0.0

    assert timed(clock, method, warm_up=True).seconds == 2
