"""The sentence that says who comes first in a table."""

from collections.abc import Sequence

from lrbench.results.table import Row

CHAINED = ("auto",)  # methods that run other entries, and so take no place
_MOST_NAMED = 4


def placed(rows: Sequence[Row]) -> list[Row]:
    """The rows that take a place in a ranking."""
    return [row for row in rows if row["trials"] and row["algorithm"] not in CHAINED]


def contenders(rows: Sequence[Row]) -> list[Row]:
    """The placed rows of an anytime table, less the specialists above the first general method."""
    rivals = placed(rows)
    return rivals[next((i for i, row in enumerate(rivals) if not row["specialist"]), 0) :]


def verdict(rows: Sequence[Row], tied: Sequence[Row], prize: str, *, is_shown: bool = True) -> str:
    """Of the placed `rows`, those `tied` come first. One alone leads only if that `is_shown`."""
    names = [row["method"] for row in tied]
    if len(rows) < 2 or not names:
        return ""
    if len(names) == 1:
        return f"{names[0]} has {prize}." if is_shown else "These trials show no lead."
    if len(names) > _MOST_NAMED:
        return f"{len(names)} methods tie for {prize}."
    return f"{', '.join(names[:-1])} and {names[-1]} tie for {prize}."
