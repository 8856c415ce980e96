import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

import lrbench
from helpers import drive, errors
from lrbench import Factors, InputError
from lrbench.solvers.sdp_conic import SdpConic
from lrbench.tasks.sdp import DiagonalSdp, Sdp
from lrbench_algorithms.auto.sdp import auto
from lrbench_algorithms.peers.cvxpy_scs import cvxpy_scs
from lrbench_algorithms.sdp.burer_monteiro import burer_monteiro
from lrbench_algorithms.sdp.interior_point import interior_point
from lrbench_algorithms.sdp.mixing_method import mixing_method
from lrbench_algorithms.sdp.rank_min import sdp_rank_min
from lrbench_problems.maxcut import cuts
from lrbench_problems.maxcut.from_file import maxcut_file
from lrbench_problems.maxcut.generated import maxcut
from lrbench_problems.sdp import bounds
from lrbench_problems.sdp.from_file import sdp_file
from lrbench_problems.sdp.generated import sdp
from lrbench_problems.sdp.judging import judged

seeded = settings(derandomize=True, deadline=None, max_examples=25)
AUTO = lrbench.algorithm(solves=Sdp)(auto)


def rng(seed=0):
    return np.random.default_rng(seed)


def last(algorithm, task, iterations=2000):
    kept = []
    drive(algorithm, task, lambda k, estimate: kept.append(estimate) or k >= iterations)
    return kept[-1]


def block_matrices(random, blocks, count, density):
    def block(size):
        if size < 0:
            return np.diag(random.standard_normal(-size))
        half = random.standard_normal((size, size)) * (random.random((size, size)) < density)
        return half + half.T

    return [sparse.block_diag([block(size) for size in blocks]).toarray() for _ in range(count)]


def cycle(n):
    edges = np.column_stack([np.arange(n), (np.arange(n) + 1) % n])
    return cuts.adjacency(n, edges, np.ones(n))


@seeded
@given(st.lists(st.integers(-3, 5).filter(bool), min_size=1, max_size=9), st.integers(0, 99))
def test_the_packed_operator_matches_full_matrices(blocks, seed):
    random = rng(seed)
    cost, *matrices = block_matrices(random, blocks, 4, 0.4)
    task = Sdp(cost, matrices, np.ones(3), blocks=blocks)
    left, right = random.standard_normal((2, task.n, 2))
    value, measured = task.measure(left, right)
    assert value == pytest.approx(np.vdot(cost, left @ right.T))
    assert measured == pytest.approx(np.tensordot(matrices, left @ right.T))
    weights = random.standard_normal(3)
    product = task.pattern.times(task.adjoint(weights), left)
    assert product == pytest.approx(np.tensordot(weights, matrices, 1) @ left)


@pytest.mark.parametrize(
    ("blocks", "dense", "thin", "density"),
    [
        ((-3, 24, 2, 2), 3, 4, 0.01),
        ((30, 5), 40, 2, 0.1),
        ((60,), 1, 30, 0.001),
        ((40,), 0, 9, 0.02),
    ],
)
def test_the_schur_matrix_matches_its_definition(blocks, dense, thin, density):
    random, m = rng(), dense + thin
    matrices = block_matrices(random, blocks, thin, density)
    matrices += block_matrices(random, blocks, dense, 1.0)
    program = SdpConic(Sdp(matrices[0], matrices, np.ones(m), blocks=blocks))
    x, z = (program.blockwise(lambda a: a @ a.mT, random.random(len(program.c))) for _ in "xz")
    images = (
        program.blockwise(lambda p, q, r: p @ q @ r + r @ q @ p, x, program.adjoint(e), z) / 2
        for e in np.eye(m)
    )
    expected = np.array([program.forward(a) for a in images])
    assert np.triu(program.schur(x, z)) == pytest.approx(np.triu(expected))


@pytest.mark.parametrize("algorithm", [interior_point, burer_monteiro, AUTO])
def test_a_diagonal_program_matches_linear_programming(algorithm):
    random = rng(1)
    matrix, cost = random.standard_normal((4, 9)), random.random(9)
    values = matrix @ random.random(9)
    task = Sdp(np.diag(cost), list(map(np.diag, matrix)), values, blocks=[-9])
    optimum = optimize.linprog(cost, A_eq=matrix, b_eq=values).fun
    assert errors(algorithm, judged(task, reference=optimum))[-1] <= 1e-6
    assert optimum - 1e-7 <= bounds.dual_bound(task).lower <= optimum + 1e-12


@seeded
@given(st.integers(1, 7), st.integers(0, 99), st.sampled_from([1e-9, 1.0, 1e9]))
def test_the_bound_under_a_fixed_trace_is_the_least_eigenvalue(n, seed, scale):
    cost = scale * block_matrices(rng(seed), [n], 1, 1.0)[0]
    # The constraint is given twice, so the Schur matrix is singular.
    bound = bounds.dual_bound(Sdp(cost, [np.eye(n), 2 * np.eye(n)], [1, 2]))
    assert bound.lower == pytest.approx(np.linalg.eigvalsh(cost)[0], abs=1e-7 * scale)


@pytest.mark.parametrize("algorithm", [mixing_method, burer_monteiro, interior_point, AUTO])
def test_an_odd_cycle_has_its_closed_form(algorithm):
    optimum = 7 / 2 * (1 + np.cos(np.pi / 7))
    task = cuts.relaxation(cycle(7))
    assert errors(algorithm, judged(task, reference=optimum), tol=1e-8)[-1] <= 1e-8
    assert optimum <= -bounds.dual_bound(task).lower <= optimum * (1 + 1e-8)


def test_a_bound_from_too_few_sweeps_still_holds_and_says_that_it_is_loose(monkeypatch):
    monkeypatch.setattr(bounds, "MOST_WORK", 1)
    task = cuts.relaxation(cycle(3002))
    assert bounds.dual_bound(task) is None
    monkeypatch.setattr(bounds, "MOST_WORK", 4e7)
    bound = bounds.dual_bound(task)
    assert -bound.upper < 3002 <= -bound.lower
    assert "loose" in judged(task, bound=bound).warnings[0]


def test_the_plain_mixing_method_is_its_literal_transcription():
    task = DiagonalSdp(block_matrices(rng(), [6], 1, 1.0)[0], np.arange(1.0, 7))
    run, cost = mixing_method(task, rng(), momentum=0.0), task.pattern.dense(task.cost)
    factor = next(run).left.copy()
    for i in range(6):
        pull = cost[i, i] * factor[i] - cost[i] @ factor
        factor[i] = pull * task.values[i] ** 0.5 / np.linalg.norm(pull)
    assert next(run).left == pytest.approx(factor)


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("algorithm", [sdp_rank_min, burer_monteiro, interior_point, AUTO])
def test_the_planted_program_is_solved_at_any_scale(algorithm, scale):
    instance = sdp(rng(), n=12, rank=1)
    task, back = instance.task.rescaled(scale)
    scaled = lrbench.Instance(task, lambda estimate: instance.error(back(estimate)))
    assert errors(algorithm, scaled)[-1] <= 1e-6


def test_with_few_constraints_the_planted_point_is_not_taken_for_the_optimum():
    instance = sdp(rng(), n=12, rank=2, m=20)
    assert errors(interior_point, instance)[-1] <= 1e-6
    assert instance.score(last(interior_point, instance.task)) < 0.99 * 12 * 2**0.5


def test_rank_minimisation_skips_an_indefinite_cost():
    with pytest.raises(lrbench.Skip, match="positive definite"):
        next(sdp_rank_min(cuts.relaxation(cycle(5)), rng(), rank=2))


def test_an_infeasible_point_never_wins():
    instance = maxcut(rng(), n=12, p=0.5)
    task, best = instance.task, last(mixing_method, instance.task)
    start = next(mixing_method(task, rng()))
    stretched = start.left * (instance.score(best) / instance.score(start)) ** 0.5
    cheat = Factors(stretched, stretched)
    assert instance.score(cheat) == pytest.approx(instance.score(best))
    assert instance.error(cheat) > 0.05
    assert task.objective(cheat) > task.objective(best)
    assert task.shortfall(cheat) and not task.shortfall(best)
    unbounded = judged(task)
    assert np.isnan(unbounded.score(cheat)) and unbounded.score(best) > 0


def test_a_matrix_outside_the_cone_is_infeasible():
    task = cuts.relaxation(cycle(3))
    assert task.assess(task.accept(2 * np.eye(3) - 1))[1] > 0.3


@pytest.mark.parametrize("weights", ["unit", "signed"])
def test_cuts_lie_between_rounding_and_the_best_by_enumeration(weights):
    instance = maxcut(rng(), n=11, p=0.5, weights=weights)
    estimate, cost = (
        last(mixing_method, instance.task),
        instance.task.pattern.dense(-instance.task.cost),
    )
    sides = np.array(list(itertools.product([-1, 1], repeat=11)))
    best, found = np.einsum("ki,ij,kj->k", sides, cost, sides).max(), instance.metrics(estimate)
    assert 0.87 * best <= found["rounded_cut"] <= found["cut"] <= best
    assert best <= instance.score(estimate) + 1e-9


def test_a_graph_with_no_edge_has_the_value_zero():
    assert errors(mixing_method, maxcut(rng(), n=5, p=0))[-1] < 1e-12


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_cvxpy_agrees_on_a_program_with_mixed_blocks(form):
    pytest.importorskip("cvxpy")
    blocks = (3, -2, 1)
    cost, *matrices = block_matrices(rng(), blocks, 3, 1.0)
    matrices.append(np.eye(6))
    task = Sdp(cost, matrices, np.trace(matrices, axis1=1, axis2=2), blocks=blocks, maximize=True)
    instance = judged(task, bound=bounds.dual_bound(task))
    assert instance.error(task.accept(cvxpy_scs(task, rng(), 2000, form=form).convert())) < 1e-7


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("mcp100", 226.1574),
        ("mcp250-1", 317.2643),
        ("maxG11", 629.1648),
        ("theta1", 23.0),
        ("gpp100", -44.9435),
        ("truss1", -8.999996),
    ],
)
def test_published_optima(shared_data, name, optimum):
    instance = sdp_file(rng(), path=shared_data / "sdplib" / f"{name}.dat-s", reference=optimum)
    assert errors(AUTO, instance, tol=1e-5)[-1] <= 1e-5


@pytest.mark.parametrize(
    ("name", "optimum", "cut"), [("G1", 12083.198, 11624), ("G14", 3191.567, 3064)]
)
def test_published_relaxations_of_gset(shared_data, name, optimum, cut):
    instance = maxcut_file(rng(), path=shared_data / "graphs" / f"{name}.txt", reference=optimum)
    estimate = last(mixing_method, instance.task, 100)
    assert instance.error(estimate) <= 1e-5
    assert 0.97 * cut < instance.metrics(estimate)["cut"] <= cut


@pytest.mark.parametrize(("name", "cause"), [("infd1", "is infeasible"), ("infp1", "no optimum")])
def test_infeasible_programs_are_never_solved(shared_data, tmp_path, name, cause):
    instance = sdp_file(rng(), path=shared_data / "sdplib" / f"{name}.dat-s")
    assert cause in instance.warnings[0]
    assert min(errors(interior_point, instance)) >= 1
    estimate = last(interior_point, instance.task)
    assert instance.task.shortfall(estimate)
    with pytest.raises(InputError, match=cause):
        instance.writers[".npz"](estimate, tmp_path / "x.npz")


def test_numbers_under_a_mask_are_never_read():
    gap, whole = np.ma.masked_equal(np.diag([1.0, 2.0]), 2), np.ma.array(np.eye(2))
    for cost, constraints, values in [
        (gap, [whole], [1]),
        (whole, [gap], [1]),
        (whole, gap[None], [1]),
        (whole, [whole], gap[1, 1:]),
    ]:
        with pytest.raises(InputError, match="masked"):
            Sdp(cost, constraints, values)
    with pytest.raises(InputError, match="masked"):
        DiagonalSdp(whole, gap.diagonal())
    with pytest.raises(InputError, match="masked"):
        lrbench.tasks.FastestMixing(3, np.ma.masked_equal([[0, 1], [1, 2]], 2))
    assert Sdp(whole, [whole], [1]).cost.tolist() == [1, 1]
