"""Which figures a set of runs gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from lrbench.report import convergence, curves, diagrams, gallery, style
from lrbench.results import cost, overall
from lrbench.results.board import Board
from lrbench.results.cells import attempted
from lrbench.results.timing import cell_table


@dataclass(frozen=True)
class Drawing:
    """A figure that has not been drawn yet.

    Attributes:
        kind: The name of its function in `lrbench.plots`.
        about: The cell or table that it belongs beside.
    """

    kind: str
    label: str
    about: object
    _make: Callable[[], Figure | None]

    def draw(self) -> Figure | None:
        with style.theme():
            return self._make()


def drawings(board: Board) -> Iterator[Drawing]:
    runs, palette = board.runs, style.Palette(board.runs.method_order)
    stored = runs.store.pictures()
    for cell in board.cells:
        label = cell.first.problem_label
        if attempted(cell.runs):
            make = partial(convergence.convergence, runs, cell, palette)
            yield Drawing("convergence", label, cell, make)
        if any(run.run_id in stored for run in cell.runs):
            yield Drawing(
                "pictures",
                label,
                cell,
                partial(gallery.gallery, cell, cell_table(runs, cell), stored),
            )
    for group, table in zip(overall.families(board.cells), board.tables("overall"), strict=True):
        label = table.context["family"]
        yield Drawing("profile", label, table, partial(curves.profile, group, table, palette))
    for table in board.tables("success"):
        label = table.context["problem_label"]
        yield Drawing("success", label, table, partial(curves.success, table, palette))
    thresholds = dict(zip(map(id, board.searches), board.tables("threshold"), strict=True))
    for cell in board.searches:
        table = thresholds[id(cell)]
        label = table.context["problem_label"]
        yield Drawing("success", label, table, partial(curves.searched, runs, cell, table, palette))
    for growth, table in zip(cost.growths(board.cells), board.tables("scaling"), strict=True):
        label = f"{growth.label} against {growth.axis}"
        yield Drawing("scaling", label, table, partial(curves.scaling, growth, palette))
    for plane in diagrams.planes(board.cells):
        yield Drawing("phase_diagram", plane.label, None, partial(diagrams.heat_maps, plane))
    for plane in diagrams.search_planes(board.searches, board.tables("threshold")):
        tables = [thresholds[id(cell)] for cell in plane.cells]
        yield Drawing(
            "phase_diagram", plane.label, None, partial(diagrams.frontiers, plane, tables, palette)
        )
