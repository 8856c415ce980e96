"""A family's cases under short headings, and its grid of methods against cases."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from lrbench.report.contests import Contest, ranking
from lrbench.report.labels import differences
from lrbench.results import tables
from lrbench.results.cells import Cell, setting_of
from lrbench.results.tables import Row, Table


class Case(NamedTuple):
    """`place` is its cell's in the board."""

    place: int
    cell: Cell
    table: Table


class Group(NamedTuple):
    """Cases of one problem and setting: what they share, and a heading for each."""

    heading: str
    cases: list[Case]
    headings: list[str]


def groups_of(cases: Sequence[Case]) -> list[Group]:
    found = defaultdict(list)
    for case in cases:
        found[case.cell.first.problem, setting_of(case.cell.first)].append(case)
    groups = []
    for (problem, _), own in found.items():
        shared, headings = differences([case.cell for case in own])
        alike = [other[0].cell for (name, _), other in found.items() if name == problem]
        if len(alike) == 1:
            shared = problem
        else:  # several groups of one problem differ in their conditions
            parts = [set(cell.conditions.split(", ")) for cell in alike]
            common = parts[0].intersection(*parts)
            apart = [part for part in own[0].cell.conditions.split(", ") if part not in common]
            shared = f"{shared} ({', '.join(apart)})"
        groups.append(Group(shared, own, headings))
    return groups


def _square(row: Row, case: Case) -> Row:
    """The ratio to the best, shaded, or how little was solved."""
    square = {"place": case.place, "shade": "none", "sort": "Infinity"}
    square["tip"] = f"{tables.solved_of(row)}, median {tables.duration(row['median_seconds'])}"
    if case.table.measure == "score":
        sort = row["score"] if math.isfinite(row["score"]) else "Infinity"
        return square | {"text": tables.number(row["score"], 4), "sort": sort}
    if not math.isfinite(ratio := row["ratio"]):
        return square | {"text": tables.solved_of(row), "shade": "missed"}
    text = f"{tables.number(ratio, 2)}×" + ("‡" if row["solved"] < row["trials"] else "")
    shade = f"s{sum(ratio > limit for limit in (1.25, 3, 10, 30))}"
    return square | {"text": text, "shade": shade, "sort": ratio}


def grid(groups: Sequence[Group], contests: Sequence[Contest]) -> dict[str, list[Row | None]]:
    """Method → a square for each case, in the order that the advice ranks the methods."""
    cases = [case for group in groups for case in group.cases]
    squares = [{row["method"]: _square(row, case) for row in case.table.rows} for case in cases]
    methods = dict.fromkeys([*ranking(contests), *(name for own in squares for name in own)])
    return {name: [own.get(name) for own in squares] for name in methods}
