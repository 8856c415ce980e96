"""The ranking of one case by what carries across machines: successes, and operator applications."""

import math
from collections.abc import Callable, Sequence

from lrbench.results import table as tables
from lrbench.results.measures.accuracy import accuracy_of
from lrbench.results.measures.notes import count_warnings, notes_on
from lrbench.results.measures.rows import identity_of, last_figure
from lrbench.results.measures.time import score_column
from lrbench.results.runs.groups import Cell, Run, attempted, solved_count
from lrbench.results.statistics import median, wilson_interval
from lrbench.results.table import METHOD, SOLVED, Column, Row, Table, rounded

_LEGEND = (
    "By share solved, with Wilson's 95% interval, then by the median number of operator "
    "applications up to the target, in which a failure counts as infinite. A method that does not "
    "count them has a blank, and follows its equals. Applications leave out all other work, and "
    "iterations differ in cost, so neither is a time."
)


def applications_to_target(run: Run) -> float:
    """The operator applications that a run needed: infinite if it failed, NaN if not counted."""
    return float(run.applications) if run.status == "solved" else math.inf


def _row(name: str, every: Sequence[Run], *, has_floor: bool) -> Row:
    own = attempted(every)
    solved, needed = solved_count(own), [applications_to_target(run) for run in own]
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


def _standing(row: Row) -> tuple[float, ...]:
    return rounded(-row["rate"], 6), rounded(row["applications"], 6), rounded(row["accuracy"], 3)


def _placed(rows: list[Row], standing: Callable[[Row], tuple[float, ...]]) -> list[Row]:
    """The rows in order, each with its `place`, which equals share."""
    rows = sorted(rows, key=standing)
    places: dict[tuple[float, ...], int] = {}
    return [row | {"place": places.setdefault(standing(row), i)} for i, row in enumerate(rows, 1)]


def _by_score(cell: Cell) -> Table:
    sign, rows = -1 if cell.first.maximize else 1, []
    for name, every in cell.entries.items():
        own = attempted(every)
        figures = {"trials": len(own), "score": last_figure(own, "score", sign * math.inf)}
        rows.append(identity_of(name, every) | figures)
    rows = _placed(rows, lambda row: (rounded(sign * row["score"], 6),))
    title, notes = f"{cell.first.problem_label}: score", notes_on(cell) + count_warnings(cell.runs)
    columns = [METHOD, score_column(cell, 0), Column("trials", "trials")]
    conditions = cell.conditions.partition(", ")[2]  # less what is near the best
    return Table("score", title, conditions, columns, rows, cell.context, notes)


def counts_table(cell: Cell) -> Table:
    if not cell.first.has_error:
        return _by_score(cell)
    has_floor = cell.has_floor
    rows = [_row(name, own, has_floor=has_floor) for name, own in cell.entries.items()]
    rows = _placed(rows, _standing)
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


def places_table(found: Sequence[Table]) -> Table:
    """Where each method that is not a published one stands in each of these tables."""
    rows = [
        {"solved": math.nan, "applications": math.nan, "accuracy": math.nan}
        | row
        | {"case": table.context["problem_label"], "first": table.rows[0]["method"]}
        | {"of": sum(other["trials"] > 0 for other in table.rows)}
        for table in found
        for row in table.rows
        if not row["published"]
    ]

    def place(row: Row) -> str:
        return f"{row['place']} of {row['of']}" if row["solved"] and row["trials"] else "none"

    def solved(row: Row) -> str:
        return "" if math.isnan(row["solved"]) else tables.solved_of(row)

    columns = [
        Column("case", "case", text=True),
        Column("method", "algorithm", text=True),
        Column("place", "place", place, whole_row=True),
        Column("solved", "solved", solved, whole_row=True),
        Column("applications", "applications", tables.count, optional=2),
        Column("accuracy", "error ÷ floor", tables.number, optional=3),
        Column("first", "first", optional=1, text=True),
    ]
    notes = list(dict.fromkeys(warning for table in found for warning in table.warnings))
    conditions = "By share solved, then operator applications, then accuracy"
    title = "Your place among the published methods"
    return Table("places", title, conditions, columns, rows, notes=notes)
