"""Which figures a set of runs gives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from lrbench.report.charts import against, convergence, curves, diagrams, gallery
from lrbench.report.charts.elements import Plot
from lrbench.results.measures import cost, overall
from lrbench.results.measures.board import Board
from lrbench.results.runs.groups import attempted


@dataclass(frozen=True)
class Drawing:
    """A figure whose content is worked out when it is first asked for.

    Attributes:
        kind: The name of its function in `lrbench.plots`.
        about: The cell or table that it belongs beside, or the name of its family.
    """

    kind: str
    label: str
    about: object
    _make: Callable[[], Plot | None]

    @cached_property
    def plot(self) -> Plot | None:
        return self._make()


def _against(sweep: against.Sweep) -> Plot | None:
    ys = [
        "seconds",
        "iterations",
        "error",
    ]  # where all runs stop at one tolerance, error says least
    if not sweep.cells[0].first.has_error:
        ys = ["score"]
    elif sweep.x == "noise" or any(cell.has_floor for cell in sweep.cells):
        ys = ["error", "accuracy", "seconds", "iterations"]
    return against.against(sweep.cells, sweep.x, ys)


def drawings(
    board: Board, costs: Sequence[str] = tuple(convergence.COSTS), scale: str = "log"
) -> Iterator[Drawing]:
    """Every figure. Convergence is drawn against these `costs`, on this `scale`."""
    runs, stored = board.runs, board.runs.store.pictures()
    for cell, table in zip(board.cells, board.tables("time"), strict=True):
        label, methods = cell.first.problem_label, [row["method"] for row in table.rows]
        if attempted(cell.runs):
            make = partial(convergence.convergence, runs, cell, methods, costs, scale)
            yield Drawing("convergence", label, cell, make)
        if any(run.run_id in stored for run in cell.runs):
            yield Drawing("pictures", label, cell, partial(gallery.gallery, cell, methods, stored))
    for group, table in zip(overall.families(board.cells), board.tables("overall"), strict=True):
        label = table.context["family"]
        yield Drawing("profile", label, table, partial(curves.profile, group, table))
    for table in board.tables("success"):
        label = table.context["problem_label"]
        yield Drawing("success", label, table, partial(curves.success, table))
    thresholds = dict(zip(map(id, board.searches), board.tables("threshold"), strict=True))
    for cell in board.searches:
        table = thresholds[id(cell)]
        label = table.context["problem_label"]
        yield Drawing("success", label, table, partial(curves.searched, runs, cell, table))
    for growth, table in zip(cost.growths(board.cells), board.tables("scaling"), strict=True):
        label = f"{growth.label} against {growth.axis}"
        yield Drawing("scaling", label, table, partial(curves.scaling, growth, table))
    for sweep in against.all_sweeps(board.cells):
        family = sweep.cells[0].first.problem_family
        yield Drawing("against", f"{sweep.x}: {sweep.label}", family, partial(_against, sweep))
    for plane in diagrams.planes(board.pooled_cells):
        family = plane.cells[0].first.problem_family
        yield Drawing("phase_diagram", plane.label, family, partial(diagrams.heat_maps, plane))
    for plane in diagrams.search_planes(board.searches, board.tables("threshold")):
        family, tables = (
            plane.cells[0].first.problem_family,
            [thresholds[id(c)] for c in plane.cells],
        )
        yield Drawing(
            "phase_diagram", plane.label, family, partial(diagrams.frontiers, plane, tables)
        )
