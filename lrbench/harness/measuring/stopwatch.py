"""The solver's clock."""

import builtins
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter, process_time, thread_time
from typing import Any

from numba.core import event

from lrbench.harness.measuring import children
from lrbench.harness.measuring.logbook import GRACE, Logbook
from lrbench.operators.counter import applications
from lrbench.support import clock


def _cpu_seconds() -> float:
    return process_time() + children.cpu_seconds()


class Stopwatch:
    """Wall time, CPU time and operator applications, summed over the solver's turns.

    Wall time is read last on the way in and first on the way out, so that the bookkeeping is not
    charged.

    Attributes:
        pace: The seconds of this machine that count as one, in `seconds` and in `timeout`.
        background: CPU time that other threads and processes took while the clock was stopped.
    """

    def __init__(self, logbook: Logbook, timeout: float, pace: float = 1.0) -> None:
        self._logbook, self.timeout, self.pace = logbook, timeout, pace
        self.running = False
        self.reset()

    def reset(self) -> None:
        self.seconds = self.cpu_seconds = self.applications = self.background = 0.0
        self._others: float | None = None  # their CPU time when the last turn ended

    def start(self) -> None:
        left = max(self.timeout - self.seconds, 0) + GRACE
        self._logbook.allow(left * self.pace, spent=self.seconds * self.pace)
        self.running = True
        self._counted, self._cpu = applications(), _cpu_seconds()
        if self._others is not None:
            self.background += self._cpu - thread_time() - self._others
        self._wall = perf_counter()

    def stop(self, now: float) -> None:
        """End a turn; `now` is the caller's own reading of `perf_counter`."""
        cpu = _cpu_seconds()
        self.cpu_seconds, self._others = self.cpu_seconds + cpu - self._cpu, cpu - thread_time()
        self.seconds += (now - self._wall) / self.pace
        self.applications += applications() - self._counted
        self.running = False
        self._logbook.allow()

    def charge(self, seconds: float) -> None:
        """Add a wait for the solver's queued work, which has just ended, to the last turn."""
        self.seconds += seconds / self.pace
        if self._others is not None:
            others = _cpu_seconds() - thread_time()
            self.cpu_seconds, self._others = self.cpu_seconds + others - self._others, others

    def resume(self) -> None:
        """Go on after a pause in which other programs were allowed to work."""
        self._others = None
        self.start()

    @contextmanager
    def pausing_for_compilation(self) -> Iterator[None]:
        """While this holds, the clock stops for numba's compiler and for first imports."""
        pause, plain_import = _CompilePause(self), builtins.__import__

        def paused_import(name: str, *args: Any, **kwargs: Any) -> Any:
            if name in sys.modules or not self.running:
                return plain_import(name, *args, **kwargs)
            with pause.block():
                return plain_import(name, *args, **kwargs)

        builtins.__import__ = paused_import
        try:
            with event.install_listener("numba:compiler_lock", pause), clock.paused_by(pause.block):
                yield
        finally:
            builtins.__import__ = plain_import


class _CompilePause(event.Listener):  # type: ignore[misc]
    """Stops a running watch from the outermost start to its end, in the solver's own thread."""

    def __init__(self, watch: Stopwatch) -> None:
        self._watch, self._thread = watch, threading.get_ident()
        self._depth, self._paused = 0, False

    @contextmanager
    def block(self) -> Iterator[None]:
        self.on_start(None)
        try:
            yield
        finally:
            self.on_end(None)

    def on_start(self, _: object) -> None:
        if threading.get_ident() == self._thread:
            self._depth += 1
            if self._depth == 1 and self._watch.running:
                self._watch.stop(perf_counter())
                self._paused = True

    def on_end(self, _: object) -> None:
        if threading.get_ident() == self._thread:
            self._depth -= 1
            if self._depth == 0 and self._paused:
                self._paused = False
                self._watch.resume()
