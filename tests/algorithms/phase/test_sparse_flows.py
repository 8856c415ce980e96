"""The ℓ₁-projected and the thresholded flow."""

from itertools import islice

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import errors
from lrbench.support.arrays import gaussian, inner
from lrbench_algorithms.phase.sparse_wf import onto_l1_ball, sparse_wf
from lrbench_problems.phase.generated import phase_sparse

rng = np.random.default_rng


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 99), st.floats(0.01, 20), st.sampled_from([float, complex]))
def test_the_l1_projection_meets_the_conditions_of_optimality(seed, radius, dtype):
    x = gaussian(rng(seed), 9, dtype)
    near = onto_l1_ball(x, radius)
    assert abs(near).sum() <= radius + 1e-12
    # No point of the ball lies further along x − near, and the farthest is radius·‖x − near‖_∞.
    assert radius * abs(x - near).max() <= inner(x - near, near) + 1e-10


def test_the_thresholded_step():
    task = phase_sparse(rng(0), n=40, sparsity=3, m=200).task
    x, moved = (e.left[:, 0] for e in islice(sparse_wf(task, rng(0), projection="soft"), 2))
    a = task.operator.matrix
    weights = ((a @ x) ** 2 - task.values) * (a @ x) / task.level
    level = np.sqrt(np.log(200 * 40) * np.sum(weights**2) / np.mean(a**2)) / 200
    plain = x - 0.1 * a.T @ weights / (a**2).sum(axis=0)
    np.testing.assert_allclose(moved, np.sign(plain) * np.maximum(abs(plain) - 0.1 * level, 0))


def test_both_recover_a_signal_from_fewer_measurements_than_entries():
    instance = phase_sparse(rng(0), n=600, sparsity=4, m=500)
    for options in (
        {"projection": "soft"},
        {"projection": "l1", "radius": abs(instance.truth).sum()},
    ):
        assert errors(sparse_wf, instance, **options)[-1] <= 1e-6
