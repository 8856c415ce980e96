"""The body of a sheet as columns, from pandas' parser."""

import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from lrbench.errors import InputError, require
from lrbench.support.arrays import Array
from lrbench_problems.formats.sheet import cells, clues
from lrbench_problems.formats.sheet.outline import Outline, is_blank
from lrbench_problems.formats.sheet.text import check_memory

_CELL_BYTES, _MOST_SEEN = 40, 200
_LONGEST_ID = 32  # bytes; shorter text is kept in a fixed width, and compared as whole numbers
_MARKED_LINE = re.compile(rb'\n[ \t"]*[#%`]')
# From 3.1 pandas rounds correctly unasked.
EXACT = {"float_precision": "round_trip"} if pd.__version__.split(".") < ["3", "1"] else {}


def uniform(text: str) -> str:
    """A label without its outer spaces, and in one Unicode form."""
    return unicodedata.normalize("NFC", text.strip())


def ranked(ids: Array) -> tuple[Array, Array]:
    """(places, different), where `ids` are different[places], in rising order.

    The ids are whole numbers, strings, or bytes whose width is a multiple of 8.
    """
    if isinstance(ids, pd.arrays.NumpyExtensionArray):  # text, before pandas 3
        ids = np.asarray(ids)
    if ids.dtype.kind == "S":
        words = np.ascontiguousarray(ids).view(">u8").reshape(len(ids), -1).T
        places, different = ranked(words[0].astype(np.uint64))
        for word in filter(np.any, words[1:]):
            within, found = ranked(word.astype(np.uint64))
            places, different = ranked(places.astype(np.int64) * len(found) + within)
        spelled = np.empty(len(different), ids.dtype)
        spelled[places] = ids
        return places, spelled
    if ids.dtype.kind != "i" or (high := int(ids.max())) - (low := int(ids.min())) > 4 * ids.size:
        places, different = pd.factorize(ids.ravel(), sort=True, size_hint=ids.size // 8)
        return places.reshape(ids.shape), np.asarray(different)
    low = 0 if 0 < low < ids.size else low
    present = np.zeros(high - low + 1, bool)
    present[offsets := ids - low if low else ids] = True
    return (np.cumsum(present, dtype=np.int32) - 1).take(offsets), np.flatnonzero(present) + low


def as_strings(different: Array) -> list[str]:
    """The second part of what `ranked` gives, as text."""
    if different.dtype.kind == "S":
        return b"\0".join(different.tolist()).decode().split("\0")
    return list(map(str, different.tolist()))


class Column:
    """One column of a body, which pandas has parsed as numbers or left as text."""

    def __init__(self, body: "Body", position: int, parsed: Any) -> None:
        self.body, self.position, self.parsed = body, position, parsed
        self.numeric = parsed.dtype.kind in "if"
        self.name = "".join(body.outline.hints[position : position + 1])

    @cached_property
    def plain_integers(self) -> bool:
        """Whether each cell is a whole number with no leading zero."""
        return self.parsed.dtype.kind == "i" and not self.body.has_padding

    @cached_property
    def ranks(self) -> tuple[Array, Array]:
        """The cells as `ranked` gives them, where those that are `uniform` alike are one."""
        if self.plain_integers:
            return ranked(self.parsed)
        codes, found = ranked(self.body.as_text(self.position) if self.numeric else self.parsed)
        if found.dtype.kind == "S" and re.fullmatch(rb"[\0!-~]*", found.tobytes()):
            return codes, found
        merged, found = ranked(np.array(list(map(uniform, as_strings(found))), object))
        return merged[codes], found

    @cached_property
    def coded(self) -> tuple[Array, list[str]]:
        """(codes, texts), such that cell k is texts[codes[k]]."""
        return self.ranks[0], as_strings(self.ranks[1])

    @cached_property
    def codes(self) -> Array:
        """A number from 0 for each different cell."""
        if self.numeric and not self.plain_integers:
            return np.asarray(pd.factorize(self.parsed, sort=True, use_na_sentinel=False)[0])
        return self.ranks[0]

    @cached_property
    def count(self) -> int:
        """The number of different cells."""
        return int(self.codes.max()) + 1

    def _loose(self, texts: Iterable[str]) -> list[float | None]:
        return [cells.loose_number(text, self.body.outline.sheet.gaps) for text in texts]

    @cached_property
    def is_text(self) -> bool:
        """Whether more of its different cells are words than numbers."""
        if self.numeric:
            return False
        seen = self._loose(as_strings(self.ranks[1][:: 1 + len(self.ranks[1]) // _MOST_SEEN]))
        return seen.count(None) > sum(not math.isnan(v) for v in seen if v is not None)

    @cached_property
    def values(self) -> Array:
        """Each cell's number under either decimal mark, or NaN."""
        if self.numeric:
            return np.asarray(self.parsed, float)
        return np.array(self._loose(self.coded[1]), float)[self.coded[0]]

    @cached_property
    def is_key(self) -> bool:
        """Whether its cells or its name show that it labels rows, and measures nothing."""
        named = any(clues.roles([self.name])[:2]) or clues.names_a_label(self.name)
        return self.is_text or (bool(self.name) and named)

    @cached_property
    def is_times(self) -> bool:
        if self.numeric or self.is_text:
            return self.numeric and clues.are_times(self.parsed)
        known = self.values[~np.isnan(self.values)]  # a stray letter leaves the rest times
        return 0 < len(known) < len(self.values) and clues.are_times(known)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether it holds words or whole numbers, as an index does."""
        return self.is_text or self.parsed.dtype.kind == "i" or clues.whole(self.values)

    def is_blank(self) -> Array:
        if self.numeric:
            return np.asarray(np.isnan(self.parsed))
        codes, different = self.ranks
        return np.zeros(len(codes), bool) if different[0] else codes == 0

    def texts(self) -> list[str]:
        codes, texts = self.coded
        return [texts[code] for code in codes.tolist()]


class Body(Sequence[Column]):
    """The columns of a sheet's body. With `prose`, all are text, and quotes must be balanced."""

    def __init__(self, outline: Outline, *, prose: bool = False) -> None:
        self.outline, self.prose, sheet = outline, prose, outline.sheet
        self.data = sheet.data[outline.sample[0].start : outline.end]
        self.delimiter, self.quotes = sheet.delimiter, sheet.quotes
        self.kept: Any = slice(None)
        self.has_blank_rows = True  # whether a line of nothing but separators is a row
        lines = self.data.count(b"\n") + 1
        check_memory(_CELL_BYTES * lines * outline.span, f"reading {sheet.name}")
        rows = [record.cells for record in outline.sample if len(record.cells) == outline.span]
        self.seen = list(zip(*rows, strict=True)) or [()] * outline.span
        kinds = {cell: cells.loose_number(cell, sheet.gaps) for cell in set(chain(*rows))}
        self.gaps = [cell for cell, value in kinds.items() if value and math.isnan(value)]
        texts = [k for k, seen in enumerate(self.seen) if prose or None in map(kinds.get, seen)]
        self.mark: cells.Decimal = "point"
        with suppress(InputError):
            self.mark = self.decimal([k for k in range(outline.span) if k not in texts], ())
        longest = {k: max(len(cell.encode()) for cell in self.seen[k] or [""]) for k in texts}
        short = {k: f"S{8 + n - n % 8}" for k, n in longest.items() if n < _LONGEST_ID}
        self._read(dict.fromkeys(texts, "str") | short)

    def _read(self, types: dict[int, str]) -> None:
        frame, span = None, self.outline.span
        marked = any(mark in self.data for mark in b"#%`") and _MARKED_LINE.search(self.data)
        if not (self.prose or marked):
            with suppress(ValueError):
                frame = self._parse(types)
        if frame is None or frame.shape[1] != span or not self._is_regular(frame):
            # Leave out comments, even out trailing separators, and refuse a faulty line by number.
            out = io.StringIO()
            rows = (record.cells for record in self.outline.body(prose=self.prose))
            csv.writer(out, delimiter="\t", quoting=csv.QUOTE_ALL).writerows(rows)
            self.data, self.delimiter, self.quotes = out.getvalue().encode(), "\t", True
            require(self.data, f"{self.outline.sheet.name} holds no data.")
            frame = self._parse(types)
        parsed = [_cells(column) for _, column in frame.items()]
        if odd := [k for k, column in enumerate(parsed) if not _is_faithful(column, k in types)]:
            for k, column in self._parse(dict.fromkeys(odd, "str"), only=True).items():
                parsed[k] = column.array
        self._keep(parsed)
        while len(self) > self.outline.width and self[-1].is_blank().all():
            self.columns.pop()

    def _keep(self, parsed: list[Any]) -> None:
        self.columns = [Column(self, k, column) for k, column in enumerate(parsed)]
        self.height = len(parsed[0])

    def _parse(self, types: dict[int, str], *, only: bool = False) -> Any:
        """The columns, some of given `types`; or `only` those, in which no gaps are then sought."""
        ragged = self.delimiter == " " and b" \n" in self.data[: 2**16]
        narrow = self.outline.span < 1000  # types and chunks each have a cost for every column
        with warnings.catch_warnings(action="ignore"):  # a column of mixed types is read again
            return pd.read_csv(
                io.BytesIO(self.data),
                sep=r"\s+" if ragged else self.delimiter,
                header=None,
                usecols=list(types) if only else None,
                dtype=str if only else (narrow and types) or None,
                keep_default_na=False,
                na_values=None if only or self.prose else ["", *self.gaps],
                decimal="," if self.mark == "comma" else ".",
                quoting=csv.QUOTE_MINIMAL if self.quotes else csv.QUOTE_NONE,
                skipinitialspace=b" " in self.data,
                low_memory=narrow,
                **EXACT,
            )

    def _is_regular(self, frame: Any) -> bool:
        """Whether no line is short. pandas refuses a long one, but pads a short one with gaps."""
        last = _cells(frame.iloc[:, -1])
        if not (last == b"" if last.dtype.kind == "S" else pd.isna(last)).any():
            return True
        raw = np.frombuffer(self.data, np.uint8)
        if self.delimiter == " ":
            hits = np.r_[False, (raw[1:] > 32) & (raw[:-1] <= 32)]
        else:
            hits = raw == ord(self.delimiter)
        if self.quotes and b'"' in self.data:
            quotes = raw == ord('"')
            hits &= quotes | ~np.logical_xor.accumulate(quotes)
        ends = len(frame) - (raw[0] > 32) if self.delimiter == " " else 0
        return bool(np.count_nonzero(hits) - ends == len(frame) * (frame.shape[1] - 1))

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, position: Any) -> Any:
        return self.columns[position]

    @cached_property
    def has_padding(self) -> bool:
        """Whether some cell begins like `007`."""
        data = np.frombuffer(self.data, np.uint8)
        for raw in (data[k : k + 2**17 + 2] for k in range(0, len(data), 2**17)):  # in the cache
            begins = (raw[:-2] < ord("-")) | (raw[:-2] == ord(self.delimiter))
            if (begins & (raw[1:-1] == ord("0")) & (raw[2:] - np.uint8(ord("0")) < 10)).any():
                return True
        return bool(re.match(rb"0\d", self.data))

    def as_text(self, position: int) -> Any:
        return self._parse({position: "str"}, only=True)[position].array[self.kept]

    def drop_blank_rows(self) -> None:
        """Leave out the lines that hold nothing but separators."""
        self.has_blank_rows = False
        if all(column.is_blank().any() for column in self.columns):
            self.kept = np.array(
                [not is_blank(r.cells) for r in self.outline.body(prose=self.prose)]
            )
            require(self.kept.any(), f"{self.outline.sheet.name} holds no data.")
            self._keep([column.parsed[self.kept] for column in self.columns])

    def lines(self) -> Iterable[int]:
        """The line on which each row starts."""
        every, records = self.has_blank_rows, self.outline.body(prose=self.prose)
        return (record.line for record in records if every or not is_blank(record.cells))

    def line(self, row: int) -> int:
        return next(islice(self.lines(), row, None), 0)

    def decimal(self, positions: list[int], more: Iterable[str]) -> cells.Decimal:
        sheet, seen = self.outline.sheet, chain(*(self.seen[k] for k in positions), more)
        return sheet.decimal or cells.decimal_mark(seen, sheet.delimiter, sheet.name)

    def notes(self, positions: list[int], decimal: cells.Decimal) -> list[str]:
        """How the numbers in these columns are written, for the summary."""
        seen = [cell for k in positions if not self[k].numeric for cell in self.seen[k]]
        found = {
            "decimal commas": decimal == "comma",
            "percentages and amounts taken as written": any(map(cells.UNIT.search, seen)),
            "flags after numbers left out": any(map(cells.FLAG.search, seen)),
        }
        return [note for note in found if found[note]]

    def numbers(self, positions: list[int]) -> tuple[list[Array], cells.Decimal]:
        """The values in these columns, with NaN for gaps, and their decimal mark."""
        sheet, columns = self.outline.sheet, [self.columns[k] for k in positions]
        decimal = self.decimal(positions, chain(*(c.coded[1] for c in columns if not c.numeric)))
        found = []
        for column in columns:
            if column.numeric and (decimal == self.mark or column.parsed.dtype.kind == "i"):
                found.append(column.values)
                continue
            codes, texts = column.coded
            values = [cells.number(text, decimal, sheet.gaps) for text in texts]
            found.append(np.array([math.inf if v is None else v for v in values])[codes])
            if np.isinf(found[-1][row := int(np.argmax(np.isinf(found[-1])))]):
                raise InputError(
                    f"{sheet.at(self.line(row))}, column {self.outline.name_of(column.position)}: "
                    f"{cells.fault(texts[codes[row]], decimal)}"
                )
        return found, decimal


def _cells(column: Any) -> Any:
    return column.to_numpy() if column.dtype.kind in "ifS" else column.array


def _is_faithful(parsed: Any, text: bool) -> bool:
    """Whether pandas gave finite numbers and gaps, or text that is neither cut nor made a gap."""
    if parsed.dtype.kind == "S":
        return (
            not np.ascontiguousarray(parsed)
            .view(np.uint8)[parsed.itemsize - 1 :: parsed.itemsize]
            .any()
        )
    if text:
        return not pd.isna(parsed).any() and isinstance(parsed[0], str)
    return parsed.dtype.kind == "i" or (parsed.dtype.kind == "f" and not np.isinf(parsed).any())
