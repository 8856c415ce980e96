"""Finding the outline of a sheet from its first and last lines."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable
from itertools import takewhile
from operator import not_

import numpy as np

from lrbench.arrays import Array
from lrbench.errors import require
from lrbench_problems.formats import clues
from lrbench_problems.formats.cells import UNIT, is_number, loose_number
from lrbench_problems.formats.outline import TAG, Outline, is_blank, is_marked, used
from lrbench_problems.formats.sheets import Record, Sheet

_SAMPLE_CELLS, _SAMPLE_ROWS, _MOST_TITLES, _FOOT_BYTES = 1200, 60, 50, 2**16
_NOTE = re.compile(
    r"((data )?sources?|(foot)?notes?|quelle|fuente|fonte|stand|units?|date|legend) ?:|©|\(c\) "
    r"|copyright|last updated?|data from|(data )?extracted|downloaded|footnote|\*+ ?\w|\(?\d\) \w",
    re.IGNORECASE,
)


class _Top:
    """The first rows of a sheet, among which the header is sought."""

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
        if self.recurs(k, np.flatnonzero(~self.numeric).tolist()):
            return False
        grouped = "" in upper[1:] or len(set(upper[1:])) < len(upper[1:])
        if named > numbered and 2 * named >= self.numeric.sum() and words[1:].any():
            lower = self.numeric.sum() > 1 or not cells[0] or grouped
            return not upper or (lower and not numbered)
        return self._is_numeric_header(k, cells, values, upper, grouped)

    def _is_numeric_header(
        self, k: int, cells: list[str], values: Array, upper: list[str], grouped: bool
    ) -> bool:
        found, below, at = self.found, self.below(k), np.flatnonzero(~np.isnan(values))
        if not len(at) or not all(cells[at[0] : at[-1]]) or np.isinf(values).any():
            return False
        line, rest, corner = values[at], self.values[np.ix_(below, at)], cells[: at[0]]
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
        if found.numbers and (numbering or cells == ["", "", "0"]):  # a stacked Series
            return True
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
            ordered = clues.monotone(line) and clues.monotone(first) and len(first) > 3
            ordered = ordered and np.mean([clues.monotone(r[np.isfinite(r)]) for r in rest]) < 0.5
            unlike = clues.whole(line) and clues.whole(first) and clues.fractional(rest, 0.2)
            counts = clues.counting(line) or (clues.counting(first) and len(first) > 2)
            return bool(ordered or unlike or counts)
        padded = [j for j in at if clues.PADDED.fullmatch(cells[j])]
        again = any(clues.PADDED.fullmatch(self.rows[i].cells[j]) for i in below for j in padded)
        return found.numbers and len(padded) > 1 and not again

    def _is_default_header(self, k: int, rest: Array) -> bool:
        """Whether a row 0, 1, 2, ... is how pandas names columns, and not an entry or an edge."""
        found, last = self.found, [self.rows[i].cells[-1] for i in self.below(k)]
        pointed = all("." in cell or "," in cell for cell in last) and found.sheet.delimiter != " "
        if not self.numeric.all() or (pointed and rest.shape[1] > 2) or not found.numbers:
            return not self.numeric.all() or (pointed and rest.shape[1] > 2)
        ids = rest[:, :2]
        if found.width > 3 or not clues.whole(ids) or ids.min() < 0:
            return bool(np.mean([clues.even(row) for row in rest]) < 0.5 or found.width == 2)
        pairs = ids.tolist()
        require(
            self.header is not None or found.sheet.delimiter == " " or pairs == sorted(pairs),
            f"{found.sheet.at(self.rows[k].line)} may name the columns (header=true), or be data "
            "(header=false): give one of them.",
        )
        return found.sheet.delimiter != " " and pairs[0] <= [0, 1]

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
            self.values[k, self.numeric], self.values[np.ix_(self.below(k), self.numeric)]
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


def _body_end(found: Outline, numeric: Array) -> int:
    """The byte at which the footnotes, or the blank lines at the end, begin."""
    sheet, data = found.sheet, found.sheet.data
    lines = data[max(found.sample[0].start, len(data) - _FOOT_BYTES) :].split(b"\n")[1:]
    spaced, labels = (
        sheet.delimiter == " ",
        {r.cells[0] for r in found.sample if found.fits(r.cells)},
    )
    airy = sum(is_blank(record.cells) for record in found.sample) > len(found.sample) / 3
    end, start, at_end = len(data), len(data) + 1, True
    for k in reversed(range(len(lines))):
        line, start = lines[k].decode(), start - len(lines[k]) - 1
        cells = next(
            csv.reader([line.strip(" ")], delimiter=sheet.delimiter, skipinitialspace=True)
        )
        if is_blank(cells):
            end = start if at_end else end
            continue
        numbers = (~np.isnan(found.kinds([cells])[0][0, numeric])).sum()
        first = next(cell for cell in cells if cell.strip())
        noted = bool(_NOTE.match(line.lstrip('" \t,;'))) and 2 * numbers <= numeric.sum()
        pair = not found.numbers and used(cells) > 1
        if found.fits(cells) and not found.is_comment(cells):
            if (numbers and not noted) or (pair and not (spaced and noted)):
                break
            prose = used(cells) == 1 and (numeric[0] or (found.numbers and first.count(" ") > 6))
        else:
            words = re.split(r"[ ,;\t]+", line.strip())
            prose = 2 * sum(map(is_number, words)) < len(words) > (2 if found.numbers else 3)
            prose = prose and first not in labels and (spaced or (not numbers and " " in first))
        apart = k > 0 and not airy and not lines[k - 1].strip(b' \t,;"') and not numbers
        at_end = noted or found.is_comment(cells) or (loose_number(first) is None and prose | apart)
        if at_end := at_end and (spaced or data.count(b'"', start) % 2 == 0):
            end = start
    return min(end, len(data))


def _names(rows: list[list[str]]) -> list[str]:
    """One name a column: from the header row that tells most columns apart, or else from all."""
    best = max(reversed(rows), key=lambda row: len(set(row) - {""}))
    if len(set(filter(None, best))) == sum(map(bool, best)):
        return best
    return [" ".join(filter(None, parts)) for parts in zip(*rows, strict=True)]


def sniff(
    sheet: Sheet,
    header: bool | None,
    known: Callable[[list[str]], bool] | None = None,
    below: Record | None = None,
) -> Outline:
    """The outline of a sheet, or of its part `below` a record.

    Where the data need not be numbers, `known` tells a header by its names.
    """
    header, records, plain, cells = sheet.header if header is None else header, [], 0, 0
    for record in sheet.records(*((below.end, below.line + 1) if below else ())):
        records.append(record)
        plain += bool(record.cells) and (len(records) > 10**4 or not is_marked(record.cells))
        cells += len(record.cells)
        if (cells >= _SAMPLE_CELLS and plain >= _SAMPLE_ROWS) or (cells > 10**5 and plain > 3):
            break
    rows = [
        r.cells for r in records if used(r.cells) > 1 and (known or any(map(is_number, r.cells)))
    ]
    rows = [row for row in rows if not is_marked(row) or TAG.match(row[0])] or rows
    require(
        rows,
        f"{sheet.name} is no table or list{'' if known else ' of numbers'}: its first lines hold "
        "none beside a separator (comma, semicolon, tab, space, bar or '::').",
    )
    unmarked = [row for row in rows if not is_marked(row)]
    lengths = Counter(map(len, unmarked or rows))
    found = Outline(sheet, not known, span=max(lengths, key=lambda n: (lengths[n], n)))
    found.tags = 2 * sum(loose_number(row[0]) is None for row in unmarked) >= len(unmarked)
    kept = [r for r in records if r.cells and not found.is_comment(r.cells)]
    found.width = max((n for r in kept if (n := used(r.cells)) <= found.span), default=0)
    require(found.width, f"{sheet.name} holds nothing but comments.")

    top, heads = _Top(found, kept, header), list[int]()
    if sheet.header and header:
        heads = [0]
    elif header is not False:
        certain = (k for k in range(len(kept[:-1][:10])) if known and known(top.aligned(k) or []))
        heads = [*certain][:1] or top.search()
    start = heads[-1] + 1 if heads else top.first_of_data()
    if header and not heads:
        start = next((k for k in range(start, len(kept)) if not is_blank(kept[k].cells)), start)
        heads, start = [start], start + 1
    for k in heads:
        names = top.aligned(k)
        require(names, f"{sheet.at(kept[k].line)} is no header of {found.width} columns.")
        found.header_rows.append(kept[k]._replace(cells=names or []))
    if heads:
        found.names = list(_names([record.cells for record in found.header_rows]))
        if found.numbers and start < len(kept) - 1 and top.names_the_index(start, len(heads)):
            found.index = used(names := kept[start].cells)
            found.names[: found.index] = names[: found.index]
            found.header_rows.append(kept[start])
            start += 1
        elif all(found.names[(blanks := len([*takewhile(not_, found.names)])) :]) or blanks == 1:
            found.index = blanks if blanks < found.width else 0
    elif all(r.cells[0].isdecimal() and sheet.data[r.start] == ord('"') for r in kept[start:][:9]):
        found.index = int(all(top.quotes(k) == 2 for k in range(start, len(kept))[:9]))  # as R does
    require(start < len(kept), f"{sheet.name} has a header and no data.")
    found.above, found.sample = records[: records.index(kept[start])], kept[start:]
    found.end = _body_end(found, top.numeric)
    found.sample = [record for record in found.sample if record.start < found.end]
    return found
