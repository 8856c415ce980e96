"""A family's cases under short headings, and its grid of methods against cases."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import urlencode

from lrbench.report.charts.labels import apart, differences, noise_mark
from lrbench.results.measures.measure import Ranking
from lrbench.results.runs.groups import Group, case_of
from lrbench.results.table import Row, duration, number, solved_of


class Section(NamedTuple):
    """Cases of one problem and setting: what they share, and a heading for each."""

    heading: str
    cases: list[Ranking]
    headings: list[str]


def address(**parts: str) -> str:
    """A link within the page. It names what it leads to, so it outlasts new results."""
    return "#" + urlencode(parts, safe=":=,")


def identity(group: Group) -> dict[str, str]:
    """A case's part of an address: its label, and a digest of its source, budgets and machine."""
    terms = repr((case_of(group.first), group.first.machine)).encode()
    return {"case": group.label, "terms": hashlib.sha256(terms).hexdigest()[:6]}


def _headings(cases: list[Ranking]) -> tuple[list[str], list[str]]:
    """All that the cases share, and a heading for each."""
    groups = [case.groups[0] for case in cases]
    # A target that follows from the noise is left out, since the label tells of the noise.
    conditions = [[*(g.conditions | {"target": f"tol {g.first.tol:g}"}).values()] for g in groups]
    shared, headings = differences(groups, (), conditions)
    if len(set(headings)) < len(groups):
        _, headings = differences(groups, (), [[*group.conditions.values()] for group in groups])
    headings = [
        ", ".join(filter(None, [heading, *noise_mark(group, heading)]))
        for group, heading in zip(groups, headings, strict=True)
    ]
    return shared + [part for part in conditions[0] if part not in apart(conditions)[0]], headings


def sections_of(cases: Sequence[Ranking]) -> list[Section]:
    found: dict[str, dict[object, list[Ranking]]] = defaultdict(lambda: defaultdict(list))
    for case in cases:
        run = case.groups[0].first
        found[run.problem][run._replace(to_floor=False).limits, run.machine].append(case)
    sections = []
    for problem, by_setting in found.items():
        shared, headings = zip(*map(_headings, by_setting.values()), strict=True)
        for own, parts, each in zip(by_setting.values(), apart(shared), headings, strict=True):
            sections.append(Section(", ".join([problem, *parts]), own, each))
    return sections


def _square(row: Row, case: Ranking) -> Row:
    """The ratio to the best, shaded, or how little was solved."""
    link = address(**identity(case.groups[0]), method=row["method"])
    square = {"link": link, "shade": "none", "sort": "Infinity", "tip": row["reason"]}
    if not row["trials"]:
        return square | {"text": "skipped", "shade": "skipped"}
    square["tip"] = f"{solved_of(row)}, median {duration(row['median_seconds'])}. {row['reason']}"
    if case.measure == "score":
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
    squares = [{row["method"]: _square(row, case) for row in case.rows} for case in cases]
    methods = dict.fromkeys(name for own in squares for name in own)
    ranked = dict.fromkeys([*(name for name in order if name in methods), *methods])
    return {name: [own.get(name) for own in squares] for name in ranked}
