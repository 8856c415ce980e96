"""Delimited text, worksheets and Parquet files, all as records of text cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from lrbench.errors import InputError, require
from lrbench_problems.formats.sheet import text, workbooks
from lrbench_problems.formats.sheet.cells import GAPS, Decimal, is_number, loose_number
from lrbench_problems.formats.sheet.options import Reading

DOUBLE_COLON = "\x1f"  # stands in for `::`, as fast parsers take one character
_DELIMITERS = {DOUBLE_COLON: "'::'", "\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_MANY_CELLS, _LONG_LINE = 250_000, 2**24
_COLUMN_BYTES = 4000  # of memory, for each column of a table
_END = "\0"
_QUOTED = re.compile(r'(?<![^\s,;|:])"([^"]*(?:""[^"]*)*)"(?![^\s,;|:])')
_STRAY_QUOTE = re.compile(rb'"(?<![^\t\n]")(?![^"\t\n]*(?:""[^"\t\n]*)*" *(?![^\t\n]))')
_REMARK = re.compile(rb"\s*[#%]+\s")
KONECT = re.compile(rb"% *(bip|sym|asym)\b")  # the first line of that collection's files

csv.field_size_limit(2**31 - 1)


class Record(NamedTuple):
    """The cells of a line, or of several where a quoted cell spans them, and its bytes' range."""

    line: int
    cells: list[str]
    start: int
    end: int


@dataclass(frozen=True)
class Sheet:
    """Text whose cells are set apart by one character, or by runs of spaces.

    Attributes:
        notes: How it was read, for the summary.
        quotes: Whether a quote at the start of a cell encloses it.
        gaps: The cells that mark a gap, in lower case.
        decimal: The decimal mark, where it is known without looking at the cells; so is `header`.
        book: The worksheet that the text was made from.
    """

    name: str
    saved: text.Decoded
    delimiter: str
    notes: tuple[str, ...]
    quotes: bool = True
    gaps: frozenset[str] = GAPS
    decimal: Decimal | None = None
    header: bool | None = None
    book: workbooks.Book | None = None

    @property
    def data(self) -> bytes:
        return self.saved.data

    def at(self, line: int) -> str:
        return f"{self.name}, {'row' if self.book else 'line'} {line}"

    def records(self, start: int = 0, line: int = 1, *, strict: bool = False) -> Iterator[Record]:
        """Each record from byte `start`, which begins `line`. A blank line has no cells."""
        stream = io.BytesIO(self.data)
        stream.seek(start)
        while raw := stream.readline():
            cells, lines = self.split(raw, line), 1
            if self.quotes and b'"' in raw and not _REMARK.match(raw):
                source = chain([raw.decode()], map(bytes.decode, stream), [_END])
                reader = csv.reader(
                    source, delimiter=self.delimiter, skipinitialspace=True, strict=strict
                )
                try:
                    cells, lines = next(reader), reader.line_num
                except csv.Error:
                    cells = [_END]
                if cells[-1].endswith(_END):
                    raise InputError(
                        f"{self.at(line)}: a quote is never closed, or one inside a quoted cell is "
                        f"not doubled.{text.cut_off(self.data, line)}"
                    )
                if self.delimiter == " " and raw.rstrip(b"\n").endswith(b" "):
                    cells.pop()
            yield Record(line, cells, start, start := stream.tell())
            line += lines

    def split(self, raw: bytes, line: int) -> list[str]:
        """The cells of one line, whatever its quotes."""
        if len(raw) >= _MANY_CELLS:
            count = raw.count(self.delimiter.encode())
            require(
                (len(raw) < _LONG_LINE and count < _MANY_CELLS) or len(raw) < 0.75 * len(self.data),
                f"{self.at(line)} is past the limit of {_MANY_CELLS:,} cells or {_LONG_LINE >> 20} "
                "MiB for a line that is most of its file: give each row a line of its own.",
            )
            count -= raw.count(b"  ") if self.delimiter == " " else 0
            text.check_memory(_COLUMN_BYTES * count, f"{self.at(line)}, of {count + 1:,} cells,")
        cells = raw.decode().rstrip("\n").split(self.delimiter)
        if self.delimiter == " ":
            return list(filter(None, cells))
        return cells if len(cells) > 1 or cells[0].strip() else []


def _first_lines(data: bytes) -> list[str]:
    """The first lines but for comments, with each quoted cell reduced to `0` or `q`."""
    lines = (line for line in io.BytesIO(data) if not (line.isspace() or _REMARK.match(line)))
    head = b"\n".join(line[:4000].rstrip(b"\n") for line in islice(lines, 100)).decode(
        errors="ignore"
    )
    head = _QUOTED.sub(lambda cell: "0" if is_number(cell[1]) else "q", head)
    return head.replace("::", DOUBLE_COLON).split("\n")


def _delimiter(lines: list[str], prose: bool) -> str:
    """The separator that sets most numbers apart, or that splits most lines alike."""

    def scored(delimiter: str) -> tuple[int, int]:
        rows = [line.split(delimiter) for line in lines if delimiter in line]
        alike = max(Counter(map(len, rows)).values(), default=0)
        numbers = sum(is_number(cell) for row in rows for cell in row[:20])
        return (alike, numbers) if prose else (numbers if 4 * alike > len(lines) else 0, alike)

    best = max(_DELIMITERS, key=scored)
    spaced = [row for line in lines if len(row := line.split()) > 1]
    alike = max(Counter(map(len, spaced)).values(), default=0)
    split = sum(best in line for line in lines)
    if prose or 2 * split <= alike or not split:
        return best if prose else " "
    # Labels hold spaces, so against another separator a line with a word in it counts for little.
    numbers = 0.0
    for row in spaced:
        words = [cell for cell in row[:20] if loose_number(cell) is None]
        weight = 0.5 * (best == "," and "," not in "".join(words)) if words else 1
        numbers += weight * sum(map(is_number, row[:20]))
    plenty = sum(sum(map(is_number, row[:20])) > 1 for row in spaced) > len(lines) / 2
    return " " if numbers > scored(best)[0] or (plenty and not scored(best)[0]) else best


def _delimited(saved: text.Decoded, prose: bool) -> tuple[text.Decoded, str, str]:
    """The text with one character between its cells, that character, and its name."""
    data, lines = saved.data, _first_lines(saved.data)
    declared = re.match(rb'"?sep=([\t;,| ])"?\n', data)  # Excel's way to name it
    delimiter = declared[1].decode() if declared else _delimiter(lines, prose)
    called = _DELIMITERS.get(delimiter, "spaces")
    if delimiter == DOUBLE_COLON:
        data = data.replace(b"::", DOUBLE_COLON.encode())
    elif delimiter == " ":
        data = data.replace(b"\t", b" ")
        spaces, widths = {line.count(" ") for line in lines}, [len(line.split()) for line in lines]
        if len(spaces) == 1 and len(set(widths)) > 1 and 2 * max(widths) > max(spaces) + 1:
            # Each space parts two cells, and a gap is empty, as pandas writes with sep=" ".
            parts, delimiter = data.split(b'"'), "\t"
            parts[::2] = [unquoted.replace(b" ", b"\t") for unquoted in parts[::2]]
            data = b'"'.join(parts)
    return saved._replace(data=data), delimiter, called


def open_sheet(
    raw: bytes | text.Decoded, name: str, reading: Reading, *, prose: bool = False
) -> Sheet:
    """The sheet in a file's content. With `prose`, its cells hold sentences."""
    gaps = GAPS | {marker.lower() for marker in reading.markers if isinstance(marker, str)}
    if isinstance(raw, bytes) and raw.startswith(b"PAR1"):
        saved = text.Decoded(workbooks.parquet_as_csv(raw, name))
        return Sheet(name, saved, ",", ("Parquet",), True, gaps, reading.decimal, header=True)
    if isinstance(raw, bytes) and workbooks.is_workbook(raw):
        book, data, decimal = workbooks.sheet_as_csv(raw, name, reading.sheet, reading.decimal)
        where = (f"sheet '{book.title}'",)
        return Sheet(name, text.Decoded(data), ",", where, True, gaps, decimal, book=book)
    saved = text.decode(raw, name, reading.encoding) if isinstance(raw, bytes) else raw
    saved, delimiter, called = _delimited(saved, prose)
    notes = [f"separated by {called}"]
    if saved.guessed:
        notes.append(f"text taken as {saved.encoding} (encoding= names another)")
    quotes = delimiter != DOUBLE_COLON
    if delimiter == "\t" and prose and _STRAY_QUOTE.search(saved.data):
        # Many tab-separated files leave the quotes in their texts as they are.
        tabs = [line.count(b"\t") for line in saved.data[: 1 << 20].split(b"\n")[:-1] if line]
        quotes = len(set(tabs[next((k for k, count in enumerate(tabs) if count), 0) :])) > 1
    return Sheet(name, saved, delimiter, tuple(notes), quotes, gaps, reading.decimal)
