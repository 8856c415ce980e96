"""What changed between two sets of runs, instance by instance."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from lrbench.errors import require
from lrbench.results import statistics
from lrbench.results.measures.notes import (
    rank_note_on,
    timing_warnings,
    version_conflicts,
)
from lrbench.results.measures.rows import (
    by_trial,
    identity_of,
    paired,
)
from lrbench.results.measures.time import time_near
from lrbench.results.runs.groups import Group, GroupedRuns
from lrbench.results.runs.run import Run
from lrbench.results.table import (
    METHOD,
    WARNING,
    Column,
    Row,
    Table,
    interval_column,
    times,
)
from lrbench.support.text import counted

# The same code's time drifts from one session to the next, and all trials drift together, so
# that a test alone would raise false alarms. A change must also pass these margins.
_TIME_MARGIN, _SAME_CODE_MARGIN, _SHORTEST_CHANGE = 1.25, 2.0, 1e-3
_COUNT_MARGIN, _ERROR_MARGIN, _SCORE_MARGIN = 1.1, 1.05, 1.01


class Side(NamedTuple):
    """One method on one case, before or after."""

    group: Group
    runs: list[Run]


class Change(NamedTuple):
    """A metric's paired log ratios, new ÷ old, and the ratio within which they do not matter.

    Attributes:
        confirmed: False for a change in time that neither CPU time nor any count shows.
    """

    metric: str
    gaps: list[float]
    margin: float
    confirmed: bool = True


def _gaps(old: Side, new: Side, metric: Callable[[Run], float]) -> list[float]:
    return paired(by_trial(new.runs, metric), by_trial(old.runs, metric))[0]


def _seconds(run: Run) -> float:
    return run.to_target(run.seconds) if run.has_error else time_near(run, run.score)


def _iterations(run: Run) -> float:
    return run.to_target(run.iterations)


def _applications(run: Run) -> float:
    return run.to_target(run.applications)


def _time_change(old: Side, new: Side) -> Change:
    before, after = old.runs[0], new.runs[0]
    gaps, steps = _gaps(old, new, _seconds), _gaps(old, new, _iterations)
    sources = [(r.algorithm_revision, r.problem_revision, r.options) for r in (before, after)]
    changed = sources[0] != sources[1] or version_conflicts([before, after]) or any(steps)
    margin = _TIME_MARGIN if changed else _SAME_CODE_MARGIN
    # A busy machine stretches a time, but adds no work.
    witnesses = [
        (_gaps(old, new, lambda run: run.cpu_seconds), margin),
        (_gaps(old, new, _applications), _COUNT_MARGIN),
        (steps, _COUNT_MARGIN),
    ]
    sign = math.copysign(1, sum(gaps))
    confirmed = any(own and sign * fmean(own) > math.log(least) for own, least in witnesses)
    typical = statistics.median([_seconds(run) for run in old.runs])
    noticeable = 1 + _SHORTEST_CHANGE / typical if typical > 0 else 1
    return Change("time", gaps, max(margin, noticeable), confirmed)


def _cost_change(old: Side, new: Side) -> Change:
    """The time on one machine. Between two, the operator applications, or else the iterations."""
    if old.runs[0].machine == new.runs[0].machine:
        return _time_change(old, new)
    if gaps := _gaps(old, new, _applications):
        return Change("applications", gaps, _COUNT_MARGIN)
    return Change("iterations", _gaps(old, new, _iterations), _COUNT_MARGIN)


def _quality_change(old: Side, new: Side, pairs: Sequence[tuple[Run, Run]]) -> Change:
    """The final error under noise, or the final score. Both depend on speed if time ran out."""
    first = new.group.first
    cut_short = any(_out_of_time(a) and _out_of_time(b) for a, b in pairs)
    if first.has_error:
        gaps = _gaps(old, new, lambda run: run.accuracy) if first.to_floor else []
        return Change("error", gaps, math.inf if cut_short else _ERROR_MARGIN)
    sign = -1 if first.maximize else 1
    gaps = [
        math.copysign(math.log1p(abs(b.score - a.score) / abs(a.score)), sign * (b.score - a.score))
        for a, b in pairs
        if not (a.broken or b.broken) and abs(a.score) > 0 and math.isfinite(b.score)
    ]
    return Change("score", gaps, math.inf if cut_short else _SCORE_MARGIN)


def _out_of_time(run: Run) -> bool:
    return bool(run.status == "killed" or run.seconds >= run.timeout)


def _succeeded(run: Run) -> bool:
    return bool(run.solved if run.has_error else not run.broken)


def _losses(pairs: Sequence[tuple[Run, Run]], margin: float) -> list[Run]:
    """The second runs that failed where the first succeeded, unless the machine explains it."""
    return [
        after
        for before, after in pairs
        if _succeeded(before)
        and not _succeeded(after)
        and not (_out_of_time(after) and margin * before.seconds > after.timeout)
        and not (_out_of_time(after) and after.cpu_seconds < _TIME_MARGIN * before.cpu_seconds)
    ]


def _reliability_change(pairs: Sequence[tuple[Run, Run]], cost: Change) -> tuple[str, bool]:
    """A word for a change in what was solved, and whether it is a regression."""
    margin = max(cost.margin, _SAME_CODE_MARGIN) if cost.metric == "time" else math.inf
    lost, won = _losses(pairs, margin), _losses([(b, a) for a, b in pairs], margin)
    if len(lost) == len(won):
        return "", False
    fewer, more = sorted((lost, won), key=len)
    # The instances are the same, so losses that all go one way are no accident of sampling.
    one_way = not fewer and (len(more) >= min(2, len(pairs)) or any(run.broken for run in more))
    sure = one_way or statistics.sign_p_value(len(won), len(lost)) <= 0.05
    word = "less reliable" if more is lost else "more reliable"
    return word if sure else f"perhaps {word}", sure and more is lost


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


def _sides(board: GroupedRuns) -> dict[Any, dict[str, Side]]:
    """Each method on each case, at the source last used, by machine."""
    found: dict[Any, dict[str, Side]] = {}
    newest = board.runs.newest_revisions
    for group in sorted(board.groups, key=lambda group: (group.current, group.first.finished)):
        entries = list(group.attempts.values())
        entries.sort(key=lambda own: newest.get(own[0].algorithm) == own[0].algorithm_revision)
        for own in entries:
            run = own[0]
            key = run.problem_label, run.data_digest, run.limits, run.algorithm_label, run.tuned
            found.setdefault(key, {})[run.machine] = Side(group, own)
    return found


def _row(old: Side, new: Side) -> tuple[Row, list[Change]]:
    before = {run.trial: run for run in old.runs}
    pairs = [(before[run.trial], run) for run in new.runs if run.trial in before]
    first, changes = new.runs[0], [_cost_change(old, new), _quality_change(old, new, pairs)]
    word, worse = _reliability_change(pairs, changes[0])
    row = identity_of(first.algorithm_label + (" (tuned)" if first.tuned else ""), new.runs) | {
        "trials": len(pairs),
        "old_solved": sum(_succeeded(run) for run, _ in pairs),
        "new_solved": sum(_succeeded(run) for _, run in pairs),
        "cost": changes[0].metric,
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
            word = ("" if sure else "perhaps ") + _WORDS[change.metric][mean > 0]
            if not change.confirmed:
                word, sure = ("waited less", "waited longer")[mean > 0], False
            row["verdict"] = ", ".join(filter(None, [row["verdict"], word]))
            row["regression"] |= sure and mean > 0


def _table(group: Group, rows: list[Row], runs: Sequence[Run]) -> Table:
    def solved(row: Row) -> str:
        return f"{row['old_solved']} to {row['new_solved']} of {row['trials']}"

    def ratio(row: Row) -> str:
        shown = times(row["ratio"])
        return shown if not shown or row["cost"] == "time" else f"{shown} {row['cost']}"

    timed = all(row["cost"] == "time" for row in rows)
    columns = [
        METHOD,
        Column(
            "new_solved", "solved" if group.first.has_error else "ended", solved, whole_row=True
        ),
        Column("ratio", "time" if timed else "cost", ratio, whole_row=True),
        interval_column("ratio", optional=1),
        Column("quality_ratio", "error" if group.first.has_error else "score loss", times, 2),
        interval_column("quality_ratio", optional=3),
        Column("verdict", "verdict", lambda text: text or "no clear change", text=True),
    ]
    notes = rank_note_on(runs) + timing_warnings(runs)
    if not timed:
        notes.append(f"{WARNING}the machines differ, so counts are compared, and times are not.")
    if any(row["trials"] < 2 for row in rows):
        notes.append(f"{WARNING}one trial gives no interval, and cannot confirm a change of cost.")
    title = f"{group.first.problem_label}: new ÷ old"
    return Table("compare", title, group.conditions, columns, rows, group.context, notes, _LEGEND)


def compare(old: GroupedRuns, new: GroupedRuns) -> tuple[list[Table], list[str]]:
    """A table for each case that both hold, and sentences on all of them and on what was left."""
    before, after = _sides(old), _sides(new)
    groups: dict[Group, tuple[list[Row], list[Run]]] = {}
    found = []
    for key in (key for key in after if key in before):
        for machine, side in after[key].items():
            earlier = before[key].get(machine) or next(iter(before[key].values()))
            found.append(_row(earlier, side))
            rows, runs = groups.setdefault(side.group, ([], []))
            rows.append(found[-1][0])
            runs += [*earlier.runs, *side.runs]
    require(
        found,
        "these results share no method on any case with the same target, budgets, threads, seed "
        "and --paired, and searches are not compared. Make both with the same `lrbench run` "
        "command, and only --out changed.",
    )
    _judge(found)
    made = [_table(group, *groups[group]) for group in new.groups if group in groups]
    worse = [
        f"{row['method']} on {table.context['problem_label']} ({row['verdict']})"
        for table in made
        for row in table.rows
        if row["regression"]
    ]
    lines = [
        f"Regressions in {len(worse)} of {len(found)} comparisons: {'; '.join(worse)}."
        if worse
        else f"No regression in {counted(len(found), 'comparison')}."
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
