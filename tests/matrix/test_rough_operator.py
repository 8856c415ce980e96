import numpy as np
import pytest

from lrbench import relative_error
from lrbench.arrays import norm
from lrbench_algorithms.factored.scaled_cg import scaled_cg
from lrbench_problems.matrix.sensing import sensing_fast


@pytest.mark.parametrize("scale", [1e-40, 1, 1e40])
def test_rough_noiselets_match_the_exact_ones_at_any_scale(scale):
    rng = np.random.default_rng(0)
    exact = sensing_fast(rng, n=300, rank=2).task.operator
    left, right = scale * rng.standard_normal((2, 300, 3))
    weights = scale * rng.standard_normal(exact.size)
    for product in (
        lambda operator: operator.forward(left, right),
        lambda operator: operator.adjoint(weights) @ left,
        lambda operator: operator.adjoint(weights).H @ left,
    ):
        assert norm(product(exact.rough()) - product(exact)) < 1e-6 * norm(product(exact))


@pytest.mark.parametrize("noise", [0, 0.1])
def test_scaled_cg_ends_where_it_would_in_double_precision(noise, monkeypatch):
    task = sensing_fast(np.random.default_rng(0), n=300, rank=2, noise=noise).task
    *_, mixed = scaled_cg(task, np.random.default_rng(0))
    monkeypatch.setattr(task.operator, "rough", lambda: None)
    *_, double = scaled_cg(task, np.random.default_rng(0))
    assert relative_error(double)(mixed) < (1e-8 if noise else 1e-13)
