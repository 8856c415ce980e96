"""The columns of a table that hold categories: words, or numbers that are codes."""

import numpy as np

from lrbench.tasks.tabular.levels import Levels
from lrbench_problems.formats.sheet import cells
from lrbench_problems.formats.sheet.columns import Body, Column
from lrbench_problems.formats.sheet.options import Reading


def _levels(column: Column, reading: Reading) -> Levels:
    body, (codes, texts) = column.body, column.coded
    # These may be levels, as in 'none, mild, severe', unless they mark gaps among the numbers too.
    words = {"none", "na"} if "" in texts else {"none"}
    words -= {cell.lower() for c in body if not c.is_text for cell in body.seen[c.position]}
    gaps = (body.outline.sheet.gaps - words) | {str(marker).lower() for marker in reading.markers}
    numbers = [cells.loose_number(text) for text in texts]
    first = dict(zip(numbers[::-1], texts[::-1], strict=True))  # 1 and 1.0 are one code
    names = [
        None
        if text.lower() in gaps or number in reading.markers
        else text
        if column.is_text or number is None
        else first[number]
        for text, number in zip(texts, numbers, strict=True)
    ]
    return Levels.of(np.array(names, object)[codes])


def categorical_columns(
    body: Body, given: list[int], others: list[int], reading: Reading
) -> dict[int, Levels]:
    """By position: the columns `given`, and those `others` whose words sort the rows in groups."""
    found = {k: _levels(body[k], reading) for k in given}
    for k in others:
        if body[k].is_text and 1 < body[k].count < body.height and k not in found:
            levels = _levels(body[k], reading)
            filled = np.mean(levels.codes >= 0) > 0.5  # else it holds flags or remarks
            if len(levels.names) > 1 and not levels.is_label and (filled or reading.use):
                found[k] = levels
    return {k: found[k] for k in sorted(found) if len(found[k].names)}
