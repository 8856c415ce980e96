"""A column of the runs table against a swept parameter or option."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lrbench.errors import require, suggestion
from lrbench.plugins.parameters import spell
from lrbench.report.charts.elements import Axis, Chart, Guide, Line, Plot
from lrbench.report.charts.labels import differences
from lrbench.results.measures.accuracy import accuracy_of
from lrbench.results.runs.groups import SAMPLE_AXES, Cell, Run, attempted, is_broken
from lrbench.results.statistics import median, wilson_interval
from lrbench.results.store.outcome import FIGURES
from lrbench.results.stores import STRIDE

DERIVED = {"solved": "share solved", "accuracy": "error ÷ floor"}
_TO_TARGET = ("seconds", "iterations", "applications", "cpu_seconds")


def column_of(runs: Sequence[Run], name: str, table: pd.DataFrame | None) -> dict[int, Any]:
    """Run → its figure, parameter, fact or metric; or its entry in a column that the user added."""
    if name in runs[0]._fields:
        return {run.run_id: getattr(run, name) for run in runs}
    if table is not None and name in table:
        folders = table.get("results_directory", [runs[0].results_directory] * len(table))
        own = dict(zip(zip(folders, table.run_id, strict=True), table[name].tolist(), strict=True))
        return {r.run_id: own.get((r.results_directory, r.run_id % STRIDE)) for r in runs}
    if name in DERIVED:
        figure = accuracy_of if name == "accuracy" else lambda run: run.status == "solved"
        return {run.run_id: figure(run) for run in runs}
    known = {key for run in runs for key in (*run.parameters, *run.extras)}
    hint = suggestion(name, [*FIGURES, *DERIVED, *sorted(known)])
    require(name in known, f"these runs have no column or swept option '{name}'. {hint}")
    given = {run.run_id: run.parameters.get(name) for run in runs}
    return {
        r.run_id: r.extras.get(name) if given[r.run_id] is None else given[r.run_id] for r in runs
    }


def figures_of(runs: Sequence[Run], y: str, table: pd.DataFrame | None) -> dict[int, float]:
    """Run → its figure. A failure is as bad as can be where the figure is a cost or an error."""
    column = column_of(runs, y, table)
    numeric = all(isinstance(value, Real) or pd.isna(value) for value in column.values())
    require(numeric, f"the column '{y}' does not hold numbers. Try error, seconds or solved.")
    values = {run: math.nan if pd.isna(value) else float(value) for run, value in column.items()}
    counting = {run.algorithm for run in runs if not math.isnan(values[run.run_id])}
    for run in (run for run in runs if y != "applications" or run.algorithm in counting):
        if y in _TO_TARGET and run.has_error and run.status != "solved":
            values[run.run_id] = math.inf
        elif y in (*_TO_TARGET, "error", "score") and is_broken(run):
            values[run.run_id] = -math.inf if y == "score" and run.maximize else math.inf
    return values


_ACROSS = object()  # the x of a method that lacks the swept option: it is drawn level


class Sweep(NamedTuple):
    """Cells over which the parameter or option `x` varies."""

    cells: list[Cell]
    x: str
    label: str


def _options(run: Run) -> dict[str, Any]:
    return dict(json.loads(run.options))


def swept_parameters(cells: Sequence[Cell]) -> list[str]:
    """The parameters that take several values in some problem."""
    values = defaultdict(set)
    for cell in cells:
        for name, value in cell.first.parameters.items():
            values[name, cell.first.problem].add(value)
    return list(dict.fromkeys(name for (name, _), seen in values.items() if len(seen) > 1))


def swept_options(cells: Sequence[Cell]) -> list[str]:
    """The options that the user, and not the tuner, gave several values for some algorithm."""
    values = defaultdict(set)
    for first in (runs[0] for cell in cells for runs in cell.entries.values()):
        for name, value in () if first.tuned else _options(first).items():
            values[name, first.algorithm, first.algorithm_revision].add(value)
    return list(dict.fromkeys(key[0] for key, seen in values.items() if len(seen) > 1))


def _conditions(cell: Cell, x: str) -> list[str]:
    """Those that put runs on different lines. Names tell of tuning, and targets follow noise."""
    parts = [part for part in cell.conditions.split(", ") if not part.endswith("tuned")]
    return [f"tol {cell.first.tol:g}", *parts[1:]] if x == "noise" else parts


def all_sweeps(cells: Sequence[Cell]) -> Iterator[Sweep]:
    cells = [cell for cell in cells if attempted(cell.runs)]
    for x in swept_parameters(cells):
        groups = defaultdict(list)
        for cell in cells:
            groups[cell.label_without(x), *_conditions(cell, x)].append(cell)
        for (label, *_), group in groups.items():
            if x in swept_parameters(group):
                yield Sweep(group, x, label)
    for cell in cells:
        for x in swept_options([cell]):
            yield Sweep([cell], x, cell.first.problem_label)


def _in_step(cells: Sequence[Cell], x: str) -> list[str]:
    """The other parameters that change whenever the parameter `x` does, and only then."""
    if x not in (swept := swept_parameters(cells)):
        return []
    levels = [cell.first.parameters.get(x) for cell in cells]
    others = {name: [cell.first.parameters.get(name) for cell in cells] for name in swept}
    return [
        name
        for name, own in others.items()
        if name != x and len(set(levels)) == len(set(own)) == len({*zip(levels, own, strict=True)})
    ]


def _points(
    cells: Sequence[Cell], x: str, table: pd.DataFrame | None
) -> tuple[str, dict[tuple[str, str], dict[Any, list[Run]]]]:
    """What all lines share; and (method, detail) → x → runs. Only like runs share a point."""
    parameters, options = swept_parameters(cells), swept_options(cells)
    option = x in options and x not in parameters
    every = [run for cell in cells for run in attempted(cell.runs)]
    column = column_of(every, x, table) if x not in parameters + options else {}
    swept = ", ".join(parameters + options)
    require(
        x in parameters + options or len(set(map(str, column.values()))) > 1,
        f"'{x}' does not vary in these runs. "
        + (f"They sweep {swept}." if swept else "Run a sweep, such as completion:noise=0.01,0.1."),
    )
    if option or x in parameters:
        free = [] if option else [x, *_in_step(cells, x)]
    else:  # a fact, such as m, that follows from what was swept
        free = list(SAMPLE_AXES) if x in SAMPLE_AXES else parameters if len(parameters) == 1 else []
    shared, details = differences(cells, free, [_conditions(cell, x) for cell in cells])
    points: dict[tuple[str, str], dict[Any, list[Run]]] = defaultdict(lambda: defaultdict(list))
    for cell, detail in zip(cells, details, strict=True):
        for name, own in cell.entries.items():
            if not (runs := attempted(own)):
                continue
            if option:
                name = re.sub(rf":{re.escape(x)}=(?:(?!@\w{{6}}| \(tuned\))[^:])*", "", name)
                at = _ACROSS if runs[0].tuned else _options(runs[0]).get(x, _ACROSS)
            elif x in parameters:
                if x not in cell.first.parameters:
                    continue
                at = cell.value_of(x)
            elif not (seen := [column[r.run_id] for r in runs if pd.notna(column[r.run_id])]):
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
    cells: Sequence[Cell],
    x: str,
    ys: Sequence[str],
    table: pd.DataFrame | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
) -> Plot | None:
    """A chart for each of the columns `ys` that holds anything. `table` may add columns."""
    if not (every := [run for cell in cells for run in attempted(cell.runs)]):
        return None
    shared, points = _points(cells, x, table)
    if not (levels := {level for own in points.values() for level in own} - {_ACROSS}):
        return None
    (axis, places), charts = _x_axis(x, levels, xscale), []
    for y in ys:
        values, lines = figures_of(every, y, table), []
        for (method, detail), own in points.items():
            level = list(own) == [_ACROSS]
            shown = {at: own.get(at, own.get(_ACROSS)) for at in places if level or at in own}
            found = [_summary([values[r.run_id] for r in runs or ()], y) for runs in shown.values()]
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
        higher = y == "solved" or (y == "score" and cells[0].first.maximize)
        lines.sort(key=lambda line: (np.isinf(line.y).sum(), (-1) ** higher * median(list(line.y))))
        wide = min(heights) > 0 and max(heights) >= 10 * min(heights) and y != "solved"
        scale = yscale or ("log" if wide or (y == "error" and max(heights) > 0) else "linear")
        label = cells[0].first.score_name if y == "score" else DERIVED.get(y, y.replace("_", " "))
        guides = _floors(points, places) if y == "error" else []
        guides += [Guide("floor", [1.0])] if y == "accuracy" else []
        charts.append(Chart(axis, Axis(label, scale), lines, guides, bars=True))
    note = "Points: medians over trials, with a gap where half or more failed. "
    note = "Bars: 95% intervals." if list(ys) == ["solved"] else f"{note}Bars: the middle half."
    note += "".join(f" {name} changes with {x}." for name in _in_step(cells, x))
    if len(conditions := {cell.conditions for cell in cells}) == 1:
        note = f"{conditions.pop()}. {note}"
    return Plot(f"{shared}: against {x}".removeprefix(": "), note, charts) if charts else None
