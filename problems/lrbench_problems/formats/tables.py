"""Tables with gaps, with or without a header and label columns."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import InputError, require
from lrbench_problems.formats import cells
from lrbench_problems.formats.layouts import names_a_label, whole
from lrbench_problems.formats.matrix import Form, Matrix, Reading, observed_cells, some
from lrbench_problems.formats.outline import Outline, is_blank
from lrbench_problems.formats.sheets import Record

_PADDED = re.compile(r"\s*0\d+\s*")
_TOTAL = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)


def _rising(line: Array) -> bool:
    return len(line) > 1 and bool(np.isfinite(line).all() and (line[1:] > line[:-1]).all())


def _counting(line: Array) -> bool:
    return _rising(line) and whole(line) and bool((np.diff(line) == 1).all())


def _distinct(line: Array) -> bool:
    return whole(line) and len(np.unique(line)) == len(line)


def _fractional(values: Array) -> bool:
    """Whether most of the numbers among `values` are not whole."""
    return bool(
        2 * (np.nan_to_num(values, posinf=0, neginf=0) % 1 != 0).sum() > np.isfinite(values).sum()
    )


def _stands_out(line: Array, rest: Array) -> bool:
    """Whether `line` numbers things, as years do, and `rest` is nothing like it."""
    rest = rest[np.isfinite(rest)]
    if len(line) < 3 or not rest.size or not _rising(line) or not whole(line):
        return False
    years = line[0] >= 1500 and line[-1] <= 2200 and not (abs(rest - line[0]) < 500).any()
    return bool(years or (_counting(line) and line[0] in (0, 1) and _fractional(rest)))


def _text_columns(values: Array, words: Array) -> list[int]:
    """The columns of text, with any column of ids that stands before the leading ones."""
    texts, numbers = words.sum(0), np.isfinite(values).sum(0)
    leading = 0
    for k in range(len(texts)):
        if texts[k] > numbers[k] and (k == 0 or texts[k] > 1):
            leading = k + 1
        elif texts[k] or numbers[k]:
            ids = k < 2 and _distinct(values[:, k])
            if not ids or not texts[k + 1 : len(texts) // 2 + 1].any():
                break
    return [k for k in range(len(texts)) if k < leading or (texts[k] > 1 and not numbers[k])]


def _numeric_header(outline: Outline, reading: Reading, warnings: list[str]) -> bool:
    """Whether the first row, though it holds numbers, names the columns."""
    values, words = outline.kinds
    if len(values) < 2:
        return False
    first = [cell.strip() for cell in outline.filled[0].cells] + [""] * outline.width
    texts = _text_columns(values[1:], words[1:]) if reading.labels is None else []
    labels = texts or list(range(reading.labels or 0))
    corner = not labels and np.isnan(values[0, 0]) and (words[0, 0] or not first[0])
    corner = corner and _distinct(values[1:, 0])
    data = [k for k in range(int(corner), outline.width) if k not in labels]
    line, rest = values[0, data], values[1:, data]
    if not data or not np.isfinite(line).all():
        return False
    padded = any(_PADDED.fullmatch(first[k]) for k in data) and _distinct(line)
    if padded or _stands_out(line, rest) or _stands_out(line[::-1], rest):
        return True
    like_names = _rising(line) or _distinct(line)
    if like_names and labels and any(not first[k] for k in labels if outline.filled[1].cells[k]):
        return True
    if like_names and any(
        first[k] and _is_heading(first[k]) for k in labels or ([0] if corner else [])
    ):
        return True
    if corner and _rising(line) and (words[0, 0] or line[0] in (0, 1) or _fractional(rest)):
        return True
    alike = np.mean([_rising(row[np.isfinite(row)]) for row in rest]) > 0.5
    if _counting(line) and line[0] == 0 and len(line) >= 3 and not alike:
        return True  # as pandas names the columns of an array
    numbering = len(line) >= 3 and (_counting(line) or (_distinct(line) and _fractional(rest)))
    if numbering or (_rising(line) and len(line) >= 6 and not alike) or (corner and like_names):
        warnings.append(
            f"{outline.sheet.at(outline.filled[0].line)} is read as data, though it may name the "
            "columns: header=true or header=false settles it."
        )
    return False


def _is_heading(name: str) -> bool:
    """Whether `name` is a word such as `country` or `id`, and not one of the labels under it."""
    common = ("country", "countryname", "region", "city", "gene", "station", "product")
    return names_a_label(name) or "".join(name.lower().split()) in common


def _label_columns(outline: Outline, reading: Reading, warnings: list[str]) -> list[int]:
    if reading.labels is not None:
        require(
            0 <= reading.labels < outline.width,
            f"labels={reading.labels} does not fit {outline.width} columns: give 0 to "
            f"{outline.width - 1}.",
        )
        return list(range(reading.labels))
    values, words = outline.kinds
    labels = _text_columns(values, words)
    header = outline.header
    # Above years, a word heads a label column whatever that holds.
    worded = [cells.loose_number(name) is None for name in header]
    if 0 < sum(worded) < len(header) / 2 and not any(worded[sum(worded) :]):
        labels = sorted({*labels, *range(sum(worded))})
    while (k := next(k for k in range(outline.width + 1) if k not in labels)) < outline.width - 1:
        line, rest = values[:, k], values[:, k + 1 :]
        padded = any(_PADDED.fullmatch("".join(r.cells[k : k + 1])) for r in outline.filled)
        full = bool((np.isfinite(line) | words[:, k]).all())
        named = bool(header) and names_a_label(header[k]) and (k == 0 or bool(header[k]))
        if not (padded or (named and full) or _stands_out(line, rest)):
            if len(line) >= 5 and _distinct(line) and (_rising(line) or _fractional(rest)):
                warnings.append(
                    f"column {outline.name_of(k)} is read as data, though it may label the rows: "
                    f"labels={k + 1} or labels={k} settles it."
                )
            break
        labels = sorted([*labels, k])
    return labels


def _row_labels(beside: dict[int, list[str]]) -> list[str] | None:
    """The first label column that tells all rows apart, or else all of them joined."""
    for column in beside.values():
        if len(set(column)) == len(column):
            return column
    return [" / ".join(parts) for parts in zip(*beside.values(), strict=True)] or None


def _with_numeric_header(outline: Outline) -> Outline:
    first = outline.filled[0]
    skipped = next(k for k, record in enumerate(outline.sheet.records(), 1) if record == first)
    header = [cell.strip() for cell in first.cells[: outline.width]]
    return replace(outline, header=header, skipped=skipped, sample=outline.filled[1:])


def read_table(outline: Outline, reading: Reading) -> Matrix:
    """The matrix that a sheet holds cell by cell."""
    sheet, warnings = outline.sheet, list[str]()
    undecided = reading.header is None and not outline.header
    if undecided and _numeric_header(outline, reading, warnings):
        outline = _with_numeric_header(outline)
    labels = _label_columns(outline, reading, warnings)
    data = sorted(set(range(outline.span)) - set(labels))
    require(data, f"{sheet.name} has no column of numbers: labels= says how many hold labels.")

    def records() -> Iterator[Record]:
        # Without labels, a line of separators is how a row of gaps is written.
        return (record for record in outline.body() if not (labels and is_blank(record.cells)))

    def parsed(record: Record) -> Array:
        try:
            return cells.numbers(
                [record.cells[k] for k in data],
                decimal,
                lambda k: f"{sheet.at(record.line)}, column {outline.name_of(data[k])}",
            )
        except InputError as error:
            if labels or cells.loose_number(record.cells[0]) is not None:
                raise
            raise InputError(f"{error} For row labels, give labels=1.") from None

    decimal = sheet.decimal or cells.decimal_mark(
        (record.cells[k] for record in records() for k in data), sheet.delimiter, sheet.name
    )
    lines, beside = [], {k: list[str]() for k in labels}
    height, width = 0, outline.width
    for record in records():
        lines.append(parsed(record))
        for k, column in beside.items():
            column.append(record.cells[k].strip())
        if not is_blank(record.cells):
            height = len(lines)
        while not is_blank(record.cells[width : outline.span]):
            width += 1
    data = [k for k in data if k < width]
    table = np.array(lines[:height]).reshape(height, -1)[:, : len(data)]
    rows, cols, values = observed_cells(table, reading)

    header = [*outline.header, *[""] * width][:width] if outline.header else []
    notes = [f"a table with {'a' if header else 'no'} header"]
    if labels:
        notes[0] += f" and labels in column {some([outline.name_of(k) for k in labels])}"
    for name in [*(column[-1] for column in beside.values()), *header[-1:]]:
        if _TOTAL.fullmatch(name):
            warnings.append(f"'{name}' is read as data: remove it if it sums up the others.")
    if height < len(lines):
        notes.append("trailing lines of separators left out")
    return Matrix(
        name=sheet.name,
        shape=(height, len(data)),
        rows=rows,
        cols=cols,
        values=values,
        row_labels=_row_labels(beside),
        col_labels=[header[k] for k in data] if header else None,
        form=Form(header=header, beside=beside, delimiter=sheet.delimiter, decimal=decimal),
        notes=notes + outline.notes + (["decimal commas"] if decimal == "comma" else []),
        warnings=warnings,
    )
