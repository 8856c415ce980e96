import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from lrbench.results import statistics

quick = settings(derandomize=True, deadline=None, max_examples=40)
seeds = st.integers(0, 2**32)


def test_medians_count_failures_as_infinite():
    assert statistics.median([1, 2, math.inf]) == 2
    assert statistics.median([1, math.inf]) == math.inf
    assert statistics.median([4, 1, 3, 2]) == 2.5
    assert math.isnan(statistics.median([]))


@quick
@given(st.integers(6, 400))
def test_median_interval_against_scipy(count):
    values = np.random.default_rng(count).random(count)
    expected = stats.quantile_test(values).confidence_interval(0.95)
    assert statistics.median_interval(values.tolist()) == (expected.low, expected.high)
    assert statistics.median_ranks(count)[1] >= 0.95


def test_few_trials_state_their_lower_confidence():
    assert statistics.median_interval([3, 1, 2]) == (1, 3)
    assert statistics.median_ranks(3)[1] == pytest.approx(0.75)
    assert statistics.median_ranks(5)[1] == pytest.approx(15 / 16)
    assert math.isnan(statistics.median_interval([1]).low)


@quick
@given(st.integers(1, 200), st.floats(0, 1))
def test_wilson_against_scipy(count, share):
    successes = round(share * count)
    expected = stats.binomtest(successes, count).proportion_ci(method="wilson")
    assert statistics.wilson_interval(successes, count) == pytest.approx(tuple(expected))


@quick
@given(seeds, st.integers(2, 30))
def test_paired_test_against_scipy(seed, count):
    a, b = np.random.default_rng(seed).standard_normal((2, count))
    assert statistics.paired_p_value((a - b).tolist()) == pytest.approx(
        stats.ttest_rel(a, b).pvalue
    )


@pytest.mark.parametrize(("wins", "losses"), [(0, 6), (2, 9), (4, 4)])
def test_sign_test_against_scipy(wins, losses):
    expected = stats.binomtest(wins, wins + losses).pvalue
    assert statistics.sign_p_value(wins, losses) == pytest.approx(expected)


def test_holm_by_hand():
    # Thresholds: 0.05/4, 0.05/3, 0.05/2. The third fails, so the fourth is not tried.
    p_values = [0.04, 0.01, math.nan, 0.016, 0.03]
    assert statistics.holm_rejections(p_values) == [False, True, False, True, False]


def test_shifted_geometric_mean_by_hand():
    assert statistics.shifted_geometric_mean([1, 7], 1) == pytest.approx(3)


@quick
@given(seeds)
def test_power_law_against_scipy(seed):
    x = np.repeat([10, 20, 40], 3)
    y = x**1.5 * np.random.default_rng(seed).lognormal(0, 0.2, 9)
    fit = stats.linregress(np.log(x), np.log(y))
    half = stats.t.ppf(0.975, 7) * fit.stderr
    exponent, interval = statistics.power_law(x.tolist(), y.tolist())
    assert (exponent, *interval) == pytest.approx((fit.slope, fit.slope - half, fit.slope + half))
