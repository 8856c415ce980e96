"""A few columns of a long, regular text, each as codes into its distinct cells.

`pandas.read_csv` drops leading zeros unless it makes an object of each cell, and it pads short
lines without a word. These kernels split and hash the bytes, and give up at anything irregular.
"""

from typing import NamedTuple

import numpy as np

from lrbench.arrays import Array
from lrbench.kernels.jit import kernel

CHUNK_LINES = 2**11
_NEWLINE, _SPACE, _QUOTE = 10, 32, 34
_MIX = np.uint64(0x9E3779B97F4A7C15)
_KEY, _FIRST, _END = 0, 1, 2


class Column(NamedTuple):
    """Cell k is `texts[codes[k]]`, with the texts in order of first appearance."""

    codes: Array
    texts: list[str]

    def first(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def mapped(self, table: Array) -> Array:
        """table[codes], in blocks so that the codes are never widened all at once."""
        out = np.empty(len(self.codes), table.dtype)
        for k in range(0, len(out), 2**16):
            table.take(self.codes[k : k + 2**16], out=out[k : k + 2**16], mode="clip")
        return out


@kernel
def _split(
    raw: Array, at: int, delimiter: int, quotes: bool, slots: Array, cells: Array
) -> tuple[int, int]:
    """Fill cells[slots[column], line] with (key, first, end); give (lines, where they end).

    The key is a cell's last eight bytes. Lines is -1 if one is irregular. `raw` ends in a newline.
    """
    lines, size, last = 0, len(raw), len(slots) - 1
    while at < size and lines < cells.shape[1]:
        if raw[at] == _NEWLINE:
            at += 1
            continue
        for column in range(last + 1):
            while raw[np.uint64(at)] == _SPACE:
                at += 1
            first, key = at, np.int64(0)
            byte = raw[np.uint64(at)]
            quoted = quotes and byte == _QUOTE
            stop = _QUOTE if quoted else delimiter
            if quoted:
                at += 1
                first = at
                byte = raw[np.uint64(at)]
            while byte != stop and byte != _NEWLINE:
                key = key << 8 | np.int64(byte)
                at += 1
                byte = raw[np.uint64(at)]
            slot = slots[column]
            if slot >= 0:
                cells[slot, lines, _KEY] = key
                cells[slot, lines, _FIRST] = first
                cells[slot, lines, _END] = at
            if quoted:
                if byte != _QUOTE:
                    return -1, at
                at += 1
                byte = raw[np.uint64(at)]
            if byte != (_NEWLINE if column == last else delimiter):
                return -1, at
            at += 1
        lines += 1
    return lines, at


@kernel
def _intern(raw: Array, cells: Array, table: Array, known: Array, count: int, codes: Array) -> int:
    """Set each cell's code, adding new cells to the `count` in `known`; give the new count.

    `table` is an open-addressed hash table of codes, with -1 where it is free.
    """
    mask = np.uint64(len(table) - 1)
    # Looking all cells up before following any lets the cache misses overlap.
    places = np.empty(len(cells), np.uint64)
    for k in range(len(cells)):
        mixed = np.uint64(cells[k, _KEY]) * _MIX
        at = cells[k, _FIRST]
        while at < cells[k, _END] - 8:
            mixed = (mixed ^ np.uint64(raw[at])) * _MIX
            at += 1
        places[k] = ((mixed ^ mixed >> np.uint64(32)) * _MIX) >> np.uint64(32) & mask
        codes[k] = table[places[k]]
    for k in range(len(cells)):
        key, first, size = cells[k, _KEY], cells[k, _FIRST], cells[k, _END] - cells[k, _FIRST]
        if size < 8 and codes[k] >= 0 and known[codes[k], _KEY] == key:
            continue
        place = places[k]
        code = table[place]
        while code >= 0:
            if known[code, _KEY] == key and known[code, _END] - known[code, _FIRST] == size:
                at = 0
                while at < size - 8 and raw[first + at] == raw[known[code, _FIRST] + at]:
                    at += 1
                if at >= size - 8:
                    break
            place = (place + np.uint64(1)) & mask
            code = table[place]
        if code < 0:
            code = count
            table[place] = code
            known[code, _KEY], known[code, _FIRST], known[code, _END] = key, first, first + size
            count += 1
        codes[k] = code
    return count


class _Distinct:
    """The distinct cells of one column so far."""

    def __init__(self, raw: Array) -> None:
        self.raw, self.count = raw, 0
        self.known, self.table = np.empty((0, 3), np.int64), np.empty(0, np.int32)

    def add(self, cells: Array, codes: Array) -> None:
        if self.count + len(cells) > len(self.known):
            old, room = self.known[: self.count], 1 << (self.count + len(cells)).bit_length()
            self.known, self.table = np.empty((room, 3), np.int64), np.full(4 * room, -1, np.int32)
            _intern(self.raw, old, self.table, self.known, 0, np.empty(len(old), np.int32))
        self.count = _intern(self.raw, cells, self.table, self.known, self.count, codes)


def read_columns(
    data: bytes, start: int, delimiter: str, span: int, used: list[int], *, quotes: bool
) -> list[Column] | None:
    """The columns `used` of the lines from byte `start`; None unless each has `span` cells."""
    data = data if data.endswith(b"\n") else data + b"\n"
    raw, slots = np.frombuffer(data, np.uint8), np.full(span, -1)
    slots[used] = range(len(used))
    cells = np.empty((len(used), CHUNK_LINES, 3), np.int64)
    # A line takes `span` bytes or more. Pages that are never written cost nothing.
    codes = [np.empty(len(data) // span + 1, np.int32) for _ in used]
    distinct, done = [_Distinct(raw) for _ in used], 0
    while start < len(data):
        lines, start = _split(raw, start, ord(delimiter), quotes, slots, cells)
        if lines < 0:
            return None
        for seen, chunk, column in zip(distinct, cells, codes, strict=True):
            seen.add(chunk[:lines], column[done:])
        done += lines
    places = (seen.known[: seen.count, _FIRST:].T.tolist() for seen in distinct)
    return [
        Column(column[:done], [data[first:end].decode() for first, end in zip(*ends, strict=True)])
        for column, ends in zip(codes, places, strict=True)
    ]
