"""Tables as LaTeX: each on its own, or one for a paper with a column for each case."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from lrbench.errors import require
from lrbench.results.measures.measure import PaperColumn, Ranking
from lrbench.results.statistics import median
from lrbench.results.table import (
    NOT_TOLD_THE_RANK,
    Table,
    count,
    name_of,
    number,
    rounded,
    solved_of,
)
from lrbench.support.text import one_line

_TIME = "median_seconds"  # the one value that needs a unit
_PAGE_WIDTH, _PAGE_HEIGHT = 76, 40  # in small characters and in lines
_LEGEND = (
    "The best of each column is in bold, and * marks those that paired tests cannot tell from it. "
    "In brackets: the trials solved, where some were not. A dash: no figure, as when half or more "
    "failed. A blank: not run, or in a heading, the default."
)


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


def _document(floats: Sequence[tuple[str, list[str]]], padding: int) -> str:
    """Floating tables, each from its caption and its lines. Columns are `padding` points apart."""
    lines = [r"% Needs \usepackage{booktabs}."]
    for place, (caption, body) in enumerate(floats, 1):
        lines += [
            r"\begin{table}[htbp]",
            rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{padding}pt}}",
            rf"\caption{{{latex_text(caption)}}}",
            *body,
            r"\end{table}",
        ]
        if place % 10 == 0:  # LaTeX can hold back only so many floats
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"


def latex(tables: Sequence[Table]) -> str:
    floats, explained = [], set()
    for table in tables:
        columns, rows = table.grid()
        header, *body = (
            " & ".join(map(latex_text, row)) + r" \\"
            for row in [[column.header for column in columns], *rows]
        )
        notes = [*table.notes, *([] if table.legend in explained else [table.legend])]
        explained.add(table.legend)
        lines = [
            rf"\begin{{tabular}}{{{''.join('l' if c.text else 'r' for c in columns)}}}",
            *(r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"),
            *(rf"\par\smallskip\raggedright {latex_text(note)}" for note in notes),
        ]
        floats.append((f"{table.title} ({table.subtitle})", lines))
    return _document(floats, padding=3)


class _Case(NamedTuple):
    """One column: what sets it apart, each method's text, and the methods to set in bold."""

    heading: dict[str, str]
    texts: dict[str, str]
    best: set[str]

    @property
    def width(self) -> int:
        return max(map(len, [*self.heading.values(), *self.texts.values()])) + 2


def _written(value: float, column: PaperColumn, scale: float) -> str:
    if not math.isfinite(value):
        return "–"
    if column.digits is None:
        return count(value)
    value *= scale if column.key == _TIME else 1
    return (
        f"{value:.2e}"
        if 0 < abs(value) < 1e-3 or abs(value) >= 1e6
        else number(value, column.digits)
    )


def _case(table: Ranking, heading: dict[str, str], scale: float) -> _Case:
    rows = [row for row in table.rows if row["trials"]]
    assert table.paper is not None
    values = [_written(row[table.paper.key], table.paper, scale) for row in rows]
    leading = values[0] if values else "–"
    if _is_scored(table):  # near the best, its rows are in order of time
        sign = -1 if table.context["maximize"] else 1
        scores = [rounded(sign * row["score"], 16) for row in rows]
        leading = values[scores.index(min(scores))] if rows else leading
    texts, best = {}, set()
    for row, text in zip(rows, values, strict=True):
        name = name_of(row)
        if text == leading != "–":
            best.add(name)
        elif row.get("tied_with_best"):
            text += "*"
        short = table.paper.with_solved and row["solved"] < row["trials"]
        texts[name] = f"{text} ({solved_of(row)})" if short else text
    return _Case(heading, texts, best)


def _is_scored(table: Table) -> bool:
    return "score_name" in table.context


def _described(table: Table) -> dict[str, str]:
    """A case's problem, its parameters, and its score or its target, by name."""
    problem, *parameters = table.context["problem_label"].split(":")
    facts = {"problem": problem} | dict(text.partition("=")[::2] for text in parameters)
    if _is_scored(table):
        return facts | {"score": table.context["score_name"]}
    return facts | {"target": table.context["target"].removeprefix("target ").removeprefix("tol ")}


def _headings(found: Sequence[Table]) -> tuple[list[dict[str, str]], list[str]]:
    """For each case what sets it apart, and then, in words, what all share."""
    cases = [_described(table) for table in found]
    settings = [[v for k, v in t.conditions.items() if k not in ("order", "target")] for t in found]
    common = [part for part in settings[0] if all(part in own for own in settings)]
    for case, own in zip(cases, settings, strict=True):
        if rest := [part for part in own if part not in common]:
            case["settings"] = ", ".join(rest)
    same = {k: v for k, v in cases[0].items() if all(case.get(k) == v for case in cases)}
    shared = [value if key == "problem" else f"{key} = {value}" for key, value in same.items()]
    headings = [{key: value for key, value in case.items() if key not in same} for case in cases]
    if not any(headings):
        headings = [{"problem": case["problem"]} for case in cases]
    return headings, shared + common


def _heading_rows(cases: Sequence[_Case]) -> list[str]:
    names = dict.fromkeys(name for case in cases for name in case.heading)
    return sorted(names, key=lambda name: name in ("score", "target", "settings"))


def _methods(cases: Sequence[_Case]) -> list[str]:
    """In the order of their mean place. Those that some column lacks come after."""
    places = [{name: i / len(case.texts) for i, name in enumerate(case.texts)} for case in cases]
    names = dict.fromkeys(name for case in cases for name in case.texts)
    return sorted(names, key=lambda name: sum(column.get(name, 1) for column in places))


def _blocks(cases: Sequence[_Case]) -> list[list[_Case]]:
    """The columns, cut into groups that fit the width of a page."""
    blocks: list[list[_Case]] = [[]]
    for case in cases:
        joined = [*blocks[-1], case]
        width = max(map(len, _methods(joined) + _heading_rows(joined))) + sum(
            column.width for column in joined
        )
        if blocks[-1] and width > _PAGE_WIDTH:
            blocks.append([])
        blocks[-1].append(case)
    return blocks


def _tabular(cases: Sequence[_Case]) -> list[str]:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    def cell(case: _Case, name: str) -> str:
        text = latex_text(case.texts.get(name, ""))
        return rf"\textbf{{{text}}}" if name in case.best else text

    headings = [[name, *(c.heading.get(name, "") for c in cases)] for name in _heading_rows(cases)]
    return [
        rf"\begin{{tabular}}{{l{'r' * len(cases)}}}",
        r"\toprule",
        *(line(list(map(latex_text, heading))) for heading in headings),
        r"\midrule",
        *(line([latex_text(name), *(cell(c, name) for c in cases)]) for name in _methods(cases)),
        r"\bottomrule",
        r"\end{tabular}\par\medskip",
    ]


def _pages(cases: Sequence[_Case]) -> list[list[str]]:
    pages: list[list[str]] = [[]]
    for tabular in map(_tabular, _blocks(cases)):
        if pages[-1] and len(pages[-1]) + len(tabular) > _PAGE_HEIGHT:
            pages.append([])
        pages[-1] += tabular
    return pages


def paper_table(
    found: Sequence[Ranking], caption: str | None = None, label: str | None = None
) -> str:
    """One measure's tables as a single one, continued on further floats if it outgrows a page."""
    shown = list(dict.fromkeys(table.paper for table in found if table.paper))
    label = f"tab:lrbench-{found[0].measure}" if label is None else label
    require(re.fullmatch(r"[A-Za-z0-9:._-]+", label), "give a label of letters, digits and : . _ -")
    found = [table for table in found if any(row["trials"] for row in table.rows)]
    require(found, "every one of these runs was skipped, so there is nothing to tabulate.")
    seconds = [row[_TIME] for t in found if t.paper and t.paper.key == _TIME for row in t.rows]
    scale, unit = (1e3, "ms") if median(list(filter(math.isfinite, seconds))) < 1 else (1, "s")
    headings, shared = _headings(found)
    cases = [_case(table, own, scale) for table, own in zip(found, headings, strict=True)]
    if caption is None:
        what = [each.caption + (f", in {unit}" if each.key == _TIME else "") for each in shown]
        if len(trials := {row["trials"] for t in found for row in t.rows} - {0}) == 1:
            shared += [] if found[0].groups[0].first.phase_search else [f"{trials.pop()} trials"]
        caption = ". ".join(what) + (f" ({', '.join(shared)})." if shared else ".")
    notes = [f"Times are in {unit}."] if seconds else []
    notes.append(_LEGEND)
    notes += dict.fromkeys(note for t in found for note in t.notes if note == NOT_TOLD_THE_RANK)
    if trivial := [t.title for t in found if t.context.get("solved_by_start")]:
        notes.append(f"The start alone solves {', '.join(trivial)}.")
    notes += dict.fromkeys(warning for table in found for warning in table.warnings)
    floats, pages = [], _pages(cases)
    for place, page in enumerate(pages, 1):
        part = f" Part {place} of {len(pages)}." if len(pages) > 1 else ""
        labelled = rf"\label{{{label}{f'-{place}' if place > 1 else ''}}}\smallskip"
        below = [rf"\raggedright {latex_text(' '.join(notes))}"] if place == len(pages) else []
        floats.append((caption + part, [labelled, *page, *below]))
    return _document(floats, padding=4)
