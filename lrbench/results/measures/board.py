"""All the tables of a set of runs, each made when it is first asked for."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import pandas as pd

from lrbench.errors import InputError, require, suggestion
from lrbench.results.measures import accuracy, cost, counts, overall
from lrbench.results.measures import success as samples
from lrbench.results.measures import time as timing
from lrbench.results.runs.groups import Cell, cells_of
from lrbench.results.runs.loading import Results, Runs, open_runs
from lrbench.results.runs.published import among_published, published_runs
from lrbench.results.table import Table

# Each measure, and what it needs where a set of runs may lack it.
MEASURES = {
    "time": "runs from `lrbench run`",
    "overall": "runs of problems with a truth or a reference",
    "accuracy": "runs of a problem that has a floor, such as -p completion:noise=0.01",
    "counts": "runs from `lrbench run`",
    "success": "a sweep such as -p completion:oversampling=2,3,4",
    "threshold": "runs from `lrbench phase`",
    "cost": "runs from `lrbench run`",
    "scaling": "a sweep such as -p completion:n=200,400,800",
}
_TIMED = ("time", "overall", "cost", "scaling")


@contextmanager
def _without_collection() -> Iterator[None]:
    """The garbage collector would walk every run many times over, and find nothing to free."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Board:
    """The tables of some runs.

    Attributes:
        cells: One for each case, setting and machine, in the order of the `time` tables.
        pooled_cells: The same with all machines together, for the measures that hold no time.
        searches: One for each threshold search, in the order of the `threshold` tables.
        has_published: Whether published runs are among them, so that no times can be compared.
        unpublished: The cases that were left out, since they were not published.
    """

    def __init__(self, runs: Runs, unpublished: Sequence[str] = ()) -> None:
        self.runs, self.unpublished = runs, unpublished
        self.has_published = bool(runs.frame.published.any())
        self._made: dict[str, list[Table]] = {}

    @cached_property
    def cells(self) -> list[Cell]:
        with _without_collection():
            return cells_of(self.runs, pooled=self.has_published)

    @cached_property
    def pooled_cells(self) -> list[Cell]:
        alone = self.has_published or self.runs.frame.machine.nunique() == 1
        return self.cells if alone else cells_of(self.runs, pooled=True)

    @cached_property
    def searches(self) -> list[Cell]:
        return cells_of(self.runs, searches=True, pooled=True)

    def _make(self, measure: str) -> list[Table]:
        require(
            not (self.has_published and measure in _TIMED),
            "times do not carry from the published machine to yours. With --published, give the "
            "measure counts, accuracy, success or threshold.",
        )
        match measure:
            case "time":
                return [timing.cell_table(self.runs, cell) for cell in self.cells]
            case "overall":
                return overall.overall_tables(self.cells)
            case "accuracy":
                return [accuracy.accuracy_table(c) for c in self.pooled_cells if c.has_floor]
            case "counts":
                return [counts.counts_table(cell) for cell in self.pooled_cells]
            case "success":
                return samples.success_tables(self.pooled_cells)
            case "threshold":
                return [samples.threshold_table(self.runs, cell) for cell in self.searches]
            case "cost":
                return [cost.cost_table(cell) for cell in self.cells]
            case "scaling":
                return [cost.scaling_table(growth) for growth in cost.growths(self.cells)]
        raise InputError(f"there is no measure '{measure}'. {suggestion(measure, MEASURES)}")

    def tables(self, measure: str) -> list[Table]:
        if measure not in self._made:
            with _without_collection():
                self._made[measure] = [table for table in self._make(measure) if table.rows]
        return self._made[measure]

    def only(self, measure: str | None) -> list[Table]:
        """One measure's tables, refused if there are none; by default time, or else thresholds."""
        ranking = "counts" if self.has_published else "time"
        measure = measure or (ranking if self.cells else "threshold")
        tables = self.tables(measure)
        require(tables, f"these runs give no {measure} table: it needs {MEASURES[measure]}.")
        return tables

    def usual(self) -> list[Table]:
        """What a reader expects: no pooling of a single case, and costs for a single case only."""
        if self.has_published:
            measures = ["counts", "accuracy", "success", "threshold"]
            return [table for measure in measures for table in self.tables(measure)]
        measures = ["time", "accuracy", "success", "threshold", "scaling"]
        if len(self.pooled_cells) < len(self.cells):  # some case was run on several machines
            measures.insert(1, "counts")
        if len(self.cells) == 1:
            measures.append("cost")
        pooled = [t for t in self.tables("overall") if max(r["cases"] for r in t.rows) > 1]
        return [table for measure in measures for table in self.tables(measure)] + pooled


def board_of(
    results: Results,
    problems: Sequence[str] = (),
    algorithms: Sequence[str] = (),
    tol: float | None = None,
    near: float | None = None,
    *,
    published: bool = False,
) -> Board:
    listed = ([specs] if isinstance(specs, str) else specs for specs in (problems, algorithms))
    unpublished: list[str] = []
    if published:
        sides = open_runs(results), published_runs()
        own, theirs = (side if tol is None else side.at_tolerance(tol) for side in sides)
        runs, unpublished = among_published(own, theirs)
        runs = runs.matching(*listed)
    else:
        runs = open_runs(results).matching(*listed)
        runs = runs if tol is None else runs.at_tolerance(tol)
    return Board(runs if near is None else runs.near_best_within(near), unpublished)


def leaderboard(
    results: Results,
    measure: str | None = None,
    *,
    problems: Sequence[str] = (),
    algorithms: Sequence[str] = (),
    tol: float | None = None,
    near: float | None = None,
    published: bool = False,
) -> pd.DataFrame:
    """One measure's tables, as `lrbench leaderboard --format csv` gives them.

    Args:
        results: A results directory, rows of tables from `run`, `phase` or `load` (which may be
            concatenated), or a list of those.
        measure: `time` (the default), `overall`, `accuracy`, `counts`, `success`, `threshold`,
            `cost` or `scaling`.
        problems: Keep only these, as `NAME` or `NAME:key=v1,v2`; a name may hold `*`.
        algorithms: Likewise.
        tol: An absolute tolerance, looser than the runs had. Runs to a floor take any.
        near: With no truth, the share of the best score that counts as near it; 0.01 by default.
        published: Whether to rank these runs among the published ones, by `counts` unless told.

    Returns:
        A row for each method in each table. Its `warning` says why not to trust a comparison.

    Examples:
        >>> runs = lrbench.run("completion:n=40", "gd", trials=2, out="results")
        >>> leaderboard("results").solved.tolist()
        [2]
    """
    tables = board_of(results, problems, algorithms, tol, near, published=published).only(measure)
    return pd.DataFrame([record for table in tables for record in table.records()])
