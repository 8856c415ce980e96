"""The table of one cell: by time to tolerance, or by score where there is no error."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from lrbench.results import statistics, tables
from lrbench.results.cells import (
    Cell,
    Run,
    attempted,
    solved_count,
    time_to_tolerance,
)
from lrbench.results.outcome import BROKEN
from lrbench.results.runs import UPPER_BOUND, Runs
from lrbench.results.statistics import median
from lrbench.results.tables import METHOD, SOLVED, Column, Row, Table

_TIME_LEGEND = (
    "Medians count a failure as infinite; the interval is the median's, from order statistics. "
    "Expected: all time spent ÷ successes. Ratio: median ÷ the best median. * marks the best and "
    "each method with a finite median that paired tests of log times and of successes cannot tell "
    "from it (5%, Holm-corrected)."
)
_SCORE_LEGEND = (
    "With no truth or reference there is no error, so methods are ranked by the median score of "
    "their last iterates. Near best: the trials that ended within tol of the best score seen on "
    "that instance; time: the median time after which the score stayed there."
)


def identity_of(name: str, runs: Sequence[Run]) -> Row:
    """The first columns of a method's row."""
    run = runs[0]
    return {
        "method": name,
        "algorithm": run.algorithm,
        "options": run.options,
        "algorithm_revision": run.algorithm_revision,
        "tuned": run.tuned,
    }


def _last(runs: Sequence[Run], figure: str, worst: float) -> float:
    """The median of a figure at the last iterate, in which a broken run counts as the worst."""
    values = [getattr(run, figure) for run in runs]
    if all(math.isnan(value) for value in values):
        return math.nan
    return median(
        [
            worst if r.status in BROKEN or math.isnan(v) else v
            for r, v in zip(runs, values, strict=True)
        ]
    )


def _time_row(name: str, all_runs: Sequence[Run]) -> Row:
    runs = attempted(all_runs)
    times, solved = [time_to_tolerance(run) for run in runs], solved_count(runs)
    spent = sum(run.seconds for run in runs if run.seconds == run.seconds)
    low, high = statistics.median_interval(times)
    return identity_of(name, all_runs) | {
        "solved": solved,
        "trials": len(runs),
        "median_seconds": median(times),
        "median_low": low,
        "median_high": high,
        "confidence": statistics.median_ranks(len(runs))[1] if len(runs) > 1 else math.nan,
        "expected_seconds": spent / solved if solved else math.inf if runs else math.nan,
        "iterations": median([r.iterations if r.status == "solved" else math.inf for r in runs]),
        "error": _last(runs, "error", math.inf),
        "score": _last(runs, "score", -math.inf if all_runs[0].maximize else math.inf),
    }


def _or_last(value: float) -> float:
    return math.inf if math.isnan(value) else value


def _p_value(own: Sequence[Run], best: Sequence[Run]) -> float:
    """Whether two methods differ on their shared instances, in time or in what they solve.

    Failures get a test of their own: as long times they would swell the variance, and so make a
    method harder to tell from the best.
    """
    theirs = {run.trial: time_to_tolerance(run) for run in attempted(best)}
    pairs = [(time_to_tolerance(r), theirs[r.trial]) for r in attempted(own) if r.trial in theirs]
    gaps = [math.log(a / b) for a, b in pairs if 0 < a < math.inf and 0 < b < math.inf]
    by_time = statistics.paired_p_value(gaps)
    lost, won = sum(a == math.inf > b for a, b in pairs), sum(b == math.inf > a for a, b in pairs)
    if not lost + won:
        return by_time
    by_success = statistics.sign_p_value(won, lost)
    return by_success if math.isnan(by_time) else min(2 * by_time, 2 * by_success, 1.0)


def _compare_with_best(rows: Sequence[Row], entries: Mapping[str, Sequence[Run]]) -> None:
    """Fill in each row's ratio to the first, and whether it can be told from it."""
    best = rows[0]
    p_values = [math.nan]
    p_values += [_p_value(entries[row["method"]], entries[best["method"]]) for row in rows[1:]]
    for row, p, told in zip(rows, p_values, statistics.holm_rejections(p_values), strict=True):
        finite = 0 < best["median_seconds"] < math.inf
        row["ratio"] = row["median_seconds"] / best["median_seconds"] if finite else math.nan
        row["p_value"] = p
        close = math.isfinite(row["median_seconds"]) and not math.isnan(p) and not told
        row["tied_with_best"] = bool(row["solved"]) and (row is best or close)


def notes_on(cell: Cell) -> list[str]:
    """What was tuned, what broke, and whatever makes the rows less than fully comparable."""
    notes = []
    for name, runs in cell.entries.items():
        if runs[0].tuned:
            notes.append(f"{name}: {runs[0].chosen or 'declares nothing to tune'}")
        if any(run.message == UPPER_BOUND for run in runs):
            notes.append(f"{name}: {UPPER_BOUND}")
        trouble = [run for run in runs if run.status in (*BROKEN, "skipped")]
        for status, number in Counter(run.status for run in trouble).items():
            message = next(run.message for run in trouble if run.status == status)
            notes.append(f"{name}: {number} {status}: {message}")
    runs = attempted(cell.runs)
    if any("@" in name.rpartition("=")[2] for name in cell.entries):
        notes.append("A name with @ is not the version of that algorithm's source last used.")
    if len({len(attempted(each)) for each in cell.entries.values()} - {0}) > 1:
        notes.append("The methods ran on different numbers of instances.")
    if len({run.jobs for run in runs}) > 1:
        notes.append("These runs shared their machine with different numbers of jobs.")
    return notes


def _ratio(row: Row) -> str:
    return tables.times(row["ratio"]) + ("*" if row["tied_with_best"] else "")


def _score_column(cell: Cell, optional: int) -> Column:
    return Column("score", cell.first.score_name, lambda v: tables.number(v, 6), optional)


def _time_table(cell: Cell) -> Table:
    rows = [_time_row(name, runs) for name, runs in cell.entries.items()]
    order = ("median_seconds", "expected_seconds", "error")
    rows.sort(key=lambda row: (not row["trials"], *(_or_last(row[key]) for key in order)))
    _compare_with_best(rows, cell.entries)
    levels = {f"{100 * row['confidence']:.0f}% " for row in rows if row["trials"] > 1}
    notes = notes_on(cell)
    if len(levels) > 1:
        notes.append(
            f"The intervals' confidence varies: {', '.join(sorted(map(str.strip, levels)))}."
        )
    if rows[0]["trials"] == 1:
        notes.append("One trial gives no interval, and cannot tell methods apart.")
    elif rows[0]["trials"] < 5 and sum(row["tied_with_best"] for row in rows) > 1:
        notes.append(f"{rows[0]['trials']} trials can tell few methods apart, so a * says little.")
    timed = [
        Column("median_seconds", "median", tables.duration),
        Column(
            "median_low",
            f"{levels.pop() if len(levels) == 1 else ''}interval",
            lambda row: tables.duration_range(row["median_low"], row["median_high"]),
            optional=1,
            whole_row=True,
        ),
        Column("expected_seconds", "expected", tables.duration, optional=3),
        Column("iterations", "iters", tables.count, optional=2),
        Column("ratio", "ratio", _ratio, whole_row=True),
    ]
    columns = [METHOD, SOLVED, *(timed if rows[0]["solved"] else [])]
    columns += [Column("error", "error", tables.scientific, 4), _score_column(cell, 5)]
    label = cell.first.problem_label
    return Table("time", label, cell.conditions, columns, rows, cell.context, notes, _TIME_LEGEND)


def _time_near(runs: Runs, run: Run, best: float) -> float:
    """The time after which a run's score stayed within tolerance of `best`."""
    if run.status in BROKEN or not len(trace := runs.trace(run.run_id)):
        return math.inf
    # Scores that have fallen to rounding error are all equally good.
    slack = max(run.tol * abs(best), 1e-12 * abs(float(np.nan_to_num(trace[0, 3]))))
    if not abs(run.score - best) <= slack:
        return math.inf
    away = np.flatnonzero(~(np.abs(trace[:, 3] - best) <= slack))
    after = away[-1] + 1 if len(away) else 0
    return float(trace[after, 1] if after < len(trace) else run.seconds)


def _score_table(runs: Runs, cell: Cell) -> Table:
    sign, best = -1 if cell.first.maximize else 1, dict[int, float]()
    for run in attempted(cell.runs):
        if run.status not in BROKEN and sign * run.score < sign * best.get(
            run.trial, sign * math.inf
        ):
            best[run.trial] = run.score
    rows = []
    for name, every in cell.entries.items():
        own = attempted(every)
        times = [_time_near(runs, run, best.get(run.trial, math.nan)) for run in own]
        figures = {
            "score": _last(own, "score", sign * math.inf),
            "solved": sum(map(math.isfinite, times)),
            "trials": len(own),
            "median_seconds": median(times),
            "seconds_run": median([run.seconds for run in own]),
            "iterations": median([run.iterations for run in own]),
        }
        rows.append(identity_of(name, every) | figures)

    def rank(row: Row) -> tuple[float, ...]:
        # Scores that are all within tolerance of the best are equal, so time decides among them.
        return not row["trials"], _or_last(row["median_seconds"]), _or_last(sign * row["score"])

    rows.sort(key=rank)
    columns = [
        METHOD,
        _score_column(cell, 0),
        Column("solved", "near best", tables.solved_of, whole_row=True),
        Column("median_seconds", "time", tables.duration),
        Column("seconds_run", "ran for", tables.duration, optional=1),
        Column("iterations", "iters", tables.count, optional=2),
    ]
    way = "highest" if cell.first.maximize else "lowest"
    conditions = f"ranked by score ({way} first); {cell.conditions}"
    label, notes = cell.first.problem_label, notes_on(cell)
    return Table("score", label, conditions, columns, rows, cell.context, notes, _SCORE_LEGEND)


def cell_table(runs: Runs, cell: Cell) -> Table:
    return _time_table(cell) if cell.first.has_error else _score_table(runs, cell)
