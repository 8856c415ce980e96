"""Running jobs one at a time in workers, and turning a worker's end into a row."""

import math
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import psutil

from lrbench.harness.measuring import children, measure, reference
from lrbench.harness.measuring.logbook import GRACE, UNTIMED_LIMIT, Logbook
from lrbench.harness.planning.environment import environment
from lrbench.harness.planning.jobs import Case, Job, Probe
from lrbench.harness.workers.processes import Worker, start_worker
from lrbench.results.store.outcome import CHANGED_TASK, OVER_MEMORY, Outcome
from lrbench.support.clock import reminders

KEPT_WORKERS = 6  # one for each algorithm whose runs are interleaved
_REFERENCE = "reference", 1  # the key of the worker for reference runs, which no method can touch
_SAMPLING_SHARE = 0.05  # of a core

_Result = TypeVar("_Result")


class Cancelled(Exception):
    """The harness is stopping."""


class WorkerLost(Exception):
    """A worker died or was killed; `outcome` holds what its logbook says.

    Attributes:
        spent: The solver's seconds if it had the turn; otherwise NaN.
    """

    def __init__(self, outcome: Outcome, spent: float) -> None:
        self.outcome, self.spent = outcome, spent


def _probe(case: Case, seed: int, folder: Path | None, logbook: Logbook) -> Probe:
    logbook.is_making = True
    return measure.probe(case, seed, folder)


def _measure(job: Job, folder: Path | None, logbook: Logbook) -> Outcome:
    return measure.measure(job, logbook, folder=folder)


def _pace(references: tuple[str, ...], _: Logbook) -> float:
    return reference.pace(references)


def _cause(code: int) -> str:
    if code >= 0:
        return f"its process exited with status {code}"
    name = signal.Signals(-code).name if -code in list(signal.Signals) else f"signal {-code}"
    hint = ", as when memory runs out" if name == "SIGKILL" else ""
    return f"its process was ended by {name}{hint}"


class Supervisor:
    """Owns a few workers and uses one at a time. No two algorithms ever share a worker.

    Args:
        folder: Where its workers keep the instances that are slow to make.
        say: Hears of an instance that is taking long.
    """

    def __init__(
        self,
        memory_limit: float,
        cancel: threading.Event | None = None,
        folder: Path | None = None,
        say: Callable[[str], None] = lambda text: None,
    ) -> None:
        self._folder, self._say, self._case = folder, say, ""
        self._memory_limit, self._cancel = memory_limit, cancel or threading.Event()
        self._workers: dict[object, Worker] = {}  # the least recently used first
        self._busy, self._sample_due = threading.Lock(), 0.0

    def _retire(self, key: object) -> int:
        worker = self._workers.pop(key)
        code = worker.end()
        worker.connection.close()
        return code

    def close(self) -> None:
        """End all workers. From another thread, set the cancel flag first."""
        with self._busy:
            for key in list(self._workers):
                self._retire(key)

    def _worker(self, key: object, threads: int) -> Worker:
        if key in self._workers and self._workers[key].connection.poll():  # it died while idle
            self._retire(key)
        worker = self._workers.pop(key) if key in self._workers else start_worker(threads)
        self._workers[key] = worker
        if len(self._workers) > KEPT_WORKERS + (_REFERENCE in self._workers):
            self._retire(next(iter(self._workers)))
        return worker

    def _sample_children(self, worker: Worker) -> float:
        """The bytes that a worker's children hold; 0 if asking now would take too much CPU time."""
        if time.monotonic() < self._sample_due:
            return 0.0
        began = time.thread_time()
        held = children.memory(worker.pid)
        self._sample_due = time.monotonic() + (time.thread_time() - began) / _SAMPLING_SHARE
        worker.logbook.children_memory = max(worker.logbook.children_memory, held)
        return held

    def _trouble(self, worker: Worker) -> tuple[str, str] | None:
        """Why a busy worker must be given up, if it must."""
        if worker.logbook.overdue:
            if not math.isnan(worker.logbook.solver_seconds):
                return "killed", f"did not yield within {GRACE:g} s of the end of its time"
            return "killed", f"spent over {UNTIMED_LIMIT:g} s on work off the clock"
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(worker.pid)
            others = self._sample_children(worker)
            if (held := process.memory_info().rss + others) > self._memory_limit:
                limit = self._memory_limit / 1e9
                return "crashed", f"{OVER_MEMORY}: {held / 1e9:.2f} GB, of {limit:.2f} allowed"
            if process.status() != psutil.STATUS_ZOMBIE:
                return None
        return "crashed", ""

    def call(
        self, owner: object, threads: int, function: Callable[..., _Result], *arguments: Any
    ) -> _Result:
        """`function(*arguments, logbook)` in the worker kept for `owner`."""
        with self._busy:
            if self._cancel.is_set():
                raise Cancelled
            return self._call((owner, threads), threads, function, arguments)

    def _call(
        self, key: object, threads: int, function: Callable[..., _Result], arguments: Any
    ) -> _Result:
        worker = self._worker(key, threads)
        worker.logbook.clear()
        worker.logbook.allow()
        trouble, began, times = None, time.monotonic(), reminders()
        due = next(times)
        try:
            worker.connection.send((function, arguments))
            while trouble is None:
                if worker.connection.poll(0.05):
                    result: _Result = worker.connection.recv()
                    return result
                if self._cancel.is_set():
                    self._retire(key)
                    raise Cancelled
                trouble = self._trouble(worker)
                if (waited := time.monotonic() - began) >= due and worker.logbook.is_making:
                    self._say(f"{self._case}: making an instance, {waited:.0f} s so far")
                    due = next(times)
        except (EOFError, ConnectionError):
            trouble = "crashed", ""
        spent, code = worker.logbook.solver_seconds, self._retire(key)
        outcome = worker.logbook.outcome(trouble[0], trouble[1] or _cause(code))
        raise WorkerLost(outcome, spent)

    def probe(self, case: Case, seed: int) -> Probe:
        self._case = case.label
        try:
            return self.call("problems", 1, _probe, case, seed, self._folder)
        except WorkerLost as lost:
            message = f"the problem made no instance: {lost.outcome.message}"
            return Probe(status=lost.outcome.status, message=message)

    def run(self, job: Job) -> Outcome:
        source, threads = job.method.source, job.limits.threads
        owner, self._case = (source.name, source.revision), job.case.label
        try:
            if job.frozen:
                job = replace(job, pace=self.call(*_REFERENCE, _pace, job.frozen.references))
            outcome = self.call(owner, threads, _measure, job, self._folder)
        except WorkerLost as lost:
            outcome = lost.outcome
            if outcome.status != "solved" and not math.isnan(lost.spent):
                outcome.seconds = lost.spent / job.pace  # its last turn is time spent too
        else:
            # It may have spoilt data that its process has cached, or the process itself.
            if outcome.status == "crashed" or outcome.message.startswith(CHANGED_TASK):
                self.close()
        if job.frozen:
            outcome.extras = (outcome.extras or dict(job.probe.facts)) | {"pace": job.pace}
        outcome.environment = outcome.environment or environment()
        return outcome
