"""Solving a task for its own sake, with no truth to say when to stop."""

import copy
import math
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, cast

import numpy as np

from lrbench.errors import InputError, Skip, require
from lrbench.estimates import Chosen, PrimalDual
from lrbench.harness.measuring.driving import Driver, accepted, is_finite
from lrbench.harness.measuring.logbook import GRACE, Logbook
from lrbench.harness.measuring.referee import objective_of
from lrbench.harness.measuring.stopwatch import Stopwatch
from lrbench.harness.planning import specs
from lrbench.harness.planning.jobs import Limits, Method
from lrbench.plugins.decorators import Plugin
from lrbench.solvers.certificates import Certificate, can_certify, certificate
from lrbench.support.arrays import arrays_in
from lrbench.tasks.base import Task
from lrbench.tasks.robust_pca import RobustPca
from lrbench.tasks.sdp import Sdp
from lrbench.tasks.sensing import Sensing
from lrbench.tasks.tabular.prediction import Prediction

_EXACT = 1e-24  # an objective this far below that of a zero estimate is an exact fit
_WINDOW = 50  # iterations
_FINEST_GAP = 1e-7  # that a certificate is asked to show

shared_logbook: Any = None  # memory in which a supervising process reads the deadline


class _Ending(NamedTuple):
    estimate: Any
    converged: bool
    message: str
    iterations: int
    seconds: float
    objective: float


class Solution(_Ending):
    """An estimate, and how the solve ended. For a program or for rotations it has a certificate."""

    certificate: Certificate | None = None


class _Stopper:
    """Stops a run when a certificate shows it to be optimal, or its objective has settled.

    Args:
        patient: Whether the algorithm has its own test, and so may go on towards a certificate,
            or to another rank or loss.
    """

    def __init__(self, task: Task, limits: Limits, watch: Stopwatch, *, patient: bool) -> None:
        self._task, self._limits, self._watch = task, limits, watch
        self.gap, self.certificate = max(limits.tol, _FINEST_GAP), cast(Certificate | None, None)
        is_bound = isinstance(task, RobustPca) or (isinstance(task, Sensing) and task.rank_is_bound)
        self._window = _WINDOW * (10 if patient and (is_bound or can_certify(task)) else 1)
        # An exact fit may still hold spare components, which are wrong where nothing is observed.
        self._waits = patient and is_bound
        # Rotations gain twice the digits in a step, so they are certified only at the end.
        self._certify_at, self._value = 1 if isinstance(task, Sdp) else math.inf, math.nan
        self._objective = objective_of(task)
        self._due, self._scale = 0, 0.0
        self._level, self._level_at = math.nan, 0
        self.best: tuple[float, Any] = (math.inf, None)
        self.best_at, self.iteration = 0, 0
        self.last: Any = None
        self._before: Any = None
        self.verdict: tuple[bool, str] | None = None

    def objective_at(self, estimate: Any) -> float:
        return float(self._objective(estimate)) if self._objective else math.nan

    def _of_zero(self, estimate: Any) -> float:
        zero = copy.deepcopy(estimate, {id(a): np.zeros_like(a) for a in arrays_in(estimate)})
        with suppress(Exception):  # zero need not be an estimate at all
            if math.isfinite(value := self.objective_at(zero)):
                return abs(value)
        return 0.0

    def _budget(self, iteration: int) -> str:
        limits = self._limits
        return f"{limits.timeout:g} s" if iteration < limits.max_iter else "its iterations"

    def observe(self, iteration: int, estimate: Any) -> bool:
        self.iteration, self._before, self.last = iteration, self.last, estimate
        limits = self._limits
        spent = self._watch.seconds >= limits.timeout or iteration >= limits.max_iter
        if isinstance(estimate, Prediction):  # the objective is not what its method lowers
            if not is_finite(estimate):
                self.verdict = False, "it diverged"
            elif estimate.progress >= 1:
                self.verdict = True, f"it has fitted {estimate.description or 'its model'}"
            elif spent:
                self.verdict = False, f"it used up {self._budget(iteration)}"
            return self.verdict is not None
        if iteration < self._due and not spent:  # the objective costs as much as an iteration
            return False
        self._due = iteration + 1 + min(iteration // 8, 25)
        verdict = self._verdict(iteration, accepted(self._task, estimate), final=spent)
        if verdict is None and spent:
            verdict = False, f"it used up {self._budget(iteration)}"
        self.verdict = verdict
        return verdict is not None

    def on_ending(self, trusted: bool) -> tuple[bool, str]:
        """The verdict when an algorithm ends by itself. A `trusted` one has its own test."""
        last = accepted(self._task, self.last)
        self._certify_at = 0
        if verdict := self._verdict(self.iteration, last, final=True):
            return verdict
        if self._before is not None and not trusted:
            before = self.objective_at(accepted(self._task, self._before))
            trusted = math.isclose(before, self.objective_at(last), rel_tol=1e-6)
        if trusted:
            return True, "the algorithm can improve it no further"
        return False, "the algorithm ended before the objective had settled"

    def _is_certified(self, iteration: int, estimate: Any, value: float) -> bool:
        """A certificate can cost many iterations, so it waits for the objective to level off."""
        previous, self._value = self._value, value
        is_level = not self._certify_at or abs(value - previous) <= max(self.gap, 1e-3) * abs(value)
        if iteration >= self._certify_at and is_level and can_certify(self._task):
            self._certify_at = iteration + 1 + (iteration // 4 if iteration > _WINDOW else 0)
            self.certificate = certificate(self._task, estimate, self.gap, lazily=True)
        return self.certificate is not None

    def _verdict(self, iteration: int, estimate: Any, *, final: bool) -> tuple[bool, str] | None:
        if not is_finite(estimate):
            return False, "it diverged"
        value = self.objective_at(estimate)
        if iteration == 0:
            self._scale = self._of_zero(estimate)
        if isinstance(self.last, Chosen) or not value >= self.best[0]:
            self.best, self.best_at = (value, copy.deepcopy(estimate)), iteration
        if self._is_certified(iteration, estimate, value):
            return True, "its residuals and its gap are small"
        if 0 <= value <= _EXACT * self._scale and self._scale and (final or not self._waits):
            return True, "it fits the data exactly"
        if not abs(value - self._level) <= self._limits.tol * abs(value) + _EXACT * self._scale:
            self._level, self._level_at = value, iteration
        if iteration - self._level_at >= max(self._window, iteration // 4):
            return True, "the objective stopped changing"
        if iteration - self.best_at >= max(40 * _WINDOW, 2 * self.best_at):
            return False, "the objective stopped improving, but did not settle"
        return None


class _Overdue(BaseException):
    """Unwinds a method that is past its time. It is no `Exception`, so few libraries catch it."""


@contextmanager
def _interrupted_when_overdue(logbook: Logbook, watch: Stopwatch) -> Iterator[None]:
    """Raise `_Overdue` inside a method that neither yields nor ends.

    That takes the timer signal, which only the main thread has, and only if nobody else uses it.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if sys.platform == "win32" or not is_main or any(signal.getitimer(signal.ITIMER_REAL)):
        yield
        return

    def check(*_: object) -> None:
        if watch.running and logbook.overdue:
            raise _Overdue

    handler = signal.signal(signal.SIGALRM, check)
    signal.setitimer(signal.ITIMER_REAL, min(watch.timeout, 1e8) + GRACE, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)


def only_method(algorithm: str | Plugin) -> Method:
    """The one method that a spec names."""
    choices = specs.resolve("algorithm", algorithm)
    require(
        sum(choice.size for choice in choices) == 1,
        "solve takes one algorithm, with one value for each option.",
    )
    return Method.of(choices[0].source, choices[0].plugin, next(choices[0].points()))


def solution(
    task: Task,
    algorithm: str | Plugin,
    limits: Limits,
    seed: int,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Run one algorithm on a task, in this process. `progress` hears of the share that is done."""
    require(isinstance(task, Task), "solve takes a task, such as Completion.from_data(data, rank).")
    method = only_method(algorithm)
    name = method.source.name
    require(
        isinstance(task, method.source.find().solves),
        f"{name} does not solve a {type(task).__name__}. See `lrbench list algorithms`.",
    )
    watch = Stopwatch(logbook := Logbook(shared_logbook), limits.timeout)
    stopper = _Stopper(task, limits, watch, patient=method.source.find().stops_itself)

    def observe(iteration: int, estimate: Any) -> bool:
        if progress and isinstance(estimate, Prediction):
            progress(estimate.progress)
        return stopper.observe(iteration, estimate)

    try:
        driver = Driver(method.source.load(), method.options, task, seed % 2**64, watch)
        with np.errstate(all="ignore"), _interrupted_when_overdue(logbook, watch):
            driver.run(observe, limits.max_iter)
    except _Overdue:
        overdue = f"gave no iterate within {GRACE:g} s of the end of its {limits.timeout:g} s"
        require(stopper.last is not None, f"{name} {overdue}: give it more time, or pick another.")
        stopper.verdict = False, f"it {overdue}"
    except Skip as error:
        raise InputError(f"{name} cannot run here: {error}") from error
    require(stopper.last is not None, f"{name} gave no iterate: pick another algorithm.")
    converged, message = stopper.verdict or stopper.on_ending(trusted=driver.algorithm.stops_itself)
    estimate = accepted(task, stopper.last)
    if not converged and stopper.best[1] is not None:
        estimate = stopper.best[1]
    doubt = stopper.last.doubt if isinstance(stopper.last, Chosen) else ""
    if converged and (shortfall := doubt or task.shortfall(estimate)):
        converged, message = False, shortfall
    objective = stopper.objective_at(estimate)
    shown = stopper.certificate
    if shown is None and can_certify(task) and is_finite(estimate):
        shown = certificate(task, estimate, stopper.gap)
    if shown and shown.y is not None:
        estimate = PrimalDual.of(estimate.left, shown.y)
    found = Solution(estimate, converged, message, stopper.iteration, watch.seconds, objective)
    found.certificate = shown
    return found


def solve(
    task: Task,
    algorithm: str | Plugin = "auto",
    *,
    tol: float = 1e-9,
    timeout: float = 300.0,
    max_iter: int = 100_000,
    seed: int = 0,
    full_output: bool = False,
) -> Any:
    """An estimate for a task; for a low-rank task, `Factors`.

    It stops when the data are fitted exactly, when a certificate shows the answer to be optimal,
    or when the task's objective has settled. Otherwise it warns, and returns the iterate with the
    lowest objective. It also warns if no fit of `auto` predicts held-out data. The estimate of a
    semidefinite program has its multipliers as `y`.

    Args:
        algorithm: A name with options, as on the command line, or a decorated function.
        tol: The relative change in the objective that counts as none; and the infeasibility and
            the gap that a certificate must show, though never less than 1e-7.
        timeout: Seconds of solver time.
        full_output: Return a named tuple instead, and do not warn: `estimate`, `converged`,
            `message`, `iterations`, `seconds`, `objective`. For a program or for rotations, its
            attribute `certificate` has `gap`, `infeasibility`, `bound`, `chance` and `dimacs`.

    Returns:
        The estimate, in the form that `task.accept` gives.

    Examples:
        >>> task = lrbench.tasks.Completion.from_data([[1, 2], [3, np.nan]], rank=1)
        >>> solve(task).dense().round(3)
        array([[1., 2.],
               [3., 6.]])
    """
    found = solution(task, algorithm, Limits(tol, timeout, max_iter), seed)
    if full_output:
        return found
    if not found.converged:
        warnings.warn(f"the solve did not converge: {found.message}", RuntimeWarning, stacklevel=2)
    return found.estimate
