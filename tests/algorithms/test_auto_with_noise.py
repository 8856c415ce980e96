"""`auto` on noisy data: it finds the rank, reaches the floor, and ends."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrbench
from lrbench.estimates import compact_svd
from lrbench.tasks import Completion
from lrbench_algorithms.auto.dispatch import auto
from lrbench_problems.completion.generated import completion, completion_psd
from lrbench_problems.rpca.generated import robust_pca
from lrbench_problems.sensing.generated import sensing, sensing_psd


def ending(task, most=300):
    """The last iterate, which must come within `most`."""
    iterates = list(islice(auto.function(task, np.random.default_rng(1)), most))
    assert len(iterates) < most
    return task.accept(iterates[-1])


def rank_of(estimate):
    values = compact_svd(estimate)[1]
    return np.count_nonzero(values > 1e-9 * values[0])


@pytest.mark.parametrize(
    ("problem", "size"),
    [
        (completion, {"n": 80, "oversampling": 8}),
        (completion_psd, {"n": 80, "oversampling": 10}),
        (sensing, {"n": 14}),
        (sensing_psd, {"n": 20}),
        (robust_pca, {"n": 70}),
    ],
)
@settings(max_examples=6, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), noise=st.sampled_from([0.001, 0.03, 0.3]))
def test_twice_the_rank_ends_at_the_floor(problem, size, seed, noise):
    instance = problem.function(
        np.random.default_rng(seed), rank=2, fit_rank=4, noise=noise, **size
    )
    estimate = ending(instance.task)
    assert instance.error(estimate) < 1.3 * instance.floor
    assert estimate.left.shape[1] == 4 and rank_of(estimate) == 2


def test_a_faint_component_above_the_noise_is_kept():
    instance = completion.function(np.random.default_rng(0), fit_rank=4, kappa=100, noise=0.003)
    estimate = ending(instance.task)
    assert rank_of(estimate) == 3 and instance.error(estimate) < 1.1 * instance.floor


def test_a_fixed_rank_gets_the_plain_fit():
    rng = np.random.default_rng(0)
    data = np.outer(*rng.normal(size=(2, 30))) + 0.1 * rng.standard_t(2, size=(30, 30))
    task = Completion.from_data(data, rank=3)
    task.fixed_rank = True
    best = 0.5 * np.sum(np.linalg.svd(data, compute_uv=False)[3:] ** 2)
    assert task.loss(ending(task, 5000)) == pytest.approx(best, rel=1e-6)


def test_spare_components_do_not_hide_many_outliers():
    rng = np.random.default_rng(0)
    instance = robust_pca.function(rng, n=100, rank=3, fit_rank=6, outliers=0.3, noise=0.05)
    assert instance.error(ending(instance.task)) < 1.3 * instance.floor


def test_robust_pca_of_a_small_matrix_yields_every_step():
    instance = robust_pca.function(np.random.default_rng(0), n=40, rank=2)
    steps = auto.function(instance.task, np.random.default_rng(1))
    errors = [instance.error(each) for each in islice(steps, 200)]
    assert 8 < np.argmax(np.less(errors, 1e-6)) < 150


@pytest.mark.parametrize(("outliers", "most"), [(0.0, 120), (0.05, 600)])
def test_noisy_phase_retrieval_ends_without_needless_restarts(outliers, most):
    problem = f"phase-complex:n=60:oversampling=7:noise=0.05:outliers={outliers}"
    instance = lrbench.make_instance(problem)
    *earlier, last = auto(instance.task, np.random.default_rng(0))
    assert len(earlier) < most
    assert instance.error(instance.task.accept(last)) < 1.2 * instance.floor
