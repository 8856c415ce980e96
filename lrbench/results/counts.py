"""The ranking of one case by what carries across machines: successes, and operator applications."""

import math
from collections.abc import Sequence

from lrbench.results import tables
from lrbench.results.accuracy import accuracy_of
from lrbench.results.cells import Cell, Run, attempted, solved_count
from lrbench.results.notes import count_warnings, notes_on
from lrbench.results.rows import identity_of
from lrbench.results.runs import Runs
from lrbench.results.statistics import median, wilson_interval
from lrbench.results.tables import METHOD, SOLVED, Column, Row, Table, rounded

_LEGEND = (
    "By share solved, with Wilson's 95% interval, then by the median number of operator "
    "applications up to the target, in which a failure counts as infinite. A method that does not "
    "count them has a blank, and follows its equals. Applications leave out all other work, and "
    "iterations differ in cost, so neither is a time."
)


def applications_to_target(runs: Runs, run: Run) -> float:
    """The operator applications that a run needed: infinite if it failed, NaN if not counted."""
    if run.status != "solved":
        return math.inf
    if run.to_floor and not math.isnan(run.applications):  # it went on after it got there
        trace = runs.trace(run.run_id)
        if len(there := trace[trace[:, 0] >= run.iterations]):
            return float(there[0, 4])
    return float(run.applications)


def _row(runs: Runs, name: str, every: Sequence[Run], *, has_floor: bool) -> Row:
    own = attempted(every)
    solved, needed = solved_count(own), [applications_to_target(runs, run) for run in own]
    low, high = wilson_interval(solved, len(own)) if own else (math.nan, math.nan)
    return identity_of(name, every) | {
        "solved": solved,
        "trials": len(own),
        "rate": solved / len(own) if own else math.nan,
        "rate_low": low,
        "rate_high": high,
        "applications": math.nan if any(map(math.isnan, needed)) else median(needed),
        "iterations": median([r.iterations if r.status == "solved" else math.inf for r in own]),
        "accuracy": median([accuracy_of(run) for run in own]) if has_floor else math.nan,
    }


def counts_table(runs: Runs, cell: Cell) -> Table:
    has_floor = cell.has_floor
    rows = [_row(runs, name, own, has_floor=has_floor) for name, own in cell.entries.items()]
    rows.sort(
        key=lambda row: (
            rounded(-row["rate"], 6),
            rounded(row["applications"], 6),
            rounded(row["accuracy"], 3),
        )
    )
    columns = [
        METHOD,
        SOLVED,
        Column("rate_low", "95% interval", tables.rate_range, optional=2, whole_row=True),
        Column("applications", "applications", tables.count),
        Column("iterations", "iters", tables.count, optional=1),
        Column("accuracy", "error ÷ floor", tables.number),
    ]
    title, notes = f"{cell.first.problem_label}: counts", notes_on(cell) + count_warnings(cell.runs)
    return Table("counts", title, cell.conditions, columns, rows, cell.context, notes, _LEGEND)
