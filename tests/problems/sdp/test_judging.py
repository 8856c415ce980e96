"""A wrong point is never solved, and a right one is found, whatever the units and idle bounds."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import lrbench
from lrbench import Factors
from lrbench.tasks.sdp import DiagonalSdp, Sdp
from lrbench_problems.maxcut import cuts
from lrbench_problems.mixing.generated import fastest_mixing
from lrbench_problems.sdp.bounds import dual_bound
from lrbench_problems.sdp.from_file import sdp_file
from lrbench_problems.sdp.judging import judged

GOLDEN = (1 + 5**0.5) / 2
LOOSE_BOUND = (
    "2\n2\n2 -1\n1 1e9\n0 1 1 2 1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 1\n2 1 1 1 1\n2 2 1 1 1\n"
)
LARGE_OPTIMUM = "1\n1\n-2\n1\n0 1 1 1 1\n1 1 1 1 1e-9\n1 1 2 2 1\n"
LARGE_IN_ONE_BLOCK = "1\n1\n2\n1\n0 1 1 1 1\n0 1 1 2 1e-9\n1 1 1 1 1e-9\n1 1 2 2 1\n"
COSTLY_AND_IDLE = (
    "1\n2\n2 -1\n1\n0 1 1 2 1\n0 1 1 1 1\n0 2 1 1 -1e9\n1 1 1 1 1\n1 1 2 2 1\n1 2 1 1 1\n"
)


class Program(NamedTuple):
    cost: np.ndarray
    matrices: np.ndarray
    values: np.ndarray
    blocks: list
    optimum: float
    points: list  # factors: the optimum, then wrong points

    def task(self):
        return Sdp(self.cost, list(self.matrices), self.values, blocks=self.blocks)

    def errors(self):
        error = judged(self.task(), reference=self.optimum).error
        return np.array([error(Factors(point, point)) for point in self.points])


def planted(seed):
    """A program with a known optimum, at which one block vanishes; one constraint has value 0."""
    rng, blocks, ranks = np.random.default_rng(seed), [3, 2, 1], [1, 0, 1]
    bases = [np.linalg.qr(rng.standard_normal((n, n)))[0] for n in blocks]
    best = linalg.block_diag(
        *(q * (np.arange(len(q)) < r) for q, r in zip(bases, ranks, strict=True))
    )
    x = best @ best.T
    halves = [linalg.block_diag(*(rng.standard_normal((n, n)) for n in blocks)) for _ in range(3)]
    matrices = np.array([np.eye(6), *(half + half.T for half in halves)])
    matrices[1] -= np.vdot(matrices[1], x) / 2 * np.eye(6)
    values = np.tensordot(matrices, x) * [1, 0, 1, 1]
    cost = np.eye(6) - x + np.tensordot(rng.standard_normal(4), matrices, 1)
    mask = linalg.block_diag(*(np.ones((n, n)) for n in blocks))
    wrong = [best + size * mask * rng.standard_normal((6, 6)) for size in (0.03, 1, 1e4)]
    # The last has the optimum's objective wherever a scaling can give it that.
    wrong.append(wrong[1] * abs(np.vdot(cost, x) / np.vdot(cost, wrong[1] @ wrong[1].T)) ** 0.5)
    return Program(cost, matrices, values, blocks, np.vdot(cost, x), [best, *wrong, 0 * best])


def changed(program, change, index, power):
    cost, matrices, values, blocks, optimum, points = program
    factor = 10.0**power
    if change == "cost":
        return program._replace(cost=factor * cost, optimum=factor * optimum)
    if change == "constraint":
        units = np.where(np.arange(len(values)) == index % len(values), factor, 1)
        return program._replace(matrices=units[:, None, None] * matrices, values=units * values)
    if change == "block":
        units = np.repeat(
            np.where(np.arange(len(blocks)) == index % len(blocks), factor, 1), blocks
        )
        points = [units[:, None] ** 0.5 * point for point in points]
        return Program(cost / units, matrices / units, values, blocks, optimum, points)
    n, row = len(cost), index % 6
    entries = [point[row] @ point[row] for point in points]
    limit = 2 * max(entries) * 10.0 ** abs(power)
    bound = np.diag(np.isin(np.arange(n + 1), [row, n]).astype(float))
    matrices = np.array([*np.pad(matrices, [(0, 0), (0, 1), (0, 1)]), bound])
    points = [
        linalg.block_diag(p, (limit - e) ** 0.5) for p, e in zip(points, entries, strict=True)
    ]
    return Program(
        np.pad(cost, (0, 1)), matrices, np.append(values, limit), [*blocks, 1], optimum, points
    )


changes = st.lists(
    st.tuples(
        st.sampled_from(["cost", "constraint", "block", "bound"]),
        st.integers(0, 11),
        st.integers(-9, 9),
    ),
    min_size=1,
    max_size=4,
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 999), changes)
def test_units_and_idle_bounds_leave_every_error_as_it_was(seed, changes):
    program = planted(seed)
    before = program.errors()
    for change in changes:
        program = changed(program, *change)
    after = program.errors()
    assert after[0] < 1e-9 and after[1:].min() > 1e-4
    assert after[1:] == pytest.approx(before[1:], rel=1e-6)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 999), changes)
def test_the_optimum_is_found_and_certified_in_any_units(seed, changes):
    program = planted(seed)
    for change in changes:
        program = changed(program, *change)
    task = program.task()
    found = lrbench.solve(task, full_output=True)
    assert found.converged
    assert judged(task, reference=program.optimum).error(found.estimate) < 1e-6
    assert dual_bound(task).lower == pytest.approx(program.optimum, rel=1e-6, abs=0)


def from_text(folder, text):
    (folder / "p.dat-s").write_text(text)
    return sdp_file(np.random.default_rng(0), path=folder / "p.dat-s")


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (LOOSE_BOUND, GOLDEN),
        (LARGE_OPTIMUM, 1e9),
        (LARGE_IN_ONE_BLOCK, 1e9),
        (COSTLY_AND_IDLE, GOLDEN),
    ],
    ids=["loose bound", "large optimum", "large in one block", "costly and idle"],
)
def test_files_with_numbers_far_apart(tmp_path, text, optimum):
    instance = from_text(tmp_path, text)
    found = lrbench.solve(instance.task, full_output=True)
    assert found.converged and not instance.warnings
    assert instance.score(found.estimate) == pytest.approx(optimum, rel=1e-7)
    assert instance.error(found.estimate) < 1e-7


@pytest.mark.parametrize("objective", [68.3, 0.0102])
def test_a_loose_bound_excuses_no_other_constraint(tmp_path, objective):
    instance = from_text(tmp_path, LOOSE_BOUND)
    factor = np.sqrt([[objective], [0.0], [1e9 - objective]])
    assert instance.error(Factors(factor, factor)) > 0.9
    assert "misses the constraints" in instance.task.shortfall(Factors(factor, factor))


@pytest.mark.parametrize("difference", [0.0, 1.0])
def test_vast_terms_that_cancel_excuse_nothing(difference):
    # u − v − x = difference and x = 1, with u = v.
    task = Sdp(
        np.diag([0.0, 0, 1]), [np.diag([1.0, -1, -1]), np.diag([0.0, 0, 1])], [difference, 1]
    )
    factor = np.sqrt([[1e12], [1e12], [1.0]])
    assert task.assess(Factors(factor, factor))[1] > 1e-3


def test_terms_that_must_vanish_are_judged_by_their_neighbours():
    task = Sdp(np.diag([1.0, 1, 1]), [np.diag([1.0, 1, 0]), np.diag([1.0, 2, 1])], [0, 1])
    assert judged(task, reference=1).error(lrbench.solve(task)) < 1e-8


def test_an_optimum_of_zero_is_judged_by_the_least_cost():
    cost = linalg.block_diag([[1.0, -1], [-1, 1]], 1e9)
    task = Sdp(cost, [np.eye(3)], [1.0], blocks=[2, 1])
    wrong = np.array([[1.0], [0], [0]])
    for instance in judged(task, reference=0), judged(task, bound=dual_bound(task)):
        assert instance.error(Factors(wrong, wrong)) > 0.1
        assert instance.error(lrbench.solve(task)) < 1e-6 and not instance.warnings


@pytest.mark.parametrize("seed", range(20))
def test_rounding_never_lifts_a_bound_above_an_optimum_of_zero(seed):
    rng = np.random.default_rng(seed)
    root = rng.integers(-9, 10, (size := rng.integers(2, 6), size - 1)).astype(float)
    cost = linalg.block_diag(root @ root.T, 10.0 ** rng.integers(10))  # exactly singular
    task = Sdp(cost, [np.eye(size + 1)], [1.0], blocks=[size, 1])
    bound = dual_bound(task)
    assert bound.lower <= 0 <= bound.upper
    null = np.vstack([linalg.null_space(root.T)[:, :1], [0]])
    assert judged(task, bound=bound).error(Factors(null, null)) < 1e-6


def test_a_large_diagonal_entry_hides_no_small_one():
    task, factor = DiagonalSdp(np.ones((3, 3)), [1, 1e9, 1e9]), np.sqrt([[2.0], [1e9], [1e9]])
    assert task.assess(Factors(factor, factor))[1] >= 0.5


def test_one_heavy_edge_does_not_hide_a_poor_cut():
    # Nodes 0 and 1 must stay together; the best cut takes the other edge.
    task = cuts.relaxation(cuts.adjacency(3, np.array([[0, 1], [1, 2]]), np.array([-1e9, 1.0])))
    uncut = np.ones((3, 1))
    assert judged(task, reference=1).error(Factors(uncut, uncut)) > 0.9
    assert judged(task, bound=dual_bound(task)).error(Factors(uncut, uncut)) > 0.9


def test_a_chain_that_never_moves_is_not_solved_on_a_long_path():
    instance = fastest_mixing(np.random.default_rng(0), n=300, graph="path")
    assert instance.error(np.zeros(299)) == pytest.approx(1)
    assert instance.error(np.full(299, 0.25)) == pytest.approx(0.5)
    assert instance.error(np.full(299, 0.5)) < 1e-8


def test_a_constraint_with_no_entry_is_harmless_and_named(tmp_path):
    instance = from_text(tmp_path, "2\n1\n2\n1 0\n0 1 1 2 1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 1\n")
    estimate = lrbench.solve(instance.task)
    assert instance.score(estimate) == pytest.approx(GOLDEN) and instance.error(estimate) < 1e-7
    assert "constraint 2" in instance.warnings[0]


def test_a_constraint_that_zero_equals_one_is_called_infeasible():
    task = Sdp(np.eye(2), [np.eye(2), np.zeros((2, 2))], [1, 1])
    assert "is infeasible" in judged(task, bound=dual_bound(task)).warnings[0]


@pytest.mark.parametrize("seed", range(6))
def test_free_variables_that_are_split_in_two(seed):
    rng, n, m = np.random.default_rng(seed), 10, 15
    halves, columns = rng.standard_normal((m, n, n)), rng.standard_normal((m, 3))
    pairs = zip(halves + halves.mT, np.hstack([columns, -columns]), strict=True)
    matrices = [linalg.block_diag(block, np.diag(free)) for block, free in pairs]
    x, s = np.diag([1.0] * 3 + [0] * 7 + [1, 2, 3, 0, 0, 0]), np.diag([0] * 3 + [1.0] * 7 + [0] * 6)
    cost = np.tensordot(rng.standard_normal(m), matrices, 1) + s
    task = Sdp(cost, matrices, np.tensordot(matrices, x), blocks=[n, -6])
    found = lrbench.solve(task, full_output=True)
    assert found.converged and judged(task, reference=np.vdot(cost, x)).error(found.estimate) < 1e-6
