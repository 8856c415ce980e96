import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrbench
from helpers import errors
from lrbench.tasks.sdp import Sdp
from lrbench_algorithms.sdp.mixing_method import mixing_method
from lrbench_algorithms.sdp.row_form import row_form
from lrbench_problems.sdp.bounds import dual_bound
from lrbench_problems.sdp.from_file import sdp_file
from lrbench_problems.sdp.judging import judged


def program(seed, slacks, sums, n=12):
    """Rows in random order and constraints in random units; the slacks have a cost."""
    rng, size = np.random.default_rng(seed), n + slacks
    half = rng.standard_normal((n, n))
    cost = np.pad(half + half.T, (0, slacks)) + np.diag(8 * rng.standard_normal(size))
    matrices = [np.diag(row) for row in np.hstack([np.eye(n), 3 * np.eye(n, slacks)])]
    vectors = np.pad(rng.standard_normal((len(sums), n)), [(0, 0), (0, slacks)])
    matrices += [np.outer(vector, vector) for vector in vectors]
    values, order = np.append(1 + rng.random(n), sums), rng.permutation(size)
    units = rng.choice([-1e3, 1e-3, 1.0], len(values))
    matrices = [unit * a[order][:, order] for unit, a in zip(units, matrices, strict=True)]
    return cost[order][:, order], matrices, units * values


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 99), st.integers(0, 12), st.lists(st.sampled_from([0.0, 5.0]), max_size=2))
def test_row_updates_meet_the_dual_bound(seed, slacks, sums):
    task = Sdp(*program(seed, slacks, sums))
    instance = judged(task, bound=dual_bound(task))
    assert errors(mixing_method, instance, tol=1e-5, iterations=3000)[-1] <= 1e-5


def test_other_programs_are_not_taken_for_that_form():
    cost, matrices, values = program(0, 1, [0.0])
    assert row_form(Sdp(cost, matrices, values)) is not None
    changes = {
        "a lower bound": (
            0,
            matrices[0] - 2 * matrices[0] * (abs(matrices[0]) == abs(matrices[0]).max()),
        ),
        "rank two": (12, matrices[12] + np.diag(matrices[12].diagonal())),
        "a row twice": (1, matrices[2]),
    }
    for name, (index, matrix) in changes.items():
        task = Sdp(cost, [*matrices[:index], matrix, *matrices[index + 1 :]], values)
        assert row_form(task) is None, name
    assert row_form(Sdp(np.ones_like(cost), matrices, values)) is None  # the slack is tied to rows
    with pytest.raises(lrbench.Skip, match="diagonal"):
        next(mixing_method(task, np.random.default_rng(0)))


def test_a_sum_that_no_rows_can_reach_does_not_converge():
    task = Sdp(np.eye(3), [*map(np.diag, np.eye(3)), np.ones((3, 3))], [1, 1, 1, 10])
    assert not lrbench.solve(task, full_output=True).converged


@pytest.mark.parametrize(("name", "optimum"), [("gpp250-2", -81.86896), ("qpG11", 2448.659)])
def test_published_optima(shared_data, name, optimum):
    path = shared_data / "sdplib" / f"{name}.dat-s"
    instance = sdp_file(np.random.default_rng(0), path=path, reference=optimum)
    assert errors(mixing_method, instance, tol=1e-5)[-1] <= 1e-5
