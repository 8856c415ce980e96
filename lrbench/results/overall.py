"""One table for each family of problems."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from lrbench.results import tables
from lrbench.results.cells import Cell, attempted, charged_seconds, setting_of, solved_count
from lrbench.results.statistics import shifted_geometric_mean
from lrbench.results.tables import METHOD, SOLVED, Column, Row, Table

SHIFT = 0.01  # seconds
_LEGEND = (
    "Each case (a problem at one size) counts equally. Mean: the geometric mean of times, shifted "
    "by 10 ms, with a failure charged twice the budget. Ratio: that mean ÷ the mean of each case's "
    "best method, over the cases that the method was eligible for; compare two methods directly "
    "only where those are the same. Missed: cases with no success."
)


def families(cells: Sequence[Cell]) -> list[list[Cell]]:
    """The cells that may be pooled: one family and setting, and each case's newest source only."""
    newest: dict[object, Cell] = {}
    for cell in sorted(cells, key=lambda cell: (cell.current, cell.first.run_id)):
        if cell.first.has_error and attempted(cell.runs):
            newest[cell.first.problem_label, setting_of(cell.first)] = cell
    kept, groups = set(map(id, newest.values())), defaultdict(list)
    for cell in cells:
        if id(cell) in kept:
            groups[cell.first.problem_family, setting_of(cell.first)].append(cell)
    return list(groups.values())


def _table(cells: Sequence[Cell]) -> Table:
    results = defaultdict(list)
    for cell in cells:
        entries = {name: own for name, runs in cell.entries.items() if (own := attempted(runs))}
        means = {
            name: shifted_geometric_mean([charged_seconds(run) for run in runs], SHIFT)
            for name, runs in entries.items()
        }
        best = min(means.values())
        for name, runs in entries.items():
            results[name].append((cell.first, runs, means[name], best))
    rows: list[Row] = []
    for name, cases in results.items():
        firsts, runs_by_case, own_means, bests = zip(*cases, strict=True)
        mean = shifted_geometric_mean(own_means, SHIFT)
        rows.append(
            {
                "method": name,
                "solved": sum(map(solved_count, runs_by_case)),
                "trials": sum(map(len, runs_by_case)),
                "share_solved": fmean(solved_count(runs) / len(runs) for runs in runs_by_case),
                "mean_seconds": mean,
                "ratio": mean / max(shifted_geometric_mean(bests, SHIFT), 1e-12),
                "cases": len(cases),
                "cases_missed": sum(not solved_count(runs) for runs in runs_by_case),
                "eligible": ", ".join(dict.fromkeys(first.problem for first in firsts)),
            }
        )
    rows.sort(key=lambda row: (-row["share_solved"], row["ratio"]))
    problems = ", ".join(dict.fromkeys(cell.first.problem for cell in cells))
    partial = defaultdict(list)
    for row in rows:
        if row["cases"] < len(cells):
            partial[row["eligible"]].append(row["method"])
    notes = [f"{len(cells)} case{'s' * (len(cells) > 1)} of {problems}."]
    notes += [f"Eligible for cases of {on} only: {', '.join(who)}." for on, who in partial.items()]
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
    shared = ("tol", "timeout", "max_iter", "threads", "seed", "machine")
    context = {"family": first.problem_family} | {key: cells[0].context[key] for key in shared}
    title, conditions = f"{first.problem_family}: overall", ", ".join([merged.conditions, *machine])
    return Table("overall", title, conditions, columns, rows, context, notes, _LEGEND)


def overall_tables(cells: Sequence[Cell]) -> list[Table]:
    return [_table(group) for group in families(cells)]
