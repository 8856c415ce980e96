"""The SDPA sparse format."""

import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import InputError, require
from lrbench_problems.formats.text import cached_by_file, numbered_lines

MOST_ROWS, MOST_CONSTRAINTS = 200_000, 10**7

_PUNCTUATION = str.maketrans(",;{}()", "      ")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_Lines = Iterator[tuple[int, str]]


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


def _number(word: str, where: str) -> float:
    if _NUMBER.fullmatch(word):
        value = float(word.replace("d", "e").replace("D", "e"))
        if math.isfinite(value):
            return value
    raise InputError(f"{where}: '{word[:30]}' is not a finite number.")


def _header(lines: _Lines, count: int, what: str, name: str) -> tuple[list[float], str]:
    """`count` numbers, on one line or several, and their place. A remark may follow them."""
    found: list[float] = []
    where = name
    for number, line in lines:
        where = f"{name}, line {number}"
        words = line.partition("=")[0].translate(_PUNCTUATION).split()
        wanted = count - len(found)
        found += [_number(word, where) for word in words[:wanted]]
        surplus = words[wanted:] and _NUMBER.fullmatch(words[wanted])
        require(not surplus, f"{where}: more numbers than the {count} expected for {what}.")
        if len(found) == count:
            return found, where
    raise InputError(f"{where}: the file is cut off before the end of {what}.")


def _size(lines: _Lines, what: str, most: int, name: str) -> int:
    (value,), where = _header(lines, 1, f"the number of {what}", name)
    require(
        value.is_integer() and 1 <= value <= most,
        f"{where}: {value:g} {what}; give a whole number from 1 to {most:,}.",
    )
    return int(value)


def _blocks(lines: _Lines, name: str) -> tuple[int, ...]:
    sizes, where = _header(lines, _size(lines, "blocks", MOST_ROWS, name), "the block sizes", name)
    require(
        all(size and size.is_integer() for size in sizes),
        f"{where}: a block's size must be a whole number other than 0.",
    )
    rows = sum(map(abs, sizes))
    require(rows <= MOST_ROWS, f"{where}: {rows:g} rows are past the limit of {MOST_ROWS:,}.")
    return tuple(map(int, sizes))


def _entries(lines: _Lines, name: str) -> Array:
    """Rows of (line, matrix, block, row, column, value)."""
    found = array("d")
    for number, line in lines:
        where = f"{name}, line {number}"
        words = re.split(r'\s[*"#%]', line, maxsplit=1)[0].translate(_PUNCTUATION).split()
        require(
            len(words) == 5,
            f"{where}: {len(words)} fields, not matrix, block, row, column and value. The file is "
            "cut off, or is not in the sparse SDPA format.",
        )
        found.extend([number, *(_number(word, where) for word in words)])
    require(found, f"{name} is cut off: it ends before its first entry.")
    return np.reshape(found, (-1, 6))


def _located(entries: Array, blocks: tuple[int, ...], m: int, name: str) -> Array:
    """(matrix, row, column) of each entry, after checking that the header has room for it."""
    line, matrix, block, row, col, _ = entries.T

    def check(sound: Array, fault: str) -> None:
        require(sound.all(), f"{name}, line {line[np.argmin(sound)]:.0f}: {fault}.")

    check((entries[:, 1:5] % 1 == 0).all(axis=1), "an index is not a whole number")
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


@cached_by_file
def read_sdpa(path: Path) -> Sdpa:
    """The program in a `.dat-s` file. An entry may be given twice, or mirrored, with one value."""
    name = path.name
    lines = ((number, line) for number, line in numbered_lines(path) if line[0] not in '"*#%')
    m = _size(lines, "constraints", MOST_CONSTRAINTS, name)
    blocks = _blocks(lines, name)
    values = np.array(_header(lines, m, "the objective vector", name)[0])
    entries = _entries(lines, name)
    places, n = _located(entries, blocks, m, name), sum(map(abs, blocks))
    require(
        (last := places[:, 0].max()) == m,
        f"{name} is cut off after line {entries[-1, 0]:.0f}: it has {last} of {m} constraints.",
    )
    _, first, same = np.unique(places @ [n * n, n, 1], return_index=True, return_inverse=True)
    if len(clashes := np.flatnonzero(entries[:, 5] != entries[first[same], 5])):
        one, other = entries[[first[same[clashes[0]]], clashes[0]], 0]
        raise InputError(
            f"{name}, lines {one:.0f} and {other:.0f}: two values for one entry. Keep one of them."
        )
    return Sdpa(blocks, values, places[first], entries[first, 5])
