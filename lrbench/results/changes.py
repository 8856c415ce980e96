"""How one method changed on one case, and how large a change must be to matter."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

from lrbench.results import statistics
from lrbench.results.accuracy import accuracy_of
from lrbench.results.board import Board
from lrbench.results.cells import Cell, Run, is_broken, time_to_tolerance
from lrbench.results.counts import applications_to_target
from lrbench.results.notes import version_conflicts
from lrbench.results.rows import by_trial, paired
from lrbench.results.runs import Runs
from lrbench.results.scores import time_near

# The same code's time drifts from one session to the next, and all trials drift together, so
# that a test alone would raise false alarms. A change must also pass these margins.
_TIME_MARGIN, _SAME_CODE_MARGIN, _SHORTEST_CHANGE = 1.25, 2.0, 1e-3
_COUNT_MARGIN, _ERROR_MARGIN, _SCORE_MARGIN = 1.1, 1.05, 1.01


class Side(NamedTuple):
    """One method on one case, before or after."""

    board: Board
    cell: Cell
    runs: list[Run]


class Change(NamedTuple):
    """A figure's paired log ratios, new ÷ old, and the ratio within which they do not matter.

    Attributes:
        confirmed: False for a change in time that neither CPU time nor any count shows.
    """

    figure: str
    gaps: list[float]
    margin: float
    confirmed: bool = True


def _gaps(old: Side, new: Side, figure: Callable[[Runs, Run], float]) -> list[float]:
    before = by_trial(old.runs, lambda run: figure(old.board.runs, run))
    return paired(by_trial(new.runs, lambda run: figure(new.board.runs, run)), before)[0]


def _seconds(runs: Runs, run: Run) -> float:
    return time_to_tolerance(run) if run.has_error else time_near(runs, run, run.score)


def _iterations(_: Runs, run: Run) -> float:
    return float(run.iterations) if run.status == "solved" else math.inf


def _time_change(old: Side, new: Side) -> Change:
    before, after = old.runs[0], new.runs[0]
    gaps, steps = _gaps(old, new, _seconds), _gaps(old, new, _iterations)
    sources = [(r.algorithm_revision, r.problem_revision, r.options) for r in (before, after)]
    changed = sources[0] != sources[1] or version_conflicts([before, after]) or any(steps)
    margin = _TIME_MARGIN if changed else _SAME_CODE_MARGIN
    # A busy machine stretches a time, but adds no work.
    witnesses = [
        (_gaps(old, new, lambda _, run: run.cpu_seconds), margin),
        (_gaps(old, new, lambda _, run: applications_to_target(run)), _COUNT_MARGIN),
        (steps, _COUNT_MARGIN),
    ]
    sign = math.copysign(1, sum(gaps))
    confirmed = any(own and sign * fmean(own) > math.log(least) for own, least in witnesses)
    typical = statistics.median([_seconds(old.board.runs, run) for run in old.runs])
    noticeable = 1 + _SHORTEST_CHANGE / typical if typical > 0 else 1
    return Change("time", gaps, max(margin, noticeable), confirmed)


def cost_change(old: Side, new: Side) -> Change:
    """The time on one machine. Between two, the operator applications, or else the iterations."""
    if old.runs[0].machine == new.runs[0].machine:
        return _time_change(old, new)
    if gaps := _gaps(old, new, lambda _, run: applications_to_target(run)):
        return Change("applications", gaps, _COUNT_MARGIN)
    return Change("iterations", _gaps(old, new, _iterations), _COUNT_MARGIN)


def quality_change(old: Side, new: Side, pairs: Sequence[tuple[Run, Run]]) -> Change:
    """The final error under noise, or the final score. Both depend on speed if time ran out."""
    first = new.cell.first
    cut_short = any(_out_of_time(a) and _out_of_time(b) for a, b in pairs)
    if first.has_error:
        gaps = _gaps(old, new, lambda _, run: accuracy_of(run)) if first.to_floor else []
        return Change("error", gaps, math.inf if cut_short else _ERROR_MARGIN)
    sign = -1 if first.maximize else 1
    gaps = [
        math.copysign(math.log1p(abs(b.score - a.score) / abs(a.score)), sign * (b.score - a.score))
        for a, b in pairs
        if not (is_broken(a) or is_broken(b)) and abs(a.score) > 0 and math.isfinite(b.score)
    ]
    return Change("score", gaps, math.inf if cut_short else _SCORE_MARGIN)


def _out_of_time(run: Run) -> bool:
    return bool(run.status == "killed" or run.seconds >= run.timeout)


def succeeded(run: Run) -> bool:
    return bool(run.status == "solved" if run.has_error else not is_broken(run))


def _losses(pairs: Sequence[tuple[Run, Run]], margin: float) -> list[Run]:
    """The second runs that failed where the first succeeded, unless the machine explains it."""
    return [
        after
        for before, after in pairs
        if succeeded(before)
        and not succeeded(after)
        and not (_out_of_time(after) and margin * before.seconds > after.timeout)
        and not (_out_of_time(after) and after.cpu_seconds < _TIME_MARGIN * before.cpu_seconds)
    ]


def reliability_change(pairs: Sequence[tuple[Run, Run]], cost: Change) -> tuple[str, bool]:
    """A word for a change in what was solved, and whether it is a regression."""
    margin = max(cost.margin, _SAME_CODE_MARGIN) if cost.figure == "time" else math.inf
    lost, won = _losses(pairs, margin), _losses([(b, a) for a, b in pairs], margin)
    if len(lost) == len(won):
        return "", False
    fewer, more = sorted((lost, won), key=len)
    # The instances are the same, so losses that all go one way are no accident of sampling.
    one_way = not fewer and (len(more) >= min(2, len(pairs)) or any(map(is_broken, more)))
    sure = one_way or statistics.sign_p_value(len(won), len(lost)) <= 0.05
    word = "less reliable" if more is lost else "more reliable"
    return word if sure else f"perhaps {word}", sure and more is lost
