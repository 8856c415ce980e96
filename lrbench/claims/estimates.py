"""Estimates with intervals, from a table of runs. Methods are named by `algorithm_label`."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from lrbench.claims.claim import UNKNOWN, Estimate
from lrbench.results import statistics
from lrbench.results.measures.board import leaderboard


def of(runs: pd.DataFrame, method: str) -> pd.DataFrame:
    """One method's runs by trial. A bare name will do where the method ran one way only."""
    own = runs[runs.algorithm_label == method]
    own = own if len(own) else runs[runs.algorithm == method]
    return own[own.status != "skipped"].set_index("trial")


def mean(values: Sequence[float]) -> Estimate:
    """With Student's interval."""
    data = np.asarray(values, float)
    if len(data) < 2 or not np.isfinite(data).all():
        return UNKNOWN
    half = special.stdtrit(len(data) - 1, 0.975) * data.std(ddof=1) / len(data) ** 0.5
    return Estimate(*(float(data.mean() + shift) for shift in (0, -half, half)))


def spread(values: Sequence[float]) -> Estimate:
    """The median, with the least and the most: for a statement about every trial."""
    data = np.asarray(values, float)
    known = len(data) and not np.isnan(data).any()
    return Estimate(*np.quantile(data, [0.5, 0, 1]).tolist()) if known else UNKNOWN


def ratio(top: pd.Series, bottom: pd.Series) -> Estimate:
    """The geometric mean of the ratios on the shared instances."""
    with np.errstate(divide="ignore", invalid="ignore"):
        found = mean(np.log(top / bottom))
    return found if found is UNKNOWN else Estimate(*np.exp(found).tolist())


def cost_ratio(top: pd.DataFrame, bottom: pd.DataFrame, cost: str = "seconds") -> Estimate:
    """The ratio of `seconds` or `iterations` to tolerance.

    A failed run needed more than it had, so failures leave one side of the interval open.
    """
    spent = [
        runs[cost].where(runs.status == "solved", runs[[cost, "timeout"]].max(axis=1))
        if cost == "seconds"
        else runs[cost]
        for runs in (top, bottom)
    ]
    found = ratio(*spent)
    over, under = ((runs.status != "solved").any() for runs in (top, bottom))
    if found is UNKNOWN or not (over or under):
        return found
    return Estimate(math.nan, 0.0 if under else found.low, math.inf if over else found.high)


def best_setting(runs: pd.DataFrame, algorithm: str) -> pd.DataFrame:
    """On each instance, the algorithm's fastest run that solved it; or else its longest."""
    own = runs[(runs.algorithm == algorithm) & (runs.status != "skipped")]
    order = own.seconds.where(own.status == "solved", 1e9 - own.seconds.fillna(0))
    return own.loc[order.sort_values().index].drop_duplicates("trial").set_index("trial")


def best_of_starts(runs: pd.DataFrame, by: str, column: str) -> np.ndarray:
    """`column` of the run with the least `by`; then the same for 2,000 resamplings of the runs."""
    values = runs.sort_values(by)[column].to_numpy(float)
    if not len(values):
        return np.full(2001, np.nan)
    rng = np.random.default_rng(list(runs.algorithm.iloc[0].encode()))
    return np.asarray(values[[0, *rng.integers(len(runs), size=(2000, len(runs))).min(axis=1)]])


def bootstrapped(values: np.ndarray) -> Estimate:
    """From a value followed by its resamplings."""
    if not np.isfinite(values).all():
        return UNKNOWN
    return Estimate(float(values[0]), *np.quantile(values[1:], [0.025, 0.975]).tolist())


def exactly(value: float) -> Estimate:
    """A count, which has no interval."""
    return Estimate(value, value, value) if math.isfinite(value) else UNKNOWN


def success_rate(runs: pd.DataFrame) -> Estimate:
    if not len(runs):
        return UNKNOWN
    solved = int((runs.status == "solved").sum())
    return Estimate(solved / len(runs), *statistics.wilson_interval(solved, len(runs)))


def exponent(runs: pd.DataFrame, x: str, y: str) -> Estimate:
    """p in y ∝ xᵖ."""
    if len(runs) < 3 or not (runs[y] > 0).all():
        return UNKNOWN
    value, interval = statistics.power_law(runs[x].tolist(), runs[y].tolist())
    return Estimate(value, *interval)


def threshold(runs: pd.DataFrame, method: str) -> Estimate:
    """The 50% point that a search found."""
    ids = of(runs, method).run_id
    if not len(ids):
        return UNKNOWN
    row = leaderboard(runs[runs.run_id.isin(ids)], "threshold").iloc[0]
    if not row.solved:
        return Estimate(math.nan, float(of(runs, method)[row.axis].max()), math.inf)
    if row.solved == row.trials:
        return Estimate(math.nan, 0.0, float(of(runs, method)[row.axis].min()))
    return Estimate(row.at_50, row.at_50_low, row.at_50_high)


def quotient(top: Estimate, bottom: Estimate) -> Estimate:
    """Of two positive estimates, with the widest interval that theirs allow."""
    if UNKNOWN in (top, bottom):
        return UNKNOWN
    high = top.high / bottom.low if bottom.low else math.inf
    return Estimate(top.value / bottom.value, top.low / bottom.high, high)
