"""The ranking of one case by what carries across machines: successes, and operator applications."""

import math
from collections.abc import Callable, Sequence

from lrbench.results.measures.measure import Measure, PaperColumn, Ranking
from lrbench.results.measures.notes import count_warnings, notes_on
from lrbench.results.measures.rows import identity_of, median_at_end, rate_columns
from lrbench.results.measures.time import FINAL_SCORE, score_column
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import Run, attempted
from lrbench.results.statistics import median
from lrbench.results.table import (
    METHOD,
    SOLVED,
    Column,
    Row,
    Table,
    count,
    interval_column,
    number,
    rate_range,
    rounded,
    solved_of,
)

_LEGEND = (
    "By share solved, with Wilson's 95% interval, then by the median number of operator "
    "applications up to the target, in which a failure counts as infinite. A method that does not "
    "count them has a blank, and follows its equals. Applications leave out all other work, and "
    "iterations differ in cost, so neither is a time."
)


def _row(name: str, every: Sequence[Run], *, has_floor: bool) -> Row:
    own = attempted(every)
    needed = [run.to_target(run.applications) for run in own]
    costs = {
        "applications": math.nan if any(map(math.isnan, needed)) else median(needed),
        "iterations": median([run.to_target(run.iterations) for run in own]),
        "accuracy": median([run.accuracy for run in own]) if has_floor else math.nan,
    }
    return identity_of(name, every) | rate_columns(own) | costs


def _standing(row: Row) -> tuple[float, ...]:
    return rounded(-row["rate"], 6), rounded(row["applications"], 6), rounded(row["accuracy"], 3)


def _placed(rows: list[Row], standing: Callable[[Row], tuple[float, ...]]) -> list[Row]:
    """The rows in order, each with its `place`, which equals share."""
    rows = sorted(rows, key=standing)
    places: dict[tuple[float, ...], int] = {}
    return [row | {"place": places.setdefault(standing(row), i)} for i, row in enumerate(rows, 1)]


def _by_score(group: Group) -> Ranking:
    sign, rows = -1 if group.first.maximize else 1, []
    for name, every in group.entries.items():
        own = attempted(every)
        values = {"trials": len(own), "score": median_at_end(own, "score", sign * math.inf)}
        rows.append(identity_of(name, every) | values)
    rows = _placed(rows, lambda row: (rounded(sign * row["score"], 6),))
    return Ranking.of(
        "score",
        [group],
        conditions={name: words for name, words in group.conditions.items() if name != "target"},
        columns=[METHOD, score_column(group, 0), Column("trials", "trials")],
        rows=rows,
        notes=notes_on(group) + count_warnings(group.runs),
        paper=FINAL_SCORE,
    )


def _table(group: Group) -> Ranking:
    if not group.first.has_error:
        return _by_score(group)
    has_floor = group.has_floor
    rows = [_row(name, own, has_floor=has_floor) for name, own in group.entries.items()]
    rows = _placed(rows, _standing)
    columns = [
        METHOD,
        SOLVED,
        interval_column("rate", optional=2, write=rate_range),
        Column("applications", "applications", count),
        Column("iterations", "iters", count, optional=1),
        Column("accuracy", "error ÷ floor", number),
    ]
    caption = "Median number of operator applications up to the target"
    return Ranking.of(
        "counts",
        [group],
        columns=columns,
        rows=rows,
        notes=notes_on(group) + count_warnings(group.runs),
        legend=_LEGEND,
        paper=PaperColumn("applications", caption, digits=None),
    )


MEASURE = Measure(
    lambda runs: map(_table, runs.pooled_groups),
    # It is of use where times cannot be compared.
    is_usual=lambda runs, _: runs.has_published or len(runs.pooled_groups) < len(runs.groups),
)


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
        return "" if math.isnan(row["solved"]) else solved_of(row)

    columns = [
        Column("case", "case", text=True),
        Column("method", "algorithm", text=True),
        Column("place", "place", place, whole_row=True),
        Column("solved", "solved", solved, whole_row=True),
        Column("applications", "applications", count, optional=2),
        Column("accuracy", "error ÷ floor", number, optional=3),
        Column("first", "first", optional=1, text=True),
    ]
    notes = list(dict.fromkeys(warning for table in found for warning in table.warnings))
    conditions = {"order": "By share solved, then operator applications, then accuracy"}
    title = "Your place among the published methods"
    return Table("places", title, conditions, columns, rows, notes=notes)
