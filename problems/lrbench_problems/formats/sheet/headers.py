"""Which of the first rows of a sheet are titles, which the header, and which data."""

import math

import numpy as np

from lrbench.errors import require
from lrbench.support.arrays import Array
from lrbench_problems.formats.sheet import clues
from lrbench_problems.formats.sheet.cells import UNIT, loose_number
from lrbench_problems.formats.sheet.outline import Outline, is_blank, used
from lrbench_problems.formats.sheet.sheets import Record

_MOST_TITLES = 50


class FirstRows:
    """The first rows of a sheet, among which the header is sought.

    Attributes:
        values: Each cell's number or NaN; `words` says whether it is a word.
        fitting: Whether each row has as many cells as the data have.
        numeric: Whether each column holds mostly numbers.
    """

    def __init__(self, found: Outline, rows: list[Record], header: bool | None) -> None:
        self.found, self.rows, self.header = found, rows, header
        self.values, self.words = found.kinds([row.cells for row in rows])
        self.fitting = np.array([found.fits(r.cells) and not is_blank(r.cells) for r in rows])
        core = self.fitting & (~np.isnan(self.values).all(1) | (not found.numbers))
        numbers = (~np.isnan(self.values[core])).sum(0)
        self.numeric = (numbers > 0) & (numbers >= self.words[core].sum(0))

    def below(self, k: int) -> list[int]:
        return [j for j in range(k + 1, len(self.rows)) if self.fitting[j]]

    def quotes(self, k: int) -> int:
        return self.found.sheet.data.count(b'"', self.rows[k].start, self.rows[k].end)

    def recurs(self, k: int, columns: list[int]) -> bool:
        """Whether a word in these columns comes again further down, as a label does."""
        cells = self.rows[k].cells
        words = {cells[j] for j in columns if self.words[k, j]}
        return any(self.rows[i].cells[j] in words for i in self.below(k) for j in columns)

    def aligned(self, k: int) -> list[str] | None:
        """Row k as one name a column, or None if it has too few or too many."""
        cells, width = [cell.strip() for cell in self.rows[k].cells], self.found.width
        if len(cells) != width - 1 or used(cells) < max(width - 1, 2):
            return cells[:width] if len(cells) >= width >= used(cells) else None
        # R and pandas print no name above the row labels.
        first = self.values[self.below(k), 0]
        index = not self.numeric[0] or (clues.distinct(first) and len(first) > 1)
        return ["", *cells] if self.header or index else None

    def is_title(self, k: int) -> bool:
        cells, width = self.rows[k].cells, self.found.width
        filled = [cell for cell in cells if cell.strip()]
        sparse = 2 * len(filled) <= width if self.found.numbers else len(filled) < 2
        if not filled or not (sparse or not self.fitting[k]):
            return not filled
        return loose_number(filled[0]) is None and not self.recurs(k, [0])

    def has_numbers(self, k: int) -> bool:
        return not np.isnan(self.values[k, self.numeric]).all()

    def is_gappy(self, rows: list[int], width: int) -> bool:
        """Whether these rows have an empty cell among their first `width`, as no index has."""
        return not all(cell.strip() for k in rows for cell in self.rows[k].cells[:width])

    def is_header(self, k: int, upper: list[str]) -> bool:
        """Whether row k names the columns, perhaps under an `upper` row of the header."""
        cells, below = self.aligned(k), self.below(k)
        if cells is None or not below or is_blank(cells):
            return False
        values, words = (kind[0] for kind in self.found.kinds([cells]))
        for j in np.flatnonzero([bool(UNIT.search(cell)) for cell in cells]):
            if not any(UNIT.search(self.rows[i].cells[j]) for i in below):
                values[j], words[j] = math.nan, True  # a name such as 25%
        named, numbered = words[self.numeric].sum(), (~np.isnan(values[self.numeric])).sum()
        heading = not upper and numbered > 1 and clues.is_heading(cells[0])
        worded = ~self.numeric & self.words[below].any(axis=0)
        if self.recurs(k, np.flatnonzero(worded).tolist()) and not heading:
            return False
        grouped = "" in upper[1:] or len(set(upper[1:])) < len(upper[1:])
        if upper and not (cells[0] or numbered or self.numeric[0] or self.is_gappy(below, 1)):
            return True  # units
        indexed = named > 1 and all(cells[cells.count("") :])  # no names above a row index
        if named > numbered and (indexed or 2 * named >= self.numeric.sum()) and words[1:].any():
            lower = self.numeric.sum() > 1 or not cells[0] or grouped
            return not upper or (lower and not numbered)
        return self._is_numeric_header(k, cells, values, upper, grouped)

    def _is_numeric_header(
        self, k: int, cells: list[str], values: Array, upper: list[str], grouped: bool
    ) -> bool:
        found, below, at = self.found, self.below(k), np.flatnonzero(~np.isnan(values))
        if not len(at) or np.isinf(values).any():
            return False
        unnamed = [j for j in range(at[0], len(cells)) if not cells[j] and self.numeric[j]]
        if unnamed and unnamed[0] < at[-1]:
            return False
        line, rest, corner = values[at], self.values[below][:, at], cells[: at[0]]
        numbering = clues.numbers_them(line, rest)
        if upper:
            years = numbering and line.min() > 1 and corner[:1] in ([""], ["year"], ["Year"])
            nameless = corner[:1] == [""] and upper[0] == "" and clues.whole(line)
            period = len(set(line.tolist()))
            again = (
                1 < period < len(line)
                and clues.whole(line)
                and all(line[period:] == line[:-period])
            )
            return years or nameless or (grouped and (numbering or again))
        if not corner and line[0] == 0 and clues.counting(line) and len(line) == found.width:
            return self._is_default_header(k, rest)
        stacked = len(cells) == 3 and "" in corner and len(corner) == 2 and cells[2] == "0"
        if found.numbers and (numbering or (stacked and not self.is_gappy(below, 2))):
            return True
        if corner == [""] and len(below) > 3 and not self.rows[below[0]].cells[0]:
            # The upper level of a header of numbers, above a row index.
            levels = self.values[[k, below[0]]][:, at]
            rising = clues.whole(levels) and (np.diff(line) >= 0).all()
            if rising and (not self.numeric[0] or clues.counting(self.values[below[1:], 0])):
                return not self.is_gappy(below[1:], 1)
        if not (clues.distinct(line) or clues.monotone(line)) or not all(cells[at[0] :]):
            return False
        if clues.whole(line) and self.quotes(k) >= 2 * len(at) + max(map(self.quotes, below[:9])):
            return True  # R quotes names, and not numbers
        first = self.values[below, 0]
        if corner and not self.numeric[0]:
            labels = all(self.rows[i].cells[0].strip() for i in below[:3])
            scale = found.numbers and clues.is_a_scale(line, rest)
            return any(map(clues.is_heading, corner)) or (labels and not corner[0]) or scale
        if corner and (clues.distinct(first) or (clues.monotone(first) and len(first) > 4)):
            if corner[0]:
                word = loose_number(corner[0]) is None
                return word and (clues.monotone(line) or clues.names_a_label(corner[0]))
            alike = np.mean([clues.monotone(row[np.isfinite(row)]) for row in rest]) >= 0.5
            ordered = (
                clues.monotone(line) and clues.monotone(first) and len(first) > 3 and not alike
            )
            unlike = clues.whole(line) and clues.whole(first) and clues.fractional(rest, 0.2)
            counts = clues.counting(line) or (clues.counting(first) and len(first) > 2)
            return bool(ordered or unlike or counts)
        padded = [j for j in at if clues.PADDED.fullmatch(cells[j])]
        again = any(clues.PADDED.fullmatch(self.rows[i].cells[j]) for i in below for j in padded)
        return found.numbers and len(padded) > 1 and not again

    def _is_default_header(self, k: int, rest: Array) -> bool:
        """Whether a row 0, 1, 2, ... is how pandas names columns, and not an entry or an edge."""
        found, below = self.found, [self.rows[i].cells for i in self.below(k)]
        has_point = ["." in row[-1] or "," in row[-1] for row in below]
        pointed = all(has_point) and found.sheet.delimiter != " "
        certain = not self.numeric.all() or (pointed and rest.shape[1] > 2)
        if certain or not found.numbers:
            return certain
        ids = rest[:, :2]
        if found.width > 3 or not clues.whole(ids) or ids.min() < 0:
            alike = [clues.even(row) and np.isfinite(row).sum() > 2 for row in rest]
            return bool(np.mean(alike) < 0.5)
        pairs, spaced = ids.tolist(), found.sheet.delimiter == " "
        if any(all(clues.PADDED.fullmatch(row[j]) for row in below) for j in (0, 1)):
            return True  # ids such as 007 are never written as 0 and 1
        in_order = pairs == sorted(pairs)
        if in_order and pairs[0] <= [0, 1] and not spaced:
            return True  # as an entry it would break the order
        # pandas seldom writes spaces, so with those the line must also fit the others badly.
        unknown_ids = not (ids[:, 0] == 0).any() and not (ids[:, 1] == 1).any()
        odd = len(below) >= clues.ENOUGH and (unknown_ids or all(has_point))
        require(
            self.header is not None or ((spaced or in_order) and not odd),
            f"{found.sheet.at(self.rows[k].line)} may name the columns (header=true), or be data "
            "(header=false): give one of them.",
        )
        return False

    def names_the_index(self, k: int, levels: int) -> bool:
        """Whether row k holds only the names of the row labels, as pandas puts below a header."""
        cells = self.rows[k].cells
        if not 0 < used(cells) < self.found.width or not self.words[k, : used(cells)].all():
            return False
        short = len(cells) < self.found.width and self.found.sheet.delimiter == " "
        named = levels > 1 or self.numeric[0] or clues.is_heading(cells[0])
        return bool(short or named) and not self.recurs(k, [0])

    def search(self) -> list[int]:
        """The rows of the header."""
        found: list[int] = []
        for k in range(min(len(self.rows) - 1, _MOST_TITLES)):
            adjacent = bool(found) and self.rows[k].start == self.rows[k - 1].end
            adjacent = adjacent and not is_blank(self.rows[k - 1].cells)
            upper = self.aligned(found[-1]) if adjacent else None
            if self.is_header(k, upper or []) and (not found or upper or not self._resumes(k)):
                found = [*found, k] if upper else [k]
            elif self.is_title(k) and not (found and self.has_numbers(k)):
                continue
            elif found or not self._is_sentence(k):
                break
        return found

    def _resumes(self, k: int) -> bool:
        """Whether row k, set apart from a header above it, has too few names to replace that."""
        return self.has_numbers(k) and not clues.numbers_them(
            self.values[k, self.numeric], self.values[self.below(k)][:, self.numeric]
        )

    def _is_sentence(self, k: int) -> bool:
        spaced = self.found.sheet.delimiter == " " and self.words[k, 0]
        return bool(spaced) and not self.has_numbers(k + 1) and self.is_header(k + 1, [])

    def first_of_data(self) -> int:
        """The first row that is no title, where there is no header."""
        for k, (_, cells, _, _) in enumerate(self.rows[:-1]):
            if not k and is_blank(cells) and len(cells) == self.found.span and self.numeric[0]:
                return k  # a row of gaps
            data = self.has_numbers(k) and used(cells) <= self.found.span
            if not self.is_title(k) or (data and self.found.sheet.delimiter != " "):
                return k
        return len(self.rows) - 1
