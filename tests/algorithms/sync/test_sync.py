"""Synchronisation and alignment, against dense matrices and brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrbench
from helpers import errors
from lrbench.support.arrays import gaussian
from lrbench.tasks.sync import JointAlignment, PhaseSync, Synchronisation
from lrbench_algorithms.auto.sync import auto as auto_sync
from lrbench_algorithms.sync.projected_power import projected_power
from lrbench_problems.sync.generated import joint_alignment, phase_sync

auto = lrbench.algorithm(solves=Synchronisation)(auto_sync)
rng = np.random.default_rng
quick = settings(derandomize=True, deadline=None, max_examples=25)


@quick
@given(st.integers(2, 30), st.integers(1, 40), st.integers(2, 6))
def test_products_match_sums_over_the_pairs(n, m, states):
    draw = rng([n, m])
    rows, cols = draw.integers(n, size=(2, m))
    values, differences = gaussian(draw, m, complex), draw.integers(-9, 9, m)
    phases, scores = gaussian(draw, n, complex), gaussian(draw, (n, states))
    pulls, votes = np.zeros_like(phases), np.zeros_like(scores)
    for i, j, value, difference in zip(rows, cols, values, differences, strict=True):
        pulls[i] += value * phases[j]
        pulls[j] += value.conjugate() * phases[i]
        votes[i] += np.roll(scores[j], difference)
        votes[j] += np.roll(scores[i], -difference)
    np.testing.assert_allclose(PhaseSync(n, rows, cols, values).times(phases), pulls, atol=1e-12)
    task = JointAlignment(n, states, rows, cols, differences)
    np.testing.assert_allclose(task.times(scores), votes, atol=1e-12)


@quick
@given(
    st.integers(2, 120), st.integers(2, 9), st.booleans(), st.sampled_from([projected_power, auto])
)
def test_noiseless_instances_are_solved_exactly(n, states, sparse, method):
    pairs = {"oversampling": 6} if sparse and n > 20 else {}
    assert errors(method, phase_sync(rng(n), n=n, **pairs), tol=0)[-1] < 1e-13
    assert errors(method, joint_alignment(rng(n), n=n, states=states, **pairs), tol=-1)[-1] == 0


@pytest.mark.parametrize("problem", [phase_sync, joint_alignment])
def test_the_iteration_works_without_the_spectral_start(problem):
    seen = errors(projected_power, problem(rng(0), n=100), start="random", seed=1, tol=1e-13)
    assert seen[0] > 0.5 and seen[-1] <= 1e-13


def test_noisy_phases_are_certified_optimal_and_meet_the_cramer_rao_bound():
    instance = phase_sync(rng(0), n=300, noise=2.0)
    task = instance.task
    *_, x = projected_power(task, rng(0))
    matrix = np.zeros((300, 300), complex)
    matrix[task.rows, task.cols] = task.values
    matrix += matrix.conj().T
    # x solves the semidefinite relaxation if this dual matrix is PSD.
    assert np.linalg.eigvalsh(np.diag((x.conj() * (matrix @ x)).real) - matrix)[0] > -1e-9
    assert instance.error(x) == pytest.approx(2 / 600**0.5, rel=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_auto_finds_the_brute_force_optimum_of_a_small_alignment(seed):
    task = joint_alignment(rng(seed), n=7, states=3, noise=0.3).task
    *_, x = auto(task, rng(99))
    best = min(task.objective(np.array([0, *rest])) for rest in itertools.product(*[range(3)] * 6))
    assert task.objective(task.accept(x)) == best


def test_alignment_succeeds_below_its_threshold_and_fails_above():
    def solved(noise):
        instances = (joint_alignment(rng(seed), n=200, noise=noise) for seed in range(10))
        return sum(errors(projected_power, instance)[-1] == 0 for instance in instances)

    assert (solved(0.7), solved(0.93)) == (10, 0)


def test_unconnected_pairs_give_a_warning():
    assert "unconnected" in phase_sync(rng(0), n=50, m=30).warnings[0]


@pytest.mark.parametrize(
    "parameters", [{"n": 1}, {"n": 10**6}, {"m": 10**6}, {"noise": 1.5}, {"states": 1}]
)
def test_bad_parameters_are_refused(parameters):
    with pytest.raises(lrbench.InputError):
        joint_alignment(rng(0), **parameters)
