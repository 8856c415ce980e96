"""What the clock charges, on a clock that only the tests advance."""

from itertools import chain, count, cycle, repeat

import numba
import numpy as np
import pytest

import lrbench
from lrbench.harness.measuring import driving, stopwatch, waiting
from lrbench.harness.measuring.driving import Driver
from lrbench.harness.measuring.logbook import Logbook
from lrbench.harness.measuring.measure import judge_run
from lrbench.harness.planning.jobs import Limits
from lrbench.support.clock import paused
from lrbench.tasks import tally
from toys import Toy, scripted


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in (driving, stopwatch, waiting):
        monkeypatch.setattr(module, "perf_counter", clock)
    return clock


def timed(clock, function, *, warm_up=False, floor=None, **limits):
    def slow_error(estimate):
        clock.now += 100
        tally(7)
        return float(estimate)

    instance = lrbench.Instance(Toy(1, 0), slow_error, floor=floor)
    logbook, limits = Logbook(), Limits(to_floor=True, **limits)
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
    trace = np.frombuffer(outcome.trace).reshape(-1, 5)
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


class Pending:
    """A value that some background work delivers at a set time."""

    def __init__(self, clock, value, delay):
        self.clock, self.value, self.ready = clock, value, clock.now + delay

    def __array__(self, dtype=None, copy=None):
        self.clock.now = max(self.clock.now, self.ready) + 0.001  # the wait, then a true conversion
        return np.array(self.value)


@pytest.mark.parametrize("deferred", [False, True])
def test_the_wait_for_queued_work_is_charged(clock, monkeypatch, deferred):
    monkeypatch.setattr(Toy, "accept", lambda self, estimate: np.asarray(estimate))

    def method(task, rng):
        for k in range(100):
            pending = Pending(clock, 10.0**-k, 0.02)
            yield lrbench.Deferred(pending.__array__) if deferred else pending

    assert timed(clock, method).seconds == pytest.approx(7 * 0.02)


def test_work_hidden_in_every_conversion_is_flagged(clock):
    def method(task, rng, cost):
        def convert():
            clock.now += cost
            return 0.0

        clock.now += 1
        yield lrbench.Deferred(convert)

    assert "off the clock" in timed(clock, lambda task, rng: method(task, rng, 5)).caveat
    assert not timed(clock, lambda task, rng: method(task, rng, 0.1)).caveat


def test_a_paused_block_is_not_charged(clock):
    def method(task, rng):
        with paused():
            clock.now += 9
        clock.now += 1
        yield 0.0

    assert timed(clock, method).seconds == 1


def test_a_method_that_counts_only_its_start_has_no_count(clock):
    def method(task, rng):
        tally(6)
        yield from (10.0**-k for k in range(100))

    outcome = timed(clock, method)
    assert np.isnan([outcome.applications, outcome.applications_per_iteration]).all()
    assert np.isnan(np.frombuffer(outcome.trace).reshape(-1, 5)[:, 4]).all()


def test_reruns_that_get_faster_give_no_negative_time(clock):
    def method(task, rng, iterations):
        clock.now += 1 - 0.01 * iterations
        return float(iterations < 4)

    assert np.isnan(timed(clock, method).seconds_per_iteration)


def ticking(clock, errors):
    def method(task, rng):
        for error in errors:
            clock.now += 0.001
            tally()
            yield error

    return method


def test_a_noisy_run_is_timed_from_its_last_arrival(clock):
    errors = chain([1, 0.11, 0.5], [0.3] * 300, [0.115], repeat(0.1))
    outcome = timed(clock, ticking(clock, errors), floor=0.1)
    assert (outcome.status, outcome.iterations, outcome.error) == ("solved", 303, 0.1)
    assert (outcome.seconds, outcome.applications) == (pytest.approx(0.304), 304)
    assert (outcome.floor, outcome.target_error) == (0.1, 0.12)
    trace = np.frombuffer(outcome.trace).reshape(-1, 5)
    assert 303 in trace[:, 0]
    assert 600 < trace[-1, 0] < 1000


@pytest.mark.parametrize("growth", [2.0, 1.05, 1.005])
def test_a_method_that_passes_through_and_overfits_is_not_solved(clock, growth):
    errors = (0.1 + min(1e-9 * growth ** min(k, 25 / np.log(growth)), 0.4) for k in count())
    outcome = timed(clock, ticking(clock, chain([1.0], errors)), floor=0.1)
    assert (outcome.status, outcome.error) == ("stalled", 0.5)


def test_a_noisy_plateau_that_ends_is_not_cut(clock):
    outcome = timed(clock, ticking(clock, chain([1.0] * 1500, repeat(0.1))), floor=0.1)
    assert (outcome.status, outcome.iterations) == ("solved", 1500)


def test_a_noisy_run_that_ends_or_uses_its_budget_is_judged_by_where_it_is(clock):
    assert timed(clock, ticking(clock, [1, 0.1]), floor=0.1).status == "solved"
    assert timed(clock, ticking(clock, [1, 0.1, 0.2]), floor=0.1).status == "stalled"
    jitter = cycle([0.1, 0.11, 0.105])
    assert timed(clock, ticking(clock, jitter), floor=0.1, max_iter=300).status == "solved"
    assert timed(clock, ticking(clock, [1, 0.1]), floor=0.1, timeout=0.0015).status == "budget"


def test_a_noisy_rerun_is_charged_for_its_arrival(clock):
    def method(task, rng, iterations):
        clock.now += 0.001 * iterations
        return 1.0 if iterations < 16 else 0.1 + 0.01 / iterations**3

    outcome = timed(clock, method, floor=0.1)
    assert (outcome.status, outcome.iterations) == ("solved", 16)
    assert outcome.seconds == pytest.approx(0.016)
    assert outcome.error < 0.1 + 1e-7
