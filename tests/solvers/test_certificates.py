import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import eigsh

import lrbench
from lrbench import Factors
from lrbench.estimates import PrimalDual
from lrbench.linalg import definite
from lrbench.solvers.certificates import certificate
from lrbench.tasks import DiagonalSdp, Sdp
from lrbench_problems.graphs import random_pairs
from lrbench_problems.maxcut import cuts
from lrbench_problems.sdp.theta import theta_program

seeded = settings(derandomize=True, deadline=None, max_examples=15)


def random_graph(n, degree, seed=0):
    edges = random_pairs(np.random.default_rng(seed), n, degree / n)
    return cuts.adjacency(n, edges, np.ones(len(edges)))


@seeded
@given(st.integers(0, 999), st.sampled_from([40, 400]), st.floats(-3, 1), st.booleans())
def test_a_bound_is_below_the_least_eigenvalue_and_near_it(seed, n, least, by_lanczos):
    matrix = random_graph(n, 5, seed)
    matrix += (least - np.linalg.eigvalsh(matrix.toarray())[0]) * sparse.eye_array(n)
    if by_lanczos:
        bound = definite._by_lanczos(matrix, 1e-4, -np.inf)
    else:
        bound = definite.least_eigenvalue(matrix, 1e-4)
    assert 5 * min(least, 0) - 5e-4 <= bound.value <= least + 1e-12
    assert (bound.chance > 0) == by_lanczos


def test_lanczos_bounds_an_eigenvalue_that_it_has_not_found(monkeypatch):
    monkeypatch.setattr(definite, "_LANCZOS_WORK", 0)
    values = np.append(-1e-4, np.linspace(0, 10, 200_000))
    matrix = sparse.diags_array(values, format="csr")
    assert list(definite._ritz_values(matrix, 100))[-1][1] > 0
    bound = definite._by_lanczos(matrix, 1e-9, -np.inf)
    assert -0.3 < bound.value < -1e-4 and bound.resolution > 0


def test_a_random_graph_is_never_factorised_and_a_grid_is(monkeypatch):
    path = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(150, 150))
    assert definite.affordable_solver(sparse.kronsum(path, path, "csr")) is definite.sparse_solver
    monkeypatch.setattr(definite, "splu", None)
    matrix = random_graph(20_000, 10)
    least = eigsh(matrix, 1, which="SA", tol=1e-8)[0][0]
    assert 1.2 * least < definite.least_eigenvalue(matrix, 1e-3).value <= least


def test_the_dimacs_errors_are_those_of_dense_matrices():
    rng = np.random.default_rng(1)
    cost, *matrices = (a + a.T for a in rng.standard_normal((4, 5, 5)))
    values, y, factor = rng.standard_normal(3), rng.standard_normal(3), rng.standard_normal((5, 2))
    found = certificate(Sdp(cost, matrices, values), PrimalDual.of(factor, y), 1e-6)
    x, slack = factor @ factor.T, cost - np.tensordot(y, matrices, 1)
    primal, dual = np.vdot(cost, x), values @ y
    both = 1 + abs(primal) + abs(dual)
    expected = [
        np.linalg.norm(np.tensordot(matrices, x) - values) / (1 + abs(values).max()),
        0,
        0,
        -np.linalg.eigvalsh(slack)[0] / (1 + abs(cost).max()),
        (primal - dual) / both,
        np.vdot(x, slack) / both,
    ]
    assert found.dimacs == pytest.approx(expected) and not found.holds(1e-3)


@seeded
@given(st.integers(0, 999), st.integers(1, 4))
def test_the_bound_of_any_feasible_point_is_beyond_the_optimum(seed, width):
    rng = np.random.default_rng(seed)
    task = DiagonalSdp(rng.standard_normal((8, 8)), rng.uniform(0.1, 10, 8), maximize=True)
    optimum = task.assess(lrbench.solve(task, "interior-point"))[0]
    factor = rng.standard_normal((8, width))
    factor *= (np.sqrt(task.values) / np.linalg.norm(factor, axis=1))[:, None]
    found = certificate(task, Factors(factor, factor), 1e-6)
    assert found.bound >= optimum - 1e-6 and not found.holds(1e-3)


@pytest.mark.parametrize("method", ["auto", "interior-point", "sdp-admm", "burer-monteiro"])
def test_solve_gives_multipliers_that_prove_the_theta_of_the_pentagon(method):
    edges = np.sort([[k, (k + 1) % 5] for k in range(5)])
    found = lrbench.solve(theta_program(5, edges), method, full_output=True)
    estimate, converged, *_ = found
    assert converged and len(found) == 6 and found.certificate.holds(1e-6)
    witness = np.ones((5, 5))
    witness[tuple(edges.T)] = witness[tuple(edges.T[::-1])] = 1 + estimate.y[1:] / 2
    assert np.linalg.eigvalsh(witness)[-1] == pytest.approx(5**0.5) == -estimate.y[0]


def test_a_large_graph_is_certified_by_lanczos_and_says_so(cli, tmp_path):
    edges = random_pairs(np.random.default_rng(0), 9000, 8 / 9000)
    np.savetxt(tmp_path / "g.edges", edges, "%d")
    done = cli("solve maxcut-file --data g.edges --out cut.npz --tol 0.01")
    assert "Certified" in done.out and "chance of 1e-09" in done.out and "DIMACS" in done.out
    saved = np.load(tmp_path / "cut.npz")
    links = cuts.adjacency(9000, edges, np.ones(len(edges)))[saved["nodes"].astype(int)]
    links = links[:, saved["nodes"].astype(int)]
    slack = sparse.diags_array(saved["y"] - links.sum(axis=1) / 4) + links / 4
    least = eigsh(slack, 1, which="SA", tol=1e-3)[0][0]
    assert saved["cut"] < saved["y"].sum() and -least * len(saved["y"]) < 0.01 * saved["y"].sum()


def test_a_program_that_forces_zero_is_solved(cli, tmp_path):
    (tmp_path / "p.dat-s").write_text("1\n1\n2\n0\n0 1 1 1 1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n")
    done = cli("solve sdp-file --data p.dat-s --out x.npz")
    assert done.out.startswith("Converged") and "objective 0," in done.out
    assert not np.load(tmp_path / "x.npz")["block_1"].any()


@pytest.mark.parametrize("size", [1e170, 1e-170])
def test_weights_of_any_size_give_the_same_cut(cli, tmp_path, size):
    lines = [f"n{k},n{(k + 1) % 7},{size}" for k in range(7)]
    (tmp_path / "g.csv").write_text("\n".join(["source,target,weight", *lines]))
    done = cli("solve maxcut-file --data g.csv --out cut.npz")
    assert "Certified" in done.out and "warning" not in done.err.lower()
    assert np.load(tmp_path / "cut.npz")["cut"] / size == pytest.approx(6)
    with pytest.raises(lrbench.InputError, match="170"):
        DiagonalSdp(size * np.ones((2, 2)))
