"""The statistics behind the tables. A failure enters as an infinite time.

`scipy.stats` costs too much a call for the 20,000 rows of a leaderboard of 100,000 runs, so the
formulas are written out, and tested against it.
"""

import math
from collections.abc import Sequence
from functools import cache
from statistics import fmean, linear_regression
from typing import NamedTuple

import numpy as np
from scipy import special

LEVEL = 0.95
_RESAMPLES = 2000


class Interval(NamedTuple):
    low: float
    high: float


def median(values: Sequence[float]) -> float:
    """The median of the values that are not NaN; NaN if there are none."""
    known = sorted(value for value in values if not math.isnan(value))
    if not known:
        return math.nan
    return (known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2


@cache
def median_ranks(count: int) -> tuple[int, float]:
    """(k, coverage): the median lies between the k-th smallest and k-th largest of `count` values.

    k is the largest that keeps 95% coverage, or 1 where there are too few values for that.
    """

    def coverage(k: int) -> float:
        return 1 - 2 * float(special.bdtr(k - 1, count, 0.5))

    k = max(1, int(count / 2 - count**0.5) - 1)
    while coverage(k + 1) >= LEVEL:
        k += 1
    return k, coverage(k)


def median_interval(values: Sequence[float]) -> Interval:
    """A confidence interval that assumes no distribution, from order statistics."""
    if len(values) < 2:
        return Interval(math.nan, math.nan)
    ordered, k = sorted(values), median_ranks(len(values))[0]
    return Interval(ordered[k - 1], ordered[-k])


@cache
def wilson_interval(successes: int, count: int) -> Interval:
    """Wilson's 95% score interval for a success rate."""
    z = float(special.ndtri(0.5 + LEVEL / 2))
    centre = (successes + z**2 / 2) / (count + z**2)
    half = z * math.sqrt(successes * (count - successes) / count + z**2 / 4) / (count + z**2)
    return Interval(
        centre - half if successes else 0.0, centre + half if successes < count else 1.0
    )


def paired_p_value(differences: Sequence[float]) -> float:
    """The two-sided paired t-test; NaN for fewer than two pairs."""
    count = len(differences)
    if count < 2:
        return math.nan
    mean = fmean(differences)
    spread = math.sqrt(sum((d - mean) ** 2 for d in differences) / (count * (count - 1)))
    if spread == 0:
        return 0.0 if mean else 1.0
    return 2 * float(special.stdtr(count - 1, -abs(mean) / spread))


@cache
def _t_quantile(freedom: int) -> float:
    return float(special.stdtrit(freedom, 0.5 + LEVEL / 2))


def paired_ratio(log_ratios: Sequence[float]) -> tuple[float, Interval]:
    """The geometric mean of paired ratios, given by their logarithms, and its 95% t interval."""
    count, unknown = len(log_ratios), Interval(math.nan, math.nan)
    if count < 2:
        return math.exp(log_ratios[0]) if count else math.nan, unknown
    mean = fmean(log_ratios)
    spread = math.sqrt(sum((d - mean) ** 2 for d in log_ratios) / (count * (count - 1)))
    half = _t_quantile(count - 1) * spread
    return math.exp(mean), Interval(math.exp(mean - half), math.exp(min(mean + half, 700)))


def stratified_interval(strata: Sequence[Sequence[float]]) -> Interval:
    """A 95% bootstrap interval for the mean of the strata's means, resampling within each.

    Plain percentiles of five values cover far too seldom. So a resample has one value fewer than
    its stratum, which makes its variance unbiased, and the interval is widened by the ratio of
    Student's quantile to the normal one, at Satterthwaite's degrees of freedom. It is NaN unless
    every stratum has two values and some have three.
    """
    sizes = np.array([len(values) for values in strata])
    if not strata or sizes.min() < 2 or sizes.max() < 3:
        return Interval(math.nan, math.nan)
    centre = fmean(map(fmean, strata))
    variances = np.array([np.var(values, ddof=1) for values in strata]) / sizes
    if not variances.max() > 1e-24:
        return Interval(centre, centre)
    rng = np.random.default_rng(0)
    draws = [rng.choice(values, (_RESAMPLES, len(values) - 1)).mean(axis=1) for values in strata]
    freedom = variances.sum() ** 2 / np.sum(variances**2 / (sizes - 1))
    upper = 0.5 + LEVEL / 2
    widening = special.stdtrit(freedom, upper) / special.ndtri(upper)
    ends = np.quantile(np.mean(draws, axis=0), [1 - upper, upper])
    return Interval(*(centre + widening * (ends - centre)).tolist())


def sign_p_value(wins: int, losses: int) -> float:
    """The exact two-sided sign test."""
    return min(1.0, 2 * float(special.bdtr(min(wins, losses), wins + losses, 0.5)))


def holm_rejections(p_values: Sequence[float]) -> list[bool]:
    """Which hypotheses Holm's procedure rejects at 5% for the whole set. NaN is never rejected."""
    order = sorted(
        (i for i, p in enumerate(p_values) if not math.isnan(p)), key=p_values.__getitem__
    )
    rejected = [False] * len(p_values)
    for done, i in enumerate(order):
        if p_values[i] > (1 - LEVEL) / (len(order) - done):
            break
        rejected[i] = True
    return rejected


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float:
    """exp(mean log(value + shift)) − shift, in which very short times count for little."""
    return math.exp(fmean(math.log(value + shift) for value in values)) - shift


def power_law(x: Sequence[float], y: Sequence[float]) -> tuple[float, Interval]:
    """The exponent p of y ≈ c·xᵖ, by least squares on logarithms, and its 95% interval."""
    logs = [math.log(value) for value in x], [math.log(value) for value in y]
    slope, intercept = linear_regression(*logs)
    if len(x) < 3:
        return slope, Interval(math.nan, math.nan)
    residual = sum((b - intercept - slope * a) ** 2 for a, b in zip(*logs, strict=True))
    centre = fmean(logs[0])
    spread = math.sqrt(residual / (len(x) - 2) / sum((a - centre) ** 2 for a in logs[0]))
    half = _t_quantile(len(x) - 2) * spread
    return slope, Interval(slope - half, slope + half)
