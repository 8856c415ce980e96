"""What the terminal shows when no measure is asked for: the usual tables, or their first rows."""

import shlex
from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice, repeat

from lrbench.results.measures.board import Board, measure_named
from lrbench.results.measures.counts import places_table
from lrbench.results.measures.measure import Ranking
from lrbench.results.measures.time import score_table
from lrbench.results.render.terminal import render, wrapped
from lrbench.results.store.outcome import BROKEN, FLOOR_MARGIN
from lrbench.results.table import WARNING, Column, Row, Table, rank_note
from lrbench.support.text import counted

_MOST_LINES = 100  # more than this is summarised
_TABLES_SHOWN = {"accuracy": 2, "threshold": 6, "success": 1, "scaling": 1}  # in a summary


def _compact(tables: Sequence[Ranking]) -> list[Table]:
    return [table.compact or table for table in tables]


def _leaders(tables: Sequence[Table], count: int) -> Table:
    """The first rows of each family's overall table, as one table."""
    rows: list[Row] = []
    machines = {table.context["machine"] for table in tables}
    for table in tables:
        family, budget = table.context["family"], f"{table.context['timeout']:g} s"
        cases = max(row["cases"] for row in table.rows)
        texts = [family, f"  {counted(cases, 'case')}, {budget}"]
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
    order = "By share solved, then by mean time ÷ that of each case's best, with failures charged"
    notes = rank_note(row["uses_rank"] for row in rows)
    if any(table.context["to_floor"] for table in tables):
        notes.append(f"With noise, the target is {FLOOR_MARGIN:g} × floor.")
    notes += [
        f"{WARNING}{table.context['family']}: {warning.removeprefix(WARNING)}"
        for table in tables
        for warning in table.warnings
    ]
    title = f"The first {count} in each family"
    return Table("overall", title, {"order": order}, columns, rows, notes=notes)


def _summary(board: Board, width: int) -> str:
    """The leaders of as many tables as fit, giving each measure a place."""
    scored = (group for group in board.groups if not group.first.has_error)
    tables: list[Table] = list(map(score_table, islice(scored, 3)))
    for name, most in _TABLES_SHOWN.items():
        made = (table for table in measure_named(name).tables(board) if table.rows)
        tables += _compact(list(islice(made, most)))
    pooled = board.tables("overall")[:16]
    count = max(3, (_MOST_LINES - 10 - 5 * len(tables)) // (len(tables) + len(pooled) or 1) - 2)
    tables = [table.first_rows(max(count, 5)) for table in tables]
    heads = [table.first_rows(count) for table in pooled]
    tables[:0] = [_leaders(pooled, count)] if len(pooled) > 2 else heads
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
    if everything or text.count("\n") <= _MOST_LINES or not board.groups:
        return text
    summary = [places_table(board.tables("counts")), *board.tables("threshold")]
    footer = wrapped("This is a summary. For every table, add --all (or -p PROBLEM).", width)
    return render(summary, width) + "\n".join(["", *footer, ""])


def overview(board: Board, width: int, *, everything: bool = False) -> str:
    """The usual tables; or a summary, where they would fill more than two screens."""
    if board.has_published:
        return _beside_published(board, width, everything=everything)
    few = len(board.groups) + len(board.searches) <= 2
    if everything or few or sum(len(group.entries) + 5 for group in board.groups) <= _MOST_LINES:
        text = render(_compact(board.usual()), width)
        if everything or few or text.count("\n") <= 1.2 * _MOST_LINES:
            return text
    return _summary(board, width)
