"""Headings that show only what differs."""

import re
from collections import defaultdict
from collections.abc import Sequence

from lrbench.results.cells import Cell


def parts_of(label: str) -> list[str]:
    """A spec's name and its settings. A colon inside a value, as in a path, does not split it."""
    return re.split(r":(?=\w+=)", label)


def in_words(label: str) -> str:
    """A spec with spaces, at which a heading can break."""
    return ", ".join(parts_of(label))


def differences(
    cells: Sequence[Cell], without: Sequence[str] = (), conditions: Sequence[list[str]] = ()
) -> tuple[str, list[str]]:
    """What the cells' labels share, and what tells each from the others, conditions included."""
    labels = [parts_of(cell.label_without(*without)) for cell in cells]
    conditions = conditions or [cell.conditions.split(", ") for cell in cells]
    every = [label + own for label, own in zip(labels, conditions, strict=True)]
    common = set(every[0]).intersection(*every)
    shared = ", ".join(part for part in labels[0] if part in common)
    return shared, [", ".join(part for part in own if part not in common) for own in every]


def short_labels(cells: Sequence[Cell]) -> dict[str, str]:
    """Problem label → its problem's name, with the settings that not all of its cases share."""
    by_problem = defaultdict(list)
    for label in dict.fromkeys(cell.first.problem_label for cell in cells):
        by_problem[parts_of(label)[0]].append(label)
    short = {}
    for name, labels in by_problem.items():
        common = set(parts_of(labels[0])).intersection(*map(parts_of, labels))
        for label in labels:
            own = [part for part in parts_of(label) if part not in common]
            short[label] = f"{name} {', '.join(own)}".strip()
    return short
