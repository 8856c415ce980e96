"""One LaTeX table for a paper: a row for each method, and a column for each case."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from lrbench.errors import require
from lrbench.results import table as tables
from lrbench.results.measures.notes import NOT_TOLD_THE_RANK
from lrbench.results.render.formats import latex_text
from lrbench.results.statistics import median
from lrbench.results.table import Row, Table

# Each kind of table: the figure that it ranks by, and what a caption calls it.
FIGURES = {
    "time": ("median_seconds", "Median time to the target"),
    "score": ("score", "Median final score"),
    "accuracy": ("accuracy", "Median final error ÷ the floor"),
    "counts": ("applications", "Median number of operator applications up to the target"),
    "threshold": ("at_50", "Samples at which half the trials succeed"),
}
_PAGE_WIDTH, _PAGE_HEIGHT = 76, 40  # in small characters and in lines
_LEGEND = (
    "The best of each column is in bold, and * marks those that paired tests cannot tell from it. "
    "In brackets: the trials solved, where some were not. A dash: no figure, as when half or more "
    "failed. A blank: not run, or in a heading, the default."
)


class _Case(NamedTuple):
    """One column: what sets it apart, each method's text, and the methods to set in bold."""

    heading: dict[str, str]
    texts: dict[str, str]
    best: set[str]

    @property
    def width(self) -> int:
        return max(map(len, [*self.heading.values(), *self.texts.values()])) + 2


def _figure(table: Table, row: Row, scale: float) -> str:
    value = row[FIGURES[table.measure][0]]
    if not math.isfinite(value):
        return "–"
    if table.measure == "counts":
        return tables.count(value)
    value *= scale if table.measure == "time" else 1
    if 0 < abs(value) < 1e-3 or abs(value) >= 1e6:
        return f"{value:.2e}"
    return tables.number(value, 4 if table.measure == "score" else 3)


def _case(table: Table, heading: dict[str, str], scale: float) -> _Case:
    rows = [row for row in table.rows if row["trials"]]
    figures = [_figure(table, row, scale) for row in rows]
    leading = figures[0] if figures else "–"
    if _is_scored(table):  # near the best, its rows are in order of time
        sign = -1 if table.context["maximize"] else 1
        scores = [tables.rounded(sign * row["score"], 16) for row in rows]
        leading = figures[scores.index(min(scores))] if rows else leading
    texts, best = {}, set()
    for row, text in zip(rows, figures, strict=True):
        name = tables.name_of(row)
        if text == leading != "–":
            best.add(name)
        elif row.get("tied_with_best"):
            text += "*"
        counted = not _is_scored(table) and table.measure != "threshold"
        short = counted and row["solved"] < row["trials"]
        texts[name] = f"{text} ({tables.solved_of(row)})" if short else text
    return _Case(heading, texts, best)


def _is_scored(table: Table) -> bool:
    return "score_name" in table.context


def _described(table: Table) -> dict[str, str]:
    """A case's problem, parameters and settings, by name."""
    problem, *parameters = table.context["problem_label"].split(":")
    facts = {"problem": problem} | dict(text.partition("=")[::2] for text in parameters)
    target, settings = table.context["target"], table.conditions.rpartition("; ")[2]
    if _is_scored(table):
        facts["score"] = table.context["score_name"]
    else:
        facts["target"] = target.removeprefix("target ").removeprefix("tol ")
    return facts | {"settings": settings.removeprefix(f"{target}, ")}


def _headings(found: Sequence[Table]) -> tuple[list[dict[str, str]], list[str]]:
    """For each case what sets it apart, and then, in words, what all share."""
    cases = [_described(table) for table in found]
    settings = [case.pop("settings").split(", ") for case in cases]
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
    found: Sequence[Table], caption: str | None = None, label: str | None = None
) -> str:
    """One measure's tables as a single one, continued on further floats if it outgrows a page."""
    measures = list(dict.fromkeys(table.measure for table in found))
    label = f"tab:lrbench-{measures[0]}" if label is None else label
    require(re.fullmatch(r"[A-Za-z0-9:._-]+", label), "give a label of letters, digits and : . _ -")
    found = [table for table in found if any(row["trials"] for row in table.rows)]
    require(found, "every one of these runs was skipped, so there is nothing to tabulate.")
    seconds = [row["median_seconds"] for t in found if t.measure == "time" for row in t.rows]
    scale, unit = (1e3, "ms") if median(list(filter(math.isfinite, seconds))) < 1 else (1, "s")
    headings, shared = _headings(found)
    cases = [_case(table, own, scale) for table, own in zip(found, headings, strict=True)]
    if caption is None:
        what = [FIGURES[m][1] + (f", in {unit}" if m == "time" else "") for m in measures]
        if len(trials := {row["trials"] for t in found for row in t.rows} - {0}) == 1:
            shared += [] if "threshold" in measures else [f"{trials.pop()} trials"]
        caption = ". ".join(what) + (f" ({', '.join(shared)})." if shared else ".")
    notes = [f"Times are in {unit}."] if "time" in measures else []
    notes.append(_LEGEND)
    notes += dict.fromkeys(note for t in found for note in t.notes if note == NOT_TOLD_THE_RANK)
    if trivial := [t.title for t in found if t.context.get("solved_by_start")]:
        notes.append(f"The start alone solves {', '.join(trivial)}.")
    notes += dict.fromkeys(warning for table in found for warning in table.warnings)
    lines, pages = [r"% Needs \usepackage{booktabs}."], _pages(cases)
    for number, page in enumerate(pages, 1):
        part = f" Part {number} of {len(pages)}." if len(pages) > 1 else ""
        lines += [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{latex_text(caption + part)}}}",
            rf"\label{{{label}{f'-{number}' if number > 1 else ''}}}\smallskip",
            *page,
            *([rf"\raggedright {latex_text(' '.join(notes))}"] if number == len(pages) else []),
            r"\end{table}",
        ]
        if number % 10 == 0:  # LaTeX can hold back only so many floats
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"
