"""The methods, against literal transcriptions and their published sample counts."""

import tracemalloc
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import lrbench
from helpers import errors
from lrbench.operators.counter import applications
from lrbench.operators.optics import Microscope
from lrbench.support.arrays import gaussian
from lrbench.tasks.phase import PhaseRetrieval, Ptychography
from lrbench_algorithms.auto.phase import auto as auto_phase
from lrbench_algorithms.peers.scipy_lbfgs import scipy_lbfgs
from lrbench_algorithms.phase.amp import amp, posterior
from lrbench_algorithms.phase.amplitude_flow import amplitude_flow, reweighted_af, truncated_af
from lrbench_algorithms.phase.coordinate_descent import best_step, coordinate_descent
from lrbench_algorithms.phase.epie import epie
from lrbench_algorithms.phase.fienup import fienup
from lrbench_algorithms.phase.gerchberg_saxton import gerchberg_saxton
from lrbench_algorithms.phase.kaczmarz import kaczmarz
from lrbench_algorithms.phase.phaselift import phaselift
from lrbench_algorithms.phase.phasemax import phasemax
from lrbench_algorithms.phase.prox_linear import prox_linear
from lrbench_algorithms.phase.sparse_wf import sparse_wf
from lrbench_algorithms.phase.truncated_wf import median_twf, truncated_wf
from lrbench_algorithms.phase.wirtinger_flow import wirtinger_flow
from lrbench_problems.phase.common import planted_instance
from lrbench_problems.phase.diffraction import phase_cdp
from lrbench_problems.phase.generated import phase_complex, phase_real, phase_sparse
from lrbench_problems.phase.pictures import drawn
from lrbench_problems.ptychography.generated import ptychography

auto = lrbench.algorithm(solves=PhaseRetrieval)(auto_phase)
FLOWS = [wirtinger_flow, truncated_wf, median_twf, amplitude_flow, truncated_af, reweighted_af]
OTHERS = [gerchberg_saxton, fienup, kaczmarz, coordinate_descent, prox_linear, phasemax, amp, auto]
rng = np.random.default_rng


def each(name, plugins):
    return pytest.mark.parametrize(name, plugins, ids=lambda plugin: plugin.name)


def iterate(method, task, count, **options):
    return task.signal(list(islice(method(task, rng(0), **options), count + 1))[-1])


def successes(methods, problem, trials, iterations=1000, **parameters):
    instances = (problem(rng(seed), **parameters) for seed in range(trials))
    solved = [
        [
            errors(method, instance, iterations=iterations, tol=1e-5)[-1] <= 1e-5
            for method in methods
        ]
        for instance in instances
    ]
    return np.sum(solved, axis=0)


@each("problem", [phase_real, phase_complex, phase_cdp, ptychography])
@each("method", FLOWS + OTHERS)
def test_easy_instances_are_solved_to_ten_digits(method, problem):
    assert errors(method, problem(rng(0), **problem.easy), tol=1e-10)[-1] <= 1e-10


@each("method", [*FLOWS, *OTHERS, phaselift, sparse_wf])
@pytest.mark.parametrize("dtype", [float, complex])
def test_no_light_gives_the_zero_signal(method, dtype):
    task = PhaseRetrieval(gaussian(rng(0), (40, 4), dtype), np.zeros(40), sparsity=2)
    assert not iterate(method, task, 5).any()


@each("method", [*FLOWS, *OTHERS, phaselift])
def test_empty_rows_and_columns_leave_the_rest_solvable(method):
    matrix, truth = gaussian(rng(0), (120, 6)), gaussian(rng(1), 6)
    matrix[3], matrix[:, 2], truth[2] = 0, 0, 0
    x = iterate(method, PhaseRetrieval(matrix, (matrix @ truth) ** 2), 300)
    np.testing.assert_allclose(x * np.sign(x @ truth), truth, atol=1e-6)


@each("problem", [phase_real, phase_complex])
@each("method", FLOWS)
def test_a_flow_takes_its_published_step(method, problem):
    task = problem(rng(0), n=20, outliers=0.05 * (method is median_twf), m=201).task
    matrix, y, real = task.operator.matrix, task.values, problem is phase_real
    x = task.spectral_start(rng(0))[:, 0]
    z = matrix @ x
    misfit, ratio = abs(abs(z) ** 2 - y), abs(z) / np.sqrt(np.mean(abs(z) ** 2))
    poisson = 0.2 * 2 * (abs(z) ** 2 - y) / z.conj() * (ratio >= 0.3) * (ratio <= 5)
    amplitude, trust = z - np.sqrt(y) * z / abs(z), abs(z) / np.sqrt(y)
    weights = {
        wirtinger_flow: 0.1 * (abs(z) ** 2 - y) * z / y.mean(),
        truncated_wf: poisson * (misfit <= 5 * misfit.mean() * ratio),
        median_twf: poisson * (misfit <= 12 * np.median(misfit) * ratio),
        amplitude_flow: 0.8 * amplitude,
        truncated_af: (0.6 if real else 1) * amplitude * (trust >= 1 / 1.7),
        reweighted_af: amplitude * (2 / (1 + 10 / trust) if real else 6 / (1 + 5 / trust)),
    }[method]
    expected = x - matrix.conj().T @ weights / np.sum(abs(matrix) ** 2, axis=0)
    np.testing.assert_allclose(iterate(method, task, 1, start=x), expected, rtol=1e-10)


@each("method", FLOWS)
def test_a_flow_iterates_on_one_forward_and_one_adjoint_product(method):
    steps = method(phase_cdp(rng(0), n=16).task, rng(0))
    list(islice(steps, 2))
    before = applications()
    list(islice(steps, 30))
    assert 60 <= round(applications() - before) <= 63


def test_gerchberg_saxton_and_fienup_are_their_textbook_recurrences():
    task = phase_complex(rng(0), n=10, oversampling=4).task
    matrix, b, x = task.operator.matrix, np.sqrt(task.values), gaussian(rng(1), 10, complex)
    inverse, reduced, u = np.linalg.pinv(matrix), x, matrix @ x
    for _ in range(5):
        reduced = inverse @ (b * np.exp(1j * np.angle(matrix @ reduced)))
        p = b * np.exp(1j * np.angle(u))
        u = matrix @ inverse @ p + (np.eye(40) - matrix @ inverse) @ (u - 0.9 * p)
    np.testing.assert_allclose(iterate(gerchberg_saxton, task, 5, start=x), reduced)
    np.testing.assert_allclose(iterate(fienup, task, 5, start=x, relax=1.0), inverse @ p)


def test_kaczmarz_projects_on_each_row_in_turn():
    task, x = phase_complex(rng(0), n=6).task, gaussian(rng(1), 6, complex)
    found = iterate(kaczmarz, task, 1, start=x)
    for i in rng(0).permutation(48):
        row = task.operator.matrix[i]
        z = row @ x
        x = x + (task.values[i] ** 0.5 * z / abs(z) - z) * row.conj() / np.vdot(row, row)
    np.testing.assert_allclose(found, x)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 10**6))
def test_the_coordinate_step_is_the_quartics_global_minimum(seed):
    for c1, c2, c3, c4 in rng(seed).normal(size=(20, 4)) * 10 ** rng(seed).uniform(-2, 2, (20, 4)):
        quartic = np.polynomial.Polynomial([0, c1, c2, c3, abs(c4)])
        best = min(quartic.deriv().roots().real, key=quartic)
        assert quartic(best_step(c1, c2, c3, abs(c4))) == pytest.approx(quartic(best), rel=1e-8)


def test_phasemax_reaches_the_linear_programs_optimum_even_when_that_is_not_the_signal():
    instance, anchor = phase_real(rng(0), n=8, oversampling=1.5), gaussian(rng(1), 8)
    matrix, b = instance.task.operator.matrix, np.sqrt(instance.task.values)
    best = optimize.linprog(-anchor, np.vstack([matrix, -matrix]), [*b, *b], bounds=(None, None)).x
    assert instance.error(instance.task.accept(best)) > 0.1
    np.testing.assert_allclose(
        iterate(phasemax, instance.task, 4000, start=anchor), best, atol=1e-5
    )


def test_a_prox_linear_step_solves_its_subproblem():
    task, x = phase_real(rng(0), n=3, m=15, outliers=0.1).task, gaussian(rng(1), 3)
    matrix = task.operator.matrix
    z, energy = matrix @ x, np.sum(matrix**2, axis=0)
    metric = 1.05 * np.linalg.norm(matrix / energy**0.5, 2) ** 2 * energy

    def model(d):
        return np.sum(abs(z * z - task.values + 2 * z * (matrix @ d))) + metric @ d**2

    d = iterate(prox_linear, task, 1, start=x, inner=3000) - x
    assert all(model(d) < model(d + nudge) for nudge in 1e-4 * gaussian(rng(2), (200, 3)))


@each("problem", [phase_real, phase_complex, phase_cdp])
def test_phaselift_needs_no_good_start(problem):
    assert errors(phaselift, problem(rng(0), **problem.easy), start="random")[-1] <= 1e-6


@each("method", [phaselift, coordinate_descent])
def test_methods_that_need_a_matrix_skip_large_images(method):
    with pytest.raises(lrbench.Skip):
        next(method(phase_cdp(rng(0)).task, rng(0)))


@pytest.mark.parametrize("variance", [1e-4, 0.1, 3.0, 100.0])
def test_the_posterior_of_a_field_given_its_modulus(variance):
    b, prior = np.array([0.3, 1.0, 2.0]), np.array([1j, 0.5 - 1j, -0.1])
    sharpness = 2 * b * abs(prior) / variance
    trust = special.i1e(sharpness) / special.i0e(sharpness)
    mean, spread, _ = posterior(b, prior, variance)
    np.testing.assert_allclose(mean, b * trust * prior / abs(prior), atol=1e-5)
    assert spread == pytest.approx(np.mean(b * b * (1 - trust**2)), rel=1e-4)
    real = prior.real.copy()
    np.testing.assert_allclose(posterior(b, real, variance)[0], b * np.tanh(b * real / variance))


def test_epie_learns_an_aberration_that_it_was_not_told():
    # On a regular grid of LEDs, a periodic factor could pass freely between pupil and object.
    shifts = rng(1).integers(-6, 7, (25, 2))
    squares = (np.arange(-8, 8) / 6.5) ** 2
    stated = Microscope((32, 32), squares[:, None] + squares <= 1, shifts)
    actual = Microscope(
        (32, 32), stated.pupil * np.exp(0.8j * (squares[:, None] - squares)), shifts
    )
    truth = stated.spectrum(drawn(rng(2), (32, 32))) * (stated.column_energy > 0)
    task = Ptychography(stated, abs(actual.forward(truth)) ** 2)
    instance = planted_instance(task, truth, 1)
    fixed, learned = (errors(epie, instance, iterations=200, pupil_step=b)[-1] for b in (0, 1))
    assert learned < fixed / 10


def test_epie_leaves_a_right_pupil_alone():
    assert errors(epie, ptychography(rng(0), n=32, leds=5), iterations=60)[-1] <= 1e-6


@pytest.mark.parametrize(
    ("method", "m"), [(truncated_wf, 2500), (truncated_af, 1500), (reweighted_af, 1250), (amp, 700)]
)
def test_published_sample_counts_for_a_real_signal(method, m):
    assert successes([method], phase_real, 20, n=500, m=m)[0] >= 18


def test_five_samples_an_entry_recover_a_complex_signal():
    methods = [truncated_wf, truncated_af, reweighted_af]
    assert successes(methods, phase_complex, 20, n=200, m=1000).min() >= 18


def test_only_the_robust_methods_survive_outliers():
    methods = [median_twf, prox_linear, wirtinger_flow]
    assert successes(methods, phase_real, 10, 400, n=100, outliers=0.05).tolist() == [10, 10, 0]


def test_the_sampled_median_is_robust_too():
    assert successes([median_twf], phase_cdp, 1, n=32, outliers=0.05)[0] == 1


def test_a_sparse_signal_from_fewer_measurements_than_entries():
    assert successes([sparse_wf], phase_sparse, 5, n=2000, sparsity=10, m=1500)[0] == 5


def test_a_large_image_needs_memory_for_a_few_fields_only():
    tracemalloc.start()
    try:
        assert errors(amplitude_flow, phase_cdp(rng(0), n=256), iterations=60)[-1] <= 1e-6
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("problem", "parameters", "error"),
    [
        (phase_real, {"n": 200, "oversampling": 1.5}, 1e-10),
        (phase_complex, {"n": 100, "oversampling": 2.6}, 1e-10),
        (phase_real, {"n": 60, "outliers": 0.2}, 1e-10),
        (phase_complex, {"n": 60, "outliers": 0.05}, 1e-10),
        (phase_real, {"n": 60, "noise": 0.01}, 0.01),
        (phase_complex, {"n": 60, "noise": 0.01, "noise_model": "poisson"}, 0.01),
        (phase_real, {"n": 60, "noise": 0.01, "outliers": 0.05}, 0.01),
        (phase_sparse, {"n": 1000, "sparsity": 10, "m": 250}, 1e-10),
        (phase_sparse, {"outliers": 0.05}, 1e-10),
        (phase_cdp, {"n": 16, "oversampling": 3}, 1e-10),
        (ptychography, {"n": 24, "leds": 5, "overlap": 0.6}, 1e-10),
    ],
)
def test_auto_ends_by_itself_on_a_good_answer(problem, parameters, error):
    seen = errors(auto, problem(rng(0), **parameters), iterations=3000, tol=0)
    assert len(seen) < 3000
    assert seen[-1] <= error


def test_auto_finds_outliers_that_are_not_large():
    instance = phase_real(rng(0), n=60)
    values = instance.task.values.copy()
    values[::20] = 0
    x = iterate(auto, PhaseRetrieval(instance.task.operator, values), 3000)
    assert instance.error(instance.task.accept(x)) < 1e-10


def test_auto_needs_under_half_the_products_of_lbfgs_on_coded_diffraction():
    used = []
    for method in (auto, scipy_lbfgs):
        instance, before = phase_cdp(rng(0), n=32), applications()
        assert errors(method, instance)[-1] <= 1e-6
        used.append(applications() - before)
    assert 2 * used[0] < used[1]


@pytest.mark.parametrize(
    ("problem", "parameters"),
    [
        (ptychography, {"n": 16, "leds": 5, "noise": 1e-3}),
        (phase_real, {"noise": 0.01, "outliers": 0.05}),
    ],
)
def test_auto_ends_at_the_noise_floor(problem, parameters):
    instance = problem(rng(1), **parameters)
    assert errors(auto, instance, iterations=3000, tol=0)[-1] <= 1.2 * instance.floor
