import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

import lrbench
from lrbench.tasks import Completion
from lrbench.tasks.tabular.gaps import validation_gaps
from lrbench.tasks.tabular.gaussian import Gaussian
from lrbench.tasks.tabular.prediction import HeldOut
from lrbench_algorithms.completion.tables import order
from lrbench_algorithms.completion.tables.stacking import stacking_weights


def with_gaps(truth, share=0.2, seed=1):
    return np.where(np.random.default_rng(seed).random(truth.shape) < share, np.nan, truth)


def filled(table, algorithm="table-blend"):
    return lrbench.solve(Completion.from_data(table, 1), algorithm)


def error(estimate, truth, table):
    return np.sqrt(np.mean(((estimate.dense() - truth) / truth.std(axis=0))[np.isnan(table)] ** 2))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 7))
def test_conditioning_agrees_with_the_covariance_form(seed, size):
    rng = np.random.default_rng(seed)
    root, mean, row = rng.normal(size=(size, 2 * size)), *rng.normal(size=(2, size))
    sigma, gaps = root @ root.T, rng.permutation(size) < rng.integers(1, size)
    found = Gaussian(mean, sigma).condition(np.where(gaps, np.nan, row)[None], np.array([2.0]))
    seen = sigma[np.ix_(~gaps, ~gaps)]
    gain = sigma[np.ix_(gaps, ~gaps)] @ np.linalg.inv(seen)
    left = sigma[np.ix_(gaps, gaps)] - gain @ sigma[np.ix_(~gaps, gaps)]
    np.testing.assert_allclose(found.filled[0, gaps], mean[gaps] + gain @ (row - mean)[~gaps])
    np.testing.assert_allclose(found.covariance[np.ix_(gaps, gaps)], 2 * left)
    np.testing.assert_allclose(found.variances[0, gaps], left.diagonal())
    density = multivariate_normal(mean[~gaps], seen).logpdf(row[~gaps])
    assert found.log_density[0] == pytest.approx(density + len(seen) * np.log(2 * np.pi) / 2)


def test_interpolation_is_the_conditional_mean_of_an_autoregression():
    sigma = 0.8 ** abs(np.subtract.outer(np.arange(6), np.arange(6)))
    column = np.array([np.nan, 1, np.nan, np.nan, -2, 0.5])[:, None]
    wanted = Gaussian(np.zeros(6), sigma).predict(column.T)
    for got, right in zip(order.interpolated(column, 0.8), wanted, strict=True):
        np.testing.assert_allclose(got[[0, 2, 3], 0], right[0, [0, 2, 3]])


def test_independent_errors_are_weighted_by_their_precision():
    errors = np.random.default_rng(0).normal(size=(2, 20000)) * [[1], [2]]
    weights = stacking_weights(errors, np.zeros(20000, int), 1)
    np.testing.assert_allclose(weights[:, 0], [0.8, 0.2], atol=0.02)


def test_validation_hides_blocks_where_the_gaps_are_blocks():
    rng = np.random.default_rng(0)
    observed = (np.arange(50) - rng.integers(40, size=(400, 1))) // 10 != 0
    hidden = next(validation_gaps(observed, rng))
    assert not (hidden & ~observed).any()
    assert 0.07 < hidden.sum() / observed.sum() < 0.13
    assert (hidden[:, 1:] & hidden[:, :-1]).sum() > 0.6 * hidden.sum()


@pytest.mark.parametrize(("shape", "rank"), [((8, 6), 1), ((60, 10), 3), ((12, 60), 2)])
def test_exactly_low_rank_is_filled_exactly_in_any_units(shape, rank):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    truth = truth * 10 ** rng.uniform(-3, 3, shape[1]) + 50
    estimate = filled(table := with_gaps(truth, 0.15))
    assert estimate.exact
    assert error(estimate, truth, table) < 1e-7


def test_a_total_is_exact_where_it_is_determined_and_blended_elsewhere():
    parts = np.random.default_rng(0).normal(size=(120, 2)).cumsum(axis=0)
    truth = np.column_stack([parts, parts.sum(axis=1)])
    estimate = filled(table := with_gaps(truth, 0.3))
    assert abs(estimate.dense() - truth)[np.isnan(table).sum(axis=1) == 1].max() < 1e-6
    assert "order of rows" in estimate.description


def test_gaussian_rows_come_near_the_oracle_whatever_their_units():
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(2, 6))
    truth = rng.normal(size=(400, 2)) @ loadings + 0.4 * rng.normal(size=(400, 6))
    estimate = filled(table := with_gaps(truth))
    oracle = Gaussian(np.zeros(6), loadings.T @ loadings + 0.16 * np.eye(6)).predict(table)[0]
    best = error(lrbench.Factors(oracle, np.eye(6)), truth, table)
    assert error(estimate, truth, table) < 1.06 * best
    assert "order" not in estimate.description
    scale, offset = 10 ** rng.uniform(-5, 5, 6), rng.normal(size=6)
    other = filled(table * scale + offset).dense()
    np.testing.assert_allclose((other - offset) / scale, estimate.dense(), atol=1e-6)


def test_the_order_of_rows_is_used_where_it_helps():
    truth = np.random.default_rng(0).normal(size=(150, 3)).cumsum(axis=0)
    table = with_gaps(truth)
    blind = error(filled(table, "table-blend:order=false"), truth, table)
    assert error(filled(table), truth, table) < 0.7 * blind


def walks_with_blocks_of_gaps(rng):
    """(truth, table): six random walks whose steps are correlated, each with four gaps of 6."""
    truth = (rng.normal(size=(120, 1)) + 0.4 * rng.normal(size=(120, 6))).cumsum(axis=0)
    gaps = (rng.random((20, 6)).argsort(axis=0) < 4).repeat(6, axis=0)
    return truth, np.where(gaps, np.nan, truth)


def test_a_long_gap_follows_the_steps_of_the_other_columns():
    truth, table = walks_with_blocks_of_gaps(np.random.default_rng(0))
    gaps = np.isnan(table)
    mean, variance = order.by_steps(table)
    straight = order.interpolated(table, 0.999)[0]
    assert np.linalg.norm((mean - truth)[gaps]) < 0.6 * np.linalg.norm((straight - truth)[gaps])
    assert 0.5 < np.mean((mean - truth)[gaps] ** 2 / variance[gaps]) < 2


def test_a_column_with_no_step_to_learn_from_is_not_taken_for_certain():
    truth = np.random.default_rng(0).normal(size=(300, 3)).cumsum(axis=0)
    table = truth.copy()
    table[1::2, 0] = np.nan
    mean, variance = order.by_steps(table)
    assert 0.5 < np.mean((mean - truth)[1::2, 0] ** 2 / variance[1::2, 0]) < 2


def test_intervals_cover_blocks_of_gaps_in_short_series():
    rng, covered = np.random.default_rng(0), []
    for _ in range(16):
        truth, table = walks_with_blocks_of_gaps(rng)
        estimate = filled(table)
        half = estimate.held_out.interval_factors(6, by_column=True) * estimate.spread.dense()
        covered.append((abs(estimate.dense() - truth) <= half)[np.isnan(table)].mean())
    assert 0.87 < np.mean(covered) < 0.94


def test_calibration_allows_for_errors_that_come_in_blocks():
    rng, (rows, cols), covered = np.random.default_rng(0), np.indices((50, 6)).reshape(2, -1), []
    for _ in range(300):
        errors = rng.normal(size=(5, 6)).repeat(10, axis=0).ravel()
        held = HeldOut(rows, cols, errors, np.zeros(300), np.ones(300))
        covered.append(2 * norm.cdf(held.interval_factors(6, by_column=True)) - 1)
    assert 0.89 < np.mean(covered) < 0.94


@pytest.mark.parametrize("name", ["sklearn-knn", "sklearn-iterative"])
def test_peers_get_standardised_columns(name):
    pytest.importorskip("sklearn")
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer, KNNImputer

    rng = np.random.default_rng(0)
    table = with_gaps((rng.normal(size=(60, 1)) + rng.normal(size=(60, 4))) * [1, 10, 1e3, 1e-3])
    mean, scale = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
    imputer = KNNImputer() if name == "sklearn-knn" else IterativeImputer()
    wanted = mean + scale * imputer.fit_transform((table - mean) / scale)
    np.testing.assert_allclose(filled(table, name).dense(), wanted, rtol=1e-6)
    np.testing.assert_allclose(filled(table, "column-mean").dense()[7], mean)
