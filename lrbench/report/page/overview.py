"""A family's cases under short headings, and its grid of methods against cases."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from lrbench.report.charts.labels import apart, differences
from lrbench.results.measures.measure import Ranking
from lrbench.results.table import Row, duration, number, solved_of


class Case(NamedTuple):
    """A case's table of times. `place` numbers the cases of a report."""

    place: int
    table: Ranking


class Section(NamedTuple):
    """Cases of one problem and setting: what they share, and a heading for each."""

    heading: str
    cases: list[Case]
    headings: list[str]


def _headings(cases: list[Case]) -> tuple[list[str], list[str]]:
    """All that the cases share, and a heading for each."""
    groups = [case.table.groups[0] for case in cases]
    # A target that follows from the noise is left out, since the label tells of the noise.
    conditions = [[*(g.conditions | {"target": f"tol {g.first.tol:g}"}).values()] for g in groups]
    shared, headings = differences(groups, (), conditions)
    if len(set(headings)) < len(groups):
        _, headings = differences(groups, (), [[*group.conditions.values()] for group in groups])
    return shared + [part for part in conditions[0] if part not in apart(conditions)[0]], headings


def sections_of(cases: Sequence[Case]) -> list[Section]:
    found: dict[str, dict[object, list[Case]]] = defaultdict(lambda: defaultdict(list))
    for case in cases:
        run = case.table.groups[0].first
        found[run.problem][run._replace(to_floor=False).limits, run.machine].append(case)
    sections = []
    for problem, by_setting in found.items():
        shared, headings = zip(*map(_headings, by_setting.values()), strict=True)
        for own, parts, each in zip(by_setting.values(), apart(shared), headings, strict=True):
            sections.append(Section(", ".join([problem, *parts]), own, each))
    return sections


def _square(row: Row, case: Case) -> Row:
    """The ratio to the best, shaded, or how little was solved."""
    square = {"place": case.place, "shade": "none", "sort": "Infinity"}
    square["tip"] = f"{solved_of(row)}, median {duration(row['median_seconds'])}"
    if case.table.measure == "score":
        sort = row["score"] if math.isfinite(row["score"]) else "Infinity"
        return square | {"text": number(row["score"], 4), "sort": sort}
    if not math.isfinite(ratio := row["ratio"]):
        return square | {"text": solved_of(row), "shade": "missed"}
    text = f"{number(ratio, 2)}×" + ("‡" if row["solved"] < row["trials"] else "")
    shade = f"s{sum(ratio > limit for limit in (1.25, 3, 10, 30))}"
    return square | {"text": text, "shade": shade, "sort": ratio}


def grid(sections: Sequence[Section], order: Sequence[str]) -> dict[str, list[Row | None]]:
    """Method → a square for each case. The methods in `order` come first."""
    cases = [case for section in sections for case in section.cases]
    squares = [{row["method"]: _square(row, case) for row in case.table.rows} for case in cases]
    methods = dict.fromkeys(name for own in squares for name in own)
    ranked = dict.fromkeys([*(name for name in order if name in methods), *methods])
    return {name: [own.get(name) for own in squares] for name in ranked}
