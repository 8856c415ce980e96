"""The pairs of row and column that a user wants predicted or scored."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lrbench.errors import require
from lrbench.support.arrays import Array
from lrbench.support.text import counted, some
from lrbench_problems.formats.matrix.entries import Matrix, without_markers
from lrbench_problems.formats.sheet import clues, text
from lrbench_problems.formats.sheet.columns import Body, uniform
from lrbench_problems.formats.sheet.options import Reading
from lrbench_problems.formats.sheet.sheets import open_sheet
from lrbench_problems.formats.sheet.sniffing import sniff


class Pairs(NamedTuple):
    """Each line of a file, in its order.

    Attributes:
        rows: The place of each of `row_ids` in the matrix, or -1 if it has none. Likewise `cols`.
        values: The values, with NaN for a gap, if the file has any.
    """

    names: tuple[str, str]
    row_ids: list[str]
    col_ids: list[str]
    rows: Array
    cols: Array
    values: Array | None
    warnings: list[str]


def _unknown(texts: list[str], known: dict[str, int], side: str) -> tuple[str, str]:
    """A count of the ids that are not `known`, and their likely cause, if there is one."""

    def loose(label: str) -> str:
        return re.sub(r"^0+|[.,]0*$", "", label.casefold())

    unknown = [label for label in texts if label not in known]
    spellings = {loose(label): label for label in known} if unknown else {}
    twin = next((label for label in unknown if loose(label) in spellings), None)
    cause = f" Ids are text: '{twin}' is not '{spellings[loose(twin)]}'." if twin else ""
    return f"{counted(len(unknown), f'{side} id')} ({some(unknown, 3)})" if unknown else "", cause


def read_pairs(path: Path, matrix: Matrix, reading: Reading) -> Pairs:
    """Pairs in the columns that are named, or else placed, as in the file of `matrix`."""
    source, listed = matrix.form.outline, matrix.form.layout == "list"
    places = list(matrix.form.columns) if source and listed else [0, 1, 2]
    given = (
        [clues.plain(source.names[k]) for k in places] if listed and source and source.names else []
    )
    ids = [{uniform(str(v)): k for k, v in enumerate(matrix.labels(axis))} for axis in (0, 1)]

    def by_name(cells: list[str]) -> list[int | None]:
        names = list(map(clues.plain, cells))
        same = [names.index(name) if name and name in names else None for name in given]
        roles = [next(iter(role), None) for role in clues.roles(cells)]
        return same if given and None not in same[:2] else roles

    def is_header(cells: list[str]) -> bool:
        unseen = not any(cell in side for cell in cells for side in ids)
        return unseen and (None not in by_name(cells)[:2] or sum(map(clues.is_heading, cells)) > 1)

    sheet = open_sheet(text.read_bytes(path), path.name, replace(reading, sheet=None))
    body = Body(outline := sniff(sheet, None, is_header))
    body.drop_blank_rows()
    require(len(body) > 1, f"{path.name} has one column: give a row and a column on each line.")
    row, col, value = by_name(outline.names)
    if row is None or col is None:
        if not (source and listed and len(body) == source.width):
            first = outline.index if len(body) > 2 else 0
            order = (0, 1, 2) if places[0] < places[1] else (1, 0, 2)
            places = [first + k for k in order]
        row, col, value = places
    require(
        max(row, col) < min(len(body), len(outline.names) or len(body)),
        f"the header of {path.name} does not fit its lines: name the columns of the row and of the "
        "column, or remove it.",
    )
    named = (outline.names[row], outline.names[col]) if outline.names else ("row", "column")
    found, values = [], None
    for column, side in zip((body[row], body[col]), ids, strict=True):
        codes, texts = column.coded
        found.append(np.array([side.get(label, -1) for label in texts])[codes])
    if value is not None and value < len(body) and not body[value].is_text:
        values = without_markers(body.numbers([value])[0][0], reading)
    warnings, unmatched = [], np.count_nonzero((found[0] < 0) | (found[1] < 0))
    if unmatched:
        texts, other = body[row].coded[1], body[col].coded[1]
        counts, causes = zip(*map(_unknown, (texts, other), ids, ("row", "column")), strict=True)
        swapped = set(texts) <= set(ids[1]) and set(other) <= set(ids[0])
        warnings.append(
            f"{unmatched} of the {body.height} pairs in {path.name} have an id that {matrix.name} "
            f"lacks, and are predicted without it: {' and '.join(filter(None, counts))}."
            + (causes[0] or causes[1] or " The two columns may be swapped." * swapped)
        )
    return Pairs(named, body[row].texts(), body[col].texts(), found[0], found[1], values, warnings)
