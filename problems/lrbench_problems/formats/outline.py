"""Where a sheet's data begin, told from its first rows: width, titles and a header of words."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import InputError, require
from lrbench_problems.formats.cells import loose_number
from lrbench_problems.formats.matrix import counted
from lrbench_problems.formats.sheets import Record, Sheet

_SAMPLE_CELLS, _SAMPLE_ROWS, _MOST_TITLES = 20_000, 60, 40


@lru_cache(maxsize=2**15)
def _kind(cell: str) -> tuple[float, bool]:
    value = loose_number(cell)
    return (math.nan, True) if value is None else (value, False)


def _classified(records: list[Record], width: int) -> tuple[Array, Array]:
    """(values, words): each cell's number or NaN, and whether it is a word."""
    kinds = [[_kind(cell) for cell in (r.cells + [""] * width)[:width]] for r in records]
    both = np.array(kinds, float).reshape(len(records), width, 2)
    return both[..., 0], both[..., 1] > 0


def _used(cells: list[str]) -> int:
    """The number of cells before any trailing separators."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1].strip()), 0)


def is_blank(cells: list[str]) -> bool:
    return not any(map(str.strip, cells))


def _is_comment(cells: list[str]) -> bool:
    """Whether a line is a comment, and not data that begin with `#N/A` or a label like `#7`."""
    first = cells[0].strip()
    if not first.startswith(("#", "%")) or not _kind(first)[1]:
        return False
    return first.lstrip("#%")[:1] in ("", " ") or all(math.isnan(_kind(c)[0]) for c in cells[1:])


@dataclass(frozen=True)
class Outline:
    """A sheet's body, as far as its first rows show it.

    Attributes:
        width: The cells that each row must have.
        span: The cells that a row may fill, which counts trailing separators.
        titles: The lines of text above the header or the data.
        header: The header's cells; empty where there is none, or it may still be the first row.
        skipped: The records above the body.
        sample: The first records of the body.
    """

    sheet: Sheet
    width: int
    span: int
    titles: int
    header: list[str]
    skipped: int
    sample: list[Record]

    @cached_property
    def filled(self) -> list[Record]:
        """The records of the sample that are more than separators."""
        return [record for record in self.sample if not is_blank(record.cells)]

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        """(values, words) of `filled`: each cell's number or NaN, and whether it is a word."""
        return _classified(self.filled, self.width)

    @property
    def notes(self) -> list[str]:
        above = [f"{counted(self.titles, 'title line')} left out"] if self.titles else []
        return [*self.sheet.notes, *above]

    def name_of(self, column: int) -> str:
        """A column's name in the header, or else its number."""
        named = column < len(self.header) and self.header[column]
        return f"'{self.header[column]}'" if named else str(column + 1)

    def body(self) -> Iterator[Record]:
        """Each record of the body with `span` cells or more; a ragged one is refused."""
        for record in islice(self.sheet.records(), self.skipped, None):
            cells = record.cells
            if len(cells) != self.span:
                if not self.width <= len(cells) or _used(cells) > self.span:
                    if is_blank(cells) or _is_comment(cells):
                        continue
                    cause = (
                        "is the file cut off" if len(cells) < self.width else "a stray separator"
                    )
                    raise InputError(
                        f"{self.sheet.at(record.line)} has {counted(len(cells), 'cell')} where "
                        f"the others have {self.width}: {cause}? Mend or remove the line."
                    )
                cells = cells + [""] * (self.span - len(cells))
            yield Record(record.line, cells)


def _sample(sheet: Sheet) -> list[Record]:
    sample, cells = [], 0
    for record in sheet.records():
        sample.append(record)
        cells += len(record.cells)
        if cells >= _SAMPLE_CELLS and len(sample) >= _SAMPLE_ROWS:
            break
    return sample


def _as_header(cells: list[str], width: int, sheet: Sheet) -> list[str] | None:
    """`cells` as one name a column, or None if they are too few or too many."""
    cells = [cell.strip() for cell in cells]
    if cells[0] in ("#", "%") and _used(cells) == width + 1:  # as numpy.savetxt writes it
        cells = cells[1:]
    if _used(cells) == width - 1 and width > 2 and len(cells) < width + (sheet.delimiter == " "):
        cells = ["", *cells]  # R and pandas print no name above the row labels
    return cells[:width] if len(cells) >= width >= _used(cells) else None


def outline(sheet: Sheet, header: bool | None) -> Outline:
    """Find the body of a sheet. A header of numbers is left to the reader of tables."""
    sample = _sample(sheet)
    numbered = [r for r in sample if any(not math.isnan(_kind(cell)[0]) for cell in r.cells[1:])]
    require(
        numbered,
        f"{sheet.name} is no table or list of numbers: its first lines hold none beside a "
        "separator (comma, semicolon, tab, space, bar or '::').",
    )
    lengths = Counter(len(record.cells) for record in numbered if not _is_comment(record.cells))
    span = max(lengths, key=lambda n: (lengths[n], n)) if lengths else len(numbered[-1].cells)
    width = max(used for r in sample if (used := _used(r.cells)) <= span)
    values, words = _classified(sample, width)
    top = next(k for k, record in enumerate(sample) if record is numbered[0])
    numeric = np.isfinite(values[top:]).sum(0) > words[top:].sum(0)

    def is_title(k: int) -> bool:
        cells = sample[k].cells
        filled = [cell for cell in cells if cell.strip()]
        misfit = len(cells) < width or _used(cells) > span or 2 * len(filled) <= width
        return not filled or (misfit and _kind(filled[0])[1]) or _is_comment(cells)

    def is_wordy(k: int) -> bool:
        # A name that comes again further down is a label, and its line is data.
        names = [j for j in np.flatnonzero(~numeric & words[k]) if j < len(sample[k].cells)]
        again = any(
            sample[k].cells[j] in r.cells[j : j + 1] for r in sample[k + 1 :] for j in names
        )
        named = words[k, numeric].sum() > (~np.isnan(values[k, numeric])).sum()
        named &= 2 * words[k, numeric].sum() >= numeric.sum()
        return bool(named and not again and words[k, 1:].any())

    start, found = 0, None
    for k in range(min(len(sample) - 1, _MOST_TITLES)):
        names = _as_header(sample[k].cells, width, sheet)
        wordy = names is not None and is_wordy(k)
        if found and not (wordy and words[k].sum() >= max(words[start - 1].sum(), width - 1)):
            break
        if wordy:
            start, found = k + 1, names
        elif not is_title(k) and not (sheet.delimiter == " " and words[k, 0] and is_wordy(k + 1)):
            break
    if found is None or header is False:
        start, found = 0, None
        while start < len(sample) - 1 and is_title(start):
            cells = sample[start].cells
            holds_data = np.isfinite(values[start, numeric]).any() and len(cells) <= span
            if is_blank(cells) and not start and len(cells) == span:
                break  # an empty first row, unless the table turns out to have labels
            if holds_data and not _is_comment(cells) and sheet.delimiter != " ":
                break
            start += 1
        if header:
            while start < len(sample) - 1 and is_blank(sample[start].cells):
                start += 1
            found = _as_header(sample[start].cells, width, sheet)
            require(found, f"{sheet.at(sample[start].line)} is no header of {width} columns.")
            start += 1
    titles = sum(not is_blank(record.cells) for record in sample[: start - bool(found)])
    body = [r for r in sample[start:] if len(r.cells) == span or not _is_comment(r.cells)]
    require(body, f"{sheet.name} has a header and no data.")
    return Outline(sheet, width, span, titles, found or [], start, body)
