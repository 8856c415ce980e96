"""Phase diagrams: success over two parameters."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lrbench.plugins.parameters import spell
from lrbench.report.charts.against import swept_parameters
from lrbench.report.charts.elements import Axis, Chart, Guide, HeatMaps, Line, Plot
from lrbench.results.runs.groups import (
    SAMPLE_AXES,
    Cell,
    attempted,
    sample_axis,
    solved_count,
    sweeps,
)
from lrbench.results.table import Table
from lrbench.support.arrays import Array


class Plane(NamedTuple):
    """Cells that differ in the parameters `x` and `y` alone."""

    cells: list[Cell]
    x: str
    y: str

    @property
    def label(self) -> str:
        free = SAMPLE_AXES if self.x in SAMPLE_AXES else (self.x,)
        return self.cells[0].label_without(*free, self.y)


def _swept(cells: Sequence[Cell]) -> list[str]:
    return [name for name in swept_parameters(cells) if name not in SAMPLE_AXES]


def planes(cells: Sequence[Cell]) -> Iterator[Plane]:
    """The two-parameter sweeps that fill most of their grid."""
    cells = [cell for cell in cells if cell.first.has_error]
    for across, (y,) in itertools.combinations([SAMPLE_AXES, *((n,) for n in _swept(cells))], 2):
        for group in sweeps(cells, across, (y,)):
            x = sample_axis(group) if across == SAMPLE_AXES else across[0]
            group = [cell for cell in group if cell.value_of(x) is not None]
            size = math.prod(len({cell.value_of(name) for cell in group}) for name in (x, y))
            if len(group) >= max(4, 0.6 * size) and any(attempted(cell.runs) for cell in group):
                yield Plane(group, x, y)


def _levels(cells: Sequence[Cell], name: str) -> list[float]:
    return sorted(
        {cell.value_of(name) for cell in cells}, key=lambda v: (isinstance(v, str), v or 0)
    )


def _dof(cell: Cell, axis: str) -> float:
    """The degrees of freedom, in the units of a sample axis; NaN if the problem does not say."""
    return 1.0 if axis == "oversampling" else float(cell.first.extras.get("dof", math.nan))


def _dof_places(plane: Plane, xs: list[float], ys: list[float]) -> Array:
    """Where it crosses each row of a heat map, whose columns stand at equal distances."""
    dof = {cell.value_of(plane.y): _dof(cell, plane.x) for cell in plane.cells}
    edges = [1.5 * xs[0] - 0.5 * xs[1], *xs, 1.5 * xs[-1] - 0.5 * xs[-2]]
    places = [-0.5, *range(len(xs)), len(xs) - 0.5]
    return np.asarray(np.interp([dof[y] for y in ys], edges, places, np.nan, np.nan))


def heat_maps(plane: Plane) -> Plot:
    """Each method's success rate over a two-parameter sweep."""
    xs, ys = _levels(plane.cells, plane.x), _levels(plane.cells, plane.y)
    rates: dict[str, np.ndarray] = defaultdict(lambda: np.full((len(ys), len(xs)), np.nan))
    for cell in plane.cells:
        for name, every in cell.entries.items():
            if runs := attempted(every):
                place = ys.index(cell.value_of(plane.y)), xs.index(cell.value_of(plane.x))
                rates[name][place] = solved_count(runs) / len(runs)
    names = sorted(rates, key=lambda name: -np.nanmean(rates[name]))
    note, boundary = f"{plane.cells[0].conditions}. Success rate.", None
    if plane.x in SAMPLE_AXES:
        note += " The orange line, where it is in range, marks the degrees of freedom."
        boundary = _dof_places(plane, xs, ys)
    x, y = (Axis(name, ticks=list(map(spell, own))) for name, own in ((plane.x, xs), (plane.y, ys)))
    maps = HeatMaps(x, y, {name: rates[name] for name in names}, boundary)
    return Plot(f"{plane.label}: phase diagram", note, heat_maps=maps)


def search_planes(searches: Sequence[Cell], tables: Sequence[Table]) -> Iterator[Plane]:
    """The threshold searches that differ in one other parameter."""
    axis_of = {
        id(cell): table.rows[0]["axis"] for cell, table in zip(searches, tables, strict=True)
    }
    for axis, y in itertools.product(SAMPLE_AXES, _swept(searches)):
        along = [cell for cell in searches if axis_of[id(cell)] == axis]
        for group in sweeps(along, (y,), ignoring=SAMPLE_AXES):
            yield Plane(group, axis, y)


def frontiers(plane: Plane, tables: Sequence[Table]) -> Plot:
    """Each method's 50% point against a second parameter. `tables` are the plane's cells'."""
    ys, points = _levels(plane.cells, plane.y), defaultdict(list)
    for cell, table in zip(plane.cells, tables, strict=True):
        for row in table.rows:
            figures = row["at_50"], row["at_50_low"], row["at_50_high"]
            points[row["method"]].append((ys.index(cell.value_of(plane.y)), *figures))
    lines = [Line(name, *np.array(sorted(own), float).T) for name, own in points.items()]
    dof = sorted((ys.index(cell.value_of(plane.y)), _dof(cell, plane.x)) for cell in plane.cells)
    places, heights = zip(*dof, strict=True)
    guides = [Guide("degrees of freedom", heights, places)] if np.isfinite(heights).any() else []
    across = Axis(plane.y, limits=(-0.3, len(ys) - 0.7), ticks=list(map(spell, ys)))
    note = f"{plane.cells[0].conditions}. The {plane.x} at which half of the runs succeed, with "
    note += "95% intervals; no point where a method never or always did."
    chart = Chart(across, Axis(plane.x, "log"), lines, guides, bars=True)
    return Plot(f"{plane.label}: phase diagram", note, [chart])
