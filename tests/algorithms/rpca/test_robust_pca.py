import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrbench
from helpers import errors
from lrbench import Factors, InputError
from lrbench.tasks.robust_pca import RobustPca
from lrbench_algorithms.auto.rpca import auto
from lrbench_algorithms.peers.pyrpca_ialm import pyrpca_ialm
from lrbench_algorithms.rpca.altproj import rpca_altproj
from lrbench_algorithms.rpca.clipping import ClippedResidual
from lrbench_algorithms.rpca.gd import rpca_gd, trimmed
from lrbench_algorithms.rpca.ialm import rpca_ialm
from lrbench_algorithms.rpca.scaled_gd import rpca_scaled_gd
from lrbench_problems.rpca.generated import robust_pca
from lrbench_problems.rpca.parts import both_parts
from lrbench_problems.rpca.rank import chosen_rank

seeded = settings(derandomize=True, deadline=None, max_examples=25)
AUTO = lrbench.algorithm(solves=RobustPca)(auto)
METHODS = [rpca_gd, rpca_scaled_gd, rpca_altproj, rpca_ialm, AUTO]


def rng(seed=0):
    return np.random.default_rng(seed)


def with_gaps(task):
    return np.where(task.observed, task.matrix, np.nan)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("algorithm", METHODS)
def test_recovery_at_any_scale(algorithm, scale):
    instance = robust_pca(rng(), **robust_pca.easy)
    task, back = instance.task.rescaled(scale)
    scaled = lrbench.Instance(task, lambda estimate: instance.error(back(estimate)))
    assert errors(algorithm, scaled, tol=1e-10)[-1] <= 1e-10


@pytest.mark.parametrize("algorithm", METHODS)
def test_recovery_from_part_of_the_entries(algorithm):
    instance = robust_pca(rng(), n=90, n2=110, rank=2, outliers=0.05, m=6500)
    assert np.count_nonzero(instance.task.observed) == 6500
    assert errors(algorithm, instance)[-1] <= 1e-6


@pytest.mark.parametrize("hard", [{"kappa": 1e3}, {"magnitude": 1e6}, {"fit_rank": 5}])
@pytest.mark.parametrize("algorithm", [rpca_scaled_gd, rpca_altproj, rpca_ialm])
def test_recovery_of_weak_components_under_huge_outliers_or_too_high_a_rank(algorithm, hard):
    assert errors(algorithm, robust_pca(rng(), n=100, rank=3, **hard))[-1] <= 1e-6


@pytest.mark.parametrize(("refined", "digits"), [(False, 1e-5), (True, 1e-13)])
def test_the_clipped_residual_matches_a_dense_one(refined, digits):
    draw = rng()
    data = np.where(draw.random((300, 200)) < 0.8, 1e60 * draw.normal(size=(300, 200)), np.nan)
    data[5, 5] = 1e200
    x, levels = 1e30 * draw.normal(size=(500, 2)), 1e60 * draw.uniform(0.5, 2, 500)
    residual = ClippedResidual(RobustPca(data, 2), 1e60)
    if refined:
        residual.refine()
    slopes, sums, outliers = residual.slopes(x, levels)
    dense = np.nan_to_num(data - x[:300] @ x[300:].T)
    by_row = dense.clip(-levels[:300, None], levels[:300, None])
    by_column = dense.clip(-levels[300:], levels[300:]).T
    expected = np.vstack([by_row @ x[300:], by_column @ x[:300]])
    assert slopes == pytest.approx(expected, abs=digits * np.abs(expected).max())
    assert sums == pytest.approx(np.r_[abs(by_row).sum(1), abs(by_column).sum(1)], rel=digits)
    far = abs(dense) > 3 * levels[:300, None], abs(dense.T) > 3 * levels[300:, None]
    assert outliers == pytest.approx(np.r_[far[0].sum(1), far[1].sum(1)], abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_few_outliers_do_not_freeze_a_spurious_weak_component(seed):
    instance = robust_pca(np.random.default_rng(seed), n=400, rank=10, kappa=1e3, outliers=0.02)
    found = errors(rpca_scaled_gd, instance, tol=1e-6)
    assert found[-1] <= 1e-6 and len(found) < 60


def test_single_precision_does_not_limit_scaled_descent():
    assert errors(rpca_scaled_gd, robust_pca(rng(), n=80, rank=3), tol=1e-12)[-1] <= 1e-12


def test_scaled_descent_settles_at_the_noise():
    assert errors(rpca_scaled_gd, robust_pca(rng(), n=80, rank=2, noise=0.01))[-1] < 0.005


@pytest.mark.parametrize("algorithm", METHODS)
def test_a_zero_matrix_has_the_zero_answer(algorithm):
    *_, estimate = algorithm(RobustPca(np.zeros((5, 4)), 2), rng())
    assert not estimate.dense().any()


@pytest.mark.parametrize("algorithm", METHODS)
def test_an_empty_row_leaves_the_rest_solved(algorithm):
    truth = rng().standard_normal((60, 2)) @ rng(1).standard_normal((2, 50))
    data = truth + 8 * (rng(2).random(truth.shape) < 0.02)
    data[0] = np.nan
    instance = lrbench.Instance(
        RobustPca(data, 2, outliers=0.02), lambda e: np.abs(e.dense() - truth)[1:].max()
    )
    assert errors(algorithm, instance)[-1] <= 1e-6


@seeded
@given(st.integers(3, 12), st.integers(3, 12), st.sampled_from([-1e3, -1.0, 0.5, 9.0, 1e6]))
def test_ones_with_a_spike_split_into_exactly_those(n1, n2, height):
    spike = np.zeros((n1, n2))
    spike[1, 2] = height
    task = RobustPca(1 + spike, chosen_rank(1 + spike, video=False)[0])
    *_, estimate = auto(task, rng())
    low, rest = both_parts(task, estimate)
    assert np.abs(low - 1).max() < 1e-11 and np.abs(rest - spike).max() < 1e-9
    assert np.count_nonzero(rest) == 1


def test_trimming_removes_what_is_large_in_both_its_row_and_its_column():
    matrix = rng().standard_normal((7, 9))
    ranks = [np.argsort(np.argsort(-np.abs(matrix), axis), axis) for axis in (1, 0)]
    assert (trimmed(matrix, 3, 2) == np.where((ranks[0] < 3) & (ranks[1] < 2), 0, matrix)).all()


def test_the_objective_is_that_of_principal_component_pursuit():
    task = robust_pca(rng(), n=12, n2=8, rank=2, m=60).task
    estimate = Factors(rng().standard_normal((12, 3)), rng(1).standard_normal((8, 3)))
    misses = np.nansum(np.abs(with_gaps(task) - estimate.dense()))
    expected = np.linalg.norm(estimate.dense(), "nuc") + misses / (12 * 60 / 96) ** 0.5
    assert task.objective(estimate) == pytest.approx(expected)


def test_pyrpca_finds_the_same_convex_optimum_where_it_is_not_the_truth():
    pytest.importorskip("pyrpca")
    task = robust_pca(rng(), n=30, rank=6, outliers=0.3).task
    theirs = task.objective(task.accept(pyrpca_ialm(task, rng(), 300, rho=1.05)))
    instance = lrbench.Instance(task, lambda estimate: abs(task.objective(estimate) / theirs - 1))
    assert errors(rpca_ialm, instance, tol=0, iterations=300, growth=1.05)[-1] < 1e-5


@pytest.mark.parametrize(
    "planted",
    [{"rank": 1}, {"rank": 4, "kappa": 100}, {"rank": 6, "noise": 0.05}, {"rank": 2, "m": 4000}],
)
def test_the_rank_is_found_from_the_data(planted):
    assert (
        chosen_rank(with_gaps(robust_pca(rng(), n=80, **planted).task), video=False)[0]
        == planted["rank"]
    )


def test_bad_input_is_refused():
    for matrix, rank in (np.ones((3, 4)), 4), (np.full((2, 2), np.inf), 1), (1j * np.eye(2), 1):
        with pytest.raises(InputError):
            RobustPca(matrix, rank)
    with pytest.raises(InputError, match="limit"):
        robust_pca(rng(), n=10**6)
