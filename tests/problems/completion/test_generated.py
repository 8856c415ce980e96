import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrbench
from helpers import drive
from lrbench import Factors
from lrbench.tasks import Completion
from lrbench_algorithms.low_rank.factored.gd import gd
from lrbench_algorithms.low_rank.factored.scaled_cg import scaled_cg
from lrbench_algorithms.low_rank.projection.svp import svp
from lrbench_algorithms.peers.scipy_lbfgs import scipy_lbfgs
from lrbench_algorithms.sensing.altmin import altmin
from lrbench_problems.completion.generated import completion, completion_psd
from lrbench_problems.planting import planted_matrix

quick = settings(derandomize=True, deadline=None, max_examples=30)
seeds = st.integers(0, 2**32)


@quick
@given(seeds, st.integers(0, 13), st.sampled_from([float, complex]))
def test_error_is_accurate_and_blind_to_the_factorisation(seed, digits, dtype):
    rng = np.random.default_rng(seed)
    left, right = truth = planted_matrix(rng, (300, 200), 3, kappa=10, dtype=dtype)
    mix, size = np.linalg.qr(rng.standard_normal((3, 3)))[0] * [1, 2, 4], 10.0**-digits
    estimate = Factors((1 + size) * left @ mix, right @ np.linalg.inv(mix).T)
    assert lrbench.relative_error(truth)(estimate) == pytest.approx(size, abs=1e-14, rel=1e-12)


def test_kappa_sets_the_singular_values():
    values = np.linalg.svd(planted_matrix(np.random.default_rng(0), (9, 7), 3, kappa=100).dense())[
        1
    ]
    assert values[:3] / values[0] == pytest.approx([1, 0.1, 0.01])


@quick
@given(
    seeds,
    st.sampled_from(["uniform", "covered", "power-law", "band"]),
    st.booleans(),
    st.floats(0, 1),
)
def test_patterns_give_exactly_m_distinct_entries(seed, pattern, psd, share):
    m = 70 + round(share**3 * (395 if psd else 530))
    shape = {"n": 30} if psd else {"n": 30, "n2": 20}
    make = completion_psd if psd else completion
    task = make(np.random.default_rng(seed), **shape, rank=2, m=m, pattern=pattern).task
    mask = np.zeros(task.shape, int)
    np.add.at(mask, (task.rows, task.cols), 1)
    assert mask.max() == 1
    assert (np.triu(mask) if psd else mask).sum() == m
    assert not psd or (mask == mask.T).all()
    if pattern == "covered":
        assert min(mask.sum(0).min(), mask.sum(1).min()) >= 2


def test_uniform_sampling_is_uniform():
    counts = np.zeros((12, 12))
    for seed in range(400):
        task = completion_psd(np.random.default_rng(seed), n=12, rank=1, m=15).task
        counts[task.rows, task.cols] += 1
    expected = 400 * 15 / 78
    assert counts.diagonal().mean() == pytest.approx(expected, rel=0.1)
    assert np.abs(counts - expected).max() < 4.5 * expected**0.5


def test_memory_follows_the_samples():
    instance = completion(np.random.default_rng(0), n=10**6, rank=1, m=1000)
    zero = Factors(*np.zeros((2, 10**6, 1)))
    assert instance.error(zero) == pytest.approx(1)


@pytest.mark.parametrize(
    "algorithm", [gd, svp, altmin, scaled_cg, scipy_lbfgs], ids=lambda a: a.name
)
def test_all_minimise_one_objective_under_a_ridge(algorithm):
    """Fully observed, the optimum is the soft-thresholded SVD."""
    matrix = np.random.default_rng(0).standard_normal((12, 9)) * [5, 4, 1, 1, 1, 1, 1, 1, 1]
    u, s, vh = np.linalg.svd(matrix)
    best = (u[:, :2] * (s[:2] - 1.5)) @ vh[:2]
    task, gaps = Completion.from_data(matrix, 2, ridge=1.5), []

    def stop(iteration, estimate):
        gaps.append(np.abs(estimate.dense() - best).max())
        return gaps[-1] < 1e-5 or iteration > 2000

    drive(algorithm, task, stop)
    assert gaps[-1] < 1e-5


def test_one_step_of_gd_and_of_svp_against_dense_formulas():
    task = completion(np.random.default_rng(0), n=70, n2=60, rank=2).task
    mask, data = np.zeros((2, 70, 60))
    mask[task.rows, task.cols], data[task.rows, task.cols] = 1, task.values
    p, x = mask.mean(), np.random.default_rng(1).standard_normal((130, 2))
    u, v = x[:70], x[70:]
    residual, gap = mask * (u @ v.T) - data, u.T @ u - v.T @ v
    slope = np.vstack([residual @ v + p / 2 * u @ gap, residual.T @ u - p / 2 * v @ gap])
    steps = gd(task, None, step=0.3, rule="fixed", start=x)
    next(steps)
    assert np.vstack(next(steps)) == pytest.approx(
        x - 0.3 / (p * np.linalg.norm(x, 2) ** 2) * slope
    )
    estimate, steps = np.zeros((70, 60)), svp(task, np.random.default_rng(0), rule="fixed")
    for _ in range(3):
        assert next(steps).dense() == pytest.approx(estimate, abs=1e-7)
        left, s, right = np.linalg.svd(estimate - 0.75 / p * (mask * estimate - data))
        estimate = (left[:, :2] * s[:2]) @ right[:2]


def test_one_sweep_of_altmin_against_least_squares():
    task = completion(np.random.default_rng(0), n=20, n2=15, rank=2, field="complex").task
    steps = altmin(task, np.random.default_rng(0))
    start, after = next(steps), next(steps)
    for i in range(20):
        own = task.rows == i
        best = np.linalg.lstsq(start.right[task.cols[own]].conj(), task.values[own])[0]
        assert after.left[i] == pytest.approx(best)


def test_scaled_cg_solves_a_high_condition_number():
    runs = lrbench.run("completion:n=1000:rank=10:m=99500:kappa=100", "scaled-cg", trials=2)
    assert set(runs.status) == {"solved"}
