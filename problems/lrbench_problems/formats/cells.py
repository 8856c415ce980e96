"""What one cell of text holds: a number, a gap or a word."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import InputError

Decimal: TypeAlias = Literal["point", "comma"]

GAPS = frozenset(
    ("", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "\\n", "?", "-", ".", "..")
)

_TYPESET = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_INFINITY = re.compile(r"[+-]?(inf|infinity|∞)")


def _grammar(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?")


_GRAMMARS = {"point": _grammar(".", ",' "), "comma": _grammar(",", ".' ")}
_PLAIN = {
    "point": str.maketrans("", "", ",' "),
    "comma": str.maketrans(",", ".", ".' "),
}


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TYPESET)).strip().lower()


def number(cell: str, decimal: Decimal) -> float | None:
    """The value of a cell, NaN for a gap, or None for a word."""
    if cell.isdecimal():
        return float(cell)
    text = _tidy(cell)
    if text in GAPS:
        return math.nan
    if _GRAMMARS[decimal].fullmatch(text):
        return float(text.translate(_PLAIN[decimal]))
    return math.inf if _INFINITY.fullmatch(text) else None


def loose_number(cell: str) -> float | None:
    """The same under either decimal mark, for telling a layout."""
    value = number(cell, "point")
    return number(cell, "comma") if value is None else value


def decimal_mark(cells: Iterable[str], delimiter: str, name: str) -> Decimal:
    """The mark that the first telling cell shows. `1,234` alone is a fraction among semicolons."""
    doubtful: dict[str, str] = {}
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = number(cell, "point"), number(cell, "comma")
            if (point is None) != (comma is None):
                return "comma" if point is None else "point"
            if point is not None and math.isfinite(point):
                doubtful.setdefault("," if "," in cell else ".", cell.strip())
    if "," not in doubtful:
        return "point"
    if delimiter == ";" and "." not in doubtful:
        return "comma"
    raise InputError(
        f"{name}: in '{doubtful[',']}' the comma may group thousands or start a fraction: "
        "give decimal=point or decimal=comma."
    )


def _plain_numbers(cells: Sequence[str], decimal: Decimal) -> Array | None:
    """The values, if each cell is empty or a finite number as a program writes it."""
    joined = "".join(cells)
    if "_" in joined or (decimal == "comma" and "." in joined):
        return None
    if decimal == "comma":
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        values = np.array([float(cell) if cell else math.nan for cell in cells])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def numbers(cells: Sequence[str], decimal: Decimal, where: Callable[[int], str]) -> Array:
    """The values of `cells`, with NaN for gaps. `where(k)` places cell k in a refusal."""
    if (values := _plain_numbers(cells, decimal)) is not None:
        return values
    values = np.empty(len(cells))
    for k, cell in enumerate(cells):
        value = number(cell, decimal)
        if value is None or math.isinf(value):
            raise InputError(f"{where(k)}: '{cell.strip()[:40]}' {_fault(cell, decimal)}")
        values[k] = value
    return values


def _fault(cell: str, decimal: Decimal) -> str:
    value = loose_number(cell)
    if value is None:
        return "is not a number: correct it, or leave it empty for a gap."
    if math.isinf(value):
        return "is infinite: give a finite number, or leave it empty for a gap."
    return (
        f"does not use the decimal {decimal} that the file is read with: correct it, or give "
        f"decimal={'comma' if decimal == 'point' else 'point'}."
    )
