"""pytest-benchmark cases. They assert answers, never times; `--benchmark-enable` times them."""

import numpy as np
import pytest

import lrbench
from lrbench.plugins import registry

FAMILIES = ["completion", "sensing", "linear-network", "softmax", "phase-complex", "ptychography"]
FAMILIES += ["phase-sync", "robust-pca", "maxcut", "fastest-mixing"]


@pytest.mark.parametrize("rank", [3, 10, 40])
def test_entry_gradient(benchmark, rank):
    task = lrbench.make_instance(f"completion:n=500:rank={rank}:m=60000").task
    x = np.random.default_rng(1).standard_normal(task.point_shape)
    left, right = task.factors(x)
    residual = np.zeros(task.shape)
    residual[task.rows, task.cols] = (left @ right.T)[task.rows, task.cols] - task.values
    task.value_and_gradient(x)
    value, gradient = benchmark(task.value_and_gradient, x)
    assert value == pytest.approx(0.5 * (residual**2).sum())
    assert np.allclose(gradient, np.vstack([residual @ right, residual.T @ left]))


@pytest.mark.parametrize(
    "case",
    [
        "completion:n=1000:rank=10:m=99500",
        "sensing-fast:n=128",
        "tomography:qubits=7",
        "phase-cdp:n=64",
    ],
)
def test_line_search(benchmark, case):
    task = lrbench.make_instance(case).task
    x, direction = (
        np.random.default_rng(1).standard_normal((2, *task.point_shape)).astype(task.dtype)
    )
    task.quartic(x, direction)
    coefficients = benchmark(task.quartic, x, direction)
    assert coefficients.sum() == pytest.approx(task.value(x + direction) - task.value(x))


@pytest.mark.parametrize("name", FAMILIES)
def test_one_solve_in_each_family(timed_solve, name):
    problem = registry.load("problem", registry.find("problem", name))
    timed_solve("auto", problem.with_options(**problem.quick[-1]), tol=1e-6)
