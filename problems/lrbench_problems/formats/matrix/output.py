"""Tables for the user, laid out as their own file was. A label such as `=1+1` stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from pathlib import Path
from statistics import mode
from typing import Any, NamedTuple

import numpy as np

from lrbench.errors import require
from lrbench.support.arrays import Array
from lrbench.support.text import as_text
from lrbench_problems.formats.matrix.entries import Form, Matrix
from lrbench_problems.formats.sheet import cells, workbooks
from lrbench_problems.formats.sheet.outline import Outline, is_blank
from lrbench_problems.formats.sheet.sheets import Record
from lrbench_problems.formats.sheet.text import Decoded

_Rows = Iterable[Iterable[Any]]
_Words = dict[int, Array]  # by position, the level that fills each row's gap, or None
_UTF8 = Decoded(b"")


class _Line(NamedTuple):
    """A line of the user's file, which is written as it is if the separator stays the same."""

    text: str
    delimiter: str
    cells: list[str]


class _Ready(list[str]):
    """A row whose cells are all spelled, and safe."""


def _spelled(cell: Any, decimal: str) -> str:
    if isinstance(cell, str):
        return cell if (safe := as_text(cell)) == cell or cells.is_number(cell) else safe
    if cell is None or (isinstance(cell, float | np.floating) and np.isnan(cell)):
        return ""
    return str(cell).strip("()").replace(".", decimal)


def write_csv(
    path: Path, rows: _Rows, *, delimiter: str = ",", decimal: str = ".", saved: Decoded = _UTF8
) -> None:
    """Write rows of labels (str) and numbers, which keep every digit. None and NaN are gaps."""
    encoding = saved.encoding.removesuffix("-sig")
    with path.open("w", encoding=encoding, errors="backslashreplace", newline="") as file:
        file.write(saved.mark)
        writer = csv.writer(file, delimiter=delimiter, lineterminator=saved.newline)
        for row in rows:
            given = row.cells if isinstance(row, _Line) else row
            line = row if isinstance(row, _Ready) else [_spelled(cell, decimal) for cell in given]
            if isinstance(row, _Line) and row.delimiter == delimiter and line == given:
                file.write(f"{row.text}\n".replace("\n", saved.newline))
            else:
                writer.writerow(line)


def write_xlsx(path: Path, rows: _Rows, title: str | None = None) -> None:
    """Write the same as a workbook of one sheet, where a cell's type keeps a label text."""
    book = workbooks.extra("openpyxl", "writing .xlsx").Workbook(write_only=True)
    sheet, kit = book.create_sheet(title), workbooks.extra("openpyxl.cell.cell", "writing .xlsx")

    def typed(value: Any) -> Any:
        if isinstance(value, complex | np.complexfloating):
            value = str(value).strip("()")
        if not isinstance(value, str):
            return None if isinstance(value, float | np.floating) and np.isnan(value) else value
        cell = kit.WriteOnlyCell(sheet, kit.ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"
        return cell if value else None

    for count, row in enumerate(rows, 1):
        line = [typed(value) for value in (row.cells if isinstance(row, _Line) else row)]
        if not (fits := count <= workbooks.SHEET_ROWS and len(line) <= workbooks.SHEET_COLUMNS):
            sheet.close()
        require(fits, "the table is larger than a worksheet: write .csv or .npz.")
        sheet.append(line)
    book.save(path)


def write_rows(path: Path, suffix: str, rows: _Rows, like: Form) -> None:
    """Write rows as `.csv`, `.tsv` or `.xlsx`, in the manner of the user's own file."""
    sheet = like.outline.sheet if like.outline else None
    if suffix == ".xlsx":
        write_xlsx(path, rows, sheet.book.title if sheet and sheet.book else None)
        return
    delimiter = "\t" if suffix == ".tsv" else ";" if like.delimiter == ";" else ","
    decimal = "," if like.decimal == "comma" else "."
    write_csv(
        path, rows, delimiter=delimiter, decimal=decimal, saved=sheet.saved if sheet else _UTF8
    )


def _beside_the_body(outline: Outline, records: Iterable[Record]) -> Iterator[_Line]:
    """The lines of the header, titles, comments and footnotes."""
    sheet, headers = outline.sheet, {record.line: record.cells for record in outline.header_rows}
    for line, found, start, end in records:
        text = sheet.data[start:end].decode().rstrip("\n")
        whole = [text] if sheet.delimiter == " " and found else found
        if not text.startswith("sep="):
            yield _Line(text, sheet.delimiter, headers.get(line, whole))


def _units(outline: Outline, positions: Iterable[int]) -> dict[int, str]:
    """The unit, such as %, of those of these columns in which most numbers have one."""
    units, sample = {}, outline.sheet.data[outline.sample[0].start : outline.sample[-1].end]
    for k in positions if any(sign.encode() in sample for sign in "%$€£") else ():
        seen = (cell.strip() for record in outline.sample for cell in record.cells[k : k + 1])
        found = [m[0] if (m := cells.UNIT.search(c)) else "" for c in seen if cells.is_number(c)]
        units[k] = mode(found or [""])
    return units


def _formatted(value: float, unit: str | None, form: Form) -> str:
    """A value as its column spells one."""
    text = "" if math.isnan(value) else repr(value)
    text = text.replace(".", ",") if form.decimal == "comma" else text
    if not (unit and text):
        return text
    text = text.removesuffix(".0")
    return text + unit if unit[0] in " %€" else unit + text


def _fills(matrix: Matrix, lines: Iterable[Array]) -> Iterator[tuple[Record, Array, list[int]]]:
    """Each record of a table, its filled values, and those of them that the file does not have."""
    assert matrix.form.outline
    records = (
        r for r in matrix.form.outline.body() if matrix.form.blank_rows or not is_blank(r.cells)
    )
    starts = np.searchsorted(matrix.rows, np.arange(matrix.shape[0] + 1))
    for i, (record, line) in enumerate(zip(records, lines, strict=True)):
        given, new = slice(starts[i], starts[i + 1]), np.ones(len(line), bool)
        new[matrix.cols[given]] = line[matrix.cols[given]] != matrix.values[given]
        yield record, line, np.flatnonzero(new).tolist()


def _typed(word: str) -> Any:
    """A level as a worksheet holds it: a code such as 20 is a number."""
    return int(word) if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", word) else word


def _table(
    matrix: Matrix, lines: Iterable[Array], words: _Words, outline: Outline, typed: bool
) -> _Rows:
    form, columns = matrix.form, np.array(matrix.form.columns)
    units, labels = _units(outline, form.columns), set(range(outline.span)) - set(form.columns)
    for i, (record, line, new) in enumerate(_fills(matrix, lines)):
        row: list[Any] = list(record.cells) if typed else _Ready(record.cells)
        for k, fills in words.items():
            row[k] = _typed(fills[i] or row[k]) if typed else fills[i] or row[k]
        changed = slice(None) if typed else new
        for k, value in zip(columns[changed].tolist(), line[changed].tolist(), strict=True):
            row[k] = value if typed else _formatted(value, units.get(k), form)
        for k in () if typed else labels:
            row[k] = _spelled(row[k], ".")
        yield row


def _list(matrix: Matrix, lines: Iterable[Array], types: dict[str, Any] | None) -> _Rows:
    form, (rows, cols) = matrix.form, (matrix.labels(axis).tolist() for axis in (0, 1))
    if types:
        rows, cols = ([types.get(label, label) for label in side] for side in (rows, cols))
    units = _units(form.outline, form.columns[2:]) if form.outline and types is None else {}
    unit = units.get(form.columns[2])
    for label, line in zip(rows, lines, strict=True):
        values = [_formatted(v, unit, form) for v in line.tolist()] if unit else line.tolist()
        parts = repeat(label), cols, values
        yield from zip(*(parts[k] for k in np.argsort(form.columns)), strict=False)


def write_filled(
    path: Path, suffix: str, matrix: Matrix, lines: Iterable[Array], words: _Words | None = None
) -> None:
    """Write the filled rows of `matrix`, with NaN for a gap that stays, as its file was written."""
    form, outline, typed = matrix.form, matrix.form.outline, suffix == ".xlsx"
    if outline is None:
        bare = _list(matrix, lines, {}) if form.layout == "list" else map(np.ndarray.tolist, lines)
        write_rows(path, suffix, bare, form)
        return
    sheet, types = outline.sheet, dict[str, Any]() if typed else None
    if typed and sheet.book:
        with workbooks.refusing_damage(sheet.name, ".xlsx"):
            source = io.BytesIO(sheet.book.raw)
            book = workbooks.extra("openpyxl", sheet.name).load_workbook(source, data_only=True)
        page = book[sheet.book.title]
        if form.layout == "table":
            filled = list(_fills(matrix, lines))
            workbooks.fill(page, [sheet.book.first + k for k in form.columns], filled)
            for k, fills in (words or {}).items():
                for (record, _, _), word in zip(filled, fills, strict=True):
                    cell = page.cell(record.line, sheet.book.first + k)
                    if word and type(cell).__name__ != "MergedCell":
                        cell.value = _typed(word)
                        cell.data_type = "s" if cell.value == word else "n"
            book.save(path)
            return
        # Asking for the rows would make every empty cell up to the last that has a style.
        types = {workbooks.spelled(cell.value): cell.value for cell in page._cells.values()}
    above, last = outline.above, sheet.data.count(b"\n", 0, outline.end)
    if form.layout == "table":
        body = _table(matrix, lines, words or {}, outline, typed)
    else:
        body = _list(matrix, lines, types)
        if outline.header_rows:
            above = [record for record in above if record.line < outline.header_rows[0].line]
            body = chain([[outline.names[k] for k in sorted(form.columns)]], body)
    below = _beside_the_body(outline, sheet.records(outline.end, last + 1))
    write_rows(path, suffix, chain(_beside_the_body(outline, above), body, below), form)
