"""Error, or score, against seconds, iterations or operator applications.

The median of a method's trials is taken along the cost axis: at each level of error, it is the
median of the costs at which they first reached that level, and a trial that never did counts as
infinite. That is how the leaderboard takes its medians, so the two agree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lrbench.report.charts.elements import Axis, Chart, Guide, Line, Plot
from lrbench.report.charts.labels import in_words
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import Run, attempted
from lrbench.results.runs.targets import arrival_rows
from lrbench.results.statistics import median
from lrbench.results.store.outcome import CHANGED_TASK, TRACE_COLUMNS
from lrbench.support.arrays import Array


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


def _first_reached(trial: Trial, levels: Array) -> Array:
    place = arrival_rows(trial.value, levels, to_stay=False)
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
    costs = np.median([_first_reached(trial, levels) for trial in trials], axis=0)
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
    costs, middle = np.append(costs, costs[-1]), np.median(values, axis=0)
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


COSTS = {"seconds": "seconds", "iterations": "iteration", "applications": "applications"}
_SECONDS, _ERROR, _SCORE = map(TRACE_COLUMNS.index, ("seconds", "error", "score"))
_ROUNDING = 1e-17  # an error of 0 is drawn here


def _counted(run: Run) -> Array:
    """The rows of a trace that a leaderboard would count."""
    trace = run.trace()
    if run.message.startswith(CHANGED_TASK):
        return trace[:0]
    trace = trace[trace[:, 0] <= run.iterations] if run.late else trace
    if not run.has_error:
        return trace[np.isfinite(trace[:, _SCORE])]
    trace[:, _ERROR] = np.maximum(trace[:, _ERROR], _ROUNDING)
    return np.asarray(trace[np.isfinite(trace[:, _ERROR])])


def _late_rows(run: Run, trace: Array) -> int:
    return int((trace[:, _SECONDS] > run.timeout).sum()) if run.has_error else 0


def _line(name: str, own: Sequence[Run], traces: Sequence[Array], cost: str) -> Line | None:
    x, y = TRACE_COLUMNS.index(COSTS[cost]), _ERROR if own[0].has_error else _SCORE
    if cost == "applications" and not any(run.applications > 0 for run in own):
        return None
    sign = -1 if y == _SCORE and own[0].maximize else 1
    known = [trace[np.isfinite(trace[:, x])] for trace in traces]
    trials = [
        Trial(trace[:, x], sign * trace[:, y], run.broken, _late_rows(run, trace))
        for run, trace in zip(own, known, strict=True)
    ]
    if (curve := median_curve(trials)) is None:
        return None
    if y == _ERROR and not own[0].to_floor and (curve.value <= own[0].tol).any():
        # Runs stop at the tolerance, so the curve goes from there straight to its last error.
        last = curve.value[-1]
        curve = Curve(*(part[: np.argmax(curve.value <= own[0].tol) + 1] for part in curve))
        curve.value[-1] = min(last, curve.value[-1])
        curve.low[-1] = min(last, curve.low[-1])
    low, high = (curve.low, curve.high) if sign > 0 else (-curve.high, -curve.low)
    return Line(name, curve.cost, sign * curve.value, low, high, "curve")


def _guides(group: Group) -> list[Guide]:
    if not group.first.has_error:
        return []
    runs = attempted(group.runs)
    floor = median(list({run.trial: run.floor for run in runs if run.floor > 0}.values()))
    target = median(list({r.trial: r.target_error for r in runs if r.target_error > 0}.values()))
    guides = [Guide("target", [target if target > 0 else group.first.tol], dotted=True)]
    return [guide for guide in [*guides, Guide("floor", [floor])] if guide.y[0] > 0]


def _cost_axis(cost: str, lines: Sequence[Line], scale: str) -> Axis:
    last = max(float(line.x[-1]) for line in lines) or 1.0
    if scale == "linear":
        return Axis(cost, scale, (0, 1.03 * last))
    if cost != "seconds":
        return Axis(cost, "symlog", (0, 1.3 * last))
    # A start that costs nothing would stretch the axis over decades in which nothing happens.
    first = min(max(line.x[0], line.x[:2][-1] / 10) for line in lines)
    return Axis(cost, "log", (max(first / 1.3, last / 1e7), 1.3 * last))


def _value_axis(group: Group, lines: Sequence[Line], guides: Sequence[Guide]) -> Axis:
    """Fitted to the runs that go somewhere, not to one that blows up."""
    starts = [float(line.y[0]) for line in lines]
    if group.first.has_error:
        lowest = min(float(line.y.min()) for line in lines)
        levels = [guide.y[0] for guide in guides if guide.y[0] > lowest / 1e3]
        low = max(min([lowest, *levels]), min(levels, default=0) / 30)
        high = max([min(max(starts), max(100, 10 * min(starts))), 3 * low, *levels])
        margin = (high / low) ** 0.06
        return Axis("error", "log", (low / margin, high * margin))
    best = (max if group.first.maximize else min)(v for line in lines for v in line.y.tolist())
    ends = median([float(line.y[-1]) for line in lines])
    span = max(median(starts) - best, ends - best, key=abs)
    span = span or (abs(best) or 1.0) * (-0.1 if group.first.maximize else 0.1)
    low, high = sorted((best - 0.08 * span, best + 1.15 * span))
    return Axis(group.first.score_name, "linear", (low, high))


def convergence(
    group: Group, methods: Sequence[str], costs: Sequence[str], scale: str = "log"
) -> Plot | None:
    """A chart of these methods for each of these costs that any of them counted."""
    entries = {name: own for name in methods if (own := attempted(group.entries[name]))}
    traces = {name: [_counted(run) for run in own] for name, own in entries.items()}
    charts, guides = [], _guides(group)
    for cost in costs:
        found = (_line(name, own, traces[name], cost) for name, own in entries.items())
        if lines := [line for line in found if line]:
            axes = _cost_axis(cost, lines, scale), _value_axis(group, lines, guides)
            charts.append(Chart(*axes, lines, guides))
    if not charts:
        return None
    note = f"{group.subtitle}. Lines: the median cost of reaching each level. "
    note += "Bands: the middle half of the trials."
    drawn = {line.method for line in charts[0].lines}
    if absent := [name for name in entries if name not in drawn]:
        note += f" No {charts[0].x.label} to draw for {', '.join(absent)}."
    return Plot(in_words(group.first.problem_label), note, charts)
