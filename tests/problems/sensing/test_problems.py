import tracemalloc

import numpy as np
import pytest
from scipy import special

from helpers import drive, errors
from lrbench import Factors, InputError
from lrbench.support.arrays import gaussian, inner, norm
from lrbench.tasks.softmax import Softmax
from lrbench_algorithms.low_rank.factored.fgd import fgd
from lrbench_algorithms.low_rank.factored.gd import gd
from lrbench_algorithms.low_rank.factored.scaled_cg import scaled_cg
from lrbench_algorithms.low_rank.projection.svp import svp
from lrbench_algorithms.peers.scipy_lbfgs import scipy_lbfgs
from lrbench_algorithms.sensing.altmin import altmin
from lrbench_problems.sensing.deconvolution import blind_deconvolution
from lrbench_problems.sensing.factorization import factorization
from lrbench_problems.sensing.generated import sensing, sensing_fast, sensing_psd
from lrbench_problems.sensing.linear_network import linear_network
from lrbench_problems.sensing.quadratic import quadratic_network, quadratic_sensing
from lrbench_problems.sensing.tomography import tomography
from lrbench_problems.softmax.generated import softmax

VARIANTS = [
    (factorization, {"field": "complex"}),
    (factorization, {"psd": True, "n2": None, "field": "complex"}),
    (sensing, {"field": "complex"}),
    (sensing_psd, {"density": 0.2}),
    (sensing_psd, {"n": 8, "rank": 4, "oversampling": 4}),
    (sensing_fast, {"n": 24}),
    (quadratic_sensing, {"field": "complex"}),
    (quadratic_network, {"kappa": 2}),
    (linear_network, {"input_kappa": 4}),
    (tomography, {"rank": 2, "oversampling": 3.5}),
    (blind_deconvolution, {"sources": 3, "kappa": 2}),
    (softmax, {"kappa": 2}),
]
variants = pytest.mark.parametrize(
    ("problem", "given"), VARIANTS, ids=lambda v: getattr(v, "name", "")
)


def easy(problem, **given):
    return problem(np.random.default_rng(0), **problem.easy | given)


def answer(instance, iterations=150):
    seen = []
    drive(scaled_cg, instance.task, lambda k, found: seen.append(found) or k >= iterations)
    return seen[-1]


@variants
def test_the_basic_methods_solve_every_variant(problem, given):
    instance = easy(problem, **given)
    for method in (gd, svp, altmin, scaled_cg, scipy_lbfgs, fgd):
        if isinstance(instance.task, method.solves):
            assert errors(method, instance)[-1] <= 1e-6, method.name


@variants
def test_derivatives_match_finite_differences(problem, given):
    task, rng = easy(problem, **given, noise=0.1).task, np.random.default_rng(1)
    x, direction = (gaussian(rng, task.point_shape, task.dtype) for _ in range(2))
    (up, slope_up), (down, slope_down) = (
        task.value_and_gradient(x + t * direction) for t in (1e-5, -1e-5)
    )
    assert (up - down) / 2e-5 == pytest.approx(
        inner(task.value_and_gradient(x)[1], direction), 1e-6
    )
    bent = task.hessian(x)(direction)
    assert norm((slope_up - slope_down) / 2e-5 - bent) < 1e-6 * norm(bent)


@pytest.mark.parametrize(
    ("problem", "given"),
    [
        (sensing, {"oversampling": 60}),
        (sensing_psd, {"oversampling": 100}),
        (sensing_psd, {"oversampling": 100, "density": 0.3}),
        (sensing_fast, {"n": 40, "oversampling": 25}),
        (quadratic_sensing, {"rank": 1, "oversampling": 2000}),
        (quadratic_sensing, {"rank": 1, "oversampling": 1000, "field": "complex"}),
        (linear_network, {"oversampling": 200}),
        (tomography, {"qubits": 6, "oversampling": 20}),
        (blind_deconvolution, {"oversampling": 200}),
    ],
)
def test_gain_and_spectral_start_are_right_with_many_samples(problem, given):
    instance = easy(problem, **given)
    task, truth = instance.task, answer(instance, 30)
    assert norm(task.values) ** 2 / norm(truth.dense()) ** 2 == pytest.approx(task.smoothness, 0.15)
    assert instance.error(task.factors(task.spectral_start(np.random.default_rng(0)))) < 0.25


@pytest.mark.parametrize("problem", [tomography, softmax, quadratic_sensing, blind_deconvolution])
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_rescaled_tasks_have_the_same_answer(problem, factor):
    instance = easy(problem)
    assert instance.task.smoothness > 0  # a value that is cached must not reach the copy
    scaled, back = instance.task.rescaled(factor)
    seen = []
    drive(gd, scaled, lambda k, found: seen.append(instance.error(back(found))) or k >= 150)
    assert seen[-1] < 1e-6


def test_tomography_keeps_the_trace_at_most_one():
    task, traces = easy(tomography, noise=0.5, fit_rank=4).task, []
    drive(fgd, task, lambda k, found: traces.append(found.dense().trace().real) or k >= 30)
    assert max(traces) == pytest.approx(1, abs=1e-12)
    assert answer(easy(tomography)).dense().trace() == pytest.approx(1)


def test_demixing_error_is_blind_to_each_scale_and_to_nothing_else():
    instance = easy(blind_deconvolution, sources=2)
    left, right = answer(instance)
    scales = np.array([[3j], [0.5]])
    moved = left * np.repeat(scales, 10, axis=0)
    assert instance.error(Factors(moved, right / np.repeat(scales, 8, axis=0).conj())) < 1e-10
    assert instance.error(Factors(moved, right)) == pytest.approx(((10 + 0.25) / 2) ** 0.5)


def test_softmax_error_is_blind_to_a_common_shift():
    instance = easy(softmax)
    left, right = answer(instance)
    assert instance.error(Factors(left, right + np.array([5.0, -2.0]))) < 1e-10
    assert instance.error(Factors(left, 1.5 * right)) == pytest.approx(0.5)


def test_softmax_loss_is_the_divergence_even_where_logits_are_huge():
    rng = np.random.default_rng(0)
    features, targets = (
        rng.random((5, 4)),
        np.array([[1, 0, 0], [0.5, 0.5, 0], *[[0.2, 0.3, 0.5]] * 3]),
    )
    for scale in (1.0, 1e4):
        matrix = Factors(scale * rng.standard_normal((4, 2)), rng.standard_normal((3, 2)))
        logs = special.log_softmax(features @ matrix.dense(), axis=1)
        expected = (special.xlogy(targets, targets) - targets * logs).sum() / 5
        assert Softmax(features, targets, 2).loss(matrix) == pytest.approx(expected, 1e-12)


def test_sampled_labels_are_learnt_nearly_as_well_as_the_planted_model():
    instance = easy(softmax, labels="sampled", oversampling=300)
    assert instance.error is None
    assert instance.facts["planted_accuracy"] > 0.3
    assert instance.score(answer(instance, 40)) == pytest.approx(
        instance.facts["planted_accuracy"], abs=0.03
    )


def test_the_quadratic_network_is_scored_on_new_inputs():
    instance, rng = easy(quadratic_network), np.random.default_rng(1)
    teacher, inputs = answer(instance).left, rng.standard_normal((200_000, 8))
    student = teacher + 0.3 * rng.standard_normal(teacher.shape)
    wanted, given = (((inputs @ weights) ** 2).sum(axis=1) for weights in (teacher, student))
    expected = norm(given - wanted) / norm(wanted)
    assert instance.score(Factors(student, student)) == pytest.approx(expected, 0.02)


def test_a_low_fit_rank_leaves_the_tail_of_the_spectrum():
    instance = easy(factorization, rank=2, fit_rank=1, kappa=3)
    assert errors(gd, instance, iterations=200, start="random")[-1] == pytest.approx(10**-0.5)


def test_noise_on_a_psd_matrix_is_hermitian_and_of_the_size_asked():
    clean, noisy = (easy(factorization, n=60, n2=None, psd=True, noise=s).task for s in (0, 0.1))
    noise = (noisy.values - clean.values).reshape(60, 60)
    np.testing.assert_allclose(noise, noise.T, atol=1e-12)
    assert norm(noise) / norm(clean.values) == pytest.approx(0.1, 0.05)


def test_tomography_forms_no_full_matrix():
    errors(fgd, easy(tomography), iterations=1)  # compiles
    tracemalloc.start()
    seen = errors(fgd, tomography(np.random.default_rng(0), qubits=10, m=3072), iterations=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(seen) == 3
    assert peak < 1024**2 * 16 / 4


@pytest.mark.parametrize(
    ("problem", "given", "message"),
    [
        (factorization, {"psd": True, "n2": 7}, "square"),
        (factorization, {"n": 10**7}, "GiB"),
        (sensing, {"n": 2000}, "GiB"),
        (sensing, {"rank": 41}, "does not fit"),
        (sensing_psd, {"density": 0}, "share"),
        (sensing_psd, {"density": 1e-15}, "empty"),
        (sensing_psd, {"n": 10**6, "density": 1e-14}, "GiB"),
        (sensing_fast, {"n": 10**6}, "GiB"),
        (sensing_fast, {"n": 8, "m": 65}, "at most m=64"),
        (quadratic_sensing, {"m": 10**12}, "GiB"),
        (linear_network, {"input_kappa": 0.5}, "condition number"),
        (tomography, {"qubits": 64}, "1 to 14"),
        (tomography, {"qubits": 2, "m": 17}, "at most m=16"),
        (blind_deconvolution, {"m": 10}, "taps"),
        (blind_deconvolution, {"sources": 0}, "1 or more"),
        (softmax, {"classes": 3, "rank": 3}, "at most 2"),
        (softmax, {"n": 10**10}, "GiB"),
    ],
)
def test_bad_parameters_are_refused(problem, given, message):
    with pytest.raises(InputError, match=message):
        problem(np.random.default_rng(0), **given)
