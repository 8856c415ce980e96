"""Lists of row, column and value, such as ratings."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from lrbench.errors import InputError, require
from lrbench.support.arrays import Array
from lrbench.support.text import some
from lrbench.tasks.tabular.columns import on_one_scale
from lrbench_problems.formats.matrix.entries import Form, Matrix, distinct_entries
from lrbench_problems.formats.sheet import clues
from lrbench_problems.formats.sheet.columns import Body, Column
from lrbench_problems.formats.sheet.options import Reading

_MOST_LEVELS = 101


def _labelled(column: Column, side: str, warnings: list[str]) -> tuple[Array, list[str]]:
    """(indices, labels), with the labels in order, so that the order of lines changes nothing."""
    codes, texts = column.coded
    if column.plain_integers:
        return codes, texts
    if not texts[0]:
        line = column.body.line(int(np.argmax(column.is_blank())))
        raise InputError(f"{column.body.outline.sheet.at(line)}: an id is missing.")
    joined = "\n".join(["", *texts, ""])
    if (loose := re.sub("\n0+", "\n", joined.lower().replace(".0\n", "\n"))) != joined:
        keys = pd.Index(loose[1:-1].split("\n"), dtype=object)
        if len(keys) == len(texts) and keys.has_duplicates:
            twins = sorted(texts[k] for k in np.flatnonzero(keys == keys[keys.duplicated()][0]))
            warnings.append(
                "the {} ids '{}' and '{}' are kept apart: ids are text.".format(side, *twins)
            )
    with suppress(ValueError):
        order = np.argsort(np.fromiter(map(float, texts), float), kind="stable")
        return np.argsort(order)[codes], [texts[k] for k in order]
    return codes, texts


def on_a_scale(values: Array) -> bool:
    """Whether the values that are not NaN could be ratings."""
    return on_one_scale(values[~np.isnan(values)], _MOST_LEVELS)


def read_list(body: Body, used: list[int], reading: Reading, warnings: list[str]) -> Matrix:
    """The matrix whose row ids, column ids and values are in the columns `used`."""
    body.drop_blank_rows()
    outline, sheet = body.outline, body.outline.sheet
    (values,), decimal = body.numbers(used[2:])
    ends_early = sheet.data.endswith(sheet.delimiter.encode()) and used[2] == outline.span - 1
    if ends_early and np.isnan(values[-1]) and not np.isnan(values[:-1]).any():
        raise InputError(f"{sheet.at(body.line(len(values) - 1))} is cut off before its value.")
    if values[0] == len(values) - 1 > 9 and reading.header is None and not outline.names:
        require(
            not all(
                body[k].numeric and body[k].values[0] == body[k].values.max() for k in used[:2]
            ),
            f"{sheet.at(body.line(0))} may give the sizes (header=true), or be an entry "
            "(header=false): give one of them.",
        )
    numbered = outline.sample[0].cells == list(map(str, range(outline.span)))  # as pandas does
    if numbered and reading.header is None and not outline.names:
        warnings.append(
            f"{sheet.at(body.line(0))} is read as an entry, though it may name the columns: "
            "header=true or header=false settles it."
        )
    rows, row_labels = _labelled(body[used[0]], "row", warnings)
    cols, col_labels = _labelled(body[used[1]], "column", warnings)

    def twice(j: int, k: int) -> str:
        entry = f"({row_labels[rows[j]]}, {col_labels[cols[j]]})"
        return f"{sheet.name}, lines {body.line(j)} and {body.line(k)}: entry {entry}"

    shape = len(row_labels), len(col_labels)
    *entries, merged = distinct_entries(shape, rows, cols, values, reading, twice)
    first, second, last = (clues.plain(body[k].name) for k in used)
    indexed = clues.INDEX.fullmatch(first) or any(map(clues.TIME.fullmatch, (first, second)))
    ratings = bool(clues.RATING.fullmatch(last)) or (not indexed and on_a_scale(entries[2]))
    notes = [
        "{} with rows from column {}, columns from {} and values from {}".format(
            "a rating list" if ratings else "a list", *map(outline.name_of, used)
        )
    ]
    if not (reading.layout or reading.columns or outline.names):
        notes[0] += " (layout=table reads it as a table)"
    if unused := [outline.name_of(k) for k in range(len(body)) if k not in used]:
        notes.append(f"not used: column {some(unused)}")
    return Matrix(
        name=sheet.name,
        shape=shape,
        rows=entries[0],
        cols=entries[1],
        values=entries[2],
        row_labels=row_labels,
        col_labels=col_labels,
        form=Form("list", outline, used, sheet.delimiter, decimal),
        ratings=ratings,
        notes=notes + outline.notes + body.notes(used[2:], decimal) + merged,
        warnings=warnings,
    )
