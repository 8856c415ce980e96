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
    """One run's costs and values, lower values being better. Both are empty if it gave none.

    Attributes:
        late: How many of its last rows came after the budget, and so reached no level in time.
    """

    cost: Array
    value: Array
    broken: bool = False
    late: int = 0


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
    return np.where(place < len(trial.cost) - trial.late, np.append(trial.cost, 0)[place], np.inf)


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


def _tail(trials: Sequence[Trial], cost: float, level: float) -> tuple[Array, Array]:
    """The median value from the end of the descent, at (`cost`, `level`), to the final one.

    A trial that is still on its way down to that level counts as being there. So the tail rises
    only where trials do.
    """
    ends = sorted(trial.cost[-1] if len(trial.cost) else 0.0 for trial in trials)
    costs = np.unique(np.concatenate([[cost], *(trial.cost for trial in trials)]))
    costs = costs[costs >= cost]
    values = np.array([_values_at(trial, np.append(costs, np.inf)) for trial in trials])
    for trial, row in zip(trials, values, strict=True):
        if len(arrivals := trial.cost[trial.value <= level]):
            row[:-1][costs < arrivals[0]] = level
    costs, middle = np.append(costs, costs[-1]), _median(values)
    changed = np.flatnonzero(middle != np.append(level, middle[:-1]))
    # A flat end is drawn only while half of the trials go on.
    shown = (costs > cost) & (costs <= ends[(len(trials) - 1) // 2])
    shown[-1] = False
    shown[changed] = True
    shown[1 : changed.max(initial=0)] = True
    return costs[shown], middle[shown]


def median_curve(trials: Sequence[Trial]) -> Curve | None:
    """None if half or more of the trials gave no iterate.

    Past its lowest point the curve follows the median value, so that a method that stalls, overfits
    or diverges is seen to, and ends at the median of the last values. One trial is its own curve.
    """
    cost, value = (trials[0].cost, trials[0].value) if len(trials) == 1 else _descent(trials)
    if not len(cost):
        return None
    if len(trials) > 1:
        later, tail = _tail(trials, cost[-1], value[-1])
        cost, value = np.concatenate([cost, later]), np.concatenate([value, tail])
    values = np.sort([_values_at(trial, cost) for trial in trials], axis=0)
    quarter = len(trials) // 4
    low, high = np.minimum(values[quarter], value), np.maximum(values[-1 - quarter], value)
    return Curve(*(array[np.isfinite(value)] for array in (cost, value, low, high)))
