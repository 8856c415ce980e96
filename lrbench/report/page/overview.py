"""A family's cases under short headings, and its grid of methods against cases."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from lrbench.report.charts.labels import apart, differences
from lrbench.report.contests import Contest, ranking
from lrbench.results import table as tables
from lrbench.results.runs.groups import Cell, setting_of
from lrbench.results.table import Row, Table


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


def _conditions(cell: Cell) -> list[str]:
    """Less the target that follows from noise, which the label tells of."""
    return [f"tol {cell.first.tol:g}", *cell.conditions.split(", ")[1:]]


def _group(cases: list[Case]) -> tuple[list[str], list[str]]:
    """All that the cases share, and a heading for each."""
    cells = [case.cell for case in cases]
    conditions = [_conditions(cell) for cell in cells]
    shared, headings = differences(cells, (), conditions)
    if len(set(headings)) < len(cells):
        _, headings = differences(cells, (), [cell.conditions.split(", ") for cell in cells])
    return shared + [part for part in conditions[0] if part not in apart(conditions)[0]], headings


def groups_of(cases: Sequence[Case]) -> list[Group]:
    found: dict[str, dict[object, list[Case]]] = defaultdict(lambda: defaultdict(list))
    for case in cases:
        run = case.cell.first
        found[run.problem][setting_of(run._replace(to_floor=False))].append(case)
    groups = []
    for problem, by_setting in found.items():
        shared, headings = zip(*map(_group, by_setting.values()), strict=True)
        for own, parts, each in zip(by_setting.values(), apart(shared), headings, strict=True):
            groups.append(Group(", ".join([problem, *parts]), own, each))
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
