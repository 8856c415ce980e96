"""Floors against closed forms, and against dense fits that share no code with them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize, special

from lrbench import Factors
from lrbench.solvers import floors
from lrbench_problems.completion.generated import completion, completion_psd
from lrbench_problems.phase.common import aligned
from lrbench_problems.phase.diffraction import phase_cdp
from lrbench_problems.phase.generated import phase_complex, phase_real, phase_sparse
from lrbench_problems.rpca.generated import robust_pca
from lrbench_problems.sensing.deconvolution import blind_deconvolution
from lrbench_problems.sensing.factorization import factorization
from lrbench_problems.sensing.generated import sensing, sensing_fast, sensing_psd
from lrbench_problems.sensing.linear_network import linear_network
from lrbench_problems.sensing.quadratic import quadratic_network, quadratic_sensing
from lrbench_problems.sensing.tomography import tomography
from lrbench_problems.softmax.generated import softmax
from lrbench_problems.sync.generated import joint_alignment, phase_sync


def make(problem, seed=0, **parameters):
    return problem.function(np.random.default_rng(seed), **parameters)


def reals(array):
    return np.ascontiguousarray(array).ravel().view(float)


def fitted(residual, start):
    """The nonlinear least-squares fit from `start`, by dense finite differences."""

    def shaped(vector):
        return np.ascontiguousarray(vector).view(start.dtype).reshape(start.shape)

    found = optimize.least_squares(lambda v: reals(residual(shaped(v))), reals(start), gtol=1e-12)
    return shaped(found.x)


@pytest.mark.parametrize(
    ("problem", "parameters", "expected"),
    [
        (completion, {"n": 300, "oversampling": 6}, 5**-0.5),
        (completion_psd, {"n": 500, "oversampling": 10}, 9**-0.5),
        (completion, {"n": 200, "oversampling": 4, "field": "complex", "kappa": 30}, 3**-0.5),
        (factorization, {"n": 200, "rank": 4}, (4 * 396) ** 0.5 / 200),
        (robust_pca, {"n": 150, "outliers": 0.3}, (0.7 * 150**2 / (5 * 295) - 1) ** -0.5),
        (phase_sync, {"n": 600}, 1200**-0.5),
    ],
)
def test_the_floor_matches_its_closed_form(problem, parameters, expected):
    floor = make(problem, noise=0.01, **parameters).floor
    assert floor == pytest.approx(0.01 * expected, rel=0.07)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    rank=st.integers(1, 3),
    noise=st.sampled_from([1e-4, 0.1]),
    pattern=st.sampled_from(["uniform", "covered", "band"]),
)
def test_the_floor_is_the_dense_fit_on_the_tangent_space(seed, rank, noise, pattern):
    instance = make(
        completion, seed, n=22, n2=17, rank=rank, m=280, kappa=5, noise=noise, pattern=pattern
    )
    (left, right), task = instance.truth, instance.task
    basis = linalg.orth(np.hstack([np.kron(np.eye(22), right), np.kron(left, np.eye(17))]))
    fit = basis @ np.linalg.lstsq(basis[task.rows * 17 + task.cols], task.values)[0]
    truth = instance.truth.dense().ravel()
    assert instance.floor == pytest.approx(linalg.norm(fit - truth) / linalg.norm(truth), rel=1e-3)


@pytest.mark.parametrize(
    ("problem", "parameters"),
    [
        (completion_psd, {"n": 20, "rank": 2, "oversampling": 4}),
        (sensing, {"n": 7, "n2": 5, "rank": 2, "field": "complex"}),
        (sensing_psd, {"n": 10, "density": 0.5}),
        (sensing_fast, {"n": 16, "rank": 2}),
        (factorization, {"n": 8, "rank": 2, "psd": True, "field": "complex"}),
        (linear_network, {"n": 8, "rank": 2, "input_kappa": 100}),
        (quadratic_sensing, {"n": 8, "rank": 2, "field": "complex"}),
        (quadratic_network, {"n": 8, "rank": 2}),
        (tomography, {"qubits": 3}),
        (blind_deconvolution, {"n": 5, "sources": 2, "kappa": 3}),
    ],
)
def test_small_noise_leaves_the_least_squares_fit_at_the_floor(problem, parameters):
    instance = make(problem, noise=1e-3, **parameters)
    task = instance.task
    x = fitted(lambda x: task.residual(task.factors(x)), task.point(instance.truth))
    assert instance.error(task.factors(x)) == pytest.approx(instance.floor, rel=0.01)


def test_the_softmax_floor_is_where_the_divergence_is_least():
    instance = make(softmax, n=10, classes=5, rank=2, words=2, noise=1e-2)
    task = instance.task

    def deviance(x):
        model = special.softmax(task.features @ task.factors(x).dense(), axis=1)
        return np.sign(model - task.targets) * np.sqrt(abs(special.kl_div(task.targets, model)))

    x = fitted(deviance, task.point(instance.truth))
    assert instance.error(task.factors(x)) == pytest.approx(instance.floor, rel=0.02)


@pytest.mark.parametrize("model", ["gaussian", "poisson"])
@pytest.mark.parametrize(
    ("problem", "parameters"),
    [
        (phase_real, {"n": 20}),
        (phase_complex, {"n": 12}),
        (phase_sparse, {"n": 40, "sparsity": 6, "m": 200}),
        (phase_cdp, {"n": 4}),
    ],
)
def test_the_phase_floor_is_the_likelihood_fit_without_the_outliers(problem, parameters, model):
    instance = make(problem, noise=1e-3, noise_model=model, outliers=0.2, **parameters)
    task, support = instance.task, instance.truth != 0
    matrix, truth = task.operator.dense()[:, support], instance.truth[support]
    sound = np.argsort(abs(task.values - abs(matrix @ truth) ** 2))[: round(0.8 * len(matrix))]
    steady = np.sqrt if model == "poisson" else np.asarray  # equalises the variances
    x = fitted(lambda x: steady(abs(matrix[sound] @ x) ** 2) - steady(task.values[sound]), truth)
    error = linalg.norm(aligned(x, truth) - truth) / linalg.norm(truth)
    assert error == pytest.approx(instance.floor, rel=0.02)


def test_the_robust_floor_ignores_the_outliers_and_the_gaps():
    small, large = (
        make(robust_pca, n=16, rank=1, m=200, noise=1e-3, magnitude=size) for size in (10, 1e4)
    )
    sound = small.task.observed & (small.task.matrix == large.task.matrix)
    x = fitted(lambda x: (x[:16] @ x[16:].T - small.task.matrix)[sound], np.vstack(small.truth))
    assert small.floor == pytest.approx(large.floor, rel=1e-12)
    assert small.error(Factors(x[:16], x[16:])) == pytest.approx(small.floor, rel=0.01)


def test_the_floor_of_phases_is_their_least_squares_fit():
    instance = make(phase_sync, n=30, oversampling=3, noise=0.01)
    task = instance.task
    angles = fitted(
        lambda a: np.exp(1j * (a[task.rows] - a[task.cols])) - task.values, np.angle(instance.truth)
    )
    assert instance.error(np.exp(1j * angles)) == pytest.approx(instance.floor, rel=0.01)


@pytest.mark.parametrize("problem", [completion, sensing_psd, robust_pca, factorization])
def test_below_the_true_rank_the_floor_is_the_tail_of_the_spectrum(problem):
    clean, noisy = (make(problem, n=30, rank=3, fit_rank=2, kappa=4, noise=s) for s in (0, 0.2))
    assert clean.floor == pytest.approx(1 / 21**0.5)  # the values are as 4 : 2 : 1
    assert clean.floor < noisy.floor < np.hypot(clean.floor, 0.2)


def test_a_rank_that_is_too_high_leaves_the_floor_alone():
    too_high, right = make(completion, noise=0.1, fit_rank=6), make(completion, noise=0.1)
    assert too_high.floor == pytest.approx(right.floor, rel=1e-12)


@pytest.mark.parametrize("oversampling", [0.3, 1.0, 1.1])
def test_too_few_samples_do_not_make_a_useless_answer_solved(oversampling):
    floor = make(completion, n=50, oversampling=oversampling, noise=0.3).floor
    assert 0 < floor <= floors.MOST_NOISE_ERROR < 1 / 1.2


def test_there_is_no_floor_without_noise_or_for_labels():
    instances = [
        make(completion, n=30, fit_rank=5),
        make(robust_pca, n=30),
        make(phase_real, n=10, outliers=0.1),
        make(phase_sync, n=10),
        make(joint_alignment, n=10, noise=0.2),
    ]
    assert [each.floor for each in instances] == [None] * 5
    assert all(each.error(each.task.accept(each.truth)) < 1e-12 for each in instances)


def test_the_oracle_prepares_nothing_for_the_solver():
    clean, noisy = (make(completion, n=30, noise=noise).task for noise in (0, 0.1))
    assert vars(clean.operator).keys() == vars(noisy.operator).keys()
