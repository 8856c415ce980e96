"""Finding the outline of a sheet from its first and last lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from itertools import takewhile
from operator import not_

import numpy as np

from lrbench.errors import require
from lrbench.support.arrays import Array
from lrbench_problems.formats.sheet.cells import is_number, loose_number
from lrbench_problems.formats.sheet.headers import FirstRows
from lrbench_problems.formats.sheet.outline import TAG, Outline, is_blank, is_marked, used
from lrbench_problems.formats.sheet.sheets import Record, Sheet

_SAMPLE_CELLS, _SAMPLE_ROWS, _FOOT_BYTES = 1200, 60, 2**16
_NOTE = re.compile(
    r"((data )?sources?|(foot)?notes?|quelle|fuente|fonte|stand|units?|date|legend) ?:|©|\(c\) "
    r"|copyright|last updated?|data from|(data )?extracted|downloaded|footnote|\*+ ?\w|\(?\d\) \w",
    re.IGNORECASE,
)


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
        comment = found.is_comment(cells, start)
        if found.fits(cells) and not comment:
            if (numbers and not noted) or (pair and not (spaced and noted)):
                break
            prose = used(cells) == 1 and (numeric[0] or (found.numbers and first.count(" ") > 6))
        else:
            words = re.split(r"[ ,;\t]+", line.strip())
            prose = 2 * sum(map(is_number, words)) < len(words) > (2 if found.numbers else 3)
            prose = prose and first not in labels and (spaced or (not numbers and " " in first))
        apart = k > 0 and not airy and not lines[k - 1].strip(b' \t,;"') and not numbers
        at_end = noted or comment or (loose_number(first) is None and prose | apart)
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
        plain += bool(record.cells) and not is_marked(record.cells)
        cells += len(record.cells)
        enough = cells >= _SAMPLE_CELLS and plain >= (_SAMPLE_ROWS if cells < 10**5 else 4)
        if enough or len(records) > 10**5:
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
    kept = [r for r in records if r.cells and not found.is_comment(r.cells, r.start)]
    found.width = max((n for r in kept if (n := used(r.cells)) <= found.span), default=0)
    require(found.width, f"{sheet.name} holds nothing but comments.")

    top, heads = FirstRows(found, kept, header), list[int]()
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
