"""Tables as plain text for a terminal, in full or as a summary."""

import shlex
import textwrap
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice, repeat

from lrbench.results.measures.accuracy import accuracy_table
from lrbench.results.measures.board import Board
from lrbench.results.measures.cost import growths, scaling_table
from lrbench.results.measures.counts import places_table
from lrbench.results.measures.notes import NOT_TOLD_THE_RANK
from lrbench.results.measures.time import score_table
from lrbench.results.render.formats import legends
from lrbench.results.runs.loading import Runs
from lrbench.results.store.outcome import BROKEN, FLOOR_MARGIN
from lrbench.results.table import METHOD, WARNING, Column, Row, Table
from lrbench.support.text import one_line

SCREENS = 100  # lines; more than this is summarised
_LONGEST_NAME = 26  # a longer one gets a line to itself


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    text = indent + one_line(text)
    if len(text) <= width:
        return [text]
    return textwrap.wrap(text, width, subsequent_indent=indent * 2, break_on_hyphens=False)


def _table_lines(table: Table, width: int) -> list[str]:
    columns, rows = table.grid()
    grid = [[one_line(cell) for cell in row] for row in [[c.header for c in columns], *rows]]
    widths = [max(map(len, cells)) for cells in zip(*grid, strict=True)]
    widths[0] = max(len(row[0]) for row in grid if len(row[0]) <= _LONGEST_NAME)
    shown = list(range(len(columns)))
    while sum(widths[i] + 2 for i in shown) - 2 > width:
        if not columns[drop := max(shown, key=lambda i: columns[i].optional)].optional:
            break
        shown.remove(drop)
    lines = [*wrapped(table.title, width), *wrapped(table.conditions, width)]
    for row in grid:
        if len(row[0]) > widths[0]:
            lines += wrapped(row[0], width)
            row[0] = ""
        cells = (
            row[i].ljust(widths[i]) if columns[i].text else row[i].rjust(widths[i]) for i in shown
        )
        lines.append("  ".join(cells).rstrip())
        if row is grid[0]:
            lines.append("-" * min(sum(widths[i] + 2 for i in shown) - 2, width))
    return lines + [line for note in table.notes for line in wrapped(note, width, "  ")] + [""]


def _pivoted(table: Table) -> Table:
    """A success table with one row for each method and one column for each sample count."""
    levels = sorted({row["samples"] for row in table.rows})
    if table.measure != "success" or len(levels) > 8:
        return table
    rows: dict[str, Row] = defaultdict(lambda: dict.fromkeys(map(str, levels), "") | {"sum": 0})
    for row in table.rows:
        own = rows[row["method"]]
        own |= {key: row[key] for key in ("method", "uses_rank", "published") if key in row}
        own[str(row["samples"])] = f"{row['solved']}/{row['trials']}"
        own["sum"] += row["rate"]
    return replace(
        table,
        title=f"{table.title} against {table.rows[0]['axis']}",
        columns=[METHOD, *(Column(str(level), f"{level:g}") for level in levels)],
        rows=sorted(rows.values(), key=lambda row: -row["sum"]),
        legend="--measure success gives the success rates' intervals.",
    )


def render(tables: Sequence[Table], width: int) -> str:
    lines = [line for table in tables for line in _table_lines(table, width)]
    lines += [line for legend in legends(tables) for line in wrapped(legend, width)]
    return "\n".join(lines).rstrip() + "\n"


def _compact(tables: Sequence[Table]) -> list[Table]:
    return [_pivoted(table) if table.measure == "success" else table for table in tables]


def _dagger(rows: Sequence[Row]) -> list[str]:
    return [] if all(row["uses_rank"] for row in rows) else [NOT_TOLD_THE_RANK]


def _head(table: Table, count: int) -> Table:
    if len(table.rows) > count:
        table = replace(table, title=f"{table.title} (first {count} of {len(table.rows)})")
    rows = table.rows[:count]
    remarks = [f"{row['method']}: {row['remark']}." for row in rows if row.get("remark")]
    return replace(table, rows=rows, notes=[*remarks, *_dagger(rows), *table.warnings], legend="")


def _leaders(tables: Sequence[Table], count: int) -> Table:
    """The first rows of each family's overall table, as one table."""
    rows, machines = [], {table.context["machine"] for table in tables}
    for table in tables:
        family, budget = table.context["family"], f"{table.context['timeout']:g} s"
        cases = max(row["cases"] for row in table.rows)
        texts = [family, f"  {cases} case{'s' if cases > 1 else ''}, {budget}"]
        if table.context["to_floor"]:
            texts[0] += ", noisy"
        if len(machines) > 1:
            texts[0] += f" @{table.context['machine']}"
        labels = chain(texts, repeat(""))
        rows += [
            row | {"family": text} for row, text in zip(table.rows[:count], labels, strict=False)
        ]
    shown = [column for column in tables[0].columns if column.key not in ("cases", "cases_missed")]
    columns = [Column("family", "family", text=True), *shown, Column("cases", "cases", optional=1)]
    conditions = (
        "By share solved, then by mean time ÷ that of each case's best, with failures charged"
    )
    notes = _dagger(rows)
    if any(table.context["to_floor"] for table in tables):
        notes.append(f"With noise, the target is {FLOOR_MARGIN:g} × floor.")
    notes += [
        f"{WARNING}{table.context['family']}: {warning.removeprefix(WARNING)}"
        for table in tables
        for warning in table.warnings
    ]
    title = f"The first {count} in each family"
    return Table("overall", title, conditions, columns, rows, notes=notes)


def _summary(board: Board, width: int) -> str:
    """The leaders of as many tables as fit, giving each measure a place."""
    scored = (cell for cell in board.cells if not cell.first.has_error)
    noisy = (cell for cell in board.pooled_cells if cell.has_floor)
    tables = [score_table(board.runs, cell) for cell in islice(scored, 3)]
    tables += map(accuracy_table, islice(noisy, 2))
    tables += [*board.tables("threshold")[:6], *_compact(board.tables("success")[:1])]
    tables += map(scaling_table, islice(growths(board.cells), 1))
    pooled = board.tables("overall")[:16]
    count = max(3, (SCREENS - 10 - 5 * len(tables)) // (len(tables) + len(pooled) or 1) - 2)
    tables = [_head(table, max(count, 5)) for table in tables]
    tables[:0] = [_leaders(pooled, count)] if len(pooled) > 2 else [_head(t, count) for t in pooled]
    statuses = Counter(board.runs.frame.status.tolist())
    tally = ", ".join(f"{number} {status}" for status, number in statuses.most_common())
    lines = [f"{statuses.total()} runs: {tally}."]
    broken = Counter(board.runs.frame.algorithm[board.runs.frame.status.isin(BROKEN)].tolist())
    if broken:
        worst = ", ".join(f"{name} ({number})" for name, number in broken.most_common(6))
        lines.append(f"Diverged, failed, crashed or killed: {worst}{', …' * (len(broken) > 6)}.")
    directories = shlex.join(str(store.directory) for store in board.runs.stores)
    lines.append(
        "This is a summary, and a mean can hide a size. For every table, with its notes: "
        f"lrbench leaderboard {directories} --all (or -p PROBLEM)"
    )
    footer = "\n".join(part for line in lines for part in wrapped(line, width))
    return f"{render(tables, width)}\n{footer}\n"


def _beside_published(board: Board, width: int, *, everything: bool) -> str:
    text = render(_compact(board.usual()), width)
    if everything or text.count("\n") <= SCREENS or not board.cells:
        return text
    summary = [places_table(board.tables("counts")), *board.tables("threshold")]
    footer = wrapped("This is a summary. For every table, add --all (or -p PROBLEM).", width)
    return render(summary, width) + "\n".join(["", *footer, ""])


def overview(board: Board, width: int, *, everything: bool = False) -> str:
    """The usual tables; or a summary, where they would fill more than two screens."""
    if board.has_published:
        return _beside_published(board, width, everything=everything)
    few = len(board.cells) + len(board.searches) <= 2
    if everything or few or sum(len(cell.entries) + 5 for cell in board.cells) <= SCREENS:
        text = render(_compact(board.usual()), width)
        if everything or few or text.count("\n") <= 1.2 * SCREENS:
            return text
    return _summary(board, width)


def tracebacks(runs: Runs) -> str:
    """Each distinct traceback once, under the runs that ended with it."""
    failures = defaultdict(list)
    for run in runs.frame[runs.frame.traceback != ""].itertuples():
        failures[run.algorithm_label, run.traceback].append(run)
    blocks = []
    for (method, traceback), (run, *others) in failures.items():
        more = f" (and {len(others)} more)" if others else ""
        lines = [f"{method} on {run.problem_label}, trial {run.trial}{more}: {run.message}"]
        blocks.append("\n".join(map(one_line, [*lines, *traceback.splitlines()])))
    return "\n\n".join(blocks or ["None of these runs has a stored traceback."]) + "\n"
