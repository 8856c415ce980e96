"""One case's ranking: by time to the target, or by score where there is no error."""

import math
from collections.abc import Sequence

import numpy as np

from lrbench.results import statistics
from lrbench.results.measures.measure import Measure, PaperColumn, Ranking
from lrbench.results.measures.notes import notes_on, timing_warnings
from lrbench.results.measures.rows import (
    compare_with_best,
    identity_of,
    interval_header,
    median_at_end,
    median_with_interval,
    ranking_notes,
    reasons,
)
from lrbench.results.measures.verdict import placed, verdict
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import Run, attempted, solved_count
from lrbench.results.statistics import median
from lrbench.results.table import (
    METHOD,
    SOLVED,
    WARNING,
    Column,
    Row,
    count,
    duration,
    duration_range,
    interval_column,
    number,
    rounded,
    scientific,
    solved_of,
    starred_ratio,
)

_SCORE_LEGEND = (
    "With no truth or reference there is no error, so methods are ranked by the median score of "
    "their last iterates, and those near the best by time. Near best: the trials that ended that "
    "close to the best score of this table on their instance (--near changes how close); time: the "
    "median time after which the score stayed there."
)


FINAL_SCORE = PaperColumn("score", "Median final score", digits=4, with_solved=False)


def score_column(group: Group, optional: int) -> Column:
    return Column("score", group.first.score_name, lambda v: number(v, 6), optional)


def time_near(run: Run, best: float) -> float:
    """The time after which a run's score stayed near `best`; NaN if its trace is gone."""
    if run.store is None and abs(run.score - best) <= run.near * abs(best) and not run.broken:
        return math.nan
    if run.broken or not len(trace := run.trace()):
        return math.inf
    # Scores that have fallen to rounding error are all equally good.
    slack = max(run.near * abs(best), 1e-12 * abs(float(np.nan_to_num(trace[0, 3]))))
    if not abs(run.score - best) <= slack:
        return math.inf
    # A score that was not taken says nothing, and neither does an iterate that came too late.
    trace = trace[~np.isnan(trace[:, 3]) & (trace[:, 0] <= run.iterations)]
    away = np.flatnonzero(~(np.abs(trace[:, 3] - best) <= slack))
    after = away[-1] + 1 if len(away) else 0
    return float(trace[after, 1] if after < len(trace) else run.seconds)


def score_table(group: Group) -> Ranking:
    sign, best = -1 if group.first.maximize else 1, dict[int, float]()
    for run in attempted(group.runs):
        if not run.broken and sign * run.score < sign * best.get(run.trial, sign * math.inf):
            best[run.trial] = run.score
    rows = []
    for name, every in group.entries.items():
        own = attempted(every)
        seconds = [time_near(run, best.get(run.trial, math.nan)) for run in own]
        values = {
            "score": median_at_end(own, "score", sign * math.inf),
            "solved": sum(not math.isinf(each) for each in seconds),
            "trials": len(own),
            "median_seconds": math.nan if any(map(math.isnan, seconds)) else median(seconds),
            "seconds_run": median([run.seconds for run in own]),
            "iterations": median([run.iterations for run in own]),
            "reason": "; ".join(reasons(every)),
        }
        rows.append(identity_of(name, every) | values)

    def rank(row: Row) -> tuple[float, ...]:
        # Scores that are all near the best are equal, so time decides among them.
        return (
            not row["trials"],
            rounded(row["median_seconds"], 16),
            rounded(sign * row["score"], 6),
        )

    rows.sort(key=rank)
    columns = [
        METHOD,
        score_column(group, 0),
        Column("solved", "near best", solved_of, whole_row=True),
        Column("median_seconds", "time", duration),
        Column("seconds_run", "ran for", duration, optional=1),
        Column("iterations", "iters", count, optional=2),
    ]
    near = [row for row in placed(rows) if 2 * row["solved"] > row["trials"]]
    way = "highest" if group.first.maximize else "lowest"
    notes = notes_on(group) + timing_warnings(group.runs)
    if any(run.store is None for run in group.runs):
        notes.append(f"{WARNING}the traces of some runs are no longer stored, so they lack a time.")
    return Ranking.of(
        "score",
        [group],
        title=group.label,
        conditions={"order": f"ranked by score ({way} first)"} | group.conditions,
        columns=columns,
        rows=rows,
        notes=notes,
        legend=_SCORE_LEGEND,
        paper=FINAL_SCORE,
        verdict=verdict(placed(rows), near, f"the best {group.first.score_name}"),
    )


_LEGEND = (
    "Medians count a failure as infinite; the interval is the median's, from order statistics. "
    "Expected: all time spent ÷ successes. Ratio: median ÷ the best median. Of the methods that "
    "solved most trials, * marks the best and each that paired tests of log times and of successes "
    "cannot tell from it (5%, Holm-corrected)."
)


def _seconds(run: Run) -> float:
    return run.to_target(run.seconds)


def _row(name: str, all_runs: Sequence[Run]) -> Row:
    runs = attempted(all_runs)
    solved = solved_count(runs)
    spent = sum(run.seconds for run in runs if not math.isnan(run.seconds))
    middle, low, high, confidence = median_with_interval(list(map(_seconds, runs)))
    steps = [run.to_target(run.iterations) for run in runs]
    return identity_of(name, all_runs) | {
        "solved": solved,
        "trials": len(runs),
        "median_seconds": middle,
        "median_low": low,
        "median_high": high,
        "confidence": confidence,
        "expected_seconds": spent / solved if solved else math.inf if runs else math.nan,
        "iterations": statistics.median(steps),
        "error": median_at_end(runs, "error", math.inf),
        "score": median_at_end(runs, "score", -math.inf if all_runs[0].maximize else math.inf),
        "reason": "; ".join(reasons(all_runs)),
    }


def _rank(row: Row) -> tuple[float, ...]:
    """Methods without a median go by their share solved, then by the error as it is shown."""
    if not row["trials"]:
        return (1,)
    share = row["solved"] / row["trials"]
    return 0, row["median_seconds"], -share, row["expected_seconds"], rounded(row["error"], 2)


def _time_table(group: Group) -> Ranking:
    rows = sorted((_row(name, runs) for name, runs in group.entries.items()), key=_rank)
    best = rows[0]["median_seconds"]
    for row in rows:
        comparable = row["solved"] and 0 < best < math.inf
        row["ratio"] = row["median_seconds"] / best if comparable else math.nan
    compare_with_best(rows, group, _seconds, "median_seconds")
    timed = [
        Column("median_seconds", "median", duration),
        interval_column("median", interval_header(rows), 1, duration_range),
        Column("expected_seconds", "expected", duration, optional=3),
        Column("iterations", "iters", count, optional=2),
        Column("ratio", "ratio", starred_ratio, whole_row=True),
    ]
    columns = [METHOD, SOLVED, *(timed if any(row["solved"] for row in rows) else [])]
    columns += [Column("error", "error", scientific, 4), score_column(group, 5)]
    notes = [*notes_on(group), *ranking_notes(rows, group, _seconds)]
    if group.solved_by_start:
        notes.append("The start alone solves this case, so it compares no iterations.")
    notes += timing_warnings(group.runs)
    context = group.context | {"solved_by_start": group.solved_by_start}
    return Ranking.of(
        "time",
        [group],
        title=group.label,
        context=context,
        columns=columns,
        rows=rows,
        notes=notes,
        legend=_LEGEND,
        paper=PaperColumn("median_seconds", "Median time to the target"),
    )


MEASURE = Measure(
    lambda runs: (_time_table(g) if g.first.has_error else score_table(g) for g in runs.groups),
    is_timed=True,
    page=("case",),
)
