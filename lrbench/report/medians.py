"""The median curve of a method's trials.

The median is taken along the cost axis: at each level of error, it is the median of the costs at
which the trials first reached that level, and a trial that never did counts as infinite. That is
how the leaderboard takes its medians, so the two agree at every level.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lrbench.arrays import Array


class Trial(NamedTuple):
    """One run's costs and values, lower values being better. Both are empty if it gave none."""

    cost: Array
    value: Array
    broken: bool = False


class Curve(NamedTuple):
    """`low` and `high` hold the middle half of the trials' values at each cost."""

    cost: Array
    value: Array
    low: Array
    high: Array


def _median(rows: Array) -> Array:
    ordered = np.sort(rows, axis=0)
    return np.asarray((ordered[(len(rows) - 1) // 2] + ordered[len(rows) // 2]) / 2)


def _first_reached(trial: Trial, levels: Array) -> Array:
    place = np.searchsorted(-np.minimum.accumulate(trial.value), -levels)
    return np.asarray(np.append(trial.cost, np.inf)[place])


def _values_at(trial: Trial, costs: Array) -> Array:
    """A trial stands at its start until that is made, and keeps its last value unless it broke."""
    if not len(trial.cost):
        return np.full(len(costs), np.inf)
    values = trial.value[np.maximum(np.searchsorted(trial.cost, costs, side="right") - 1, 0)]
    return np.where(costs > trial.cost[-1], np.inf, values) if trial.broken else values


def _descent(trials: Sequence[Trial]) -> tuple[Array, Array]:
    """From the median start, down to the lowest level that more than half of the trials reach."""
    starts = sorted(trial.value[0] if len(trial.value) else np.inf for trial in trials)
    levels = np.unique(np.concatenate([np.minimum.accumulate(t.value) for t in trials]))[::-1]
    levels = levels[levels <= starts[len(trials) // 2]]
    costs = _median(np.array([_first_reached(trial, levels) for trial in trials]))
    # Of the levels that one cost reaches, the lowest says all.
    keep = np.append(costs[1:] > costs[:-1], True)[: len(costs)]
    keep[:1] = True
    keep &= np.isfinite(costs)
    return costs[keep], levels[keep]


def median_curve(trials: Sequence[Trial]) -> Curve | None:
    """None if half or more of the trials gave no iterate.

    Past its lowest point the curve follows the median value, until half of the trials have ended,
    so that a method that stalls, overfits or diverges is seen to. One trial is its own curve.
    """
    cost, value = (trials[0].cost, trials[0].value) if len(trials) == 1 else _descent(trials)
    if not len(cost):
        return None
    end = sorted(t.cost[-1] if len(t.cost) else 0.0 for t in trials)[(len(trials) - 1) // 2]
    later = np.unique(np.concatenate([trial.cost for trial in trials]))
    later = later[(later > cost[-1]) & (later <= end)]
    costs = np.concatenate([cost, later])
    values = np.sort([_values_at(trial, costs) for trial in trials], axis=0)
    value = np.concatenate([value, np.maximum(_median(values[:, len(cost) :]), value[-1])])
    quarter = len(trials) // 4
    low, high = np.minimum(values[quarter], value), np.maximum(values[-1 - quarter], value)
    return Curve(*(array[np.isfinite(value)] for array in (costs, value, low, high)))
