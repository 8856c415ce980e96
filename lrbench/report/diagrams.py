"""Phase diagrams: success over two parameters."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lrbench.report import style
from lrbench.results.cells import SAMPLE_AXES, Cell, attempted, sample_axis, solved_count, sweeps
from lrbench.results.tables import Table
from lrbench.settings import spell

_ACROSS = 4  # panels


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
    """The parameters, other than the sample count, that take several values in some problem."""
    values = defaultdict(set)
    for cell in cells:
        for name, value in cell.first.parameters.items():
            values[name, cell.first.problem].add(value)
    swept = (name for (name, _), seen in values.items() if len(seen) > 1)
    return [name for name in dict.fromkeys(swept) if name not in SAMPLE_AXES]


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


def _dof_line(axes: Axes, plane: Plane, xs: list[float], ys: list[float]) -> None:
    """Draw it across the heat map, whose columns stand at equal distances."""
    dof = {cell.value_of(plane.y): _dof(cell, plane.x) for cell in plane.cells}
    edges = [1.5 * xs[0] - 0.5 * xs[1], *xs, 1.5 * xs[-1] - 0.5 * xs[-2]]
    places = np.interp(
        [dof[y] for y in ys], edges, [0, *(np.arange(len(xs)) + 0.5), len(xs)], np.nan, np.nan
    )
    heights = np.repeat(np.arange(len(ys) + 1), 2)[1:-1]
    axes.plot(np.repeat(places, 2), heights, color="#D55E00", linewidth=1.8)


def heat_maps(plane: Plane) -> Figure:
    """Each method's success rate over a two-parameter sweep."""
    xs, ys = _levels(plane.cells, plane.x), _levels(plane.cells, plane.y)
    rates: dict[str, np.ndarray] = defaultdict(lambda: np.full((len(ys), len(xs)), np.nan))
    for cell in plane.cells:
        for name, every in cell.entries.items():
            if runs := attempted(every):
                place = ys.index(cell.value_of(plane.y)), xs.index(cell.value_of(plane.x))
                rates[name][place] = solved_count(runs) / len(runs)
    names = sorted(rates, key=lambda name: -np.nanmean(rates[name]))
    columns, sampled = min(len(names), _ACROSS), plane.x in SAMPLE_AXES
    note = f"{plane.cells[0].conditions}. Success rate."
    if sampled:
        note += " The orange line, where it is in range, marks the degrees of freedom."
    figure, grid = style.canvas(
        f"{plane.label}: phase diagram",
        note,
        math.ceil(len(names) / columns),
        columns,
        panel=(2.4, 2.1),
        right=1.0,
        gaps=(0.55, 0.85),
        share=False,
    )
    panels = [axes for row in grid for axes in row]
    for axes, name in zip(panels, names, strict=False):
        sns.heatmap(
            rates[name],
            ax=axes,
            vmin=0,
            vmax=1,
            cmap="cividis",
            cbar=False,
            annot=max(len(xs), len(ys)) <= 7,
            fmt=".0%",
            annot_kws={"size": 7},
            xticklabels=False,
            yticklabels=False,
        )
        for axis, levels in ((axes.xaxis, xs), (axes.yaxis, ys)):
            shown = range(0, len(levels), math.ceil(len(levels) / 7))
            labels = [style.literal(spell(levels[i])) for i in shown]
            axis.set_ticks([i + 0.5 for i in shown], labels, size=7)
        axes.set(xlabel=plane.x, ylabel=plane.y, ylim=(0, len(ys)))
        axes.set_title(style.literal(name, 34), size=9)
        if sampled:
            _dof_line(axes, plane, xs, ys)
    for axes in panels[len(names) :]:
        axes.set_visible(False)
    bar = grid[0][-1].inset_axes((1.06, 0, 0.06, 1))
    figure.colorbar(panels[0].collections[0], cax=bar, label="success rate")
    return figure


def search_planes(searches: Sequence[Cell], tables: Sequence[Table]) -> Iterator[Plane]:
    """The threshold searches that differ in one other parameter."""
    axis_of = {
        id(cell): table.rows[0]["axis"] for cell, table in zip(searches, tables, strict=True)
    }
    for axis, y in itertools.product(SAMPLE_AXES, _swept(searches)):
        along = [cell for cell in searches if axis_of[id(cell)] == axis]
        for group in sweeps(along, (y,), ignoring=SAMPLE_AXES):
            yield Plane(group, axis, y)


def frontiers(plane: Plane, tables: Sequence[Table], palette: style.Palette) -> Figure:
    """Each method's 50% point against a second parameter. `tables` are the plane's cells'."""
    ys, points = _levels(plane.cells, plane.y), defaultdict(list)
    for cell, table in zip(plane.cells, tables, strict=True):
        for row in table.rows:
            figures = row["at_50"], row["at_50_low"], row["at_50_high"]
            points[row["method"]].append((ys.index(cell.value_of(plane.y)), *figures))
    groups = style.in_panels(list(points))
    note = (
        f"{plane.cells[0].conditions}. The {plane.x} at which half of the runs succeed, with 95% "
    )
    note += "intervals; no point where a method never or always did. Grey: the degrees of freedom."
    figure, grid = style.canvas(
        f"{plane.label}: phase diagram", note, len(groups), 1, panel=(4.6, 2.6)
    )
    dof = sorted((ys.index(cell.value_of(plane.y)), _dof(cell, plane.x)) for cell in plane.cells)
    for (axes,), names in zip(grid, groups, strict=True):
        axes.plot(*zip(*dof, strict=True), color=".5", linewidth=2.5, alpha=0.7)
        for place, name in enumerate(names):
            x, middle, low, high = np.array(sorted(points[name])).T
            x = x + 0.025 * (place - (len(names) - 1) / 2)
            axes.vlines(
                x,
                low,
                np.where(np.isinf(high), middle, high),
                color=palette(name)["color"],
                alpha=0.5,
            )
            axes.plot(x, middle, **palette(name))
        axes.set(ylabel=plane.x, yscale="log")
        style.legend(axes, names, palette)
    style.log_ticks(grid[-1][0].yaxis)
    grid[-1][0].set_xticks(range(len(ys)), [style.literal(spell(y)) for y in ys])
    grid[-1][0].set_xlabel(plane.y)
    return figure
