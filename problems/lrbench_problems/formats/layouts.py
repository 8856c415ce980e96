"""Whether a sheet is a table or a list of row, column and value, and which columns to use."""

import re

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import InputError, require, suggestion
from lrbench_problems.formats.matrix import Reading
from lrbench_problems.formats.outline import Outline
from lrbench_problems.formats.sheets import DOUBLE_COLON

_ID = "(id|idx|index|no|name|key)?s?"
_ROLES = (
    re.compile(f"(user|customer|cust|member|reviewer|rater|person|row|u|i){_ID}|uid"),
    re.compile(
        f"(item|movie|film|product|book|song|anime|business|column|col|j){_ID}|iid|asin|isbn"
    ),
    re.compile(r".*rating|ratings|stars?|score|overall|val|values?|entry"),
)
_RATING = re.compile(r".*rating|ratings|stars?")
_INDEX = re.compile(f"(row|i){_ID}")
_LABEL = re.compile(
    r"|id|.*[a-z]ids?(?<!acid)(?<!lipid)(?<!fluid)(?<!liquid)(?<!solid)|idx|index|unnamed0|no|nr"
    r"|name|label|key|code|row|user|item|sample|subject|respondent|year|date|day|time|timestamp"
)
ENOUGH = 12  # rows from which a pattern in whole numbers is hardly chance
_WIDEST_LIST = 8

AMBIGUOUS = (
    "{} may be a table with gaps, or a list of row, column and value: give layout=table or "
    "layout=list."
)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def names_a_rating(name: str) -> bool:
    return bool(_RATING.fullmatch(_plain(name)))


def names_an_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(_plain(name)))


def names_a_label(name: str) -> bool:
    """Whether a column of this name, or of none, would hold row labels."""
    return bool(_LABEL.fullmatch(_plain(name)))


def whole(values: Array) -> bool:
    return bool(np.isfinite(values).all() and (values % 1 == 0).all())


def _given(outline: Outline, columns: str) -> list[int]:
    """The positions that `columns=A+B+C` names."""
    names, found = [name.lower() for name in outline.header], []
    for word in map(str.strip, columns.split("+")):
        if word.lower() in names:
            found.append(names.index(word.lower()))
            continue
        require(
            word.isdecimal() and 1 <= int(word) <= outline.width,
            f"{outline.sheet.name} has no column '{word}': give a name from its header, or 1 to "
            f"{outline.width}. {suggestion(word, outline.header)}".strip(),
        )
        found.append(int(word) - 1)
    require(
        len(found) == len(set(found)) == 3,
        f"columns={columns} must name three columns, as in columns=user+item+rating or 1+2+3.",
    )
    return found


def _named(outline: Outline) -> list[int | None]:
    """For each of row, column and value, the one column whose name says so."""
    names = list(map(_plain, outline.header))
    matches = ([k for k, name in enumerate(names) if role.fullmatch(name)] for role in _ROLES)
    return [match[0] if len(match) == 1 else None for match in matches]


def _completed(outline: Outline, named: list[int | None]) -> list[int]:
    """`named`, with the first free columns in the roles that no name gives."""
    start = int(outline.width > 3 and outline.header[:1] == [""])  # a DataFrame's index
    free = (k for k in range(start, outline.width) if k not in named)
    return [next(free) if k is None else k for k in named]


def _looks_listed(outline: Outline, named: list[int | None]) -> bool | None:
    """Whether the cells are those of a list; None where they could be either."""
    (values, words), used = outline.kinds, _completed(outline, named)
    count, (first, second, third) = len(values), used
    texts = [bool(2 * words[:, k].sum() > count) for k in used]
    ids = [
        [r.cells[k].strip() if k < len(r.cells) else "" for r in outline.filled] for k in used[:2]
    ]
    sound = [
        (words[:, k] | ((values[:, k] >= 0) & (np.nan_to_num(values[:, k]) % 1 == 0))).mean()
        for k in (first, second)
    ]
    if min(sound) < (1 if count < ENOUGH and not texts[1] else 0.9) or texts[2]:
        return False
    repeats = [len(set(column)) < count for column in ids]
    distinct = len(set(zip(*ids, strict=True))) / count
    others = [k for k in range(max(used) + 1, outline.width) if not _is_aside(outline, k)]
    if others:
        if named[2] is not None:
            return any(repeats)
        return None if all(repeats) and distinct > 0.95 and count >= ENOUGH else False
    if texts[1] or (any(repeats) and (named[2] is not None or outline.width > 3)):
        return True
    gaps = np.isnan(values[:, third]) & ~words[:, third]
    if count >= ENOUGH:
        if texts[0] and not repeats[0]:
            return False
        return True if any(repeats) and distinct > 0.7 else None
    if all(repeats):
        return None if gaps.any() else True
    return None if any(repeats) and not gaps.any() and (repeats[0] or not texts[0]) else False


def _is_aside(outline: Outline, column: int) -> bool:
    """Whether a column holds text or Unix times, as lists often do after their value."""
    values, words = (kind[:, column] for kind in outline.kinds)
    times = values[np.isfinite(values)]
    small = np.nanmax(np.abs(outline.kinds[0][:, 2]), initial=0) < 1e6
    return bool(2 * words.sum() > len(words)) or (
        bool(small and times.size and times.min() > 1e8) and whole(times)
    )


def listed_columns(outline: Outline, reading: Reading) -> list[int] | None:
    """The positions of row, column and value if the sheet is a list, or None for a table."""
    name = outline.sheet.name
    if reading.layout == "table" or reading.labels is not None:
        require(
            reading.layout != "list" and reading.columns is None,
            "labels= goes with layout=table, and columns= with layout=list: give one pair.",
        )
        return None
    if reading.columns is not None:
        return _given(outline, reading.columns)
    if outline.width < 3:
        require(reading.layout is None, f"{name} has too few columns for a list, which needs 3.")
        return None
    named = _named(outline)
    if reading.layout == "list" or outline.sheet.delimiter == DOUBLE_COLON or None not in named:
        return _completed(outline, named)
    verdict = _looks_listed(outline, named) if outline.width <= _WIDEST_LIST else False
    if verdict is None:
        raise InputError(f"{AMBIGUOUS.format(name)} columns=A+B+C picks a list's columns.")
    return _completed(outline, named) if verdict else None
