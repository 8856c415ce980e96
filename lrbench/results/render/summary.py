"""What the terminal shows when no measure is asked for: the usual tables, or their first rows."""

import shlex
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from lrbench.results.measures.board import Board, measure_named
from lrbench.results.measures.counts import places_table
from lrbench.results.measures.measure import Ranking
from lrbench.results.measures.time import score_table
from lrbench.results.measures.verdict import CHAINED, contenders, placed
from lrbench.results.render.terminal import render, wrapped
from lrbench.results.store.outcome import BROKEN
from lrbench.results.table import WARNING, Column, Row, Table

_MOST_LINES = 100  # more than this is summarised
_PLACES = ("first", "second", "third")
_TABLES_SHOWN = {"accuracy": 2, "threshold": 6, "success": 1, "scaling": 1}  # in a summary


def _compact(tables: Sequence[Ranking]) -> list[Table]:
    return [table.compact or table for table in tables]


def _entry(row: Row, *, is_tied: bool) -> str:
    marks = "*" * (is_tied and row["group"] == 1) + "°" * row["specialist"]
    return f"{row['method']} {row['anytime']:.0f}{marks}"


def _leaders(tables: Sequence[Ranking]) -> Table:
    """A row for each anytime table, with its first methods and their scores."""
    rows, notes, specialists = [], [], []
    for table in tables:
        rivals, family = contenders(table.rows), table.family
        namesakes = [other for other in tables if other.family == family]
        for name, words in table.conditions.items():
            if name != "cases" and any(other.conditions.get(name) != words for other in namesakes):
                family += f", {words}"
        is_tied = sum(row["group"] == 1 for row in rivals) > 1
        entries = [_entry(row, is_tied=is_tied) for row in rivals] + [""] * len(_PLACES)
        beside = " ".join(f"{r['anytime']:.0f}" for r in table.rows if r["algorithm"] in CHAINED)
        rows.append({"family": family, "auto": beside} | dict(zip(_PLACES, entries, strict=False)))
        if ahead := placed(table.rows)[: -len(rivals)]:
            specialists.append(f"{ahead[0]['method']} in {family}")
        notes += [f"{WARNING}{family}: {text.removeprefix(WARNING)}" for text in table.warnings]
    columns = [Column(key, key, optional=2 * (key == "third"), text=True) for key in _PLACES]
    columns = [Column("family", "family", text=True), *columns, Column("auto", "auto")]
    shown = [row[key] for row in rows for key in _PLACES]
    keys = {
        "* ties for the lead.": any(text.rstrip("°").endswith("*") for text in shown),
        "° ran on some cases only.": any(text.endswith("°") for text in shown),
        "auto runs other methods, so it takes no place.": any(row["auto"] for row in rows),
        "Close scores may swap.": not any(r["low"] >= 0 for table in tables for r in table.rows),
        f"Specialists do better on their own cases: {', '.join(specialists)}.": bool(specialists),
    }
    notes[:0] = filter(None, [" ".join(key for key, applies in keys.items() if applies)])
    order = {"order": "By the anytime score, from 0 to 100: ten points are a factor of two in time"}
    return Table("leaders", "The leaders of each family", order, columns, rows, notes=notes)


def _other_heads(board: Board, ranked: Sequence[Ranking]) -> list[Table]:
    """The first rows of what the anytime tables do not cover; for one family, of each measure."""
    scored = (group for group in board.groups if not group.first.has_error)
    tables: list[Table] = list(map(score_table, islice(scored, 3)))
    for name, most in _TABLES_SHOWN.items():
        if len(ranked) < 2 or name == "threshold":
            made = (table for table in measure_named(name).tables(board) if table.rows)
            tables += _compact(list(islice(made, most)))
    return [table.first_rows(5) for table in tables]


def _summary(board: Board, width: int) -> str:
    """The one anytime table in full, or the leaders of several; beside published runs, all."""
    ranked = [table for family in board.families for table in board.of_family(family, "anytime")]
    in_full = board.has_published or len(ranked) < 2
    tables: list[Table] = [*ranked] if in_full else [_leaders(ranked)]
    tables += [] if board.is_frozen and ranked else _other_heads(board, ranked)
    own = board.runs.frame[~board.runs.frame.published]
    statuses = Counter(own.status.tolist())
    tally = ", ".join(f"{number} {status}" for status, number in statuses.most_common())
    lines = [f"{statuses.total()} runs: {tally}."] if statuses else []
    if broken := Counter(own.algorithm[own.status.isin(set(BROKEN) - {"diverged"})].tolist()):
        worst = ", ".join(f"{name} ({number})" for name, number in broken.most_common(6))
        lines.append(f"Failed, crashed or killed: {worst}{', …' * (len(broken) > 6)}.")
    directories = (str(store.directory) for store in dict.fromkeys(own.store) if store)
    command = shlex.join([*directories, *["--published"] * board.has_published])
    lines.append(f"This is a summary. For every table: lrbench leaderboard {command} --all")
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
    """The usual tables; or a summary, of a frozen suite or of what would fill two screens."""
    if board.is_frozen and board.has_comparable_times and not everything:
        return _summary(board, width)
    if board.has_published:
        return _beside_published(board, width, everything=everything)
    few = len(board.groups) + len(board.searches) <= 2
    if everything or few or sum(len(group.entries) + 5 for group in board.groups) <= _MOST_LINES:
        text = render(_compact(board.usual()), width)
        if everything or few or text.count("\n") <= 1.2 * _MOST_LINES:
            return text
    return _summary(board, width)
