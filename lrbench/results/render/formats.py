"""Tables as Markdown, LaTeX, CSV and JSON. Whatever a name or a message holds stays text."""

import csv
import io
import json
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache

from lrbench.results.table import Table
from lrbench.support.text import as_text, one_line

_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # else read as arguments of a line break
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    '"': "''",
    "`": "{`}",
    "×": r"$\times$",
    "÷": r"$\div$",
    "∞": r"$\infty$",
    "∝": r"$\propto$",
    "µ": r"$\mu$",
    "ᵖ": "$^p$",
    "–": "--",
    "†": r"$\dagger$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def legends(tables: Sequence[Table]) -> list[str]:
    return list(dict.fromkeys(table.legend for table in tables if table.legend))


def _markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(tables: Sequence[Table]) -> str:
    lines = []
    for table in tables:
        columns, rows = table.grid()
        lines += [f"### {_markdown_text(table.title)}", "", _markdown_text(table.conditions), ""]
        cells = [[_markdown_text(c) for c in row] for row in [[c.header for c in columns], *rows]]
        cells.insert(1, [":--" if column.text else "--:" for column in columns])
        lines += [*(f"| {' | '.join(row)} |" for row in cells), ""]
        lines += [f"- {_markdown_text(note)}" for note in table.notes] + (
            [""] if table.notes else []
        )
    return "\n".join([*lines, "\n\n".join(map(_markdown_text, legends(tables)))]) + "\n"


def latex_char(char: str) -> str:
    if char in _LATEX or char.isascii():
        return _LATEX.get(char, char)
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"U+{ord(char):04X}"  # pdflatex would stop at it


def latex_text(text: str) -> str:
    unjoined = re.split(r"(?<=-)(?=-)", one_line(text))  # or TeX makes a dash of two hyphens
    return "{}".join("".join(map(latex_char, part)) for part in unjoined)


def latex(tables: Sequence[Table]) -> str:
    lines, explained = [r"% Needs \usepackage{booktabs}."], set()
    for number, table in enumerate(tables, 1):
        columns, rows = table.grid()
        header, *body = (
            " & ".join(map(latex_text, row)) + r" \\"
            for row in [[column.header for column in columns], *rows]
        )
        notes = [*table.notes, *([] if table.legend in explained else [table.legend])]
        explained.add(table.legend)
        lines += [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{latex_text(f'{table.title} ({table.conditions})')}}}",
            rf"\begin{{tabular}}{{{''.join('l' if c.text else 'r' for c in columns)}}}",
            *(r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"),
            *(rf"\par\smallskip\raggedright {latex_text(note)}" for note in notes),
            r"\end{table}",
        ]
        if number % 10 == 0:  # LaTeX can hold back only so many floats
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"


def as_csv(tables: Sequence[Table]) -> str:
    records = [record for table in tables for record in table.records()]
    names = list({name: None for table in tables for name in (*table.context, *table.rows[0])})
    names.append("warning")
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(names)
    safe = cache(as_text)  # most texts come many times
    for record in records:
        writer.writerow(
            [
                safe(v)
                if isinstance(v, str)
                else ""
                if isinstance(v, float) and math.isnan(v)
                else v
                for v in map(record.get, names)
            ]
        )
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
