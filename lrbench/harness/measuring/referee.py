"""Judging each iterate of a run, off the clock."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

from lrbench.errors import describe
from lrbench.harness.measuring.driving import is_finite
from lrbench.harness.measuring.logbook import Logbook, Row
from lrbench.harness.measuring.memory import MemoryMeter
from lrbench.harness.measuring.settling import SettlingTest
from lrbench.harness.measuring.stall import StallDetector
from lrbench.harness.measuring.stopwatch import Stopwatch
from lrbench.harness.measuring.waiting import received, wait_for_jax
from lrbench.harness.planning.jobs import Limits
from lrbench.instance import Instance
from lrbench.results.store.outcome import FLOOR_MARGIN, Outcome
from lrbench.tasks.base import Task

_BLOWN_UP = 1e8  # times the larger of 1 and the start's error
_NOTICEABLE = 0.05  # seconds; less work than this off the clock cannot be told from noise


def objective_of(task: Task) -> Callable[[Any], float] | None:
    """The task's own objective, if it has one."""
    own = getattr(type(task), "objective", Task.objective) is not Task.objective
    return task.objective if own else None


def progress_of(instance: Instance) -> tuple[Callable[[Any], float] | None, int]:
    """A measure of progress that ignores held-out data, and the sign that makes lower better."""
    if instance.held_out or not instance.score:
        return objective_of(instance.task), 1
    return instance.score, -1 if instance.maximize else 1


class Referee:
    """Decides when a run ends and with what status, and keeps its trace.

    A run to a tolerance ends when it gets there. A run to a floor goes on until it settles.

    Args:
        spacing: The share by which the clock must gain before another iterate is judged.
        scoring: The seconds to spend on the scores in the trace, if the instance has an error to
            judge by. After those, only the last iterate is scored.

    Attributes:
        target: The error within which the run is solved.
        outside: The latest iteration that was not within the target.
    """

    def __init__(
        self,
        instance: Instance,
        limits: Limits,
        watch: Stopwatch,
        logbook: Logbook,
        spacing: float = 0.0,
        scoring: float = math.inf,
    ) -> None:
        self._instance, self._limits, self._watch, self._logbook = instance, limits, watch, logbook
        objective = objective_of(instance.task)
        self._score = instance.score or (None if instance.error else objective)
        self._progress, self._sign = progress_of(instance)
        self._stall = StallDetector(limits.timeout, floor=1e-14 if instance.error else 0.0)
        floor = float(instance.floor) if instance.floor and instance.error else math.nan
        self._settling, self.target = None, limits.tol
        if limits.to_floor and floor > 0:
            self._settling, self.target = SettlingTest(floor, limits.timeout), FLOOR_MARGIN * floor
        logbook.clear(floor, self.target)
        self._cpu_seconds, self._first, self._converting = math.nan, math.nan, 0.0
        self._latest = Row(-1, math.nan, math.nan)
        self.verdict: tuple[str, str] | None = None
        self.outside = -1
        self.last: Any = None
        self._spacing, self._scoring = spacing, scoring if instance.error else math.inf
        self._passed_over: tuple[int, Any] | None = None
        self._meter = MemoryMeter(logbook)

    @property
    def iteration(self) -> int:
        """That of the latest iterate; −1 before the first."""
        return int(self._latest.iteration)

    def _scored(self, estimate: Any) -> float:
        return float(self._score(estimate)) if self._score else math.nan

    def observe(self, iteration: int, estimate: Any) -> bool:
        """Judge an iterate, if one is due; True ends the run."""
        self._passed_over = None
        if self._spacing and iteration < self._limits.max_iter:
            wait_for_jax(self._watch)
            due = min(self._latest.seconds * (1 + self._spacing), self._limits.timeout)
            if self._watch.seconds < due:
                self._passed_over = iteration, estimate
                return False
        return self._receive(iteration, estimate)

    def judge_last(self) -> None:
        """Judge the iterate with which an algorithm has ended, if it was passed over."""
        if self._passed_over:
            self._receive(*self._passed_over)

    def _receive(self, iteration: int, estimate: Any) -> bool:
        self._meter.pause()
        trouble = "is no estimate"
        try:
            estimate, seconds = received(self._instance.task, estimate, self._watch)
            self._converting += seconds
            trouble = "could not be judged"
            self.verdict = self._judge(iteration, estimate)
        except Exception as error:
            self.verdict = "failed", f"iterate {iteration} {trouble}: {describe(error)}"
        self._meter.resume()
        return self.verdict is not None

    def arrive_earlier(self, iteration: int, estimate: Any) -> None:
        """For a re-run algorithm: a shorter run, just made, also ended within the target."""
        assert self._instance.error is not None
        estimate = received(self._instance.task, estimate, self._watch)[0]
        row = self._row(iteration, float(self._instance.error(estimate)))
        if row.error <= self.target and row.seconds <= self._limits.timeout:
            self._logbook.arrival, self._cpu_seconds = row, self._watch.cpu_seconds
            if not self._settling:  # it is then the run's last iterate too
                self._logbook.retract()
                self._logbook.note(row._replace(score=self._scored(estimate)), keep=True)
                self.last = estimate

    def _row(self, iteration: int, error: float) -> Row:
        return Row(iteration, self._watch.seconds, error, math.nan, self._watch.applications)

    def _judge(self, iteration: int, estimate: Any) -> tuple[str, str] | None:
        finite, error = is_finite(estimate), math.nan
        if not finite:
            value = math.nan
        elif self._instance.error:
            value = error = float(self._instance.error(estimate))
        else:
            value = self._sign * float(self._progress(estimate)) if self._progress else 0.0
        if iteration == 0:
            self._first = value
        row, within = self._row(iteration, error), error <= self.target
        if self.outside == self.iteration:  # it had not arrived
            self._cpu_seconds = self._watch.cpu_seconds
            if within and row.seconds <= self._limits.timeout:
                self._logbook.arrival = row
            else:
                self.outside = iteration
        elif not within:
            self._logbook.arrival, self.outside = None, iteration
            self._cpu_seconds = self._watch.cpu_seconds
        verdict = self._verdict(row, value, estimate)
        keep = verdict is not None or self._logbook.wants(iteration, error)
        if keep and finite and (verdict or self._scoring > 0):
            began = perf_counter()
            row = row._replace(score=self._scored(estimate))
            self._scoring -= perf_counter() - began
        self._logbook.note(row, keep=keep)
        self._latest, self.last = row, estimate if finite else None
        return verdict

    def _verdict(self, row: Row, value: float, estimate: Any) -> tuple[str, str] | None:
        limits, iteration, seconds = self._limits, int(row.iteration), row.seconds
        if math.isnan(value):
            return "diverged", f"iterate {iteration} or its error holds NaN or infinity"
        # A settled run outside the target is left to the stall detector, which waits far longer:
        # it may be on a plateau. So the error can prolong a noisy run, but cannot end it.
        settled = not self._settling or self._settling.settled(iteration, seconds, estimate)
        arrived = self.outside < iteration
        if arrived and settled:
            return "solved", ""
        if value > max(abs(self._first), 1) * _BLOWN_UP ** (1 if self._instance.error else 2):
            return "diverged", f"blew up to {abs(value):.1e} at iteration {iteration}"
        if seconds >= limits.timeout:
            return "budget", f"used up its {limits.timeout:g} s"
        if iteration >= limits.max_iter:
            return "budget", f"used up its {limits.max_iter} iterations"
        judged = self._instance.error or self._progress
        if judged and self._stall.stalled(iteration, seconds, value, estimate) and not arrived:
            return "stalled", "stopped improving"
        return None

    def _caveat(self) -> str:
        """Why the run's time may be too short, where the harness has a sign of it."""
        watch, threads = self._watch, self._limits.threads
        seconds = watch.seconds * watch.pace
        if self._converting > seconds + _NOTICEABLE:
            return "converting its iterates, off the clock, took longer than the method itself"
        if threads == 1 and watch.background > seconds / 4 + _NOTICEABLE:
            return "it went on working in other threads or processes while the clock was stopped"
        if watch.cpu_seconds > 1.3 * threads * seconds + _NOTICEABLE:
            return "it used more cores than --threads allows"
        return ""

    def outcome(self) -> Outcome:
        """The run as it stands; with no verdict, the algorithm has ended by itself."""
        peak = self._meter.peak()
        if self.verdict is None:
            ended = "stalled", "ended by itself"
            self.verdict = ended if self.iteration >= 0 else ("failed", "gave no iterate")
            if self.last is not None and math.isnan(self._latest.score):
                self._logbook.note(self._latest._replace(score=self._scored(self.last)), keep=True)
        outcome = self._logbook.outcome(*self.verdict)
        if outcome.status != "skipped":
            outcome.cpu_seconds, outcome.peak_memory = self._cpu_seconds / self._watch.pace, peak
            outcome.caveat = self._caveat()
        return outcome
