from dataclasses import replace

import numpy as np
import pytest

import lrbench
from lrbench.harness.measuring import driving, referee, reference, stopwatch, waiting
from lrbench.harness.measuring.logbook import Logbook
from lrbench.harness.measuring.measure import judge_run
from lrbench.harness.planning.frozen import changed_parts, fingerprint
from lrbench.harness.planning.jobs import Limits
from toys import Toy, scripted


@pytest.fixture
def judge(monkeypatch):
    """Judge errors on a clock that each iterate moves by 1 ms; gives the outcome and the calls."""
    now = [0.0]
    for module in (driving, stopwatch, referee, waiting):
        monkeypatch.setattr(module, "perf_counter", lambda: now[0])

    def judge(errors, pace=1.0, spacing=0.0, timeout=3.0, is_scored=False, **limits):
        def method(task, rng):
            for error in errors:
                now[0] += 1e-3
                yield np.array([error])

        def dear_score(estimate):
            now[0] += 0.4
            return 7 * float(estimate[0])

        calls, logbook, score = [], Logbook(), dear_score if is_scored else None
        instance = lrbench.Instance(
            Toy(1, 0), lambda e: calls.append(e) or float(e[0]), score=score
        )
        watch = stopwatch.Stopwatch(logbook, timeout, pace)
        driver = driving.Driver(scripted(method), {}, instance.task, 0, watch)
        limits = Limits(timeout=timeout, max_iter=10**12, **limits)
        return judge_run(driver, instance, limits, logbook, spacing=spacing)[0], len(calls)

    return judge


def test_a_slow_machine_gets_more_time_and_is_charged_less(judge):
    errors = np.geomspace(1, 1e-6, 4000)
    assert judge(errors)[0].status == "budget"
    slow = judge(errors, pace=2.0)[0]
    assert slow.status == "solved" and slow.seconds == pytest.approx(2.0, rel=0.1)


def test_sparse_judging_is_late_by_at_most_its_spacing(judge):
    errors = np.geomspace(1, 1e-8, 2800)
    (exact, every), (sparse, few) = judge(errors), judge(errors, spacing=0.02)
    assert exact.seconds <= sparse.seconds <= 1.021 * exact.seconds and few < every / 8


def test_sparse_judging_sees_the_last_iterate_the_budget_and_a_stall(judge):
    assert judge([*np.linspace(1, 0.5, 1000), 0.0], spacing=0.02)[0].status == "solved"
    assert judge(np.linspace(1, 0.5, 5000), spacing=0.02)[0].seconds == pytest.approx(3, abs=2e-3)
    stalled = judge([0.5] * 9000, spacing=0.02, timeout=30)[0]
    assert stalled.message == "stopped improving" and stalled.iterations < 2200


@pytest.mark.parametrize(("spacing", "scored"), [(0.02, 4), (0.0, 10)])
def test_a_frozen_run_spends_little_on_dear_scores_but_has_the_last(judge, spacing, scored):
    outcome = judge(np.geomspace(1, 1e-7, 10), spacing=spacing, is_scored=True, tol=2e-7)[0]
    assert outcome.status == "solved" and outcome.score == pytest.approx(7e-7)
    assert outcome.seconds == pytest.approx(0.01)
    assert np.isfinite(np.frombuffer(outcome.trace).reshape(-1, 5)[:, 3]).sum() == scored


# The norm of each result, and the nominal seconds.
NORMS = {
    "interpreter": (2.4749422, 0.0012),
    "sparse": (2372.9001, 0.0006),
    "memory": (105064.42, 0.0038),
    "product": (3994.4713, 0.0015),
    "factorisation": (198.29001, 0.0018),
    "fourier": (46325.755, 0.0019),
}


@pytest.mark.parametrize("name", reference.WORKLOADS)
def test_a_reference_workload_never_changes(name):
    assert (
        np.linalg.norm(reference.workload(name)()),
        reference.WORKLOADS[name][1],
    ) == pytest.approx(NORMS[name])


def test_a_fingerprint_forgives_rounding_and_nothing_else():
    instance = lrbench.make_instance("completion:n=300:noise=0.1")
    known, task = fingerprint(instance), instance.task
    task.values = task.values * (1 + 1e-13)
    assert changed_parts(instance, known) == []
    assert changed_parts(replace(instance, floor=1.01 * instance.floor), known) == ["floor"]
    task.values = task.values[[1, 0, *range(2, len(task.values))]]
    task.cols = task.cols + (np.arange(len(task.cols)) == 77)
    assert sorted(changed_parts(instance, known)) == ["cols", "values"]
