"""Judging each iterate of a run, off the clock."""

import math
from collections.abc import Callable
from typing import Any

from lrbench.errors import describe
from lrbench.harness.measuring.driving import accepted, is_finite
from lrbench.harness.measuring.logbook import Logbook
from lrbench.harness.measuring.stall import StallDetector
from lrbench.harness.measuring.stopwatch import Stopwatch
from lrbench.harness.planning.jobs import Limits
from lrbench.instance import Instance
from lrbench.results.outcome import FLOOR_MARGIN, Outcome
from lrbench.tasks.base import Task

_BLOWN_UP = 1e8  # times the larger of 1 and the start's error


def objective_of(task: Task) -> Callable[[Any], float] | None:
    """The task's own objective, if it has one."""
    own = getattr(type(task), "objective", Task.objective) is not Task.objective
    return task.objective if own else None


def progress_of(instance: Instance) -> tuple[Callable[[Any], float] | None, int]:
    """A figure that held-out data cannot touch, and the sign under which lower is better."""
    if instance.held_out or not instance.score:
        return objective_of(instance.task), 1
    return instance.score, -1 if instance.maximize else 1


def target_error(instance: Instance, limits: Limits) -> float:
    """The error at which a run counts as solved."""
    return FLOOR_MARGIN * instance.floor if limits.to_floor and instance.floor else limits.tol


class Referee:
    """Decides when a run ends and with what status, and keeps its trace."""

    def __init__(
        self, instance: Instance, limits: Limits, watch: Stopwatch, logbook: Logbook
    ) -> None:
        self._instance, self._limits, self._watch, self._logbook = instance, limits, watch, logbook
        objective = objective_of(instance.task)
        self._score = instance.score or (None if instance.error else objective)
        self._progress, self._sign = progress_of(instance)
        self._stall = StallDetector(limits.timeout, floor=1e-14 if instance.error else 0.0)
        self._applied: list[tuple[int, float]] = []  # the first two iterates', and the latest
        self._cpu_seconds, self._first = math.nan, math.nan
        self.target = target_error(instance, limits)
        self.verdict: tuple[str, str] | None = None
        self.iteration, self.previous = -1, -1
        self.last: Any = None

    def _scored(self, estimate: Any) -> float:
        return float(self._score(estimate)) if self._score else math.nan

    def observe(self, iteration: int, estimate: Any) -> bool:
        """Judge an iterate; True ends the run."""
        try:
            estimate = accepted(self._instance.task, estimate)
        except Exception as error:
            self.verdict = "failed", f"iterate {iteration} is no estimate: {describe(error)}"
            return True
        try:
            self.verdict = self._judge(iteration, estimate)
        except Exception as error:
            self.verdict = "failed", f"iterate {iteration} could not be judged: {describe(error)}"
        return self.verdict is not None

    def replace(self, iteration: int, estimate: Any) -> None:
        """Put an earlier iterate that also meets the tolerance in place of the last."""
        self._logbook.retract()
        self.observe(iteration, estimate)

    def _judge(self, iteration: int, estimate: Any) -> tuple[str, str] | None:
        seconds, finite, error = self._watch.seconds, is_finite(estimate), math.nan
        if not finite:
            figure = math.nan
        elif self._instance.error:
            figure = error = float(self._instance.error(estimate))
        else:
            figure = self._sign * float(self._progress(estimate)) if self._progress else 0.0
        if iteration == 0:
            self._first = figure
        verdict = self._verdict(iteration, seconds, error, figure, estimate)
        score = None
        if verdict or self._logbook.wants(iteration, error):
            score = self._scored(estimate) if finite else math.nan
        self._logbook.note(iteration, seconds, error, score, self._watch.applications or math.nan)
        self._applied[2:] = [(iteration, self._watch.applications)]
        self._cpu_seconds, self.last = self._watch.cpu_seconds, estimate if finite else None
        self.previous, self.iteration = self.iteration, iteration
        return verdict

    def _verdict(
        self, iteration: int, seconds: float, error: float, figure: float, estimate: Any
    ) -> tuple[str, str] | None:
        limits = self._limits
        if math.isnan(figure):
            return "diverged", f"iterate {iteration} or its error holds NaN or infinity"
        if error <= self.target and seconds <= limits.timeout:
            return "solved", ""
        if figure > max(abs(self._first), 1) * _BLOWN_UP ** (1 if self._instance.error else 2):
            return "diverged", f"blew up to {abs(figure):.1e} at iteration {iteration}"
        if seconds >= limits.timeout:
            return "budget", f"used up its {limits.timeout:g} s"
        if iteration >= limits.max_iter:
            return "budget", f"used up its {limits.max_iter} iterations"
        judged = self._instance.error or self._progress
        if judged and self._stall.stalled(iteration, seconds, figure, estimate):
            return "stalled", "stopped improving"
        return None

    def outcome(self) -> Outcome:
        """The run as it stands; with no verdict, the algorithm has ended by itself."""
        if self.verdict is None:
            ended = "stalled", "ended by itself"
            self.verdict = ended if self.iteration >= 0 else ("failed", "gave no iterate")
        outcome = self._logbook.outcome(*self.verdict)
        if self.last is not None and math.isnan(outcome.score):
            self._logbook.note(
                self.iteration,
                outcome.seconds,
                outcome.error,
                self._scored(self.last),
                self._applied[-1][1] or math.nan,
            )
            outcome = self._logbook.outcome(*self.verdict)
        outcome.floor, outcome.target_error = self._instance.floor or math.nan, self.target
        outcome.cpu_seconds = self._cpu_seconds
        if self._applied and self._applied[-1][1]:  # none at all means that they went uncounted
            (base, before), (last, total) = self._applied[-2:][0], self._applied[-1]
            outcome.applications = total
            if last > base:
                outcome.applications_per_iteration = (total - before) / (last - base)
        return outcome
