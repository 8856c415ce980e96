"""The parts of a sheet: titles and comments, header, body and footnotes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile

import numpy as np

from lrbench.errors import InputError, require, suggestion
from lrbench.support.arrays import Array
from lrbench.support.text import counted
from lrbench_problems.formats.sheet.cells import is_number, loose_number
from lrbench_problems.formats.sheet.sheets import Record, Sheet
from lrbench_problems.formats.sheet.text import cut_off

_MARKED = re.compile(r"\s*([#%](?!N/A|[A-Z/0]+[!?])|```)")  # but not #N/A or #DIV/0!
_RULE = re.compile(r"sep=[| ]?|[ |+:]*[-=_]{3}[-=_ |+:]*")
TAG = re.compile(r"\s*[#%]\w")


def used(cells: list[str]) -> int:
    """The number of cells before any trailing separators."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def is_blank(cells: list[str]) -> bool:
    return not any(map(str.strip, cells))


def is_marked(cells: list[str]) -> bool:
    """Whether a line begins as a comment does."""
    return bool(cells and _MARKED.match(cells[0]))


@dataclass
class Outline:
    """The parts of a sheet, told from its first and last lines. `sniff` fills it in.

    Attributes:
        numbers: Whether the data are numbers; those of an edge list or a corpus need not be.
        span: The cells that a row may fill, which counts trailing separators.
        width: The cells that each row must have.
        tags: Whether the first column holds words, which may begin with `#`.
        above: The records above the body; `header_rows` holds the header's, with `width` cells.
        names: The name of each column, or nothing.
        index: The leading columns that the header shows to be a row index.
        sample: The first records of the body, which runs up to byte `end`.
    """

    sheet: Sheet
    numbers: bool
    span: int = 0
    width: int = 0
    tags: bool = False
    above: list[Record] = field(default_factory=list)
    header_rows: list[Record] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    index: int = 0
    sample: list[Record] = field(default_factory=list)
    end: int = 0

    def is_comment(self, cells: list[str], start: int) -> bool:
        """Whether the line at `start` is a comment or a rule, and not data labelled like `#7`."""
        if not is_marked(cells):
            ruled = used(cells) == 1 or self.sheet.delimiter in "| "
            return ruled and bool(_RULE.fullmatch(self.sheet.delimiter.join(cells).strip(",;\t")))
        tag, quoted = bool(TAG.match(cells[0])), self.sheet.data.startswith(b'"', start)
        bare = self.sheet.delimiter == " " and not (tag or quoted)
        if len(cells) != self.span or not self.tags or bare:
            return True
        return not (any(map(is_number, cells[1:])) or (tag and not self.numbers))

    def fits(self, cells: list[str]) -> bool:
        return len(cells) >= self.width and used(cells) <= self.span

    def kinds(self, rows: list[list[str]]) -> tuple[Array, Array]:
        """(values, words): each cell's number or NaN, and whether it is a word."""
        cells = (cell for row in rows for cell in (row + [""] * self.width)[: self.width])
        found = [loose_number(cell, self.sheet.gaps) for cell in cells]
        words = np.array([value is None for value in found], bool).reshape(-1, self.width)
        return np.array(found, float).reshape(words.shape), words

    @cached_property
    def hints(self) -> list[str]:
        """The header, or else a last comment with a word for each column, as NumPy writes it."""
        cells = next((r.cells for r in self.above[::-1] if r.cells), [])
        if self.names or not is_marked(cells):
            return self.names
        words = [cells[0].lstrip("#% "), *cells[1:]]
        words = words[1:] if self.sheet.delimiter == " " and not words[0] else words
        return words if len(words) == self.width and all(w[:1] != " " for w in words) else []

    @property
    def notes(self) -> list[str]:
        above = sum(not is_blank(record.cells) for record in self.above) - len(self.header_rows)
        below = sum(bool(line.strip(b" \t,;")) for line in self.sheet.data[self.end :].split(b"\n"))
        parts = (above, "title or comment line"), (below, "footnote line")
        return [*self.sheet.notes, *(f"{counted(*part)} left out" for part in parts if part[0])]

    def name_of(self, column: int) -> str:
        """A column's name in the header, or else its number."""
        named = column < len(self.names) and self.names[column]
        return f"'{named}'" if named else str(column + 1)

    def positions(self, columns: str) -> list[int]:
        """The columns that `columns=A+B+C` gives by name or number."""
        names, found = [name.lower() for name in self.hints], []
        words = list(map(str.strip, columns.split("+")))
        if any(word.isdecimal() and word not in names for word in words):
            names = ["" if name.isdecimal() else name for name in names]  # numbers are places
        for word in words:
            require(
                word.lower() in names or word in map(str, range(1, self.width + 1)),
                f"{self.sheet.name} has no column '{word}': give a name from its header, or 1 to "
                f"{self.width}. {suggestion(word, self.hints)}".strip(),
            )
            found.append(names.index(word.lower()) if word.lower() in names else int(word) - 1)
        require(len(set(found)) == len(found), f"{columns} names a column twice.")
        return found

    def body(self, *, prose: bool = False) -> Iterator[Record]:
        """Each record of the body, with `span` cells; a ragged one is refused."""
        sheet, first = self.sheet, self.sample[0]
        records = sheet.records(first.start, first.line, strict=prose)
        for record in takewhile(lambda record: record.start < self.end, records):
            cells = record.cells
            if not cells or (not prose and self.is_comment(cells, record.start)):
                continue
            if len(cells) == self.span:
                yield record
            elif self.fits(cells):
                yield record._replace(cells=(cells + [""] * self.span)[: self.span])
            elif not is_blank(cells):
                cause = cut_off(sheet.data, record.line) if len(cells) < self.width else ""
                if record.line == first.line and not (cause or self.names):
                    cause = " If it is a title or gives sizes, remove it or begin it with #."
                raise InputError(
                    f"{sheet.at(record.line)} has {counted(len(cells), 'cell')} where the others "
                    f"have {self.width}."
                    + (cause or " Give each gap a cell, and quote text that holds the separator.")
                )
