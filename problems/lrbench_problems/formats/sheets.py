"""Delimited text and worksheets, as rows of text cells."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from lrbench.errors import InputError, describe, require, suggestion
from lrbench_problems.formats import text
from lrbench_problems.formats.cells import Decimal, decimal_mark, loose_number

DOUBLE_COLON = "\x1f"  # stands in for `::`, as fast parsers take one character
DELIMITERS = {
    DOUBLE_COLON: "'::'",
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
}
_END = "\0"
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 100, 2000


class Record(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """Rows of cells that can be gone through more than once.

    Attributes:
        records: Each row but for blank lines, from the top.
        data: The UTF-8 text; empty for a worksheet, as is `delimiter`.
        decimal: The decimal mark, where it is known without looking at the cells.
        notes: How it was read, for the summary.
    """

    name: str
    records: Callable[[], Iterator[Record]]
    data: bytes = b""
    delimiter: str = ""
    decimal: Decimal | None = None
    notes: tuple[str, ...] = ()

    def at(self, line: int) -> str:
        return f"{self.name}, {'line' if self.delimiter else 'row'} {line}"


def _records(data: bytes, delimiter: str, name: str) -> Iterator[Record]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    quoting: Any = csv.QUOTE_NONE if delimiter == DOUBLE_COLON else csv.QUOTE_MINIMAL
    reader = csv.reader(
        chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True, quoting=quoting
    )
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                break
            if len(cells) > 1 or (cells and cells[0].strip()):
                yield Record(line, cells)
            line = reader.line_num + 1
    except csv.Error:  # a cell past the parser's limit
        pass
    raise InputError(f"{name}, line {line}: a quote is never closed; the file may be cut off.")


def _is_number(cell: str) -> bool:
    value = loose_number(cell)
    return value is not None and not math.isnan(value)


def _delimiter(data: bytes) -> str:
    """The separator that sets most numbers apart; of equals, the one that is rarest in text."""
    head = islice(filter(bytes.strip, io.BytesIO(data)), _SNIFFED_LINES)
    lines = [line[:_SNIFFED_CHARACTERS].decode(errors="ignore").strip("\n") for line in head]

    def split(delimiter: str) -> list[list[str]]:
        stand_in = {DOUBLE_COLON: "::", " ": "\t"}.get(delimiter, delimiter)
        rows = (
            next(csv.reader([line.replace(stand_in, delimiter)], delimiter=delimiter))
            for line in lines
        )
        return [row for row in rows if len(row) > 1]

    counts = {
        delimiter: sum(sum(map(_is_number, row)) for row in split(delimiter))
        for delimiter in DELIMITERS
        if delimiter != " "
    }
    best = max(counts, key=lambda delimiter: counts[delimiter])
    # Labels hold spaces, so against another separator only lines with no word in them count.
    spaced = sum(
        sum(map(_is_number, row))
        for row in split(" ")
        if not counts[best] or None not in map(loose_number, row)
    )
    return " " if spaced > counts[best] else best


def delimited(decoded: text.Decoded, name: str, decimal: Decimal | None) -> Sheet:
    """Text whose cells are set apart by any of `DELIMITERS`."""
    data, guessed = decoded
    if declared := re.match(rb'"?sep=([\t;,| ])"?\n', data):  # Excel's way to name it
        data, delimiter = data[declared.end() - 1 :], declared[1].decode()
    else:
        delimiter = _delimiter(data)
    if delimiter == DOUBLE_COLON:
        data = data.replace(b"::", DOUBLE_COLON.encode())
    elif delimiter == " ":
        data = data.replace(b"\t", b" ")
    notes = [f"separated by {DELIMITERS[delimiter]}"]
    if guessed:
        notes.append(f"text taken as {guessed} (encoding= names another)")
    return Sheet(
        name, lambda: _records(data, delimiter, name), data, delimiter, decimal, tuple(notes)
    )


def _worksheets(path: Path, *, computed: bool) -> dict[str, list[list[Any]]]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(f"{path.name} needs openpyxl: install the extra lrbench[files].") from None
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=computed)
        found = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the size that a sheet declares is often wrong
            found[sheet.title] = [list(row) for row in sheet.iter_rows(values_only=True)]
        return found


def _is_formula(value: Any) -> bool:
    return hasattr(value, "ref") or (isinstance(value, str) and value.startswith("="))


def _chosen(sheets: dict[str, list[list[Any]]], wanted: str | None, name: str) -> str:
    if wanted is not None:
        require(wanted in sheets, f"{name} has no sheet '{wanted}'. {suggestion(wanted, sheets)}")
        return wanted
    filled = [
        title
        for title, rows in sheets.items()
        if len(list(islice((v for row in rows for v in row if _is_number(str(v))), 3))) == 3
    ]
    require(
        len(filled) <= 1,
        f"{name} has numbers on the sheets {', '.join(filled)}: choose one with sheet=NAME.",
    )
    return next(iter(filled or sheets))


def read_workbook(path: Path, wanted: str | None, decimal: Decimal | None) -> Sheet:
    """One sheet of an `.xlsx` file. A formula gives the value that was saved with it."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require(size <= text.MAX_BYTES, f"{path.name} unpacks to {size:,} bytes, past the limit.")
        sheets = _worksheets(path, computed=False)
        title = _chosen(sheets, wanted, path.name)
        rows = sheets[title]
        if any(_is_formula(value) for row in rows for value in row):
            for row, saved in zip(rows, _worksheets(path, computed=True)[title], strict=True):
                row[:] = [a if b is None else b for a, b in zip(row, saved, strict=True)]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one exception for a damaged file
        raise InputError(f"{path.name} is not a sound .xlsx file ({describe(error)}).") from error

    typed = (value for row in rows for value in row if isinstance(value, str))
    decimal = decimal or decimal_mark(typed, "", path.name)

    def spelled(value: Any) -> str:
        if isinstance(value, float) and decimal == "comma":
            return repr(value).replace(".", ",")
        return "" if value is None else str(value).removesuffix(" 00:00:00")

    cells = [[spelled(value) for value in row] for row in rows]
    used = [k for k, row in enumerate(cells) if any(row)]
    require(used, f"sheet '{title}' of {path.name} is empty.")
    first = min(next(j for j, cell in enumerate(cells[k]) if cell) for k in used)
    width = max(map(len, cells))
    records = [
        Record(k + 1, (cells[k] + [""] * (width - len(cells[k])))[first:])
        for k in range(used[0], used[-1] + 1)
    ]
    return Sheet(path.name, lambda: iter(records), decimal=decimal, notes=(f"sheet '{title}'",))
