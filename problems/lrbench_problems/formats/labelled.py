"""Labelled texts, from a delimited table or from fastText's `__label__` lines."""

import csv
import io
import itertools
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lrbench.arrays import Array
from lrbench.errors import InputError, require
from lrbench_problems.formats.text import cached_by_file, decode

_TAG = re.compile(r'(?<![^\s,;"])__label__([^\s,;"]+)')
# Anything between spaces and punctuation, since \w would split words at their combining marks.
_WORD = re.compile(r"[^\s\x00-/:-@\[-`{-¿\u2000-\u206f\u3000-\u3003\ufeff]{1,64}")
_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_WHOLE = re.compile(r"(-?\d+)[.,]0+")
_GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "?"}
_LABEL_NAMES = {"label", "labels", "class", "class index", "category", "target", "y"}
_TEXT_NAMES = {"text", "title", "description", "content", "body", "sentence", "review", "message"}
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}


class Corpus(NamedTuple):
    """Texts as bags of words.

    Attributes:
        counts: How often each of `words` occurs in each text, as a CSR array.
        labels: Each text's place in `classes`.
        lines: The line of the file on which each text starts.
        layout: How the file was read.
    """

    counts: Any
    labels: Array
    lines: Array
    words: list[str]
    classes: list[str]
    layout: str
    warnings: list[str]


class _Example(NamedTuple):
    line: int
    label: str
    text: str


class _Row(NamedTuple):
    line: int
    cells: list[str]


def _key(cell: str) -> str:
    """A cell with its spacing, its letter case and a spreadsheet's `.0` made uniform."""
    plain = " ".join(unicodedata.normalize("NFKC", cell).casefold().split())
    return whole[1] if (whole := _WHOLE.fullmatch(plain)) else plain


def _tagged(text: str, name: str) -> Iterator[_Example]:
    for number, line in enumerate(text.split("\n"), 1):
        tags = _TAG.findall(line)
        require(
            len(set(tags)) <= 1,
            f"{name}, line {number}: it has {len(tags)} labels; keep one label a text.",
        )
        if line.strip():
            yield _Example(number, tags[0] if tags else "", _TAG.sub(" ", line))


def _parsed(text: str, name: str, delimiter: str, quoted: bool) -> Iterator[_Row]:
    reader = csv.reader(
        io.StringIO(text),
        delimiter=delimiter,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=True,
    )
    line = 1
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield _Row(line, stripped)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: a quote is left open, or one inside a quoted text is not "
            f"doubled ({error})."
        ) from error


def _rows(text: str, name: str, delimiter: str, most: int | None = None) -> list[_Row]:
    # Spaces after a closing quote, which the csv module refuses.
    blank = " " if delimiter == "\t" else " \t"
    text = re.sub(rf'"[{blank}]+(?=\n|\Z|{re.escape(delimiter)})', '"', text)
    try:
        rows = list(itertools.islice(_parsed(text, name, delimiter, quoted=True), most))
    except InputError:
        if delimiter != "\t":
            raise
        rows = []
    # Many tab-separated files leave quotes in their texts as they are.
    if delimiter == "\t" and (not rows or any("\t" in cell for row in rows for cell in row.cells)):
        bare = list(itertools.islice(_parsed(text, name, delimiter, quoted=False), most))
        if not rows or len({len(row.cells) for row in bare[1:]}) == 1:
            return bare
    return rows


def _delimiter(text: str, name: str) -> str:
    """The delimiter that splits the most of the first rows into one number of cells."""
    shares, faults = {}, []
    for delimiter in _DELIMITERS:
        try:
            widths = [len(row.cells) for row in _rows(text[: 1 << 22], name, delimiter, 200)]
        except InputError as fault:
            faults.append((text.count(delimiter, 0, 1 << 16), fault))
            continue
        if split := Counter(width for width in widths if width > 1):
            shares[delimiter] = max(split.values()) / len(widths)
    if max(shares.values(), default=0) < 0.5:
        if faults:
            raise max(faults, key=lambda fault: fault[0])[1]
        raise InputError(
            f"{name} is not labelled text: give a table with a column of labels and one of texts, "
            "or lines that start with __label__NAME."
        )
    return max(shares, key=shares.__getitem__)


def _columns(rows: Sequence[_Row], name: str) -> list[tuple[str, ...]]:
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    # Trailing delimiters make empty columns, which a line may lack.
    needed = max(k for row in rows for k, cell in enumerate(row.cells[:width], 1) if cell or k == 1)
    for line, cells in rows:
        if len(cells) < needed or any(cells[width:]):
            raise InputError(
                f"{name}, line {line}: {len(cells)} cells where most lines have {width}. Quote "
                "texts that hold the delimiter, and check that the file is not cut off."
            )
    return list(zip(*(row.cells[:needed] for row in rows), strict=True))


def _is_categorical(column: Sequence[str]) -> bool:
    """Whether the cells are short, and repeat."""
    values = set(map(_key, set(column))) - _GAPS
    short = sum(value.count(" ") + 1 for value in values) <= 4 * len(values)
    return short and 2 <= len(values) <= max(len(column) / 2, min(len(column) - 1, 2))


def _label_column(columns: Sequence[Sequence[str]], label: str | None, name: str) -> int:
    heads = [_key(column[0]) for column in columns]
    if label is not None:
        if label.isdecimal() and 1 <= int(label) <= len(columns):
            return int(label) - 1
        require(
            _key(label) in heads,
            f"{name} has no column '{label}': give a heading or a number, 1 to {len(heads)}.",
        )
        return heads.index(_key(label))
    choices = [k for k, head in enumerate(heads) if head in _LABEL_NAMES] or [
        k for k, column in enumerate(columns) if _is_categorical(column[1:])
    ]
    listed = " and ".join(f"{k + 1} ('{columns[k][0][:20]}')" for k in choices)
    require(choices, f"no column of {name} looks like labels: name one with label=COLUMN.")
    require(
        len(choices) == 1,
        f"columns {listed} of {name} could each be the labels: choose with label=COLUMN.",
    )
    return choices[0]


def _tabled(
    text: str, name: str, label: str | None, header: bool | None
) -> tuple[list[_Example], str]:
    delimiter = _delimiter(text, name)
    every = _rows(text, name, delimiter)
    rows = list(itertools.dropwhile(lambda row: sum(map(bool, row.cells)) < 2, every))
    while len(rows) > 2 and len(rows[0].cells) < len(rows[1].cells) and rows[1].cells[-1]:
        rows = rows[1:]  # a title that holds the delimiter
    for top, row in enumerate(rows[:10]):
        if (heads := set(map(_key, row.cells))) & _LABEL_NAMES and heads & _TEXT_NAMES:
            rows = rows[top:]  # whatever comes before a certain header is a title too
            break
    require(len(rows) > 1, f"{name} has fewer than two rows with both a label and a text.")
    columns = _columns(rows, name)
    chosen = _label_column(columns, label, name)
    if header is None:
        first, *rest = map(_key, columns[chosen])
        named = any(_key(cell) in _LABEL_NAMES | _TEXT_NAMES for cell in rows[0].cells)
        brief = all(len(cell.split()) <= 3 for cell in rows[0].cells)
        header = first not in rest and (named or brief)
    body = [column[header:] for column in columns]
    worded = [
        k
        for k, column in enumerate(body)
        if k != chosen and not all(_NUMBER.fullmatch(c) or c.lower() in _GAPS for c in column)
    ]
    # Another column of classes, such as the labels' names, would give the answer away.
    used = [k for k in worded if len(set(body[k])) > 1 and not _is_categorical(body[k])] or worded
    require(used, f"{name} has no column of text beside its labels.")
    notes = [
        f"{_DELIMITERS[delimiter]}, {'a header' if header else 'no header'}",
        f"labels in column {chosen + 1}",
        f"text in column {' and '.join(str(k + 1) for k in used)}",
    ]
    if unused := [str(k + 1) for k in range(len(body)) if k != chosen and k not in used]:
        notes.append(f"column {' and '.join(unused)} left out")
    if len(rows) < len(every):
        notes.append(f"a title before line {rows[0].line} left out")
    examples = [
        _Example(line, cells[chosen], " ".join(cells[k] for k in used))
        for line, cells in rows[header:]
    ]
    return examples, ", ".join(notes)


def _corpus(examples: Sequence[_Example], layout: str, warnings: list[str], name: str) -> Corpus:
    numbers: dict[str, int] = defaultdict(itertools.count().__next__)
    spelled: dict[str, str] = {}
    tokens: list[int] = []
    starts, keys, lines, dropped = [0], [], [], []
    for line, label, text in examples:
        key, found = _key(label), _WORD.findall(unicodedata.normalize("NFKC", text).casefold())
        if key in _GAPS or not found:
            dropped.append(line)
            continue
        tokens.extend(map(numbers.__getitem__, found))
        spelled.setdefault(key, label)
        starts.append(len(tokens))
        keys.append(key)
        lines.append(line)
    require(len(spelled) >= 2, f"{name} has fewer than the two classes that a classifier needs.")
    if dropped:
        warnings.append(
            f"texts with no label or no words are left out: {len(dropped):,}, the first on line "
            f"{dropped[0]}."
        )
    counts = sparse.csr_array((np.ones(len(tokens), np.int64), tokens, starts))
    counts.sum_duplicates()
    order, labels = np.unique(keys, return_inverse=True)
    classes = [spelled[key] for key in order]
    if (lone := np.flatnonzero(np.bincount(labels)[labels] == 1)).size:
        warnings.append(
            f"classes with one text only: {lone.size:,}, first '{classes[labels[lone[0]]][:20]}' "
            f"on line {lines[lone[0]]}. If that is a header, give header=true."
        )
    return Corpus(counts, labels, np.array(lines), list(numbers), classes, layout, warnings)


@cached_by_file
def read_labelled(
    path: Path, label: str | None = None, header: bool | None = None, encoding: str | None = None
) -> Corpus:
    """The texts of a file. Words are compared in lower case, without their punctuation."""
    data, guessed = decode(path, encoding)
    text = data.decode()
    warnings = (
        [f"{path.name} is not Unicode: read as {guessed} (see encoding=)."] if guessed else []
    )
    first = [line for line in text[: 1 << 20].split("\n") if line.strip()][:20]
    if 2 * sum(bool(_TAG.search(line)) for line in first) >= len(first) > 0:
        require(
            label is None and header is None,
            f"{path.name} is in fastText's format, which has no columns: drop label= and header=.",
        )
        return _corpus(list(_tagged(text, path.name)), "fastText's format", warnings, path.name)
    limit = csv.field_size_limit(2**31 - 1)
    try:
        examples, layout = _tabled(text, path.name, label, header)
    finally:
        csv.field_size_limit(limit)
    return _corpus(examples, layout, warnings, path.name)
