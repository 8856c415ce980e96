"""The SDPA sparse format."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lrbench.errors import InputError, require
from lrbench.support.arrays import Array
from lrbench.support.text import some
from lrbench_problems.formats.sheet import text
from lrbench_problems.formats.sheet.number_lines import NUMBER, NumberLines

MOST_ROWS, MOST_CONSTRAINTS = 200_000, 10**7
_MOST_UNLISTED = 3  # more last constraints without an entry show that the file is cut off
_PUNCTUATION = bytes.maketrans(b",;{}()", b"      ")


class Sdpa(NamedTuple):
    """Maximise ⟨F₀, X⟩ subject to ⟨Fᵢ, X⟩ = valuesᵢ, X ⪰ 0.

    Attributes:
        places: (matrix, row, column) of each entry, with row ≤ column counted from 0 across blocks.
    """

    blocks: tuple[int, ...]
    values: Array
    places: Array
    numbers: Array
    warnings: tuple[str, ...] = ()


def _header(lines: NumberLines, count: int, what: str) -> tuple[list[float], str]:
    """`count` numbers, on one line or several, and their place. A remark may follow them."""
    found: list[float] = []
    while wanted := count - len(found):
        line, words = lines.next_line(wanted + 1)
        where = f"{lines.name}, line {line}"
        require(words, f"{where}: the file is cut off before the end of {what}.")
        words = re.sub("=.*", "", " ".join(words)).split()
        found += [lines.number(word, line) for word in words[:wanted]]
        surplus = words[wanted:] and NUMBER.fullmatch(words[wanted])
        require(not surplus, f"{where}: more numbers than the {count} expected for {what}.")
    return found, where


def _size(lines: NumberLines, what: str, most: int) -> int:
    (value,), where = _header(lines, 1, f"the number of {what}")
    require(
        value.is_integer() and 1 <= value <= most,
        f"{where}: {value:g} {what}; give a whole number from 1 to {most:,}.",
    )
    return int(value)


def _blocks(lines: NumberLines) -> tuple[int, ...]:
    sizes, where = _header(lines, _size(lines, "blocks", MOST_ROWS), "the block sizes")
    require(
        all(size and size.is_integer() for size in sizes),
        f"{where}: a block's size must be a whole number other than 0.",
    )
    rows = sum(map(abs, sizes))
    require(rows <= MOST_ROWS, f"{where}: {rows:g} rows are past the limit of {MOST_ROWS:,}.")
    return tuple(map(int, sizes))


def _located(entries: Array, blocks: tuple[int, ...], m: int, lines: NumberLines) -> Array:
    """(matrix, row, column) of each entry, after checking that the header has room for it."""
    matrix, block, row, col, _ = entries.T

    def check(valid: Array, fault: str) -> None:
        if not valid.all():
            raise InputError(f"{lines.name}, line {lines.line_of(int(np.argmin(valid)))}: {fault}.")

    check((entries == np.floor(entries))[:, :4].all(axis=1), "an index is not a whole number")
    check((matrix >= 0) & (matrix <= m), f"the matrix number is outside 0 to {m}")
    check((block >= 1) & (block <= len(blocks)), f"the block is outside 1 to {len(blocks)}")
    index, low, high = block.astype(int) - 1, np.minimum(row, col), np.maximum(row, col)
    sizes = np.abs(blocks)
    check((low >= 1) & (high <= sizes[index]), "the entry lies outside its block")
    check(
        (np.array(blocks)[index] > 0) | (low == high),
        "the entry is off a diagonal block's diagonal",
    )
    first = (np.cumsum(sizes) - sizes)[index] - 1
    return np.column_stack([matrix, first + low, first + high]).astype(np.int64)


@text.cached_by_file
def read_sdpa(path: Path) -> Sdpa:
    """The program in a `.dat-s` file. An entry may be given twice, or mirrored, with one value."""
    name, data = path.name, text.decode(text.read_bytes(path), path.name).data
    lines = NumberLines(data.translate(_PUNCTUATION), name, b'"*#%')
    m, blocks = _size(lines, "constraints", MOST_CONSTRAINTS), _blocks(lines)
    values = np.array(_header(lines, m, "the objective vector")[0])
    entries = lines.rest(5, "matrix, block, row, column and value, as in the sparse SDPA format")
    require(len(entries), f"{name} is cut off: it ends before its first entry.")
    places, n = _located(entries, blocks, m, lines), sum(map(abs, blocks))
    if (last := places[:, 0].max()) < m - _MOST_UNLISTED or values[last:].any():
        raise InputError(
            f"{name} ends at line {lines.line_of(len(entries) - 1)} with entries for {last} of {m} "
            "constraints: it is cut off, or the others are empty and must be removed."
        )
    keys = (places[:, 0] * n + places[:, 1]) * n + places[:, 2]
    order = np.argsort(keys, kind="stable")
    again, numbers = np.diff(keys[order]) == 0, entries[order, 4]
    if len(clashes := np.flatnonzero(again & (numbers[1:] != numbers[:-1]))):
        one, other = map(lines.line_of, order[clashes[0] : clashes[0] + 2].tolist())
        raise InputError(f"{name}, lines {one} and {other}: two values for one entry. Keep one.")
    empty = np.flatnonzero(np.bincount(places[:, 0], minlength=m + 1)[1:] == 0) + 1
    doubt = " If that is not meant, the file has lost its end." if last < m else ""
    warnings = (f"constraint {some(empty)} has no entry.{doubt}",) if len(empty) else ()
    first = np.r_[True, ~again]
    return Sdpa(blocks, values, places[order[first]], numbers[first], warnings)
