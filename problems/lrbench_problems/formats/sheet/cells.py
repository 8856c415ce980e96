"""What one cell of text holds: a number, a gap or a word."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, TypeAlias

from lrbench.errors import InputError

Decimal: TypeAlias = Literal["point", "comma"]

_GAP_WORDS = "na n/a n.a. #n/a <na> (na) nan -nan null none \\n [x] (x)"
_GAP_SIGNS = "? - -- --- – — . .. ... … : *** ****"
GAPS = frozenset(["", *_GAP_WORDS.split(), *_GAP_SIGNS.split()])

_TYPESET = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_INFINITY = re.compile(r"[+-]?(inf|infinity|∞)")
FLAG = re.compile(r"(?<=[\d:])( [bcdefnprsuz]{1,3}| ?\*{1,3})$")  # provisional, estimated, ...
UNIT = re.compile(r"^[$€£] ?| ?[%€]$")


def _grammar(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?")


_GRAMMARS = {"point": _grammar(".", ",' "), "comma": _grammar(",", ".' ")}
_PLAIN = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}


def number(cell: str, decimal: Decimal, gaps: frozenset[str] = GAPS) -> float | None:
    """The value of a cell without its unit or flag, NaN for a gap, or None for a word."""
    if cell.removeprefix("-").replace(".", "", decimal == "point").isdecimal():
        return float(cell)
    text = (cell if cell.isascii() else cell.translate(_TYPESET)).strip()
    if text.lower() in gaps or (text := FLAG.sub("", text).lower()) in gaps:
        return math.nan
    if _GRAMMARS[decimal].fullmatch(text := UNIT.sub("", text)):
        return float(text.translate(_PLAIN[decimal]))
    return math.inf if _INFINITY.fullmatch(text) else None


@lru_cache(maxsize=2**12)
def loose_number(cell: str, gaps: frozenset[str] = GAPS) -> float | None:
    """The same under either decimal mark, for telling a layout."""
    value = number(cell, "point", gaps)
    return number(cell, "comma", gaps) if value is None and not cell.isalpha() else value


def is_number(cell: str) -> bool:
    value = loose_number(cell)
    return value is not None and not math.isnan(value)


def decimal_mark(cells: Iterable[str], delimiter: str, name: str) -> Decimal:
    """The mark that the first telling cell shows. `1,234` alone is a fraction among semicolons."""
    doubtful: dict[str, list[str]] = {",": [], ".": []}
    digits = set()
    for cell in map(str.strip, cells):
        if "," in cell or "." in cell:
            point, comma = number(cell, "point"), number(cell, "comma")
            if (point is None) != (comma is None):
                return "comma" if point is None else "point"
            if point is not None and math.isfinite(point):
                doubtful["," if "," in cell else "."].append(cell)
        elif cell.isdecimal() and cell != "0":
            digits.add(len(cell))
    commas, points = doubtful.values()
    # A program that writes 600 would write 1.2 and not 1.200, unless it groups thousands.
    padded = [cell for cell in points if cell.endswith("0") or delimiter == ";"]
    if not commas and not (padded and digits and max(digits) <= 3 and delimiter != ","):
        return "point"
    if delimiter == ";" and not points:
        return "comma"
    cell = (commas or padded)[0]
    raise InputError(
        f"{name}: '{cell}' is {number(cell, 'point'):g} with decimal=point and "
        f"{number(cell, 'comma'):g} with decimal=comma: give one of them."
    )


def fault(cell: str, decimal: Decimal) -> str:
    """Why a cell has no finite value, and what to do."""
    value, shown = loose_number(cell), cell.strip()[:40]
    if value is None:
        return f"'{shown}' is not a number: correct it, or give missing={shown} if it marks a gap."
    if math.isinf(value):
        return f"'{shown}' is infinite: give a finite number, or leave it empty for a gap."
    return (
        f"'{shown}' does not use the decimal {decimal} that the file is read with: correct it, or "
        f"give decimal={'comma' if decimal == 'point' else 'point'}."
    )
