"""pytest-benchmark cases. They assert answers, never times; `--benchmark-enable` times them."""

import numpy as np
import pytest

from helpers import errors
from lrbench.plugins import registry


def plugin(kind, name):
    return registry.load(kind, registry.find(kind, name))


def instance(name, **parameters):
    return plugin("problem", name)(np.random.default_rng(0), **parameters)


@pytest.mark.parametrize("rank", [3, 10, 40])
def test_entry_gradient(benchmark, rank):
    task = instance("completion", n=500, rank=rank, m=60_000).task
    x = np.random.default_rng(1).standard_normal(task.point_shape)
    left, right = task.factors(x)
    residual = np.zeros(task.shape)
    residual[task.rows, task.cols] = (left @ right.T)[task.rows, task.cols] - task.values
    task.value_and_gradient(x)
    value, gradient = benchmark(task.value_and_gradient, x)
    assert value == pytest.approx(0.5 * (residual**2).sum())
    assert np.allclose(gradient, np.vstack([residual @ right, residual.T @ left]))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("completion", {"n": 1000, "rank": 10, "m": 99_500}),
        ("sensing-fast", {"n": 128}),
        ("tomography", {"qubits": 7}),
        ("phase-cdp", {"n": 64}),
    ],
)
def test_line_search(benchmark, name, parameters):
    task = instance(name, **parameters).task
    x, direction = (
        np.random.default_rng(1).standard_normal((2, *task.point_shape)).astype(task.dtype)
    )
    task.quartic(x, direction)
    coefficients = benchmark(task.quartic, x, direction)
    assert coefficients.sum() == pytest.approx(task.value(x + direction) - task.value(x))


@pytest.mark.parametrize(
    "name",
    [
        "completion",
        "sensing",
        "linear-network",
        "softmax",
        "phase-complex",
        "ptychography",
        "phase-sync",
        "robust-pca",
        "maxcut",
        "fastest-mixing",
    ],
)
def test_one_solve_in_each_family(benchmark, name):
    """The time includes the errors, so it is for spotting changes, not for quoting."""
    case, auto = instance(name, **plugin("problem", name).quick[-1]), plugin("algorithm", "auto")
    seen = benchmark.pedantic(errors, (auto, case), {"iterations": 5000}, rounds=3, warmup_rounds=1)
    assert seen[-1] <= 1e-6
