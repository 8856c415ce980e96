"""The solvers, against planted matrices, closed forms and published optima."""

from itertools import islice

import numpy as np
import pytest
from scipy.io import loadmat

import lrbench
from helpers import errors
from lrbench.operators.counter import applications
from lrbench.support.arrays import gaussian
from lrbench.tasks import Completion
from lrbench_algorithms.auto.dispatch import auto
from lrbench_algorithms.completion import bayes_als as bayes_module
from lrbench_algorithms.completion import varpro as varpro_module
from lrbench_algorithms.completion.bayes_als import bayes_als
from lrbench_algorithms.completion.gauss_newton import gauss_newton
from lrbench_algorithms.completion.matrix_irls import matrix_irls
from lrbench_algorithms.completion.varpro import varpro
from lrbench_algorithms.low_rank.factored.scaled_cg import scaled_cg
from lrbench_algorithms.peers.cmfrec_als import cmfrec_als
from lrbench_algorithms.sensing.altmin import altmin
from lrbench_problems.completion.generated import completion, completion_psd
from lrbench_problems.sensing.generated import sensing, sensing_fast, sensing_psd

each_solver = pytest.mark.parametrize(
    "solver", [scaled_cg, bayes_als, gauss_newton, matrix_irls, varpro, auto], ids=lambda a: a.name
)
KINDS = {
    "real": (completion, {"n2": 30}),
    "complex": (completion, {"n2": 30, "field": "complex"}),
    "psd": (completion_psd, {}),
}


def rng(seed=0):
    return np.random.default_rng(seed)


def small(kind="real", **parameters):
    problem, own = KINDS[kind]
    return problem(rng(), **{"n": 40, "rank": 2, "oversampling": 6} | own | parameters)


def last(solver, task, most=1000):
    *_, estimate = islice(solver(task, rng()), most)
    return task.accept(estimate)


@each_solver
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_recovers_to_double_precision_at_any_scale(solver, kind, scale):
    instance = small(kind, kappa=3)
    task, back = instance.task.rescaled(scale)
    scaled = lrbench.Instance(task, error=lambda estimate: instance.error(back(estimate)))
    assert errors(solver, scaled, tol=1e-11, iterations=300)[-1] <= 1e-11


@each_solver
@pytest.mark.parametrize(("dtype", "psd"), [(float, False), (complex, False), (complex, True)])
def test_ridge_on_a_full_matrix_shrinks_its_singular_values(solver, dtype, psd):
    left, right = (np.linalg.qr(gaussian(rng(n), (n, 4), dtype))[0] for n in (12, 12 if psd else 9))
    matrix = (left * [9, 5, 0.6, 0.3]) @ right.conj().T
    rows, cols = np.indices(matrix.shape).reshape(2, -1)
    task = Completion(matrix.shape, 2, rows, cols, matrix.ravel(), psd=psd, ridge=1.0)
    answer = (left * [8, 4, 0, 0]) @ right.conj().T
    np.testing.assert_allclose(last(solver, task).dense(), answer, atol=1e-5)


@each_solver
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ridge", [0.0, 1.5])
def test_noisy_data_ends_at_a_stationary_point(solver, kind, ridge):
    given = small(kind, noise=0.1).task
    task = Completion(
        given.shape, 2, given.rows, given.cols, given.values, psd=given.psd, ridge=ridge
    )
    reference = last(scaled_cg, task)
    gradient = task.value_and_gradient(task.point(reference))[1]
    assert np.linalg.norm(gradient) < 1e-5 * np.linalg.norm(task.values)
    assert task.objective(last(solver, task, 400)) == pytest.approx(task.objective(reference), 1e-7)


@each_solver
@pytest.mark.parametrize("psd", [False, True])
@pytest.mark.parametrize("ridge", [0.0, 1.0])
def test_zero_data_gives_zero(solver, psd, ridge):
    task = Completion((6, 6), 2, [0, 1, 4], [1, 3, 4], np.zeros(3), psd=psd, ridge=ridge)
    assert np.abs(last(solver, task, 20).dense()).max() < 1e-12


@each_solver
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_empty_and_short_lines_spoil_nothing(solver, kind):
    given = small(kind).task
    keep = (given.rows != 3) & (given.cols != 7) & (given.rows != 5)
    keep[np.flatnonzero((given.rows == 5) & (given.cols != 7))[0]] = True
    task = Completion(given.shape, 2, given.rows[keep], given.cols[keep], given.values[keep])
    estimate = last(solver, task, 200)
    assert task.loss(estimate) < 1e-16 * len(task.values)
    assert np.abs(estimate.dense()).max() < 10 * np.abs(task.values).max()


@each_solver
@pytest.mark.parametrize(("shape", "rank"), [((1, 1), 1), ((1, 5), 1), ((4, 3), 3)])
def test_full_rank_is_fitted(solver, shape, rank):
    matrix = rng().standard_normal(shape)
    task = Completion(shape, rank, *np.indices(shape).reshape(2, -1), matrix.ravel())
    np.testing.assert_allclose(last(solver, task, 200).dense(), matrix, atol=1e-8)


@pytest.mark.parametrize(
    ("solver", "oversampling", "kappa"),
    [(bayes_als, 1.5, 1e5), (auto, 1.25, 1), (auto, 1.4, 1e5), (matrix_irls, 2.5, 1e5)],
)
def test_few_samples(solver, oversampling, kappa):
    instance = completion(
        rng(), n=150, rank=6, oversampling=oversampling, kappa=kappa, pattern="covered"
    )
    assert errors(solver, instance, iterations=300)[-1] <= 1e-6


def test_bayes_als_switches_off_spare_rank():
    assert (
        errors(bayes_als, completion(rng(), n=100, rank=2, fit_rank=4), iterations=50)[-1] <= 1e-6
    )


def test_bayes_als_refuses_what_it_cannot_hold(monkeypatch):
    monkeypatch.setattr(bayes_module, "MAX_NUMBERS", 100)
    with pytest.raises(lrbench.Skip, match="scaled-cg"):
        next(bayes_als(small().task, rng()))


def test_varpro_without_its_dense_matrix(monkeypatch):
    monkeypatch.setattr(varpro_module, "DENSE_LIMIT", 0)
    assert errors(varpro, small("complex"), iterations=30)[-1] <= 1e-6


def test_scaled_cg_with_a_high_condition_number():
    assert errors(scaled_cg, completion(rng(), n=300, rank=10, kappa=100))[-1] <= 1e-6


def test_scaled_cg_measures_about_once_an_iteration():
    instance = sensing_fast(rng(), n=32, rank=2, oversampling=6)
    before = applications()
    seen = errors(scaled_cg, instance, tol=1e-12)
    assert seen[-1] <= 1e-12
    assert applications() - before < 2.3 * len(seen)


@pytest.mark.parametrize("problem", [completion, sensing])
def test_over_relaxation_saves_sweeps(problem):
    instance = problem(rng(), n=200 if problem is completion else 20, rank=3, oversampling=5)
    plain, relaxed = (errors(altmin, instance, tol=1e-10, overrelax=on) for on in (False, True))
    assert relaxed[-1] <= 1e-10
    assert len(relaxed) < 0.75 * len(plain)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_auto_needs_few_sweeps_where_entries_are_many(scale):
    instance = completion(rng(), n=400, n2=200, rank=3, oversampling=11)
    task, back = instance.task.rescaled(scale)
    scaled = lrbench.Instance(task, error=lambda estimate: instance.error(back(estimate)))
    seen = errors(auto, scaled, tol=1e-12)
    assert seen[-1] <= 1e-12
    assert len(seen) < 0.8 * len(errors(scaled_cg, scaled, tol=1e-12))


@pytest.mark.parametrize("hard", [{"kappa": 1e6}, {"fit_rank": 5}, {"pattern": "power-law"}])
def test_auto_goes_on_where_its_sweeps_fall_short(hard):
    instance = completion(rng(), n=400, n2=200, rank=3, oversampling=14, **hard)
    assert instance.error(last(auto, instance.task)) <= 1e-8


@pytest.mark.parametrize(
    ("problem", "given"),
    [
        (sensing_fast, {"n": 256}),
        (sensing_psd, {"n": 60}),
        (sensing, {"n": 40, "n2": 30}),
        (sensing, {"n": 30, "field": "complex"}),
    ],
)
def test_auto_converges_at_the_rate_that_state_evolution_predicts(problem, given):
    instance = problem(rng(), rank=3, oversampling=6, **given)
    seen = errors(auto, instance, tol=1e-13)
    assert seen[-1] <= 1e-13
    assert (seen[12] / seen[0]) ** (1 / 12) == pytest.approx(6**-0.5, rel=0.1)


@pytest.mark.parametrize("hard", [{"kappa": 1e4}, {"fit_rank": 3}, {"density": 0.01}])
def test_auto_goes_on_where_measurements_defy_state_evolution(hard):
    instance = sensing_psd(rng(), n=40, rank=2, oversampling=8, **hard)
    assert errors(auto, instance)[-1] <= 1e-6


@pytest.mark.parametrize(
    ("problem", "n", "oversampling"),
    [(completion, 20, 4), (completion, 100, 12), (sensing, 20, 4), (sensing_fast, 20, 4)],
)
def test_auto_settles_on_noise_with_its_best_iterate(problem, n, oversampling):
    task = problem(rng(), n=n, rank=2, oversampling=oversampling, noise=0.1).task
    values = [task.objective(estimate) for estimate in islice(auto(task, rng()), 2000)]
    assert len(values) < 2000
    assert values[-1] == pytest.approx(min(values), rel=1e-9)


def test_auto_reaches_the_best_known_fit_of_the_dinosaur(shared_data):
    file = loadmat(shared_data / "tracks" / "dino_trimmed.mat")
    rows, cols = np.nonzero(file["W"])
    task = Completion(file["W"].shape, 4, rows, cols, file["M"][rows, cols])
    gap = lrbench.Instance(task, lambda e: (2 * task.loss(e) / len(rows)) ** 0.5 / 1.084673 - 1)
    assert errors(auto, gap, iterations=5000)[-1] <= 1e-6


def test_cmfrec_minimises_the_same_objective():
    pytest.importorskip("cmfrec")
    given = small(noise=0.1).task
    task = Completion(given.shape, 2, given.rows, given.cols, 50 * given.values, ridge=200.0)
    reached = task.objective(task.accept(cmfrec_als(task, rng(), 30).convert()))
    assert reached == pytest.approx(task.objective(last(scaled_cg, task)), rel=1e-5)
    exact = small()
    assert exact.error(cmfrec_als(exact.task, rng(), 20).convert()) <= 1e-6
