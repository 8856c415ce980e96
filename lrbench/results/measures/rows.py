"""What the rankings of one case share: a method's row, and its paired comparison with the best."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeAlias

from lrbench.results import statistics
from lrbench.results.runs.groups import Group
from lrbench.results.runs.run import Run, attempted, solved_count
from lrbench.results.statistics import median, wilson_interval
from lrbench.results.store.outcome import BROKEN
from lrbench.results.table import WARNING, Row

Metric: TypeAlias = Callable[[Run], float]  # lower is better, and a failure is infinite

FEWEST_TRIALS = 3  # that give an interval


def identity_of(name: str, runs: Sequence[Run]) -> Row:
    """The first columns of a method's row."""
    run = runs[0]
    return {
        "method": name,
        "algorithm": run.algorithm,
        "options": run.options,
        "algorithm_revision": run.algorithm_revision,
        "tuned": run.tuned,
        "uses_rank": run.uses_rank,
    } | ({"published": run.published} if run.beside_published else {})


def median_at_end(runs: Sequence[Run], name: str, worst: float) -> float:
    """The median of a quantity at the last iterate, in which a broken run counts as the worst."""
    values = [getattr(run, name) for run in runs]
    if all(math.isnan(value) for value in values):
        return math.nan
    pairs = zip(runs, values, strict=True)
    return median([worst if run.broken or math.isnan(v) else v for run, v in pairs])


def median_with_interval(values: Sequence[float]) -> tuple[float, float, float, float]:
    """The median, its interval's ends, and that interval's confidence."""
    if len(values) < FEWEST_TRIALS:
        return median(values), math.nan, math.nan, math.nan
    confidence = statistics.median_ranks(len(values))[1]
    return median(values), *statistics.median_interval(values), confidence


def ratio_of(gaps: Sequence[float]) -> tuple[float, float, float]:
    """The geometric mean of paired ratios, given by their logarithms, and its interval's ends."""
    ratio, (low, high) = statistics.paired_ratio(gaps)
    return (ratio, low, high) if len(gaps) >= FEWEST_TRIALS else (ratio, math.nan, math.nan)


def reasons(runs: Sequence[Run]) -> list[str]:
    """For each way in which these runs fell short, their number and the first one's message."""
    # With no error to meet, stalling or using the budget is how every run ends.
    short = [r for r in runs if r.status in (*BROKEN, "skipped") or (r.has_error and not r.solved)]
    alike = defaultdict(list)
    for run in short:
        is_lost = run.status == "budget" and run.error >= run.start_error
        alike[run.status, ", and was no better than at its start" * is_lost].append(run.message)
    return [
        f"{len(own)} {'out of budget' if status == 'budget' else status}: {own[0]}{more}"
        for (status, more), own in alike.items()
    ]


def cut_short(run: Run) -> bool:
    """Whether the budget ended it while its error still fell, in the last quarter of its steps."""
    if not run.out_of_budget:
        return False
    if not len(trace := run.trace()):
        return run.error < run.start_error
    steps, errors = trace[~(trace[:, 0] > run.iterations)][:, [0, 2]].T
    earlier = errors[steps <= 0.75 * steps.max(initial=0)]
    # The factor of two leaves room for a method whose error does not fall at every step.
    return bool(len(earlier) and errors[-1] < min(0.99 * earlier.min(), 2 * errors.min()))


def rate_columns(runs: Sequence[Run]) -> Row:
    """The share of these runs that was solved, with Wilson's interval."""
    solved, trials = solved_count(runs), len(runs)
    low, high = wilson_interval(solved, trials) if trials >= FEWEST_TRIALS else (math.nan, math.nan)
    rate = solved / trials if runs else math.nan
    return {"solved": solved, "trials": trials, "rate": rate, "rate_low": low, "rate_high": high}


def by_trial(runs: Sequence[Run], metric: Metric) -> dict[int, float]:
    return {run.trial: metric(run) for run in attempted(runs)}


def paired(own: dict[int, float], other: dict[int, float]) -> tuple[list[float], int, int]:
    """On shared instances: log(own ÷ other) where neither failed, then the wins and the losses."""
    pairs = [(value, other[trial]) for trial, value in own.items() if trial in other]
    gaps = [math.log(a) - math.log(b) for a, b in pairs if 0 < a < math.inf and 0 < b < math.inf]
    won, lost = sum(b == math.inf > a for a, b in pairs), sum(a == math.inf > b for a, b in pairs)
    return gaps, won, lost


def _p_value(gaps: Sequence[float], won: int, lost: int, margin: float) -> float:
    """Whether two methods differ on their shared instances, in their metric or in their failures.

    Failures get a test of their own: as large values they would swell the variance, and so make
    a method harder to tell from the best.
    """
    negligible = margin and len(gaps) > 1 and abs(sum(gaps)) <= margin * len(gaps)
    by_metric = 1.0 if negligible else statistics.paired_p_value(gaps)
    if not lost + won:
        return by_metric
    by_success = statistics.sign_p_value(won, lost)
    return by_success if math.isnan(by_metric) else min(2 * by_metric, 2 * by_success, 1.0)


def compare_with_best(
    rows: Sequence[Row], group: Group, metric: Metric, key: str, margin: float = 0.0
) -> None:
    """Fill in whether each row can be told from the first. Only a finite `key` can tie with it.

    A mean relative difference within `margin` counts as none.
    """
    best = by_trial(group.entries[rows[0]["method"]], metric)
    p_values = [math.nan] + [
        _p_value(*paired(by_trial(group.entries[row["method"]], metric), best), margin)
        for row in rows[1:]
    ]
    # Rows that cannot tie stay out of the correction, or adding them would hand out more stars.
    contenders = [
        p if math.isfinite(row[key]) else math.nan for row, p in zip(rows, p_values, strict=True)
    ]
    for row, p, told in zip(rows, p_values, statistics.holm_rejections(contenders), strict=True):
        close = row is rows[0] or not (math.isnan(p) or told)
        row |= {"p_value": p, "tied_with_best": math.isfinite(row[key]) and close}


def _confidences(rows: Sequence[Row]) -> list[str]:
    return sorted({f"{100 * row['confidence']:.0f}%" for row in rows if row["confidence"] > 0})


def interval_header(rows: Sequence[Row]) -> str:
    levels = _confidences(rows)
    return f"{levels[0]} interval" if len(levels) == 1 else "interval"


def _on_shared_instances(rows: Sequence[Row], group: Group, metric: Metric) -> list[str]:
    """A warning if the first row is first only thanks to instances that a rival did not share."""
    first = rows[0]["method"]
    own = by_trial(group.entries[first], metric)
    for row in rows[1:]:
        rival = by_trial(group.entries[row["method"]], metric)
        shared = own.keys() & rival.keys()
        if own.keys() != rival.keys() and (
            median([rival[trial] for trial in shared]) < median([own[trial] for trial in shared])
        ):
            return [f"{WARNING}on the instances that both ran, {row['method']} beats {first}."]
    return []


def ranking_notes(rows: Sequence[Row], group: Group, metric: Metric) -> list[str]:
    """How far the order, the intervals and the stars can be trusted."""
    notes, first = [], rows[0]
    if len(levels := _confidences(rows)) > 1:
        notes.append(f"The intervals' confidence varies: {', '.join(levels)}.")
    if first["trials"] == 1:
        notes.append("One trial gives no interval, and cannot tell methods apart.")
    elif first["trials"] < 5 and sum(row["tied_with_best"] for row in rows) > 1:
        notes.append(f"{first['trials']} trials can tell few methods apart, so a * says little.")
    alike = (row for row in rows if row.get("published") == first.get("published"))
    variants = sum(row["algorithm"] == first["algorithm"] and not row["tuned"] for row in alike)
    if first["tied_with_best"] and not first["tuned"] and 1 < variants < len(rows):
        notes.append(
            f"{first['method']} is the best of {variants} rows of {first['algorithm']}, picked on "
            "these very instances. --tune picks on others."
        )
    return notes + _on_shared_instances(rows, group, metric)
