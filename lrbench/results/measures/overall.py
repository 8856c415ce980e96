"""One table for each family of problems."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from lrbench.results.measures.measure import Measure, Ranking
from lrbench.results.measures.notes import rank_note_on, timing_warnings
from lrbench.results.runs.groups import Group, GroupedRuns
from lrbench.results.runs.run import Run, attempted, solved_count
from lrbench.results.statistics import shifted_geometric_mean
from lrbench.results.table import (
    METHOD,
    SOLVED,
    WARNING,
    Column,
    Row,
    duration,
    percent,
    rounded,
    times,
)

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


def _charged_seconds(run: Run) -> float:
    """The time to the target, with a failure charged twice the time budget."""
    return max(run.seconds, 1e-9) if run.solved else 2 * run.timeout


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
    return -round(share, 12), rounded(row["ratio"], 16)


def _notes(groups: Sequence[Group], trivial: Sequence[Group], rows: Sequence[Row]) -> list[str]:
    problems = ", ".join(dict.fromkeys(group.first.problem for group in groups))
    partial = defaultdict(list)
    for row in rows:
        if row["cases"] + row["cases_not_run"] < len(groups):
            partial[row["eligible"]].append(row["method"])
    notes = [f"{len(groups)} case{'s' if len(groups) > 1 else ''} of {problems}."]
    notes += [f"Eligible for cases of {on} only: {', '.join(who)}." for on, who in partial.items()]
    if trivial:
        labels = ", ".join(group.first.problem_label for group in trivial)
        notes.append(f"Left out, since the start alone solves them: {labels}.")
    every = [run for group in groups for run in group.runs]
    notes += rank_note_on(attempted(every))
    if gaps := [
        f"{row['method']} ({row['cases_not_run']})" for row in rows if row["cases_not_run"]
    ]:
        notes.append(f"Cases skipped or not run count as unsolved in the order: {', '.join(gaps)}.")
    if any(len({len(attempted(own)) for own in c.entries.values()} - {0}) > 1 for c in groups):
        notes.append(f"{WARNING}in some cases the methods ran on different numbers of instances.")
    return notes + timing_warnings(every)


def _table(groups: Sequence[Group], trivial: Sequence[Group]) -> Ranking:
    results = defaultdict(list)
    for group in groups:
        entries = group.attempts
        means = {
            name: shifted_geometric_mean([_charged_seconds(run) for run in runs], SHIFT)
            for name, runs in entries.items()
        }
        best = min(means.values())
        for name, runs in entries.items():
            results[name].append(_Result(group.first.problem, runs, means[name], best))
    cases_of = Counter(group.first.problem for group in groups)
    rows = sorted((_row(name, results[name], cases_of) for name in sorted(results)), key=_rank)
    columns = [
        METHOD,
        Column("share_solved", "share", percent),
        SOLVED,
        Column("mean_seconds", "mean", duration),
        Column("ratio", "ratio", times),
        Column("cases", "cases", lambda cases: f"{cases}/{len(groups)}"),
        Column("cases_missed", "missed"),
    ]
    first = groups[0].first
    merged = Group({n: runs for group in groups for n, runs in group.entries.items()}, first)
    machine = {name: words for name, words in groups[0].marks.items() if name == "machine"}
    shared = ("tol", "timeout", "max_iter", "threads", "seed", "machine", "to_floor", "target")
    return Ranking.of(
        "overall",
        groups,
        title=f"{first.problem_family}: overall{', with noise' if first.to_floor else ''}",
        conditions=merged.conditions | machine,
        context={"family": first.problem_family} | {key: groups[0].context[key] for key in shared},
        columns=columns,
        rows=rows,
        notes=_notes(groups, trivial, rows),
        legend=_LEGEND,
    )


def _tables(runs: GroupedRuns) -> Iterator[Ranking]:
    """A table for each family, setting and kind of target."""
    alike = defaultdict(list)
    for group in runs.judged_groups:
        alike[group.first.problem_family, group.first.limits, group.clock].append(group)
    for groups in alike.values():
        if counted := [group for group in groups if not group.solved_by_start]:
            yield _table(counted, [group for group in groups if group.solved_by_start])


MEASURE = Measure(
    _tables,
    needs="runs of problems with a truth or a reference",
    is_timed=True,
    is_usual=None,
)
