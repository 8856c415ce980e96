"""Tables as Markdown, CSV and JSON. Whatever a name or a message holds stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Sequence
from functools import cache

from lrbench.results.render.latex import latex
from lrbench.results.table import Table
from lrbench.support.text import as_text, one_line


def legends(tables: Sequence[Table]) -> list[str]:
    return list(dict.fromkeys(table.legend for table in tables if table.legend))


def markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(tables: Sequence[Table]) -> str:
    lines = []
    for table in tables:
        columns, rows = table.grid()
        lines += [f"### {markdown_text(table.title)}", "", markdown_text(table.subtitle), ""]
        cells = [[markdown_text(c) for c in row] for row in [[c.header for c in columns], *rows]]
        cells.insert(1, [":--" if column.text else "--:" for column in columns])
        lines += [*(f"| {' | '.join(row)} |" for row in cells), ""]
        lines += [f"- {markdown_text(note)}" for note in table.notes] + (
            [""] if table.notes else []
        )
    return "\n".join([*lines, "\n\n".join(map(markdown_text, legends(tables)))]) + "\n"


def as_csv(tables: Sequence[Table]) -> str:
    records = [record for table in tables for record in table.records()]
    names = list({name: None for table in tables for name in (*table.context, *table.rows[0])})
    names.append("warning")
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(names)
    safe = cache(as_text)  # most texts come many times

    def field(value: object) -> object:
        return safe(value) if isinstance(value, str) else "" if value != value else value

    writer.writerows([field(record.get(name)) for name in names] for record in records)
    return file.getvalue()


def as_json(tables: Sequence[Table]) -> str:
    """A list of rows. JSON has no infinity, so what is not finite is null."""
    rows = (
        json.dumps(
            {k: None if type(v) is float and not math.isfinite(v) else v for k, v in row.items()},
            allow_nan=False,
        )
        for table in tables
        for row in table.records()
    )
    return "[\n" + ",\n".join(rows) + "\n]\n"


WRITERS: dict[str, Callable[[Sequence[Table]], str]] = {
    "markdown": markdown,
    "latex": latex,
    "csv": as_csv,
    "json": as_json,
}
