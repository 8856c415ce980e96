"""Tables for the user, in which a label such as `=1+1` stays text."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import InputError, require
from lrbench.spreadsheet import as_text
from lrbench_problems.formats.matrix import Form, Matrix

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384


def _spelled(cell: Any, decimal: str) -> str:
    if isinstance(cell, str):
        return as_text(cell)
    if cell is None or (isinstance(cell, float | np.floating) and np.isnan(cell)):
        return ""
    return str(cell).strip("()").replace(".", decimal)


def write_csv(
    path: Path, rows: Iterable[Iterable[Any]], *, delimiter: str = ",", decimal: str = "."
) -> None:
    """Write rows of labels (str) and numbers, which keep every digit. None and NaN are gaps."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerows([_spelled(cell, decimal) for cell in row] for row in rows)


def write_xlsx(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """Write the same as a workbook of one sheet, where a cell's type keeps a label text."""
    try:
        import openpyxl
        from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    except ImportError:
        raise InputError(
            "writing .xlsx needs openpyxl: install the extra lrbench[files]."
        ) from None

    def typed(value: Any) -> Any:
        if isinstance(value, complex | np.complexfloating):
            value = str(value).strip("()")
        if not isinstance(value, str):
            return None if value is None or math.isnan(value) else value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"
        return cell if value else None

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    try:
        for count, row in enumerate(rows, 1):
            cells = [typed(value) for value in row]
            require(
                count <= _SHEET_ROWS and len(cells) <= _SHEET_COLUMNS,
                "the table is larger than a worksheet: write .csv or .npz.",
            )
            sheet.append(cells)
    except InputError:
        sheet.close()
        raise
    book.save(path)


def write_rows(path: Path, suffix: str, rows: Iterable[Iterable[Any]], like: Form) -> None:
    """Write rows as `.csv`, `.tsv` or `.xlsx`, in the manner of the user's own file."""
    if suffix == ".xlsx":
        write_xlsx(path, rows)
        return
    delimiter = "\t" if suffix == ".tsv" else ";" if like.delimiter == ";" else ","
    write_csv(path, rows, delimiter=delimiter, decimal="," if like.decimal == "comma" else ".")


def write_filled(path: Path, suffix: str, matrix: Matrix, lines: Iterable[Array]) -> None:
    """Write the filled rows of `matrix` in the layout that its file had."""
    form = matrix.form
    rows: list[Any] = [form.header] if form.header else []
    for i, line in enumerate(lines):
        values = line.tolist()
        if form.layout == "list" and matrix.row_labels and matrix.col_labels:
            parts = [matrix.row_labels[i]] * len(values), matrix.col_labels, values
            rows += zip(*(parts[k] for k in form.order), strict=True)
        else:
            for position in sorted(form.beside):
                values.insert(position, form.beside[position][i])
            rows.append(values)
    write_rows(path, suffix, rows, form)
