"""Labelled texts, from a delimited table or from fastText's `__label__` lines."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lrbench.errors import require
from lrbench.support.arrays import Array
from lrbench_problems.formats.sheet.cells import loose_number
from lrbench_problems.formats.sheet.columns import Body
from lrbench_problems.formats.sheet.options import Reading
from lrbench_problems.formats.sheet.sheets import Sheet, open_sheet
from lrbench_problems.formats.sheet.sniffing import sniff
from lrbench_problems.formats.sheet.text import cached_by_file, read_bytes

_TAG = re.compile(r'(?<![^\s,;"])__label__([^\s,;"]+)')
# Anything between spaces and punctuation, since \w would split words at their combining marks.
_WORD = re.compile(r"[^\s\x00-/:-@\[-`{-¿\u2000-\u206f\u3000-\u3003\ufeff]{1,64}")
_WHOLE = re.compile(r"(-?\d+)[.,]0+")
_GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "?"}
_LABEL_NAMES = {"label", "labels", "class", "class index", "category", "target", "y"}
_TEXT_NAMES = {"text", "title", "description", "content", "body", "sentence", "review", "message"}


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


def _is_categorical(column: Sequence[str]) -> bool:
    """Whether the cells are short, and repeat."""
    values = set(map(_key, set(column))) - _GAPS
    short = sum(value.count(" ") + 1 for value in values) <= 4 * len(values)
    return short and 2 <= len(values) <= max(len(column) / 2, min(len(column) - 1, 2))


def _is_header(cells: list[str]) -> bool:
    names = set(map(_key, cells))
    brief = all(len(cell.split()) <= 3 for cell in cells)
    return bool(brief and (names & _TEXT_NAMES or (names & _LABEL_NAMES and "y" not in names)))


def _label_column(body: Body, columns: list[list[str]], label: str | None) -> int:
    outline, name = body.outline, body.outline.sheet.name
    heads = list(map(_key, outline.names or (column[0] for column in columns)))
    if label is not None:
        return heads.index(_key(label)) if _key(label) in heads else outline.positions(label)[0]
    choices = [k for k, head in enumerate(heads) if outline.names and head in _LABEL_NAMES]
    choices = choices or [
        k for k, column in enumerate(columns) if _is_categorical(column[not outline.names :])
    ]
    listed = " and ".join(f"{k + 1} ('{''.join(heads[k : k + 1])[:20]}')" for k in choices)
    require(choices, f"no column of {name} looks like labels: name one with label=COLUMN.")
    require(
        len(choices) == 1,
        f"columns {listed} of {name} could each be the labels: choose with label=COLUMN.",
    )
    return choices[0]


def _tabled(sheet: Sheet, label: str | None, header: bool | None) -> tuple[list[_Example], str]:
    body = Body(outline := sniff(sheet, header, _is_header), prose=True)
    body.drop_blank_rows()
    require(body.height > 1, f"{sheet.name} has fewer than two rows with a label and a text.")
    columns = [column.texts() for column in body]
    chosen = _label_column(body, columns, label)
    if header is None and not outline.names:
        first, *rest = map(_key, columns[chosen])
        if first not in rest and all(len(column[0].split()) <= 3 for column in columns):
            return _tabled(sheet, label, header=True)
    others = (k for k in range(outline.index, len(body)) if k != chosen)
    worded = [k for k in others if None in map(loose_number, columns[k])]
    # Another column of classes, such as the labels' names, would give the answer away.
    used = [k for k in worded if body[k].count > 1 and not _is_categorical(columns[k])] or worded
    require(used, f"{sheet.name} has no column of text beside its labels.")
    notes = [
        *outline.notes,
        "a header" if outline.names else "no header",
        f"labels in column {chosen + 1}",
        f"text in column {' and '.join(str(k + 1) for k in used)}",
    ]
    if unused := [str(k + 1) for k in range(len(body)) if k != chosen and k not in used]:
        notes.append(f"column {' and '.join(unused)} left out")
    texts = map(" ".join, zip(*(columns[k] for k in used), strict=True))
    return list(map(_Example, body.lines(), columns[chosen], texts)), ", ".join(notes)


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
    name = path.name
    sheet = open_sheet(read_bytes(path), name, Reading(encoding=encoding), prose=True)
    guess = f"{name} is not Unicode: read as {sheet.saved.encoding} (see encoding=)."
    warnings = [guess] if sheet.saved.guessed else []
    first = [line for line in sheet.data[: 1 << 20].split(b"\n") if line.strip()][:20]
    if 2 * sum(b"__label__" in line for line in first) >= len(first) > 0:
        require(
            label is None and header is None,
            f"{name} is in fastText's format, which has no columns: drop label= and header=.",
        )
        examples = list(_tagged(sheet.data.decode(), name))
        return _corpus(examples, "fastText's format", warnings, name)
    # Spaces after a closing quote, which a strict parser refuses.
    padding = rb'" +(?=\n|\Z|%s)' % re.escape(sheet.delimiter.encode())
    sheet = replace(sheet, saved=sheet.saved._replace(data=re.sub(padding, b'"', sheet.data)))
    return _corpus(*_tabled(sheet, label, header), warnings, name)
