"""Cost per iteration, and how it grows with size."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lrbench.results import table as tables
from lrbench.results.measures.notes import rank_note, timing_warnings
from lrbench.results.measures.rows import identity_of
from lrbench.results.runs.groups import SAMPLE_AXES, Cell, Run, attempted, sweeps
from lrbench.results.statistics import median, power_law
from lrbench.results.table import METHOD, Column, Row, Table

_COST_LEGEND = (
    "Medians over all trials, solved or not. Per iteration: steady state, without the start and "
    "the first iteration. Applications: passes over the measurements; blank where a method does "
    "not count them. Memory: the peak above what the instance holds. Judging leaves the caches "
    "cold, which can add up to half to an iteration of under a millisecond."
)
_SCALING_LEGEND = (
    "The exponent p of seconds per iteration ∝ sizeᵖ, by least squares on logarithms over all "
    "trials, with its 95% interval. Fixed overheads lower it at small sizes."
)
_FIGURES = {
    "seconds_per_iteration": ("per iter", tables.duration, 0),
    "start_seconds": ("start", tables.duration, 0),
    "applications_per_iteration": ("applications/iter", tables.number, 0),
    "applications": ("in all", tables.count, 1),
    "peak_memory": ("memory", tables.megabytes, 0),
    "cpu_seconds": ("CPU time", tables.duration, 2),
}


def cost_table(cell: Cell) -> Table:
    rows = [
        identity_of(name, runs) | {k: median([getattr(r, k) for r in runs]) for k in _FIGURES}
        for name, every in cell.entries.items()
        if (runs := attempted(every))
    ]
    rows.sort(key=lambda r: (math.isnan(r["seconds_per_iteration"]), r["seconds_per_iteration"]))
    columns = [METHOD, *(Column(key, *how) for key, how in _FIGURES.items())]
    title = f"{cell.first.problem_label}: cost"
    notes = rank_note(cell.runs) + timing_warnings(cell.runs)
    return Table("cost", title, cell.conditions, columns, rows, cell.context, notes, _COST_LEGEND)


class Growth(NamedTuple):
    """A sweep over one size: for each method, its (size, run) pairs."""

    label: str
    axis: str
    cell: Cell
    points: dict[str, list[tuple[float, Run]]]


def growths(cells: Sequence[Cell]) -> Iterator[Growth]:
    for names in (("n",), SAMPLE_AXES, ("rank",)):
        for group in sweeps(cells, names):
            known = (name for name in names if all(cell.value_of(name) for cell in group))
            if (axis := next(known, None)) is None:
                continue
            points: dict[str, list[tuple[float, Run]]] = defaultdict(list)
            for cell in group:
                for name, runs in cell.entries.items():
                    size = cell.value_of(axis)
                    points[name] += [(size, run) for run in runs if run.seconds_per_iteration > 0]
            spread = {n: own for n, own in points.items() if len({size for size, _ in own}) > 1}
            if spread:
                yield Growth(group[0].label_without(*names), axis, group[0], spread)


def scaling_table(growth: Growth) -> Table:
    rows: list[Row] = []
    for name, points in growth.points.items():
        sizes, runs = zip(*points, strict=True)
        exponent, (low, high) = power_law(sizes, [run.seconds_per_iteration for run in runs])
        figures = {"axis": growth.axis, "exponent": exponent}
        figures |= {"exponent_low": low, "exponent_high": high, "sizes": len(set(sizes))}
        for end, size in (("smallest", min(sizes)), ("largest", max(sizes))):
            cost = median([run.seconds_per_iteration for s, run in points if s == size])
            figures |= {end: size, f"{end}_seconds_per_iteration": cost}
        rows.append(identity_of(name, runs) | figures)
    rows.sort(key=lambda row: (-row["largest"], row["largest_seconds_per_iteration"]))
    columns = [
        METHOD,
        Column("exponent", "exponent", lambda value: f"{value:.2f}"),
        Column(
            "exponent_low",
            "95% interval",
            lambda row: f"{row['exponent_low']:.2f} to {row['exponent_high']:.2f}".replace(
                "nan to nan", ""
            ),
            whole_row=True,
        ),
        Column(
            "largest", growth.axis, lambda r: f"{r['smallest']:g}–{r['largest']:g}", whole_row=True
        ),
        Column(
            "largest_seconds_per_iteration",
            "per iter",
            lambda r: " – ".join(
                tables.duration(r[f"{end}_seconds_per_iteration"])
                for end in ("smallest", "largest")
            ),
            optional=1,
            whole_row=True,
        ),
    ]
    title = f"{growth.label}: cost against {growth.axis}"
    context = growth.cell.context | {"problem_label": growth.label}
    conditions = growth.cell.conditions
    every = [run for points in growth.points.values() for _, run in points]
    notes = rank_note(every) + timing_warnings(every)
    return Table("scaling", title, conditions, columns, rows, context, notes, _SCALING_LEGEND)
