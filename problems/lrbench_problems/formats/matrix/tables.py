"""Tables with gaps, with or without a header and label columns."""

import re

import numpy as np

from lrbench.errors import InputError, require
from lrbench.support.arrays import Array
from lrbench.support.text import some
from lrbench_problems.formats.matrix.entries import Form, Matrix, observed_cells
from lrbench_problems.formats.matrix.layouts import index_levels
from lrbench_problems.formats.matrix.words import categorical_columns
from lrbench_problems.formats.sheet import cells, clues
from lrbench_problems.formats.sheet.clues import ENOUGH
from lrbench_problems.formats.sheet.columns import Body, Column
from lrbench_problems.formats.sheet.options import Reading

_TOTAL = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
_ROWS_SEEN, _COLUMNS_SEEN, _MOST_CODES = 200, 50, 12


def _is_an_axis(line: Array) -> bool:
    """Whether it runs in steps, or through years that have been. Sorted measurements do neither."""
    if len(line) < 3 or not clues.monotone(line):
        return False
    usual_step = np.unique(np.diff(line), return_counts=True)[1].max()
    round_numbers = np.mean(line % 10 == 0) > 0.5
    return bool(
        usual_step > 0.7 * (len(line) - 2) or round_numbers or 1780 < line.min() < line.max() < 2040
    )


def _is_label(body: Body, column: Column, leading: bool, warnings: list[str]) -> bool:
    """Whether a column holds labels. A `leading` one has only labels on its left."""
    k, name, names = column.position, column.name, body.outline.hints
    given = [name for name in names[:_COLUMNS_SEEN] if name]
    above_years = 2 * sum(map(cells.is_number, given)) > len(given)
    if k < body.outline.index and not (k == 0 and column.is_blank().any()):
        return True
    if k and above_years and cells.is_number(name) and not (leading and column.count > 2):
        return False
    if column.is_text:
        return k == 0 or column.count > 10 or not clues.fractional(column.values)
    line = column.values
    if not leading or k == len(body) - 1:
        dated = above_years and clues.are_years(line)
        return len(body) > 2 and (dated or (clues.names_an_id(name) and clues.distinct(line)))
    if (line != np.floor(line))[np.isfinite(line)].any():
        # Beside a header of numbers, an ordered first column is the other axis of a grid.
        return above_years and not cells.is_number(name) and clues.monotone(line)
    after = body[k + 1 : k + 1 + _COLUMNS_SEEN]
    rest = np.array([c.values[:_ROWS_SEEN] for c in after if not c.is_text] or [line[:0]])
    units = [any(map(cells.UNIT.search, body.seen[c.position])) for c in (column, *after)]
    named = bool(names) and clues.names_a_label(name) and (k == 0 or bool(name))
    if (
        any(map(clues.PADDED.fullmatch, body.seen[k]))
        or (above_years and not cells.is_number(name))
        or (named and not column.is_blank().any())
        or (column.is_times and clues.monotone(line) and not after[0].is_times)
        or (k == 0 and units[0] and not any(units[1:]) and clues.monotone(line))
        or (k < 2 and clues.distinct(line) and any(c.is_text for c in after[: len(body) // 2 - k]))
        or (_is_an_axis(line) and clues.numbers_them(line[:_ROWS_SEEN], rest))
    ):
        return True
    ordered = len(line) >= 5 and clues.distinct(line) and clues.monotone(line)
    if ordered or (len(line) > 3 and clues.may_label(line, rest)):
        warnings.append(
            f"column {body.outline.name_of(k)} is read as data, though it may label the rows: "
            f"labels={k + 1} or labels={k} settles it."
        )
    return False


def _label_columns(body: Body, reading: Reading, warnings: list[str]) -> list[int]:
    if reading.labels is not None:
        require(
            0 <= reading.labels < len(body),
            f"labels={reading.labels} does not fit {len(body)} columns: give 0 to {len(body) - 1}.",
        )
        return list(range(reading.labels))
    labels, names = list[int](), body.outline.names
    for k, column in enumerate(body):
        leading, name = len(labels) == k, column.name
        # An empty column is a margin, or is there for flags; else it is a column of gaps.
        margin = leading and any(c.is_text for c in body[k + 1 : k + 4])
        if (margin or (names and not name and not leading)) and column.is_blank().all():
            labels.append(k)
        elif leading or not column.numeric or k == len(body) - 1 or clues.names_an_id(name):
            labels += [k] if _is_label(body, column, leading, warnings) else []
    levels = index_levels(body)
    if not set(range(levels)) <= set(labels):
        found = next(k for k in range(levels) if k not in labels)
        doubt = (
            f"columns {some([body.outline.name_of(k) for k in range(levels)])} may together label "
            f"the rows (labels={levels}), or hold data (labels={found}): give one of them."
        )
        if names and clues.names_a_label(body[levels - 1].name):
            return sorted({*labels, *range(levels)})
        require(body.height < ENOUGH, f"{body.outline.sheet.name}: {doubt}")
        warnings.append(doubt)
    return labels


def _row_labels(columns: list[Column]) -> list[str] | None:
    """The first label column that tells all rows apart, or else all of them joined."""
    for column in columns:
        if len(column.coded[1]) == column.body.height:
            return column.texts()
    return [" / ".join(parts) for parts in zip(*map(Column.texts, columns), strict=True)] or None


def _codes(body: Body, data: list[int], table: Array) -> list[str]:
    """The columns with gaps that repeat a few whole numbers, unless all the columns do."""
    found = []
    for k, column in zip(data, table[: 10 * _ROWS_SEEN].T, strict=True):
        known = column[~np.isnan(column)]
        if clues.whole(known) and 1 < len(np.unique(known)) <= min(_MOST_CODES, len(known) / 3):
            found.append((body[k].name or str(k + 1), len(known) < len(column)))
    return [name for name, gaps in found if gaps and len(found) < len(data)]


def read_table(body: Body, reading: Reading, warnings: list[str]) -> Matrix:
    """The matrix that a sheet holds cell by cell."""
    outline, sheet = body.outline, body.outline.sheet
    if body[0].is_text or outline.index or reading.labels:
        body.drop_blank_rows()  # without labels, that is how a row of gaps is written
    labels = _label_columns(body, reading, warnings)
    coded, chosen = (outline.positions(o) if o else [] for o in (reading.categorical, reading.use))
    # Columns that the user calls labels stay so, and those that they choose are data.
    free = chosen or list(range(max(reading.labels or 0, outline.index), len(body)))
    words = categorical_columns(body, coded, free, reading)
    labels = [k for k in labels if k not in chosen or body[k].is_text]
    data = sorted(set(chosen or range(len(body))) - {*labels, *words, *coded})
    require(data or not chosen, f"use={reading.use} names no column of numbers: add one.")
    require(data, f"{sheet.name} has no column of numbers: labels= says how many hold labels.")
    try:
        columns, decimal = body.numbers(data)
    except InputError as error:
        if f"column {outline.name_of(len(labels))}: " not in str(error) or labels[-1:] > data:
            raise
        raise InputError(f"{error} If it holds labels, give labels={len(labels) + 1}.") from None
    table = np.array(columns).T
    rows, cols, values = observed_cells(table, reading)

    line, rest = table[0], table[1:_ROWS_SEEN]
    if reading.header is None and not outline.names and len(line) > 2 and len(rest):
        ordered = len(line) > 5 and clues.monotone(line) and not clues.monotone(rest[0])
        corner = np.isnan(line[0]) and clues.distinct(line[1:]) and clues.distinct(rest[:, 0])
        if ordered or corner or clues.may_label(line, rest):
            warnings.append(
                f"{sheet.at(body.line(0))} is read as data, though it may name the columns: "
                "header=true or header=false settles it."
            )
    names = outline.names if sheet.delimiter == " " else outline.hints
    col_labels = [body[k].name for k in data] if names else None
    years = np.array([cells.loose_number(name) for name in col_labels or [""]], float)
    if clues.are_years(years) and (again := (table == years).all(1)).any():
        raise InputError(
            f"{sheet.at(body.line(int(np.argmax(again))))} repeats the header: remove it, or keep "
            "the rows of one table."
        )
    row_labels = _row_labels([body[k] for k in labels])
    for name in filter(_TOTAL.fullmatch, [*(row_labels or [])[-1:], *names[-1:]]):
        warnings.append(f"'{name}' is read as data: remove it if it sums up the others.")
    notes = [f"a table with {'a' if outline.names else 'no'} header"]
    if named := [outline.name_of(k) for k in labels if k not in words]:
        notes[0] += f" and labels in column {some(named)}"
    if unused := sorted(set(range(len(body))) - {*labels, *words, *data}):
        notes.append(f"not used: column {some([outline.name_of(k) for k in unused])}")
    return Matrix(
        name=sheet.name,
        shape=(body.height, len(data)),
        rows=rows,
        cols=cols,
        values=values,
        row_labels=row_labels,
        col_labels=col_labels,
        words=words,
        codes=_codes(body, data, table),
        form=Form("table", outline, data, sheet.delimiter, decimal, body.has_blank_rows),
        notes=notes + outline.notes + body.notes(data, decimal),
        warnings=warnings,
    )
