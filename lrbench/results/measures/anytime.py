"""The anytime score: how soon a method meets ever tighter targets, over a family's cases.

It is the area under the distribution of run times that COCO draws (Hansen et al. 2021).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import TypeAlias

import numpy as np

from lrbench.results.measures.difficulty import DIFFICULTIES, difficulty_of
from lrbench.results.measures.measure import Measure, Ranking
from lrbench.results.measures.notes import rank_note_on, timing_warnings
from lrbench.results.measures.rows import identity_of
from lrbench.results.measures.verdict import CHAINED, contenders, placed, verdict
from lrbench.results.runs.groups import Group, GroupedRuns
from lrbench.results.runs.run import Run, attempted, solved_count
from lrbench.results.runs.targets import TARGET_COUNT, arrival_seconds, targets_down_to
from lrbench.results.statistics import median, stratified_interval
from lrbench.results.store.outcome import CHANGED_TASK
from lrbench.results.table import METHOD, SOLVED, WARNING, Column, Row
from lrbench.support.arrays import Array
from lrbench.support.text import counted

Scores: TypeAlias = dict[Group, dict[int, float]]  # of one method, by case and trial

SPAN = 1000  # the budget ÷ the time that earns full marks
_MOST_INTERPOLATED = 5  # points; a method that is run afresh for growing counts stays below it
_OVERHEADS = 0.01  # seconds; in a shorter run, Python's own costs decide much
_LEGEND = (
    "Anytime: a run has 16 targets, from an error of 0.5 down to its case's own. Each earns 100 if "
    "met within a thousandth of the time budget, 10 less for each doubling of that time, and 0 if "
    "never. The score is the mean over targets, trials and cases, with a 95% bootstrap interval "
    "over trials. The methods of a group cannot be told from its first. The last columns give the "
    "score on the cases of each difficulty."
)


def arrivals(run: Run, trace: Array, *, interpolate: bool = True) -> Array:
    """The time at which each target was met; infinite if it never was."""
    if run.message.startswith(CHANGED_TASK):
        return np.full(TARGET_COUNT, np.inf)
    targets = targets_down_to(run.tol if math.isnan(run.target_error) else run.target_error)
    seconds = arrival_seconds(trace, targets, to_stay=run.to_floor, interpolate=interpolate)
    if run.solved:  # the harness saw every iterate, and the trace may not have
        seconds[targets == targets[-1]] = run.seconds
    # Runs afresh are timed apart, so a longer one may have been the quicker.
    return np.minimum.accumulate(seconds[::-1])[::-1]


def score_of(run: Run, trace: Array, *, interpolate: bool = True) -> float:
    """From 0 to 100. A run that failed earns what it reached."""
    seconds = arrivals(run, trace, interpolate=interpolate).clip(run.timeout / SPAN, run.timeout)
    return 100 * fmean(np.log(run.timeout / seconds)) / math.log(SPAN)


def _scored(groups: Sequence[Group]) -> tuple[dict[str, Scores], dict[str, float]]:
    """Each method's scores, and the mean of the points that interpolation added to them."""
    scores: dict[str, Scores] = defaultdict(lambda: defaultdict(dict))
    added = defaultdict(list)
    for group in groups:
        for name, runs in group.attempts.items():
            for run in runs:
                trace = run.trace()
                scores[name][group][run.trial] = score = score_of(run, trace)
                added[name].append(score - score_of(run, trace, interpolate=False))
    return scores, {name: fmean(points) for name, points in added.items()}


def _mean(scores: Scores, groups: Iterable[Group]) -> float:
    means = [fmean(scores[group].values()) for group in groups if group in scores]
    return fmean(means) if means else math.nan


def _is_told_apart(first: Scores, other: Scores) -> bool | None:
    """By the instances that both ran; None if those are too few."""
    gaps = [
        [score - first[group][trial] for trial, score in own.items() if trial in first[group]]
        for group, own in other.items()
        if group in first
    ]
    low, high = stratified_interval(gaps)
    return None if math.isnan(low) else not low <= 0 <= high


def _in_order(scores: dict[str, Scores], case_count: int) -> list[str]:
    """The best first. A specialist precedes the first general method that it beats on its cases."""
    by_score = sorted(scores, key=lambda name: (-_mean(scores[name], scores[name]), name))
    general = [name for name in by_score if len(scores[name]) == case_count]

    def place(name: str) -> tuple[float, float]:
        if name in general:
            return general.index(name), 0
        own = scores[name]
        leads = [_mean(own, own) - _mean(scores[other], own) for other in general]
        beaten = next((i for i, lead in enumerate(leads) if lead > 0), len(general))
        # Specialists in one gap go by these leads, since one's cases may be the easier.
        return beaten - 0.5, -sum(leads)

    return sorted(by_score, key=place)


def _row(name: str, scores: Scores, kinds: dict[str, list[Group]]) -> Row:
    runs = [run for group in scores for run in group.attempts[name]]
    low, high = np.clip(stratified_interval([[*own.values()] for own in scores.values()]), 0, 100)
    return (
        identity_of(name, runs)
        | {"anytime": _mean(scores, scores), "low": float(low), "high": float(high)}
        | {kind: _mean(scores, groups) for kind, groups in kinds.items()}
        | {"solved": solved_count(runs), "trials": len(runs), "cases": len(scores)}
        | {"specialist": len(scores) < sum(map(len, kinds.values()))}
        | {"place": math.nan, "group": math.nan}
    )


def _ranked(rows: dict[str, Row], scores: dict[str, Scores], case_count: int) -> list[Row]:
    """The rows with their places and groups, and then those that take no place."""
    rivals = {name: scores[name] for name, row in rows.items() if row["algorithm"] not in CHAINED}
    order = _in_order(rivals, case_count)
    for place, name in enumerate(order, 1):
        rows[name]["place"] = place
    grouped = [row["method"] for row in contenders([rows[name] for name in order])]
    first, number = grouped[0] if grouped else "", 1
    for name in grouped:
        if is_apart := _is_told_apart(scores[first], scores[name]):
            first, number = name, number + 1
        rows[name]["group"] = math.nan if is_apart is None else number
    return [*(rows[name] for name in order), *(rows[n] for n in rows if n not in rivals)]


def _notes(groups: Sequence[Group], rows: Sequence[Row], added: dict[str, float]) -> list[str]:
    def names(applies: Callable[[Row], object]) -> str:
        return ", ".join(row["method"] for row in rows if applies(row))

    def capped(row: Row) -> bool:
        runs = (run for group in groups for run in group.entries.get(row["method"], ()))
        return any(run.status == "budget" and run.iterations >= run.max_iter for run in runs)

    def cut_short(row: Row) -> bool:
        own = [group for group in groups if row["method"] in group.attempts]
        fewer = (len(g.attempts[row["method"]]) < max(map(len, g.attempts.values())) for g in own)
        return bool(row["solved"] and groups[0].first.suite) and all(fewer)

    every, notes = [run for group in groups for run in group.runs], []
    if not every[0].suite and median([run.seconds for run in every if run.solved]) < _OVERHEADS:
        notes.append("Runs this short show overheads more than methods: they are a first look.")
    if who := names(cut_short):
        notes.append(f"{WARNING}{who} ran fewer trials than the others, so its place may move.")
    if all(math.isnan(row["low"]) for row in rows):
        notes.append(
            "Fewer than three trials give no interval and no test, so close scores may swap."
        )
    if who := names(lambda row: row["algorithm"] in CHAINED):
        notes.append(f"{who} runs other methods, so it stands beside the ranking.")
    if who := names(lambda row: row["specialist"]):
        notes.append(
            f"Ran on some cases only: {who}. Each is scored on those, and placed by how the "
            "others did on them."
        )
    if who := names(capped):
        notes.append(f"{WARNING}the iteration budget ended runs of {who} that had time left.")
    if who := names(lambda row: added[row["method"]] > _MOST_INTERPOLATED):
        notes.append(f"{WARNING}the traces of {who} are too thin for an exact score.")
    return notes + rank_note_on(attempted(every)) + timing_warnings(every)


def _verdict(rows: Sequence[Row], case_count: int) -> str:
    if not (rivals := contenders(rows)):
        return ""
    first, tied = rivals[0], [row for row in rivals if row["group"] == 1]
    score = f"{first['anytime']:.1f}"
    if first["specialist"]:
        score += f" on {first['cases']} of the {case_count} cases"
    elif len(rivals) < len(placed(rows)):
        score += ", among the methods that take every case"
    if not any(row["anytime"] for row in placed(rows)):
        return "No ranked method met a target within the budget."
    if len(rivals) == 1:
        return f"{first['method']} scores {score}."
    if is_tested := rivals[1]["group"] > 0:
        alone = f"{first['method']} leads, with a score of {score}."
    else:
        alone = f"{first['method']} comes first, with a score of {score}."
        tied = [row for row in rivals if _points(row["anytime"], 1) == _points(first["anytime"], 1)]
    return (
        alone
        if len(tied) < 2
        else verdict(rivals, tied, "the lead" if is_tested else "first place")
    )


def _points(value: float, digits: int = 0) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}f}"


def _interval(row: Row) -> str:
    return "" if math.isnan(row["low"]) else f"{row['low']:.1f}–{row['high']:.1f}"


def _table(groups: Sequence[Group]) -> Ranking:
    scores, added = _scored(groups)
    kinds: dict[str, list[Group]] = {kind: [] for kind in DIFFICULTIES}
    for group in groups:
        kinds[difficulty_of(group)].append(group)
    kinds = {kind: own for kind, own in kinds.items() if own}
    rows = _ranked({name: _row(name, scores[name], kinds) for name in scores}, scores, len(groups))
    columns = [
        METHOD,
        Column("anytime", "anytime", lambda value: _points(value, 1)),
        Column("low", "95% interval", _interval, optional=1, whole_row=True),
        Column("group", "group", _points),
        replace(SOLVED, optional=3),
        Column("cases", "cases", lambda n: f"{n}/{len(groups)}" if n < len(groups) else ""),
        *(Column(kind, kind, _points, wraps=True) for kind in kinds if len(kinds) > 1),
    ]
    first, conditions = groups[0].first, defaultdict[str, dict[str, None]](dict)
    for group in groups:
        for name, words in group.conditions.items():
            conditions[name][words] = None
    count = counted(len(groups), "case")
    return Ranking.of(
        "anytime",
        groups,
        title=f"{first.problem_family}: anytime score",
        conditions={"cases": count} | {name: " or ".join(own) for name, own in conditions.items()},
        context={"family": first.problem_family}
        | {name: getattr(first, name) for name in ("threads", "seed", "paired", "machine")},
        columns=columns,
        rows=rows,
        notes=_notes(groups, rows, added),
        legend=_LEGEND,
        verdict=_verdict(rows, len(groups)),
    )


def _split(groups: Iterable[Group], key: Callable[[Group], object]) -> list[list[Group]]:
    parts = defaultdict(list)
    for group in groups:
        parts[key(group)].append(group)
    return list(parts.values())


def _tables(runs: GroupedRuns) -> Iterator[Ranking]:
    """A table for each family, split by budget and target if a case was run under several."""
    runs.runs.require_traces()
    keys: tuple[Callable[[Group], object], ...] = (
        lambda group: None,
        lambda group: (group.first.timeout, group.first.max_iter),
        lambda group: (group.first.timeout, group.first.max_iter, group.first.tol),
        lambda group: group.first.limits,
    )

    def shared(group: Group) -> object:
        run = group.first
        return run.problem_family, group.clock, run.threads, run.seed, run.paired, run.suite

    for groups in _split(runs.judged_groups, shared):
        for parts in (_split(groups, key) for key in keys):
            if all(len({group.label for group in part}) == len(part) for part in parts):
                yield from map(_table, parts)
                break


MEASURE = Measure(
    _tables,
    needs="runs of problems with a truth or a reference",
    is_timed=True,
    is_usual=lambda _, table: len(table.groups) > 1 or bool(table.groups[0].first.suite),
    page=("leaderboard",),
)
