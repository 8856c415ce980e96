from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrbench
from helpers import errors
from lrbench import InputError
from lrbench.solvers.interior import central_path
from lrbench.solvers.mixing_conic import MixingConic
from lrbench.tasks.mixing import FastestMixing
from lrbench_algorithms.auto.mixing import auto
from lrbench_algorithms.mixing.admm import fmmc_admm
from lrbench_algorithms.mixing.cholesky import Pattern, minimum_degree
from lrbench_algorithms.mixing.cholesky_admm import fmmc_cholesky_admm
from lrbench_algorithms.mixing.metropolis import metropolis_hastings
from lrbench_algorithms.mixing.smoothed import _Smoothed, fmmc_smoothed
from lrbench_algorithms.mixing.subgradient import fmmc_subgradient
from lrbench_algorithms.mixing.weights import Projection
from lrbench_algorithms.peers.cvxpy_scs import cvxpy_scs
from lrbench_algorithms.sdp.interior_point import interior_point
from lrbench_problems.graphs import connected_graph, random_pairs
from lrbench_problems.mixing.from_file import fastest_mixing_file
from lrbench_problems.mixing.generated import fastest_mixing
from lrbench_problems.mixing.judging import dual_bound, judged

seeded = settings(derandomize=True, deadline=None, max_examples=25)
AUTO = lrbench.algorithm(solves=FastestMixing)(auto)
PENDANT = FastestMixing(4, [[0, 1], [1, 2], [0, 2], [2, 3]])
BIPARTITE = FastestMixing(5, [[i, j] for i in range(2) for j in range(2, 5)])


def rng(seed=0):
    return np.random.default_rng(seed)


def random_task(n, p, seed=0):
    return FastestMixing(n, connected_graph(rng(seed), "er", n, p, 0.0))


def literal_projection(task, weights):
    weights = np.maximum(weights, 0)
    for node in range(task.n):
        incident = (task.edges == node).any(axis=1)
        while weights[incident].sum() > 1 + 1e-13:
            live = incident & (weights > 0)
            weights[live] -= min(weights[live].min(), (weights[live].sum() - 1) / live.sum())
    return weights


@pytest.mark.parametrize(("algorithm", "tol"), [(AUTO, 1e-8), (fmmc_smoothed, 1e-4)])
def test_closed_forms(algorithm, tol):
    instances = [judged(PENDANT, 7 / 11), judged(BIPARTITE, 3 / 7)]
    for graph, n in [
        ("path", 2),
        ("path", 9),
        ("star", 7),
        ("cycle", 3),
        ("cycle", 8),
        ("cycle", 9),
        ("cycle", 15),
    ]:
        instances.append(fastest_mixing(rng(), n=n, graph=graph))
    for instance in instances:
        assert errors(algorithm, instance, tol=tol)[-1] <= tol


def test_the_dual_bound_holds_at_every_iterate_and_is_tight_at_the_last():
    for task, optimum in (PENDANT, 7 / 11), (BIPARTITE, 3 / 7):
        program = MixingConic(task)
        assert max(map(program.bound, central_path(program))) <= optimum + 1e-14
        assert dual_bound(task) == pytest.approx(optimum, abs=1e-8)


@seeded
@given(st.integers(3, 12), st.integers(0, 99))
def test_any_weights_are_scored_as_a_true_chain(n, seed):
    task = random_task(n, 0.6, seed)
    weights = task.accept(rng(seed).standard_normal(len(task.edges)))
    chain = np.eye(n) - task.laplacian(weights)
    assert chain.min() >= -1e-15 and chain.sum(axis=0) == pytest.approx(np.ones(n))
    assert task.objective(weights) == pytest.approx(np.sort(np.abs(np.linalg.eigvalsh(chain)))[-2])
    assert task.objective(weights) >= dual_bound(task) - 1e-12


def test_lanczos_matches_the_full_decomposition():
    for task in random_task(520, 0.02), fastest_mixing(rng(), n=520, graph="path").task:
        weights = task.metropolis()
        values = np.linalg.eigvalsh(np.eye(520) - task.laplacian(weights))
        assert task.objective(weights) == pytest.approx(max(values[-2], -values[0]), abs=1e-10)


def test_metropolis_hastings_weights():
    assert next(metropolis_hastings(PENDANT, rng())) == pytest.approx([1 / 2, 1 / 3, 1 / 3, 1 / 3])


@seeded
@given(st.integers(3, 12), st.integers(0, 99))
def test_the_approximate_projection_is_its_literal_transcription(n, seed):
    task = random_task(n, 0.6, seed)
    weights = rng(seed).standard_normal(len(task.edges))
    assert Projection(task)(weights) == pytest.approx(literal_projection(task, weights))


@seeded
@given(st.integers(3, 14), st.integers(0, 99))
def test_the_pattern_is_that_of_the_dense_cholesky_factor(n, seed):
    task, random = random_task(n, 0.4, seed), rng(seed)
    places, weights = minimum_degree(task), 0.1 + random.random(len(task.edges))
    pattern, order = Pattern(task, places), np.argsort(places)
    laplacian = task.laplacian(weights)[np.ix_(order, order)]
    z = pattern.factor(task.loads(weights), weights)
    full = pattern.sparse(z).toarray()
    assert full @ full.T == pytest.approx(laplacian)
    assert np.count_nonzero(np.linalg.cholesky(laplacian + np.eye(n))) == len(z)
    assert pattern.sparse(pattern.square(z)).toarray() == pytest.approx(np.tril(laplacian))
    lower = pattern.sparse(matrix := random.standard_normal(len(z))).toarray()
    product = (lower + np.tril(lower, -1).T) @ full
    assert pattern.product(matrix, z) == pytest.approx(product[pattern.rows, pattern.cols])


def test_the_ordering_leaves_a_star_without_fill():
    task = fastest_mixing(rng(), n=30, graph="star").task
    assert len(Pattern(task, minimum_degree(task)).rows) == 30 + 29
    assert len(Pattern(task, np.arange(30)).rows) == 30 * 31 // 2


def test_cholesky_admm_is_the_dense_transcription_of_its_box():
    given_task = random_task(9, 0.5)
    task = FastestMixing(9, minimum_degree(given_task)[given_task.edges])
    weights, (i, j), multiplier = task.metropolis(), task.edges.T, np.zeros((9, 9))
    z = np.linalg.cholesky(task.laplacian(weights) + np.diag([0] * 8 + [1]))
    support, z[8, 8], residual = z != 0, 0, 0
    touches = np.array([(task.edges == node).any(axis=1) for node in range(9)], float)
    run = fmmc_cholesky_admm(given_task, rng(), step=0.2, rho=1.0)
    for t, found in enumerate(islice(run, 1, 6), 1):
        u, s, vt = np.linalg.svd(z)
        k, sign = (0, 1) if s[0] ** 2 - 1 > 1 - s[7] ** 2 else (7, -1)
        slope = 2 * sign * s[k] * np.outer(u[:, k], vt[k]) + 2 * (residual + multiplier) @ z
        z = z - 0.2 / t**0.5 * slope * support
        target, rate = z @ z.T + multiplier, 1 / (4 + 2 * (touches.T @ touches).sum(axis=0).max())
        for _ in range(10):
            slope = (
                4 * (weights + target[i, j]) + 2 * (touches @ weights - np.diag(target)) @ touches
            )
            weights = literal_projection(given_task, weights - rate * slope)
        residual = z @ z.T - task.laplacian(weights)
        multiplier = multiplier + residual
        assert found == pytest.approx(weights, abs=1e-5)


@pytest.mark.parametrize("start", ["metropolis", "uniform", "random", "max-degree"])
@pytest.mark.parametrize("algorithm", [fmmc_subgradient, fmmc_admm, fmmc_cholesky_admm])
def test_the_subgradient_methods_approach_the_optimum_from_each_start(algorithm, start):
    found = errors(algorithm, judged(BIPARTITE, 3 / 7), tol=0.02, iterations=2000, start=start)
    assert found[-1] <= 0.02 < found[0]


def test_the_smoothed_gradient_matches_finite_differences():
    task = random_task(8, 0.5)
    smoothed, weights = _Smoothed(task, 0.05), 1.3 * task.metropolis()
    direction = 1e-6 * rng().standard_normal(len(weights))
    change = (smoothed(weights + direction)[0] - smoothed(weights - direction)[0]) / 2
    assert change == pytest.approx(smoothed(weights)[1] @ direction, rel=1e-6)


def test_cvxpy_agrees_on_the_karate_club(shared_data):
    pytest.importorskip("cvxpy")
    instance = fastest_mixing_file(rng(), path=shared_data / "graphs" / "karate.edges")
    theirs = instance.score(instance.task.accept(cvxpy_scs(instance.task, rng(), 1500).convert()))
    for algorithm in interior_point, fmmc_smoothed:
        found = lrbench.solve(instance.task, algorithm, max_iter=1000, full_output=True)
        assert found.objective == pytest.approx(theirs, rel=3e-4)


def test_two_methods_meet_the_dual_bound_on_the_dolphins(shared_data):
    instance = fastest_mixing_file(rng(), path=shared_data / "graphs" / "dolphins.edges")
    for algorithm, tol in (interior_point, 1e-4), (fmmc_smoothed, 1e-3):
        assert errors(algorithm, instance, tol=tol)[-1] <= tol


def test_random_graphs_have_their_densities():
    assert sorted(map(tuple, random_pairs(rng(), 6, 1.0))) == list(
        zip(*np.triu_indices(6, 1), strict=True)
    )
    edges = connected_graph(rng(), "sbm", 200, 0.2, 0.02)
    across = np.count_nonzero((edges < 100).sum(axis=1) == 1)
    assert across == pytest.approx(0.02 * 100**2, rel=0.25)
    assert len(edges) - across == pytest.approx(0.2 * 100 * 99, rel=0.1)


def test_a_disconnected_graph_is_refused_with_its_number_of_components():
    with pytest.raises(InputError, match="3 components"):
        FastestMixing(5, [[0, 1], [2, 3]])
    with pytest.raises(InputError, match="larger p"):
        fastest_mixing(rng(), n=30, p=0.01)
