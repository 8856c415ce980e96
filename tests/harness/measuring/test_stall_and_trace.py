import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrbench
from lrbench.harness.measuring.logbook import Logbook, Row
from toys import scripted, toy


def ends(function, **limits):
    return lrbench.run(toy, scripted(function), trials=1, **limits).iloc[0]


def test_a_flat_run_stalls():
    run = ends(lambda task, rng: itertools.repeat(0.5))
    assert (run.status, run.iterations) == ("stalled", 2000)


def test_a_run_that_ends_stalls():
    run = ends(lambda task, rng: iter([1.0, 0.5]))
    assert (run.status, run.iterations, run.error) == ("stalled", 1, 0.5)


def test_a_run_that_wanders_stalls_in_the_end():
    run = ends(lambda task, rng: (0.5 + 0.1 * (k % 2) for k in itertools.count()))
    assert run.status == "stalled"


def exactly_flat(task, rng):
    yield from [1.0] * 1500
    yield 0.0


def creeping(task, rng):
    yield from (1 - 1e-9 * k for k in range(30_000))
    yield 0.0


def leaving_a_saddle(task, rng):
    """The error cannot show the first 10,000 iterations of growth; the iterate does."""
    x = 1e-30
    while True:
        yield np.array([1 - min(x, 1) ** 2, x])
        x *= 1.005


@pytest.mark.parametrize("plateau", [exactly_flat, creeping, leaving_a_saddle])
def test_a_plateau_that_ends_is_not_cut(plateau):
    assert ends(plateau).status == "solved"


def test_a_real_plateau_is_not_cut():
    problem = "factorization:n=20:rank=2:kappa=300"
    run = lrbench.run(problem, "gd:start=small-random:rule=fixed:step=1e-6", trials=1).iloc[0]
    assert run.status == "solved"
    assert run.iterations > 2000


def traced(errors):
    logbook = Logbook()
    for k, error in enumerate(errors):
        kept = logbook.wants(k, error) or k == len(errors) - 1
        logbook.note(Row(k, float(k), error), keep=kept)
    return np.frombuffer(logbook.outcome("", "").trace).reshape(-1, 5)


def test_a_long_trace_stays_small():
    assert len(traced(np.geomspace(1, 1e-12, 300_000).tolist())) < 600


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 2**32), st.floats(-5, -0.1))
def test_a_thinned_trace_keeps_first_passages(seed, exponent):
    noise = np.random.default_rng(seed).lognormal(0, 0.5, 5000)
    errors = np.geomspace(1, 1e-6, 5000) * noise
    trace = traced(errors.tolist())
    for tol, lateness in ((10**exponent, 1.02), (float(f"1e{round(exponent)}"), 1.0)):
        true, seen = np.argmax(errors <= tol), trace[trace[:, 2] <= tol][0, 0]
        assert true <= seen <= lateness * true + (lateness > 1)
