"""What the names and the first values of columns say about them."""

import re

import numpy as np

from lrbench.support.arrays import Array

ENOUGH = 12  # rows from which a pattern in whole numbers is hardly chance

_ID = "(id|idx|index|no|name|key)?s?"
_ROWS = "user|customer|cust|member|reviewer|rater|person"
_COLUMNS = "item|movie|film|product|book|song|anime|business"
_ROLES = (
    re.compile(f"({_ROWS}|row|u|i){_ID}|uid"),
    re.compile(f"({_COLUMNS}|column|col|j){_ID}|iid|asin|isbn"),
    re.compile(r".*rating|ratings|stars?|score|overall|val|(obs|data)?values?|entry"),
)
SIDES = re.compile(f"({_ROWS}){_ID}"), re.compile(f"({_COLUMNS}){_ID}")
RATING = re.compile(r".*rating|ratings|stars?")
INDEX = re.compile(f"(row|i){_ID}")
TIME = re.compile(
    r"(unix|ref)?(year|jahr|année|año|quarter|month|week|date|day|time|timestamp|datetime"
    r"|timeperiod|period|ts|createdat)"
)
_THINGS = "sample|subject|respondent|record|patient|student|participant|case|gene|station|row|edge"
_LABEL = re.compile(
    rf"|(u|i|p|s|{_ROWS}|{_COLUMNS}|{_THINGS})?ids?|idx|index|unnamed\d+|no|nr|name|label|key"
    rf"|code|row|user|item|sample|subject|respondent|{TIME.pattern}"
)
PADDED = re.compile(r"\s*0\d+\s*")
_HEADING = re.compile(
    r"country(name)?|region|city|gene|station|product|geo(labels|codes)?|state|entity"
)


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def roles(names: list[str]) -> list[list[int]]:
    """For each of a list's row, column and value, the places of the names that call it so."""
    words = list(map(plain, names))
    return [[k for k, word in enumerate(words) if role.fullmatch(word)] for role in _ROLES]


def names_an_id(name: str) -> bool:
    """Whether a name ends in the word `id`, as `record_id` and `userId` do, but not `Madrid`."""
    word = re.search(r"(^|[\W_])(?i:ids?|code)$|[a-z]I[dD]s?$", name)
    return bool(word or (plain(name).endswith("id") and _LABEL.fullmatch(plain(name))))


def names_a_label(name: str) -> bool:
    """Whether a column of this name, or of none, would hold row labels."""
    return bool(_LABEL.fullmatch(plain(name))) or names_an_id(name)


def is_heading(name: str) -> bool:
    """Whether `name` is a word such as `country` or `id`, and not one of the labels under it."""
    return bool(name) and bool(_LABEL.fullmatch(plain(name)) or _HEADING.fullmatch(plain(name)))


def whole(values: Array) -> bool:
    return bool(np.isfinite(values).all() and (values == np.floor(values)).all())


def are_times(values: Array) -> bool:
    """Whether all are dates like 20240131, or Unix times from 1985 to 2065 in some unit."""
    low, high = values.min(), values.max()
    if 19000101 <= low <= high <= 21001231:
        return whole(values) and bool(((values % 100 <= 31) & (values % 10000 <= 1231)).all())
    return any(5e8 * unit < low <= high < 3e9 * unit for unit in (1, 1e3, 1e6, 1e9))


def are_years(values: Array) -> bool:
    return bool(1900 <= values.min() < values.max() <= 2100) and whole(values)


def fractional(values: Array, share: float = 0.5) -> bool:
    """Whether more than `share` of the numbers among `values` are not whole."""
    finite = values[np.isfinite(values)]
    return bool((finite != np.floor(finite)).sum() > share * finite.size)


def monotone(line: Array) -> bool:
    rising, falling = (line[1:] > line[:-1]).all(), (line[1:] < line[:-1]).all()
    return len(line) > 1 and bool(rising or falling)


def distinct(line: Array) -> bool:
    return whole(line) and len(np.unique(line)) == len(line)


def even(line: Array) -> bool:
    """Whether the numbers in `line` are whole and evenly spaced."""
    line = line[np.isfinite(line)]
    return monotone(line) and whole(line) and len(np.unique(np.diff(line))) == 1


def counting(line: Array) -> bool:
    """Whether `line` is 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(line) > 1 and line[0] in (0, 1) and bool((line[1:] == line[:-1] + 1).all())


def may_label(line: Array, rest: Array) -> bool:
    """Whether `line` could name the lines that cross it: it counts, or is unlike the `rest`."""
    if len(line) < 3 or not rest.size or not distinct(line):
        return False
    above = rest.size > 12 and (line > np.nanmax(rest, initial=0)).mean() > 0.5
    return bool(counting(line) or fractional(rest) or above)


def numbers_them(line: Array, rest: Array) -> bool:
    """Whether `line` holds years, or counts, and the lines of `rest` are nothing like it."""
    known = rest[np.isfinite(rest)]
    if len(line) < 2 or not known.size or not whole(line):
        return False
    unlike = np.mean([even(other) for other in rest[:50]]) < 0.5
    if line.min() < 1500 or line.max() > 2200:
        long = len(line) >= 5 and unlike
        return counting(line) and bool(long or (len(line) >= 3 and fractional(known, 0.2)))
    steps = np.diff(np.unique(line))
    if len(steps) > 1 and even(np.unique(line)) and steps[0] in (1, 2, 5, 10) and unlike:
        return True
    # Other numbers of that size count against it, above all if they fill a column, as in a list.
    near = abs(rest - line.mean()) < 300
    recent = are_years(line)
    if near.mean(0).max() > 0.5 or near.sum() > 0.1 * known.size:
        return bool(recent and monotone(line) and not (abs(known - line.mean()) < 50).any())
    return bool(recent or (len(line) > 2 and monotone(line)))


def is_a_scale(line: Array, rest: Array) -> bool:
    """Whether `line` is in order, as ages or wavelengths are, and the lines of `rest` are not."""
    if min(len(line), len(rest)) < 3 or not (whole(line) and monotone(line)):
        return False
    regular = even(line) or are_years(line)
    unlike = fractional(rest, 0.8) or (regular and len(line) > 3 and not np.isin(line, rest).all())
    return bool(unlike) and bool(np.mean([monotone(row[np.isfinite(row)]) for row in rest]) < 0.4)
