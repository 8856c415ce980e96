"""The landscape tool, and the methods that leave strict saddles."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import errors
from lrbench import Factors, InputError, Instance, relative_error
from lrbench.diagnosis import landscape
from lrbench.support.arrays import gaussian
from lrbench.tasks import Sensing
from lrbench.tasks.tomography import Tomography
from lrbench_algorithms.low_rank.factored.gd import gd
from lrbench_algorithms.low_rank.saddle.cubic_newton import cubic_newton
from lrbench_algorithms.low_rank.saddle.negative_curvature import negative_curvature
from lrbench_algorithms.low_rank.saddle.noisy_gd import noisy_gd
from lrbench_algorithms.low_rank.saddle.perturbed_agd import perturbed_agd
from lrbench_algorithms.low_rank.saddle.perturbed_gd import perturbed_gd
from lrbench_algorithms.low_rank.saddle.trust_region import trust_region
from lrbench_problems.completion.generated import completion
from lrbench_problems.sensing.explicit import Everything
from lrbench_problems.sensing.factorization import factorization

ESCAPING = [perturbed_gd, noisy_gd, perturbed_agd, negative_curvature, trust_region, cubic_newton]


def critical_point(task, chosen):
    """The balanced factors that hold the chosen singular triples, and all singular values."""
    left, values, right = np.linalg.svd(task.values.reshape(task.shape), full_matrices=False)
    x = np.zeros(task.point_shape, task.dtype)
    x[:, : len(chosen)] = (task.point(Factors(left, right.conj().T)) * np.sqrt(values))[:, chosen]
    return x, values


def planted(psd=False, field="real", n=12, **parameters):
    shape = {"n": n} if psd else {"n": n, "n2": n - 2}
    return factorization(
        np.random.default_rng(5), psd=psd, field=field, kappa=3, **shape, **parameters
    )


@pytest.mark.parametrize("chosen", [[], [0]], ids=str)
@pytest.mark.parametrize(("psd", "field"), [(False, "real"), (True, "real"), (False, "complex")])
def test_gd_stays_at_a_strict_saddle_and_the_six_leave_it(psd, field, chosen):
    instance = planted(psd, field, rank=2)
    saddle, _ = critical_point(instance.task, chosen)
    assert landscape(instance.task, saddle).verdict == "strict saddle"
    stuck = errors(gd, instance, start=saddle, iterations=500)
    assert np.allclose(stuck, stuck[0], rtol=1e-9)
    assert stuck[0] > 0.3
    for algorithm in ESCAPING:
        assert errors(algorithm, instance, start=saddle, iterations=500)[-1] <= 1e-6, algorithm.name


@pytest.mark.parametrize("psd", [False, True])
def test_a_saddle_of_full_rank_is_left_for_the_best_approximation(psd):
    """The matrix is diagonal so that the saddle is exact: `gd` would amplify a rounding error."""
    task = Sensing(
        Everything((8, 8), float), np.diag([9, 4, 1, 0, 0, 0, 0, 0.0]).ravel(), 2, psd=psd
    )
    (saddle, _), (minimum, _) = critical_point(task, [0, 2]), critical_point(task, [0, 1])
    instance = Instance(task, error=relative_error(task.factors(minimum)))
    assert landscape(task, saddle).verdict == "strict saddle"
    assert errors(gd, instance, start=saddle, iterations=500)[-1] == pytest.approx((17 / 97) ** 0.5)
    for algorithm in ESCAPING:
        assert errors(algorithm, instance, start=saddle, iterations=500)[-1] <= 1e-6, algorithm.name


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize(("n", "field"), [(8, "real"), (70, "real"), (40, "complex")])
def test_eigenvalues_match_the_closed_form(n, field, scale):
    """At √λₖ·uₖ the Hessian of ½‖xxᴴ − M‖² runs from 2(λₖ − λ₁) to 4λₖ."""
    task = planted(True, field, n, rank=3, fit_rank=1).task.rescaled(scale)[0]
    x, values = critical_point(task, [1])
    found = landscape(task, x)
    assert found.verdict == "strict saddle"
    assert found.gradient_norm <= 1e-12 * values[0] ** 1.5
    assert found.smallest_eigenvalue == pytest.approx(2 * (values[1] - values[0]), rel=1e-6)
    assert found.largest_eigenvalue == pytest.approx(4 * values[1], rel=1e-3)
    assert task.value(x + 0.01 * values[0] ** 0.5 * found.direction) < task.value(x)
    assert landscape(task, critical_point(task, [0])[0]).verdict == "minimum"
    assert landscape(task, 1.01 * x).verdict == "not critical"


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 1000), st.integers(4, 18), st.sampled_from(["real", "complex"]))
def test_any_point_matches_a_hessian_by_finite_differences(seed, n, field):
    rng = np.random.default_rng(seed)
    task = completion(rng, n=n, rank=2, m=n * n // 2, field=field).task
    x = gaussian(rng, task.point_shape, task.dtype)

    def gradient(flat):
        point = flat.view(task.dtype).reshape(x.shape)
        return task.value_and_gradient(point)[1].ravel().view(float)

    flat = x.ravel().view(float)
    rows = [gradient(flat + step) - gradient(flat - step) for step in 1e-5 * np.eye(len(flat))]
    found = landscape(task, x)
    assert found.smallest_eigenvalue == pytest.approx(np.linalg.eigvalsh(rows)[0] / 2e-5, abs=1e-4)
    assert found.verdict == "not critical"


def test_an_estimate_is_judged_at_its_balanced_factors():
    task = planted(rank=3, fit_rank=2).task
    x, _ = critical_point(task, [0, 2])
    left, right = task.factors(x)
    padded = Factors(np.hstack([1e4 * left, 0 * left]), np.hstack([right / 1e4, right]))
    for estimate in (padded, padded.dense()):
        found = landscape(task, estimate)
        assert found.verdict == "strict saddle"
        assert found.smallest_eigenvalue == pytest.approx(landscape(task, x).smallest_eigenvalue)


def test_on_a_constraint_the_boundary_counts():
    task = Tomography(Everything((3, 3), float), np.diag([4.0, 3.0, 0.0]).ravel(), 1)
    first, second, _ = np.eye(3)[:, :, None]
    assert landscape(task, first).verdict == "minimum"
    assert landscape(task, second).verdict == "strict saddle"
    assert landscape(task, second).smallest_eigenvalue == pytest.approx(-2)
    assert landscape(task, 0.9 * first).verdict == "not critical"
    with pytest.raises(InputError, match="constraint"):
        landscape(task, 2 * first)


def test_bad_points_are_refused():
    task = planted(rank=2).task
    for bad, message in [
        (np.ones((5, 2)), "shape"),
        (np.full(task.point_shape, np.nan), "NaN"),
        (np.ones(task.point_shape, complex), "complex"),
        (np.eye(*task.shape), "rank 2"),
    ]:
        with pytest.raises(InputError, match=message):
            landscape(task, bad)
