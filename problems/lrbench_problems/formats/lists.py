"""Lists of row, column and value, such as ratings."""

import io
from collections.abc import Callable
from itertools import islice

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import InputError
from lrbench_problems.formats import cells
from lrbench_problems.formats.bulk import Column, read_columns
from lrbench_problems.formats.layouts import names_a_rating, names_an_index, whole
from lrbench_problems.formats.matrix import Form, Matrix, Reading, distinct_entries, some
from lrbench_problems.formats.outline import Outline, is_blank
from lrbench_problems.formats.sheets import DOUBLE_COLON

BULK_BYTES = 2**22  # below this, loading the kernels costs more than they save
_MOST_LEVELS = 101


def _by_record(outline: Outline, used: list[int]) -> list[Column]:
    """The three columns, a record at a time: this defines what a list means."""
    codes: list[list[int]] = [[], [], []]
    seen: list[dict[str, int]] = [{}, {}, {}]
    parts = list(zip(used, codes, seen, strict=True))
    for _, record in outline.body():
        if not is_blank(record):
            for position, column, known in parts:
                column.append(known.setdefault(record[position], len(known)))
    return [Column(np.array(column, np.int32), list(known)) for _, column, known in parts]


def _in_bulk(outline: Outline, used: list[int]) -> list[Column] | None:
    """The same many times faster, or None if the file is irregular in any way."""
    sheet = outline.sheet
    start = sum(map(len, islice(io.BytesIO(sheet.data), outline.sample[0].line - 1)))
    quotes = sheet.delimiter != DOUBLE_COLON
    columns = read_columns(sheet.data, start, sheet.delimiter, outline.span, used, quotes=quotes)
    return columns if columns and all(map(str.strip, columns[0].texts)) else None


def _labelled(column: Column, where: Callable[[int], str]) -> tuple[Array, list[str]]:
    """(indices, labels), with the labels in order, so that the order of lines changes nothing."""
    texts = [text.strip() for text in column.texts]
    if "" in texts:
        raise InputError(f"{where(column.first(texts.index('')))}: an id is missing.")
    labels = sorted(set(texts))
    try:
        keys = np.array(labels, float)
    except ValueError:
        pass
    else:
        labels = [labels[k] for k in np.argsort(keys, kind="stable")]
    index = {label: k for k, label in enumerate(labels)}
    return column.mapped(np.array([index[text] for text in texts], np.int32)), labels


def _near_twins(labels: list[str], side: str) -> list[str]:
    seen: dict[str, str] = {}
    for label in labels:
        twin = seen.setdefault(label.lower().removesuffix(".0").lstrip("0"), label)
        if twin != label:
            return [f"the {side} ids '{twin}' and '{label}' are kept apart: ids are text."]
    return []


def on_a_scale(values: Array) -> bool:
    """Whether these are a few whole or half points, as ratings are."""
    levels = np.unique(values[~np.isnan(values)])
    return len(levels) <= _MOST_LEVELS and whole(2 * levels) and bool((abs(levels) <= 100).all())


def read_list(outline: Outline, used: list[int], reading: Reading) -> Matrix:
    """The matrix whose row ids, column ids and values are in the columns `used`."""
    sheet = outline.sheet
    bulk = _in_bulk(outline, used) if len(sheet.data) >= BULK_BYTES else None
    row_ids, col_ids, given = bulk or _by_record(outline, used)

    def line(entry: int) -> int:
        filled = (record for record in outline.body() if not is_blank(record.cells))
        return next(islice(filled, entry, None)).line

    def where(entry: int) -> str:
        return sheet.at(line(entry))

    def twice(j: int, k: int) -> str:
        entry = f"({row_labels[rows[j]]}, {col_labels[cols[j]]})"
        return f"{sheet.name}, lines {line(j)} and {line(k)}: entry {entry}"

    last = len(given.codes) - 1
    ends_early = sheet.data.endswith(sheet.delimiter.encode()) and used[2] == outline.span - 1
    if sheet.data and ends_early and given.first(given.codes[last]) == last:
        raise InputError(f"{where(last)} ends before its value: is the file cut off?")
    decimal = sheet.decimal or cells.decimal_mark(given.texts, sheet.delimiter, sheet.name)
    levels = cells.numbers(given.texts, decimal, lambda code: where(given.first(code)))
    rows, row_labels = _labelled(row_ids, where)
    cols, col_labels = _labelled(col_ids, where)
    shape = len(row_labels), len(col_labels)
    entries = distinct_entries(shape, rows, cols, given.mapped(levels), reading, twice)

    names = [outline.header[k] for k in used] if outline.header else ["", "", ""]
    ratings = names_a_rating(names[2]) or (on_a_scale(levels) and not names_an_index(names[0]))
    notes = [
        "{} with rows from column {}, columns from {} and values from {}".format(
            "a rating list" if ratings else "a list", *map(outline.name_of, used)
        )
    ]
    if not (reading.layout or reading.columns or outline.header):
        notes[0] += " (layout=table reads it as a table)"
    if unused := [outline.name_of(k) for k in range(outline.width) if k not in used]:
        notes.append(f"not used: column {some(unused)}")
    order = sorted(range(3), key=used.__getitem__)
    return Matrix(
        name=sheet.name,
        shape=shape,
        rows=entries[0],
        cols=entries[1],
        values=entries[2],
        row_labels=row_labels,
        col_labels=col_labels,
        form=Form(
            layout="list",
            header=[names[k] for k in order] if outline.header else (),
            order=order,
            delimiter=sheet.delimiter,
            decimal=decimal,
        ),
        ratings=ratings,
        notes=notes
        + outline.notes
        + (["decimal commas"] if decimal == "comma" else [])
        + entries[3],
        warnings=_near_twins(row_labels, "row") + _near_twins(col_labels, "column"),
    )
