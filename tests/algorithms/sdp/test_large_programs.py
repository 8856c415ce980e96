from itertools import islice

import numpy as np
import pytest
from scipy import sparse

import lrbench
from helpers import drive, errors
from lrbench.solvers.boundary_point import boundary_points
from lrbench.solvers.factored import factored_iterates
from lrbench.solvers.sdp_conic import SdpConic
from lrbench.solvers.staircase import block_identity
from lrbench.tasks import Sdp
from lrbench_algorithms.auto import sdp as routes
from lrbench_algorithms.sdp.admm import sdp_admm
from lrbench_algorithms.sdp.burer_monteiro import burer_monteiro
from lrbench_algorithms.sdp.mixing_method import mixing_method
from lrbench_algorithms.sync.staircase import riemannian_staircase
from lrbench_problems.sdp import bounds, theta
from lrbench_problems.sdp.judging import judged

AUTO = lrbench.algorithm(solves=Sdp)(routes.auto)


def widths(algorithm, instance, tol=1e-6):
    seen = []

    def stop(iteration, estimate):
        seen.append(estimate.left.shape[1])
        assert iteration < 3000
        return instance.error(estimate) <= tol

    drive(algorithm, instance.task, stop)
    return seen


@pytest.mark.parametrize(
    ("bits", "distances", "value"),
    [(8, [3, 4], 25.6), (9, [8], 224), (9, [5, 6], 256 / 3), (10, [2], 102.4)],
)
def test_hamming_graphs_have_their_published_values(bits, distances, value):
    assert theta._hamming_theta(bits, distances) == pytest.approx(value)


@pytest.mark.parametrize("problem", ["n=32:graph=hamming:distances=1+4", "n=30:p=0.4"])
def test_admm_and_the_interior_point_method_agree_on_theta(problem):
    instance = lrbench.make_instance(f"lovasz-theta:{problem}")
    assert instance.error(lrbench.solve(instance.task, "interior-point")) < 1e-6
    assert errors(sdp_admm, instance, iterations=2000, tol=1e-5)[-1] <= 1e-5


def test_a_bound_from_admm_is_beyond_the_optimum_at_every_count():
    task = lrbench.make_instance("lovasz-theta:n=25:p=0.3").task
    optimum, trace = bounds._by_interior_point(task).lower, bounds._fixed_trace(task)
    found = [bounds._by_admm(task, trace, steps).lower for steps in (2, 10, 40, 1000)]
    assert trace == pytest.approx(1) and max(found) <= optimum + 1e-8 <= found[-1] + 1e-6


def test_plain_admm_is_its_literal_transcription():
    rng = np.random.default_rng(0)
    cost, *matrices = (a + a.T for a in rng.standard_normal((5, 6, 6)))
    program = SdpConic(Sdp(cost, matrices, np.trace(matrices, axis1=1, axis2=2)))
    a = np.array([program.adjoint(unit) for unit in np.eye(4)])
    x, s, c, sigma = np.zeros(36), np.zeros(36), program.c, 0.7
    for step in islice(boundary_points(program, sigma, 0), 8):
        y = np.linalg.solve(a @ a.T, (program.b - a @ x) / sigma + a @ (c - s))
        assert (step.roots[0] @ step.roots[0].mT).ravel() == pytest.approx(x, abs=1e-5)
        assert step.y == pytest.approx(y, abs=1e-5)
        values, vectors = np.linalg.eigh((c - y @ a - x / sigma).reshape(6, 6))
        s = (vectors * np.maximum(values, 0) @ vectors.T).ravel()
        x = sigma * (vectors * np.maximum(-values, 0) @ vectors.T).ravel()


@pytest.mark.parametrize("rank", [1, 3, 6])
def test_burer_monteiro_finds_the_rank_of_a_completion(rank):
    instance = lrbench.make_instance(f"completion-sdp:n=90:rank={rank}:oversampling={4 + 6 / rank}")
    seen = widths(burer_monteiro, instance)
    assert instance.task.rank is None and (seen[0], seen[-1]) == (2, rank) and max(seen) < 25
    assert instance.metrics(lrbench.solve(instance.task))["recovery"] < 1e-5


def test_with_too_few_entries_the_planted_matrix_is_not_taken_for_the_optimum():
    instance = lrbench.make_instance("completion-sdp:n=20:rank=2:oversampling=1.6")
    assert instance.error(instance.truth) > 1e-3
    assert instance.error(lrbench.solve(instance.task, "interior-point")) < 1e-5


def test_burer_monteiro_grows_where_a_thin_factor_is_feasible_but_not_optimal():
    instance = lrbench.make_instance("maxcut:n=120:p=0.1")
    assert errors(burer_monteiro, instance, rank=2, iterations=300)[-1] > 1e-3
    assert 2 < widths(burer_monteiro, instance)[-1] < instance.task.safe_rank


def test_the_mixing_method_starts_thin_and_grows():
    instance = lrbench.make_instance("maxcut:n=1500:p=0.05")
    seen = widths(mixing_method, instance)
    assert seen[0] == 16 < max(seen) < instance.task.safe_rank


def block_program(n, d, seed):
    """Its rows and constraints are shuffled, and in random units."""
    rng = np.random.default_rng(seed)
    order, lengths = rng.permutation(n * d).reshape(n, d), rng.uniform(0.5, 2, n * d)
    pairs = [(b[i], b[j]) for b in order for i in range(d) for j in range(i + 1)]
    rows, cols = rng.permutation(pairs).T
    units = rng.uniform(1, 9, len(rows))
    matrix = sparse.coo_array(
        (units, (np.arange(len(rows)), rows * n * d + cols)), (len(rows), (n * d) ** 2)
    )
    return Sdp(
        rng.standard_normal((n * d, n * d)), matrix, units * (rows == cols) * lengths[rows] ** 2
    )


@pytest.mark.parametrize(("n", "d"), [(12, 1), (9, 2), (7, 3), (2, 4)])
def test_identity_blocks_are_seen_and_solved(n, d):
    task = block_program(n, d, seed=n)
    assert block_identity(task).laplacian.d == d
    instance = judged(task, bound=bounds._by_interior_point(task))
    assert errors(riemannian_staircase, instance)[-1] <= 1e-6
    assert bounds.dual_bound(task).lower == pytest.approx(bounds._by_interior_point(task).lower)


def test_other_programs_are_not_taken_for_identity_blocks():
    task = block_program(5, 2, seed=0)
    task.values = task.values + 0.1
    assert block_identity(task) is None
    assert block_identity(lrbench.make_instance("lovasz-theta:n=10:p=0.3").task) is None


@pytest.mark.parametrize(
    ("problem", "last"),
    [
        ("lovasz-theta:n=128:graph=hamming:distances=3+4", "_splitting"),
        ("completion-sdp:n=800:rank=2", "burer_monteiro"),
        ("lovasz-theta:n=12:p=0.3", "interior_point"),
        ("maxcut:n=50", "row_updates"),
    ],
)
def test_auto_solves_each_kind_by_its_route(problem, last, monkeypatch):
    taken = []
    for name in ("_splitting", "burer_monteiro", "interior_point", "row_updates"):
        method = getattr(routes, name)
        monkeypatch.setattr(routes, name, lambda *a, n=name, m=method: taken.append(n) or m(*a))
    assert errors(AUTO, lrbench.make_instance(problem), tol=1e-5)[-1] <= 1e-5
    assert taken[-1] == last


@pytest.mark.parametrize(("name", "optimum"), [("thetaG11", 400), ("theta3", 42.16698)])
def test_auto_on_theta_programs_of_sdplib(shared_data, name, optimum):
    file = shared_data / "sdplib" / f"{name}.dat-s"
    instance = lrbench.make_instance(f"sdp-file:reference={optimum}", data=file)
    assert errors(AUTO, instance, tol=1e-5)[-1] <= 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_a_thin_factor_that_is_feasible_on_trial_grows_to_the_optimum(shared_data, seed):
    file = shared_data / "sdplib/thetaG11.dat-s"
    instance = lrbench.make_instance("sdp-file:reference=400", data=file)
    steps = islice(burer_monteiro(instance.task, np.random.default_rng(seed)), 1000)
    assert any(instance.error(step) <= 1e-5 for step in steps)


def test_a_faint_column_that_the_optimum_needs_returns_after_its_trial():
    instance = lrbench.make_instance("sdp:n=16:rank=2:oversampling=4:kappa=80")
    rng = np.random.default_rng(0)
    steps = list(
        islice(factored_iterates(instance.task, rng.normal(size=(16, 2)), rng, first_trial=40), 400)
    )
    widths = [step.left.shape[1] for step in steps]
    assert 1 in widths and widths[-1] >= 2
    assert instance.error(steps[-1]) < 1e-6
