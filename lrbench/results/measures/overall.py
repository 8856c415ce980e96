"""One table for each family of problems."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from lrbench.results import table as tables
from lrbench.results.measures.notes import rank_note, timing_warnings
from lrbench.results.runs.groups import (
    Cell,
    Run,
    attempted,
    charged_seconds,
    setting_of,
    solved_count,
)
from lrbench.results.statistics import shifted_geometric_mean
from lrbench.results.table import METHOD, SOLVED, WARNING, Column, Row, Table

SHIFT = 0.01  # seconds
_LEGEND = (
    "Each case (a problem at one size) counts equally. Mean: the geometric mean of times, shifted "
    "by 10 ms, with a failure charged twice the budget; a method that solved nothing has none. "
    "Ratio: that mean ÷ the mean of each case's best method, over the cases that the method was "
    "eligible for; compare two methods directly only where those are the same. Missed: cases with "
    "no success."
)


class _Result(NamedTuple):
    """One method on one case: its mean time, and the best method's."""

    problem: str
    runs: list[Run]
    mean: float
    best: float


def _groups(cells: Sequence[Cell]) -> list[tuple[list[Cell], list[Cell]]]:
    """For each family and setting: the cells that count, and those that the start alone solves."""
    newest: dict[object, Cell] = {}
    for cell in sorted(cells, key=lambda cell: (cell.current, cell.first.finished)):
        if cell.first.has_error and attempted(cell.runs):
            newest[cell.first.problem_label, setting_of(cell.first)] = cell
    kept = set(map(id, newest.values()))
    groups: dict[object, tuple[list[Cell], list[Cell]]] = defaultdict(lambda: ([], []))
    for cell in cells:
        if id(cell) in kept:
            counted, trivial = groups[cell.first.problem_family, setting_of(cell.first)]
            (trivial if cell.solved_by_start else counted).append(cell)
    return [group for group in groups.values() if group[0]]


def families(cells: Sequence[Cell]) -> list[list[Cell]]:
    """The cells that may be pooled, in the order of the overall tables.

    They share a family, a setting and a kind of target. Only each case's newest source counts, and
    no case that the start alone solves.
    """
    return [counted for counted, _ in _groups(cells)]


def _row(name: str, results: Sequence[_Result], cases_of: Counter[str]) -> Row:
    solved = sum(solved_count(result.runs) for result in results)
    mean = shifted_geometric_mean([r.mean for r in results], SHIFT) if solved else math.nan
    problems = dict.fromkeys(result.problem for result in results)
    return {
        "method": name,
        "solved": solved,
        "trials": sum(len(result.runs) for result in results),
        "share_solved": fmean(solved_count(r.runs) / len(r.runs) for r in results),
        "mean_seconds": mean,
        "ratio": mean / max(shifted_geometric_mean([r.best for r in results], SHIFT), 1e-12),
        "cases": len(results),
        "cases_missed": sum(not solved_count(result.runs) for result in results),
        "eligible": ", ".join(problems),
        "cases_not_run": sum(cases_of[problem] for problem in problems) - len(results),
        "uses_rank": results[0].runs[0].uses_rank,
    }


def _rank(row: Row) -> tuple[float, float]:
    """Leaving out a case of a problem that it runs on must never lift a method."""
    share = row["share_solved"] * row["cases"] / (row["cases"] + row["cases_not_run"])
    return -round(share, 12), tables.rounded(row["ratio"], 16)


def _notes(cells: Sequence[Cell], trivial: Sequence[Cell], rows: Sequence[Row]) -> list[str]:
    problems = ", ".join(dict.fromkeys(cell.first.problem for cell in cells))
    partial = defaultdict(list)
    for row in rows:
        if row["cases"] + row["cases_not_run"] < len(cells):
            partial[row["eligible"]].append(row["method"])
    notes = [f"{len(cells)} case{'s' if len(cells) > 1 else ''} of {problems}."]
    notes += [f"Eligible for cases of {on} only: {', '.join(who)}." for on, who in partial.items()]
    if trivial:
        labels = ", ".join(cell.first.problem_label for cell in trivial)
        notes.append(f"Left out, since the start alone solves them: {labels}.")
    every = [run for cell in cells for run in cell.runs]
    notes += rank_note(attempted(every))
    if gaps := [
        f"{row['method']} ({row['cases_not_run']})" for row in rows if row["cases_not_run"]
    ]:
        notes.append(f"Cases skipped or not run count as unsolved in the order: {', '.join(gaps)}.")
    if any(len({len(attempted(own)) for own in c.entries.values()} - {0}) > 1 for c in cells):
        notes.append(f"{WARNING}in some cases the methods ran on different numbers of instances.")
    return notes + timing_warnings(every)


def _table(cells: Sequence[Cell], trivial: Sequence[Cell]) -> Table:
    results = defaultdict(list)
    for cell in cells:
        entries = {name: own for name, runs in cell.entries.items() if (own := attempted(runs))}
        means = {
            name: shifted_geometric_mean([charged_seconds(run) for run in runs], SHIFT)
            for name, runs in entries.items()
        }
        best = min(means.values())
        for name, runs in entries.items():
            results[name].append(_Result(cell.first.problem, runs, means[name], best))
    cases_of = Counter(cell.first.problem for cell in cells)
    rows = sorted((_row(name, results[name], cases_of) for name in sorted(results)), key=_rank)
    columns = [
        METHOD,
        Column("share_solved", "share", lambda share: f"{100 * share:.0f}%"),
        SOLVED,
        Column("mean_seconds", "mean", tables.duration),
        Column("ratio", "ratio", tables.times),
        Column("cases", "cases", lambda number: f"{number}/{len(cells)}"),
        Column("cases_missed", "missed"),
    ]
    first = cells[0].first
    merged = Cell({n: runs for cell in cells for n, runs in cell.entries.items()}, first)
    machine = [mark for mark in cells[0].marks if mark.startswith("machine")]
    shared = ("tol", "timeout", "max_iter", "threads", "seed", "machine", "to_floor", "target")
    context = {"family": first.problem_family} | {key: cells[0].context[key] for key in shared}
    title = f"{first.problem_family}: overall{', with noise' if first.to_floor else ''}"
    conditions, notes = ", ".join([merged.conditions, *machine]), _notes(cells, trivial, rows)
    return Table("overall", title, conditions, columns, rows, context, notes, _LEGEND)


def overall_tables(cells: Sequence[Cell]) -> list[Table]:
    return [_table(*group) for group in _groups(cells)]
