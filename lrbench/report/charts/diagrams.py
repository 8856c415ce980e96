"""Phase diagrams: success over two parameters."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lrbench.plugins.parameters import SAMPLE_AXES, spell
from lrbench.report.charts.against import swept_parameters
from lrbench.report.charts.elements import Axis, Chart, Guide, HeatMaps, Line, Plot
from lrbench.results.measures.measure import Ranking
from lrbench.results.runs.groups import Group, sample_axis, sweeps
from lrbench.results.runs.run import attempted, solved_count
from lrbench.support.arrays import Array


class Plane(NamedTuple):
    """Groups that differ in the parameters `x` and `y` alone."""

    groups: list[Group]
    x: str
    y: str

    @property
    def family(self) -> str:
        return self.groups[0].first.problem_family

    @property
    def label(self) -> str:
        free = SAMPLE_AXES if self.x in SAMPLE_AXES else (self.x,)
        return self.groups[0].label_without(*free, self.y)


def _swept(groups: Sequence[Group]) -> list[str]:
    return [name for name in swept_parameters(groups) if name not in SAMPLE_AXES]


def planes(groups: Sequence[Group]) -> Iterator[Plane]:
    """The two-parameter sweeps that fill most of their grid."""
    groups = [group for group in groups if group.first.has_error]
    for across, (y,) in itertools.combinations([SAMPLE_AXES, *((n,) for n in _swept(groups))], 2):
        for sweep in sweeps(groups, across, (y,)):
            x = sample_axis(sweep) if across == SAMPLE_AXES else across[0]
            sweep = [group for group in sweep if group.value_of(x) is not None]
            size = math.prod(len({group.value_of(name) for group in sweep}) for name in (x, y))
            if len(sweep) >= max(4, 0.6 * size) and any(attempted(group.runs) for group in sweep):
                yield Plane(sweep, x, y)


def _levels(groups: Sequence[Group], name: str) -> list[float]:
    return sorted(
        {group.value_of(name) for group in groups}, key=lambda v: (isinstance(v, str), v or 0)
    )


def _dof(group: Group, axis: str) -> float:
    """The degrees of freedom, in the units of a sample axis; NaN if the problem does not say."""
    return 1.0 if axis == "oversampling" else float(group.first.extras.get("dof", math.nan))


def _dof_places(plane: Plane, xs: list[float], ys: list[float]) -> Array:
    """Where it crosses each row of a heat map, whose columns stand at equal distances."""
    dof = {group.value_of(plane.y): _dof(group, plane.x) for group in plane.groups}
    edges = [1.5 * xs[0] - 0.5 * xs[1], *xs, 1.5 * xs[-1] - 0.5 * xs[-2]]
    places = [-0.5, *range(len(xs)), len(xs) - 0.5]
    return np.asarray(np.interp([dof[y] for y in ys], edges, places, np.nan, np.nan))


def heat_maps(plane: Plane) -> Plot:
    """Each method's success rate over a two-parameter sweep."""
    xs, ys = _levels(plane.groups, plane.x), _levels(plane.groups, plane.y)
    rates: dict[str, np.ndarray] = defaultdict(lambda: np.full((len(ys), len(xs)), np.nan))
    for group in plane.groups:
        place = ys.index(group.value_of(plane.y)), xs.index(group.value_of(plane.x))
        for name, runs in group.attempts.items():
            rates[name][place] = solved_count(runs) / len(runs)
    names = sorted(rates, key=lambda name: -np.nanmean(rates[name]))
    note, boundary = f"{plane.groups[0].subtitle}. Success rate.", None
    if plane.x in SAMPLE_AXES:
        note += " The orange line, where it is in range, marks the degrees of freedom."
        boundary = _dof_places(plane, xs, ys)
    x, y = (Axis(name, ticks=list(map(spell, own))) for name, own in ((plane.x, xs), (plane.y, ys)))
    maps = HeatMaps(x, y, {name: rates[name] for name in names}, boundary)
    return Plot(f"{plane.label}: phase diagram", note, heat_maps=maps)


def search_planes(searches: Sequence[Group]) -> Iterator[Plane]:
    """The threshold searches that differ in one other parameter."""
    for axis in dict.fromkeys(group.first.search_range["axis"] for group in searches):
        along = [group for group in searches if group.first.search_range["axis"] == axis]
        free = along[0].first.search_axes
        for y in (name for name in swept_parameters(along) if name not in free):
            yield from (Plane(sweep, axis, y) for sweep in sweeps(along, (y,), ignoring=free))


def frontiers(plane: Plane, thresholds: Sequence[Ranking]) -> Plot:
    """Each method's 50% point against a second parameter."""
    ys, points = _levels(plane.groups, plane.y), defaultdict(list)
    places = {y: float(place) for place, y in enumerate(ys)}
    across = Axis(plane.y, limits=(-0.3, len(ys) - 0.7), ticks=list(map(spell, ys)))
    if all(type(y) in (int, float) for y in ys) and not ys[-1] > 20 * (ys[0] or ys[1]):
        places, across = {y: y for y in ys}, Axis(plane.y)
    elif all(type(y) in (int, float) and y > 0 for y in ys):
        places, across = {y: y for y in ys}, Axis(plane.y, "log")
    thresholds = [table for table in thresholds if table.groups[0] in plane.groups]
    for table in thresholds:
        (group,) = table.groups
        for row in table.rows:
            point = row["at_50"], row["at_50_low"], row["at_50_high"]
            points[row["method"]].append((places[group.value_of(plane.y)], *point))
    lines = [Line(name, *np.array(sorted(own), float).T) for name, own in points.items()]
    dof = sorted((places[group.value_of(plane.y)], _dof(group, plane.x)) for group in plane.groups)
    at, heights = zip(*dof, strict=True)
    known = plane.x in SAMPLE_AXES and np.isfinite(heights).any()
    guides = [Guide("degrees of freedom", heights, at)] if known else []
    note = f"{plane.groups[0].subtitle}. The {plane.x} at which half of the runs succeed, with "
    note += "95% intervals; no point where a method never or always did."
    sides = {row.get("succeeds") for table in thresholds for row in table.rows}
    if plane.x not in SAMPLE_AXES and len(sides := sides & {"above", "below"}) == 1:
        note += f" A method succeeds {sides.pop()} its line."
    scale = "linear" if plane.x in ("outliers", "rank") else "log"
    chart = Chart(across, Axis(plane.x, scale), lines, guides, bars=True)
    return Plot(f"{plane.label}: phase diagram", note, [chart])
