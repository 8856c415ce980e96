"""Ridges, constraints, memory and the shared pieces of the general low-rank methods."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import drive, errors
from lrbench import Factors, Instance, Skip, relative_error
from lrbench.linalg.krylov import lowest_pair, truncated_cg
from lrbench.support.arrays import gaussian, inner
from lrbench.tasks import Completion, Sensing
from lrbench.tasks.tomography import Tomography
from lrbench_algorithms.completion.projected_gd import projected_gd
from lrbench_algorithms.low_rank.convex.frank_wolfe import frank_wolfe
from lrbench_algorithms.low_rank.convex.sketchy_cgm import sketchy_cgm
from lrbench_algorithms.low_rank.factored.scaled_gd import scaled_gd
from lrbench_algorithms.low_rank.manifold.fixed_rank import ManifoldPoint
from lrbench_algorithms.low_rank.manifold.optspace import optspace
from lrbench_algorithms.low_rank.manifold.riemannian_cg import riemannian_cg
from lrbench_algorithms.low_rank.manifold.riemannian_trust_region import riemannian_trust_region
from lrbench_algorithms.low_rank.projection.niht import niht
from lrbench_algorithms.low_rank.projection.rsvp import rsvp
from lrbench_algorithms.low_rank.saddle.cubic_newton import cubic_newton
from lrbench_algorithms.low_rank.saddle.negative_curvature import negative_curvature
from lrbench_algorithms.low_rank.saddle.noisy_gd import noisy_gd
from lrbench_algorithms.low_rank.saddle.perturbed_agd import perturbed_agd
from lrbench_algorithms.low_rank.saddle.perturbed_gd import perturbed_gd
from lrbench_algorithms.low_rank.saddle.trust_region import trust_region
from lrbench_algorithms.peers.plain_entries import PlainEntries
from lrbench_algorithms.peers.pymanopt_solvers import pymanopt_cg, pymanopt_trust_region
from lrbench_algorithms.sensing.admira import admira
from lrbench_algorithms.sensing.nuclear_admm import nuclear_admm
from lrbench_algorithms.sensing.regularized_gd import regularized_gd
from lrbench_algorithms.sensing.sgd import sgd
from lrbench_problems.completion.generated import completion, completion_psd
from lrbench_problems.sensing.deconvolution import blind_deconvolution
from lrbench_problems.sensing.explicit import Everything

EXACT = [
    *(perturbed_gd, noisy_gd, perturbed_agd, negative_curvature, trust_region, cubic_newton),
    *(scaled_gd, riemannian_cg, riemannian_trust_region, optspace, rsvp, niht, nuclear_admm),
    *(projected_gd, regularized_gd, pymanopt_cg, pymanopt_trust_region),
]
# These level off, or converge sublinearly, where the best fit leaves a residual.
ROUGH = {sgd: 1e-2, frank_wolfe: 0.05, sketchy_cgm: 0.05, admira: 0.15}
ALL = EXACT + list(ROUGH)
quick = settings(derandomize=True, deadline=None, max_examples=25)


def each(algorithms):
    return pytest.mark.parametrize("algorithm", algorithms, ids=lambda algorithm: algorithm.name)


def reaches(algorithm, task, optimum, **options):
    for module in algorithm.requires:
        pytest.importorskip(module)
    instance = Instance(task, error=relative_error(task.accept(optimum)))
    tol = ROUGH.get(algorithm, 1e-6)
    assert errors(algorithm, instance, tol=tol, iterations=600, **options)[-1] <= tol


def proximal_optimum(task):
    """The convex problem's optimum, by dense proximal gradient steps."""
    x = np.zeros(task.shape, task.dtype)
    for _ in range(300):
        x[task.rows, task.cols] = task.values
        left, values, right = np.linalg.svd(x, full_matrices=False)
        x = left * np.maximum(values - task.ridge, 0) @ right
    return x


@pytest.fixture(scope="module", params=["complex", "psd", "spare rank"])
def ridged(request):
    rng, common = np.random.default_rng(3), {"n": 20, "rank": 2, "noise": 0.05, "kappa": 1.5}
    if request.param == "psd":
        task = completion_psd(rng, m=160, **common).task
    elif request.param == "complex":
        task = completion(rng, m=300, field="complex", **common).task
    else:
        task = completion(rng, m=300, fit_rank=4, **common).task
    task.ridge = 2.0
    optimum = proximal_optimum(task)
    assert np.linalg.matrix_rank(optimum, 1e-8) == 2
    return task, optimum


@each(ALL)
def test_a_ridge_gives_the_nuclear_norm_optimum(algorithm, ridged):
    reaches(algorithm, *ridged)


@each([a for a in ALL if Completion not in a.solves and not a.requires])
def test_an_active_trace_bound_shifts_the_eigenvalues(algorithm):
    basis = np.linalg.qr(gaussian(np.random.default_rng(3), (8, 2), complex))[0]
    data, optimum = (basis * values @ basis.conj().T for values in ([1.0, 0.5], [0.75, 0.25]))
    task = Tomography(Everything((8, 8), complex), data.ravel(), 2)
    start = {"start": "random"} if "start" in algorithm.settings else {}
    reaches(algorithm, task, optimum, **start)
    traces = []
    drive(algorithm, task, lambda k, x: traces.append(inner(*x)) or k == 20, **start)
    assert max(traces) <= 1 + 1e-12


@each([a for a in ALL if a is not projected_gd])
def test_demixing_finds_every_source(algorithm):
    for module in algorithm.requires:
        pytest.importorskip(module)
    instance = blind_deconvolution(np.random.default_rng(3), n=6, n2=5, sources=2, oversampling=12)
    tol = algorithm.promise.error if algorithm.promise else 1e-6
    assert errors(algorithm, instance, tol=tol)[-1] <= tol


@each(ALL)
def test_zero_data_gives_zero(algorithm):
    for module in algorithm.requires:
        pytest.importorskip(module)
    rows, cols = np.nonzero(np.random.default_rng(0).random((9, 8)) < 0.8)
    task, seen = Completion((9, 8), 2, rows, cols, np.zeros(len(rows))), []
    drive(algorithm, task, lambda k, estimate: seen.append(estimate) or k == 30)
    assert np.abs(seen[-1].dense()).max() < 1e-4


@each([a for a in ALL if a is not nuclear_admm])
def test_the_full_matrix_is_never_formed(algorithm):
    for module in algorithm.requires:
        pytest.importorskip(module)
    n = 2000
    task = completion(np.random.default_rng(3), n=n, rank=2, m=30 * n).task
    drive(algorithm, completion(np.random.default_rng(3), n=60, rank=2).task, lambda k, _: k == 2)
    tracemalloc.start()
    try:
        drive(algorithm, task, lambda k, _: k == 2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.75 * 8 * n * n


def test_nuclear_admm_skips_a_matrix_that_it_cannot_hold():
    with pytest.raises(Skip, match="full matrix"):
        drive(nuclear_admm, Completion((10**5, 10**5), 1, [0], [0], [1.0]), lambda *_: True)


@pytest.mark.parametrize("psd", [False, True])
def test_the_radius_from_the_data_approaches_the_nuclear_norm_from_below(psd):
    instance = (completion_psd if psd else completion)(np.random.default_rng(3), n=60, rank=1)
    seen = []
    drive(frank_wolfe, instance.task, lambda k, estimate: seen.append(estimate) or k == 150)
    size = np.linalg.norm(seen[-1].dense(), "nuc")
    assert 0.85 * 60 < size <= 60  # planted entries have unit mean square


@quick
@given(st.integers(0, 1000), st.booleans(), st.sampled_from([float, complex]), st.floats(0, 2))
def test_manifold_derivatives_match_differences_along_the_retraction(seed, psd, dtype, ridge):
    rng, shape = np.random.default_rng(seed), (6, 6 if psd else 5)
    task = Sensing(
        Everything(shape, dtype), gaussian(rng, 6 * shape[1], dtype), 2, psd=psd, ridge=ridge
    )
    point = ManifoldPoint.nearest(
        task, task.factors(gaussian(rng, task.point_shape, dtype)), 2, rng
    )
    d, other = (gaussian(rng, task.point_shape, dtype) for _ in range(2))
    ahead, behind = point.moved(1e-4 * d).value, point.moved(-1e-4 * d).value
    product = point.hessian()
    assert inner(point.gradient, d) == pytest.approx((ahead - behind) / 2e-4, rel=1e-4, abs=1e-4)
    bend = (ahead - 2 * point.value + behind) / 1e-8
    assert inner(d, product(d)) == pytest.approx(bend, rel=1e-3, abs=1e-3)
    assert inner(other, product(d)) == pytest.approx(inner(d, product(other)))


@quick
@given(st.integers(0, 1000), st.integers(1, 12), st.floats(0.01, 10))
def test_krylov_methods_on_an_indefinite_matrix(seed, n, radius):
    rng = np.random.default_rng(seed)
    half, gradient = gaussian(rng, (n, n), complex), gaussian(rng, n, complex)
    matrix = half + half.conj().T
    value, vector, _ = lowest_pair(lambda v: matrix @ v, gradient, tol=1e-10, steps=50)
    assert value == pytest.approx(np.linalg.eigvalsh(matrix)[0])
    assert np.allclose(matrix @ vector, value * vector)
    step, gain = truncated_cg(lambda v: matrix @ v, gradient, radius, 1e-10)
    assert np.linalg.norm(step) <= radius * (1 + 1e-9)
    assert 0 < gain == pytest.approx(-inner(gradient, step) - inner(step, matrix @ step) / 2)


@quick
@given(st.integers(0, 1000), st.sampled_from(["real", "complex"]))
def test_the_peers_operator_agrees_with_the_dense_one(seed, field):
    rng = np.random.default_rng(seed)
    task = completion(rng, n=7, n2=5, rank=2, m=20, field=field).task
    plain, matrix = PlainEntries(task), Factors(*task.factors(gaussian(rng, (12, 3), task.dtype)))
    assert np.allclose(plain.forward(*matrix), matrix.dense()[task.rows, task.cols])
    spread = np.zeros(task.shape, task.dtype)
    spread[task.rows, task.cols] = task.values
    assert np.allclose(plain.adjoint(task.values) @ matrix.right, spread @ matrix.right)
    assert np.allclose(plain.adjoint(task.values).H @ matrix.left, spread.conj().T @ matrix.left)
