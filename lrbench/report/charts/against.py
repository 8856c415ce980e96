"""A column of the runs table against a swept parameter or option."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lrbench.errors import require, suggestion
from lrbench.plugins.parameters import SAMPLE_AXES, spell
from lrbench.report.charts.elements import Axis, Chart, Guide, Line, Plot
from lrbench.report.charts.labels import differences
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import Run, attempted
from lrbench.results.statistics import median, wilson_interval
from lrbench.results.store.outcome import QUANTITIES

_DERIVED = {"solved": "share solved", "accuracy": "error ÷ floor"}  # properties of a run
_TO_TARGET = ("seconds", "iterations", "applications", "cpu_seconds")
_ACROSS = object()  # the x of a method that lacks the swept option: it is drawn level


class Sweep(NamedTuple):
    """Groups over which the parameter or option `x` varies."""

    groups: list[Group]
    x: str
    label: str


def _column(runs: Sequence[Run], name: str) -> Callable[[Run], Any]:
    """How to read a quantity, a parameter, a fact, a metric or a column that the user added."""
    known = {key for run in runs for key in (*run.parameters, *run.extras)}
    if name in Run._fields or (name in _DERIVED and name not in known):
        return lambda run: getattr(run, name)
    hint = suggestion(name, [*QUANTITIES, *_DERIVED, *sorted(known)])
    require(name in known, f"these runs have no column or swept option '{name}'. {hint}")
    return lambda run: (
        run.extras.get(name) if run.parameters.get(name) is None else run.parameters[name]
    )


def _heights(runs: Sequence[Run], y: str) -> Callable[[Run], float]:
    """How to read a column to draw. For a cost or an error, a failure is as bad as can be."""
    column = _column(runs, y)
    numeric = all(isinstance(value, Real) or pd.isna(value) for value in map(column, runs))
    require(numeric, f"the column '{y}' does not hold numbers. Try error, seconds or solved.")
    counting = {run.algorithm for run in runs if pd.notna(column(run))}

    def height(run: Run) -> float:
        if y == "applications" and run.algorithm not in counting:
            return math.nan
        if y in _TO_TARGET and run.has_error and not run.solved:
            return math.inf
        if y in (*_TO_TARGET, "error", "score") and run.broken:
            return -math.inf if y == "score" and run.maximize else math.inf
        return math.nan if pd.isna(value := column(run)) else float(value)

    return height


def _options(run: Run) -> dict[str, Any]:
    return dict(json.loads(run.options))


def swept_parameters(groups: Sequence[Group]) -> list[str]:
    """The parameters that take several values in some problem."""
    values = defaultdict(set)
    for group in groups:
        for name, value in group.first.parameters.items():
            values[name, group.first.problem].add(value)
    return list(dict.fromkeys(name for (name, _), seen in values.items() if len(seen) > 1))


def swept_options(groups: Sequence[Group]) -> list[str]:
    """The options that the user, and not the tuner, gave several values for some algorithm."""
    values = defaultdict(set)
    for first in (runs[0] for group in groups for runs in group.entries.values()):
        for name, value in () if first.tuned else _options(first).items():
            values[name, first.algorithm, first.algorithm_revision].add(value)
    return list(dict.fromkeys(key[0] for key, seen in values.items() if len(seen) > 1))


def _conditions(group: Group, x: str) -> list[str]:
    """Those that put runs on different lines. Names tell of tuning, and targets follow noise."""
    conditions = group.conditions | ({"target": f"tol {group.first.tol:g}"} if x == "noise" else {})
    return [words for name, words in conditions.items() if name != "tuned"]


def all_sweeps(groups: Sequence[Group]) -> Iterator[Sweep]:
    groups = [group for group in groups if attempted(group.runs)]
    for x in swept_parameters(groups):
        alike = defaultdict(list)
        for group in groups:
            alike[group.label_without(x), *_conditions(group, x)].append(group)
        for (label, *_), sweep in alike.items():
            if x in swept_parameters(sweep):
                yield Sweep(sweep, x, label)
    for group in groups:
        for x in swept_options([group]):
            yield Sweep([group], x, group.first.problem_label)


def _changing_with(groups: Sequence[Group], x: str) -> list[str]:
    """The other parameters that change whenever the parameter `x` does, and only then."""
    if x not in (swept := swept_parameters(groups)):
        return []
    levels = [group.first.parameters.get(x) for group in groups]
    others = {name: [group.first.parameters.get(name) for group in groups] for name in swept}
    return [
        name
        for name, own in others.items()
        if name != x and len(set(levels)) == len(set(own)) == len({*zip(levels, own, strict=True)})
    ]


def _points(
    groups: Sequence[Group], x: str
) -> tuple[str, dict[tuple[str, str], dict[Any, list[Run]]]]:
    """What all lines share; and (method, detail) → x → runs. Only like runs share a point."""
    parameters, options = swept_parameters(groups), swept_options(groups)
    option = x in options and x not in parameters
    every = [run for group in groups for run in attempted(group.runs)]
    column = _column(every, x) if x not in parameters + options else lambda _: None
    swept = ", ".join(parameters + options)
    require(
        x in parameters + options or len({str(column(run)) for run in every}) > 1,
        f"'{x}' does not vary in these runs. "
        + (f"They sweep {swept}." if swept else "Run a sweep, such as completion:noise=0.01,0.1."),
    )
    if option or x in parameters:
        free = [] if option else [x, *_changing_with(groups, x)]
    else:  # a fact, such as m, that follows from what was swept
        free = list(SAMPLE_AXES) if x in SAMPLE_AXES else parameters if len(parameters) == 1 else []
    shared, details = differences(groups, free, [_conditions(group, x) for group in groups])
    points: dict[tuple[str, str], dict[Any, list[Run]]] = defaultdict(lambda: defaultdict(list))
    for group, detail in zip(groups, details, strict=True):
        for name, runs in group.attempts.items():
            if option:
                name = re.sub(rf":{re.escape(x)}=(?:(?!@\w{{6}}| \(tuned\))[^:])*", "", name)
                at = _ACROSS if runs[0].tuned else _options(runs[0]).get(x, _ACROSS)
            elif x in parameters:
                if x not in group.first.parameters:
                    continue
                at = group.value_of(x)
            elif not (seen := list(filter(pd.notna, map(column, runs)))):
                continue
            else:
                at = median(seen) if isinstance(seen[0], Real) else seen[0]
            points[name, detail][at] += runs
    return ", ".join(shared), points


def _x_axis(x: str, levels: set[Any], scale: str | None) -> tuple[Axis, dict[Any, float]]:
    """The axis, and each level's place on it."""
    if all(isinstance(v, Real) and not isinstance(v, bool) and math.isfinite(v) for v in levels):
        ordered, positive = sorted(levels), [level for level in levels if level > 0]
        wide = bool(positive) and max(positive) >= 4 * min(positive)
        scale = scale or ("log" if wide else "linear")
        if scale == "linear" or ordered[0] > 0:
            return Axis(x, scale), {level: float(level) for level in ordered}
    # Words, or numbers such as 0, 0.001 and 0.1 that suit neither scale, stand at equal distances.
    ordered = sorted(levels, key=lambda v: (0, v) if isinstance(v, Real) else (1, spell(v)))
    axis = Axis(x, "linear", (-0.3, len(ordered) - 0.7), [spell(level) for level in ordered])
    return axis, {level: float(place) for place, level in enumerate(ordered)}


def _summary(values: list[float], y: str) -> tuple[float, float, float]:
    """The median and the ends of the middle half; or a share and its interval."""
    if not (known := sorted(value for value in values if not math.isnan(value))):
        return math.nan, math.nan, math.nan
    if y == "solved":
        return sum(known) / len(known), *wilson_interval(int(sum(known)), len(known))
    return median(known), known[len(known) // 4], known[-1 - len(known) // 4]


def _floors(
    points: Mapping[tuple[str, str], Mapping[Any, list[Run]]], places: Mapping[Any, float]
) -> list[Guide]:
    floors: dict[str, dict[Any, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for (_, detail), by_level in points.items():
        for level in by_level.keys() & places.keys():
            floors[detail][level] |= {r.trial: r.floor for r in by_level[level] if r.floor > 0}
    guides = []
    for detail, by_trial in floors.items():
        if levels := [level for level in places if by_trial[level]]:
            heights = [median(list(by_trial[level].values())) for level in levels]
            label = f"floor, {detail}" if detail else "floor"
            guides.append(Guide(label, heights, [places[level] for level in levels]))
    return guides


def against(
    groups: Sequence[Group],
    x: str,
    ys: Sequence[str],
    xscale: str | None = None,
    yscale: str | None = None,
) -> Plot | None:
    """A chart for each of the columns `ys` that holds anything."""
    if not (every := [run for group in groups for run in attempted(group.runs)]):
        return None
    shared, points = _points(groups, x)
    if not (levels := {level for own in points.values() for level in own} - {_ACROSS}):
        return None
    (axis, places), charts = _x_axis(x, levels, xscale), []
    for y in ys:
        height, lines = _heights(every, y), []
        for (method, detail), own in points.items():
            level = list(own) == [_ACROSS]
            shown = {at: own.get(at, own.get(_ACROSS)) for at in places if level or at in own}
            found = [_summary(list(map(height, runs or ())), y) for runs in shown.values()]
            middle, low, high = np.array(found).T
            if np.isnan(middle).all():
                continue
            gaps = int(np.isinf(middle).sum())
            remark = f"(failed at {gaps} of {len(middle)})" if gaps else ""
            at = np.array([places[key] for key in shown])
            form: Any = "plain" if level else "points"
            lines.append(Line(method, at, middle, low, high, form, detail, remark))
        if not (heights := [v for line in lines for v in line.y.tolist() if math.isfinite(v)]):
            continue
        higher = y == "solved" or (y == "score" and groups[0].first.maximize)
        lines.sort(key=lambda line: (np.isinf(line.y).sum(), (-1) ** higher * median(list(line.y))))
        wide = min(heights) > 0 and max(heights) >= 10 * min(heights) and y != "solved"
        scale = yscale or ("log" if wide or (y == "error" and max(heights) > 0) else "linear")
        label = groups[0].first.score_name if y == "score" else _DERIVED.get(y, y.replace("_", " "))
        guides = _floors(points, places) if y == "error" else []
        guides += [Guide("floor", [1.0])] if y == "accuracy" else []
        charts.append(Chart(axis, Axis(label, scale), lines, guides, bars=True))
    note = "Points: medians over trials, with a gap where half or more failed. "
    note = "Bars: 95% intervals." if list(ys) == ["solved"] else f"{note}Bars: the middle half."
    note += "".join(f" {name} changes with {x}." for name in _changing_with(groups, x))
    if len(conditions := {group.subtitle for group in groups}) == 1:
        note = f"{conditions.pop()}. {note}"
    return Plot(f"{shared}: against {x}".removeprefix(": "), note, charts) if charts else None
