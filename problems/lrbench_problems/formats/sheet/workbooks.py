"""Worksheets and Parquet files as CSV text, so that one reader serves them all."""

import csv
import importlib
import io
import math
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

from lrbench.errors import InputError, describe, require, suggestion
from lrbench_problems.formats.sheet import text
from lrbench_problems.formats.sheet.cells import Decimal, decimal_mark, is_number

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
_Cells = dict[tuple[int, int], Any]


class Book(NamedTuple):
    """A workbook's content, the sheet that was read, and that sheet's first column, from 1."""

    raw: bytes
    title: str
    first: int


def extra(module: str, name: str) -> Any:
    """A module of the extra `files`, which the file `name` needs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{name} needs {module}: install the extra lrbench[files].") from None


@contextmanager
def refusing_damage(name: str, kind: str) -> Iterator[None]:
    """Refuse the file on any of the many exceptions that a library has for a damaged one."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name} is a damaged or incomplete {kind} file ({describe(error)})."
        ) from error


def parquet_as_csv(raw: bytes, name: str) -> bytes:
    with refusing_damage(name, "Parquet"):
        file = extra("pyarrow.parquet", name).ParquetFile(io.BytesIO(raw))
        size = 8 * file.metadata.num_rows * file.metadata.num_columns
        text.check_unpacked(size, len(raw), name)
        frame = file.read().to_pandas()
        frame = frame.astype(dict.fromkeys(frame.select_dtypes("float32"), float))
        labelled = frame.index.names != [None] or frame.index.dtype.kind not in "iu"
        return bytes(frame.to_csv(index=labelled, lineterminator="\n").replace("\0", ""), "utf-8")


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\3\4") and b"[Content_Types].xml" in raw


def _worksheets(raw: bytes, name: str, *, computed: bool) -> dict[str, _Cells]:
    book = extra("openpyxl", name).load_workbook(io.BytesIO(raw), True, data_only=computed)
    found: dict[str, _Cells] = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
        cells, seen = found.setdefault(sheet.title, {}), 0
        for i, row in enumerate(islice(sheet.iter_rows(values_only=True), SHEET_ROWS), 1):
            if row.count(None) < len(row):
                cells.update(((i, j), v) for j, v in enumerate(row, 1) if v not in (None, ""))
            seen += len(row)
            require(
                seen < 10**7 + 1000 * len(cells), f"{name} is nearly all empty cells by row {i}."
            )
    return found


def spelled(value: Any, decimal: Decimal = "point") -> str:
    """The value of a worksheet's cell, as text on one line."""
    if isinstance(value, float) and decimal == "comma":
        return repr(value).replace(".", ",")
    return "" if value is None else " ".join(str(value).removesuffix(" 00:00:00").splitlines())


def sheet_as_csv(
    raw: bytes, name: str, title: str | None, decimal: Decimal | None
) -> tuple[Book, bytes, Decimal]:
    """One sheet of an `.xlsx` file, a line for each row. A formula gives its saved value."""
    with refusing_damage(name, ".xlsx"):
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
        text.check_unpacked(sum(member.file_size for member in members), len(raw), name)
        sheets = _worksheets(raw, name, computed=False)
        if title is None:
            numbers = {k: filter(is_number, map(str, v.values())) for k, v in sheets.items()}
            filled = [k for k in sheets if len(list(islice(numbers[k], 3))) == 3]
            require(
                len(filled) <= 1,
                f"{name} has data on the sheets {', '.join(filled)}: choose one with sheet=NAME.",
            )
            title = next(iter(filled or sheets))
        require(title in sheets, f"{name} has no sheet '{title}'. {suggestion(title, sheets)}")
        cells = sheets[title]
        if any(hasattr(v, "ref") or (isinstance(v, str) and v[0] == "=") for v in cells.values()):
            cells |= _worksheets(raw, name, computed=True)[title]
    require(cells, f"sheet '{title}' of {name} is empty.")
    rows, cols = (range(min(side), max(side) + 1) for side in zip(*cells, strict=True))
    i, j = max(cells, key=lambda place: place[0] * place[1])
    require(
        len(rows) * len(cols) <= max(10**6, 1000 * len(cells)),
        f"{name} has a cell at {extra('openpyxl.utils', name).get_column_letter(j)}{i}, far from "
        f"the other {len(cells) - 1}: delete it.",
    )
    decimal = decimal or decimal_mark((v for v in cells.values() if isinstance(v, str)), ",", name)
    out = io.StringIO()
    out.write("\n" * (rows[0] - 1))
    lines = ([spelled(cells.get((i, j)), decimal) for j in cols] for i in rows)
    csv.writer(out, lineterminator="\n").writerows(lines)
    return Book(raw, title, cols[0]), out.getvalue().encode(), decimal


def fill(sheet: Any, columns: list[int], fills: Iterable[tuple[Any, Any, list[int]]]) -> None:
    """Put the new values of each record into a worksheet, in the number format of their column."""
    formats, filled = dict[int, str](), []
    for record, values, new in fills:
        for j in set(range(len(columns))) - set(formats) - set(new):
            formats[j] = sheet.cell(record.line, columns[j]).number_format
        filled += [(sheet.cell(record.line, columns[j]), j, float(values[j])) for j in new]
    for cell, j, value in filled:
        if type(cell).__name__ != "MergedCell":
            cell.value = None if math.isnan(value) else value
            cell.number_format = formats.get(j, "General")
