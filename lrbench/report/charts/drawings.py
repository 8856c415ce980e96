"""Which figures a set of runs gives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from lrbench.report.charts import against, convergence, curves, diagrams, gallery
from lrbench.report.charts.elements import PER_PANEL, Plot
from lrbench.results.measures.board import Board
from lrbench.results.measures.measure import Ranking
from lrbench.results.runs.run import attempted

# A table's measure → the kind of figure that goes beside it, and how that is made.
_BESIDE: dict[str, tuple[str, Callable[[Ranking], Plot | None]]] = {
    "anytime": ("anytime", curves.targets_met),
    "overall": ("profile", curves.profile),
    "success": ("success", curves.success),
    "threshold": ("success", curves.searched),
    "scaling": ("scaling", curves.scaling),
}


@dataclass(frozen=True, eq=False)
class Drawing:
    """A figure whose content is worked out when it is first asked for.

    Attributes:
        kind: The name of its function in `lrbench.plots`.
        about: The table that it belongs beside, or the name of its family.
    """

    kind: str
    label: str
    about: Ranking | str
    _make: Callable[[], Plot | None]

    @cached_property
    def plot(self) -> Plot | None:
        return self._make()


def _against(sweep: against.Sweep) -> Plot | None:
    ys = ["seconds", "iterations", "error"]  # error says least where all runs stop at a tolerance
    if not sweep.groups[0].first.has_error:
        ys = ["score"]
    elif sweep.x == "noise" or any(group.has_floor for group in sweep.groups):
        ys = ["error", "accuracy", "seconds", "iterations"]
    return against.against(sweep.groups, sweep.x, ys)


def headline(table: Ranking) -> Drawing:
    """The figure of a table's first rows: that which goes beside it, or their convergence."""
    leaders = table.methods[:PER_PANEL]
    make: Callable[[], Plot | None]
    make = partial(convergence.convergence, table.groups[0], leaders, ["seconds"])
    if table.measure in _BESIDE:
        rows = [row for row in table.rows if row["method"] in leaders]
        make = partial(_BESIDE[table.measure][1], replace(table, rows=rows))
    return Drawing("headline", table.family, table, make)


def drawings(
    board: Board,
    costs: Sequence[str] = tuple(convergence.COSTS),
    scale: str = "log",
    only: str | None = None,
) -> Iterator[Drawing]:
    """Every figure, or at least those of the kind `only`. `costs` and `scale` are convergence's."""
    make: Callable[[], Plot | None]
    for table in board.tables("time"):
        (group,) = table.groups
        if attempted(group.runs):
            make = partial(convergence.convergence, group, table.methods, costs, scale)
            yield Drawing("convergence", group.label, table, make)
        if any(run.store and run.store.pictures(run.run_id) for run in group.runs if not run.trial):
            make = partial(gallery.gallery, group, table.methods)
            yield Drawing("pictures", group.label, table, make)
    for measure, (kind, draw) in _BESIDE.items():
        for table in board.tables(measure) if only in (None, kind) else ():
            label = table.context.get("problem_label", table.family)
            label += f" against {table.rows[0]['axis']}" if kind == "scaling" else ""
            yield Drawing(kind, label, table, partial(draw, table))
    for sweep in against.all_sweeps(board.groups):
        family = sweep.groups[0].first.problem_family
        yield Drawing("against", f"{sweep.x}: {sweep.label}", family, partial(_against, sweep))
    for plane in diagrams.planes(board.pooled_groups):
        yield Drawing(
            "phase_diagram", plane.label, plane.family, partial(diagrams.heat_maps, plane)
        )
    for plane in diagrams.search_planes(board.searches):
        make = partial(diagrams.frontiers, plane, board.tables("threshold"))
        yield Drawing("phase_diagram", plane.label, plane.family, make)
