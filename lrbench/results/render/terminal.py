"""Tables as plain text for a terminal."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence

from lrbench.results.render.formats import legends
from lrbench.results.runs.run import Run
from lrbench.results.runs.selection import Runs
from lrbench.results.table import Column, Table
from lrbench.support.text import one_line

_LONGEST_NAME = 26  # a longer one gets a line to itself


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    text = indent + one_line(text)
    if len(text) <= width:
        return [text]
    return textwrap.wrap(text, width, subsequent_indent=indent * 2, break_on_hyphens=False)


def _blocks(columns: Sequence[Column], widths: Sequence[int], width: int) -> list[list[int]]:
    """The columns to show, in blocks that fit the width and that each begin with the names."""

    def fits(block: Sequence[int]) -> bool:
        return sum(widths[i] + 2 for i in block) - 2 <= width

    shown = list(range(len(columns)))
    later = [] if fits(shown) else [i for i in shown if columns[i].wraps]
    shown = [i for i in shown if i not in later]
    while not fits(shown):
        if not columns[drop := max(shown, key=lambda i: columns[i].optional)].optional:
            break
        shown.remove(drop)
    blocks = [shown]
    for i in later:
        if len(blocks) == 1 or not fits([*blocks[-1], i]):
            blocks.append([0])
        blocks[-1].append(i)
    return blocks


def _table_lines(table: Table, width: int) -> list[str]:
    columns, rows = table.grid()
    grid = [[one_line(cell) for cell in row] for row in [[c.header for c in columns], *rows]]
    widths = [max(map(len, cells)) for cells in zip(*grid, strict=True)]
    widths[0] = max(len(row[0]) for row in grid if len(row[0]) <= _LONGEST_NAME)
    lines = [*wrapped(table.title, width), *wrapped(table.subtitle, width)]
    for number, shown in enumerate(_blocks(columns, widths, width)):
        lines += [""] * (number > 0)
        for place, row in enumerate(grid):
            if len(row[0]) > widths[0]:
                lines += wrapped(row[0], width)
                row = ["", *row[1:]]
            cells = ((row[i].ljust if columns[i].text else row[i].rjust)(widths[i]) for i in shown)
            lines.append("  ".join(cells).rstrip())
            if place == 0:
                lines.append("-" * min(sum(widths[i] + 2 for i in shown) - 2, width))
    notes = filter(None, [table.verdict, *table.notes])
    return lines + [line for note in notes for line in wrapped(note, width, "  ")] + [""]


def render(tables: Sequence[Table], width: int) -> str:
    lines = [line for table in tables for line in _table_lines(table, width)]
    lines += [line for legend in legends(tables) for line in wrapped(legend, width)]
    return "\n".join(lines).rstrip() + "\n"


def tracebacks(runs: Runs) -> str:
    """Each distinct traceback once, under the runs that ended with it."""
    failures: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for run in runs.where(runs.frame.traceback != ""):
        failures[run.algorithm_label, run.traceback].append(run)
    blocks = []
    for (method, traceback), (run, *others) in failures.items():
        more = f" (and {len(others)} more)" if others else ""
        lines = [f"{method} on {run.problem_label}, trial {run.trial}{more}: {run.message}"]
        blocks.append("\n".join(map(one_line, [*lines, *traceback.splitlines()])))
    return "\n\n".join(blocks or ["None of these runs has a stored traceback."]) + "\n"
