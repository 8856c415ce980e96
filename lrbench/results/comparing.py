"""What changed between two sets of runs, instance by instance."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from lrbench.errors import require
from lrbench.results import statistics, tables
from lrbench.results.board import Board
from lrbench.results.cells import Cell, Run, attempted, limits_of
from lrbench.results.changes import (
    Change,
    Side,
    cost_change,
    quality_change,
    reliability_change,
    succeeded,
)
from lrbench.results.notes import rank_note, timing_warnings
from lrbench.results.rows import identity_of
from lrbench.results.tables import METHOD, WARNING, Column, Row, Table

_WORDS = {
    "time": ("faster", "slower"),
    "applications": ("fewer applications", "more applications"),
    "iterations": ("fewer iterations", "more iterations"),
    "error": ("more accurate", "less accurate"),
    "score": ("better score", "worse score"),
}
_LEGEND = (
    "Ratio: the geometric mean of new ÷ old over the instances that both solved, with its paired "
    "95% interval. A change is named if it is too large to be a machine's drift, and a paired test "
    "finds it (5%, Holm-corrected over all rows). One that the tests cannot confirm is 'perhaps', "
    "and is no regression: more trials will settle it. A time that changed while CPU time and "
    "counts did not was spent waiting, as on a busy machine, and is no regression either."
)


def _sides(board: Board) -> dict[Any, dict[str, Side]]:
    """Each method on each case, at the source last used, by machine."""
    found: dict[Any, dict[str, Side]] = {}
    newest = board.runs.newest_revisions
    for cell in sorted(board.cells, key=lambda cell: (cell.current, cell.first.finished)):
        entries = [own for every in cell.entries.values() if (own := attempted(every))]
        entries.sort(key=lambda own: newest.get(own[0].algorithm) == own[0].algorithm_revision)
        for own in entries:
            run = own[0]
            key = run.problem_label, run.data_digest, limits_of(run), run.algorithm_label, run.tuned
            found.setdefault(key, {})[run.machine] = Side(board, cell, own)
    return found


def _row(old: Side, new: Side) -> tuple[Row, list[Change]]:
    before = {run.trial: run for run in old.runs}
    pairs = [(before[run.trial], run) for run in new.runs if run.trial in before]
    first, changes = new.runs[0], [cost_change(old, new), quality_change(old, new, pairs)]
    word, worse = reliability_change(pairs, changes[0])
    row = identity_of(first.algorithm_label + (" (tuned)" if first.tuned else ""), new.runs) | {
        "trials": len(pairs),
        "old_solved": sum(succeeded(run) for run, _ in pairs),
        "new_solved": sum(succeeded(run) for _, run in pairs),
        "cost": changes[0].figure,
    }
    for key, change in zip(("ratio", "quality_ratio"), changes, strict=True):
        ratio, (low, high) = statistics.paired_ratio(change.gaps)
        row |= {key: ratio, f"{key}_low": low, f"{key}_high": high}
    return row | {"verdict": word, "regression": worse}, changes


def _judge(found: Sequence[tuple[Row, list[Change]]]) -> None:
    """Add to each row's verdict the changes that pass both their margin and their test."""
    tests = [(row, change) for row, changes in found for change in changes if change.gaps]
    p_values = [statistics.paired_p_value(change.gaps) for _, change in tests]
    for (row, change), sure in zip(tests, statistics.holm_rejections(p_values), strict=True):
        mean = fmean(change.gaps)
        if abs(mean) > math.log(change.margin):
            word = ("" if sure else "perhaps ") + _WORDS[change.figure][mean > 0]
            if not change.confirmed:
                word, sure = ("waited less", "waited longer")[mean > 0], False
            row["verdict"] = ", ".join(filter(None, [row["verdict"], word]))
            row["regression"] |= sure and mean > 0


def _interval(key: str, optional: int) -> Column:
    def write(row: Row) -> str:
        return tables.number_range(row[f"{key}_low"], row[f"{key}_high"])

    return Column(f"{key}_low", "95% interval", write, optional, whole_row=True)


def _table(cell: Cell, rows: list[Row], runs: Sequence[Run]) -> Table:
    def solved(row: Row) -> str:
        return f"{row['old_solved']} to {row['new_solved']} of {row['trials']}"

    def ratio(row: Row) -> str:
        shown = tables.times(row["ratio"])
        return shown if not shown or row["cost"] == "time" else f"{shown} {row['cost']}"

    timed = all(row["cost"] == "time" for row in rows)
    columns = [
        METHOD,
        Column("new_solved", "solved" if cell.first.has_error else "ended", solved, whole_row=True),
        Column("ratio", "time" if timed else "cost", ratio, whole_row=True),
        _interval("ratio", 1),
        Column("quality_ratio", "error" if cell.first.has_error else "score loss", tables.times, 2),
        _interval("quality_ratio", 3),
        Column("verdict", "verdict", lambda text: text or "no clear change", text=True),
    ]
    notes = rank_note(runs) + timing_warnings(runs)
    if not timed:
        notes.append(f"{WARNING}the machines differ, so counts are compared, and times are not.")
    if any(row["trials"] < 2 for row in rows):
        notes.append(f"{WARNING}one trial gives no interval, and cannot confirm a change of cost.")
    title = f"{cell.first.problem_label}: new ÷ old"
    return Table("compare", title, cell.conditions, columns, rows, cell.context, notes, _LEGEND)


def compare(old: Board, new: Board) -> tuple[list[Table], list[str]]:
    """A table for each case that both hold, and sentences on all of them and on what was left."""
    before, after = _sides(old), _sides(new)
    cells: dict[int, tuple[Cell, list[Row], list[Run]]] = {}
    found = []
    for key in (key for key in after if key in before):
        for machine, side in after[key].items():
            earlier = before[key].get(machine) or next(iter(before[key].values()))
            found.append(_row(earlier, side))
            _, rows, runs = cells.setdefault(id(side.cell), (side.cell, [], []))
            rows.append(found[-1][0])
            runs += [*earlier.runs, *side.runs]
    require(
        found,
        "these results share no method on any case with the same target, budgets, threads and "
        "seed. Make both with the same `lrbench run` command, and only --out changed.",
    )
    _judge(found)
    made = [_table(*cells[id(cell)]) for cell in new.cells if id(cell) in cells]
    worse = [
        f"{row['method']} on {table.context['problem_label']} ({row['verdict']})"
        for table in made
        for row in table.rows
        if row["regression"]
    ]
    lines = [
        f"Regressions in {len(worse)} of {len(found)} comparisons: {'; '.join(worse)}."
        if worse
        else f"No regression in {len(found)} comparison{'s' if len(found) > 1 else ''}."
    ]
    for which, keys in (("old", before.keys() - after), ("new", after.keys() - before)):
        if names := sorted({f"{key[3]} on {key[0]}" for key in keys}):
            more = f", and {len(names) - 5} more" if len(names) > 5 else ""
            lines.append(
                f"Only in the {which} results, so not compared: {', '.join(names[:5])}{more}."
            )
    if old.searches or new.searches:
        lines.append("Threshold searches are not compared.")
    return made, lines
