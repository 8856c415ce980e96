"""A run's deadline and trace, in memory that the supervisor can read even after a crash."""

import math
import time
from typing import Any

import numpy as np

from lrbench.results.outcome import TRACE_COLUMNS, Outcome

_ROWS = 2048
_HEAD = 8
BYTES = 8 * (_HEAD + len(TRACE_COLUMNS) * _ROWS)

GRACE = 2.0  # seconds past its budget that a solver may take to yield
UNTIMED_LIMIT = 1800.0  # for one stretch of work off the clock: an instance, an error, a compile


def _next_level(error: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is below `error`."""
    if not 1e-300 < error < 1e300:
        return -math.inf
    power = math.floor(math.log10(error))
    levels = (float(f"{lead}e{p}") for p in (power, power - 1) for lead in (5, 2, 1))
    return next((level for level in levels if level < error), -math.inf)


class Logbook:
    """The deadline, the latest iterate's figures, and a thinned trace.

    The trace keeps the first 100 iterates, then one in each 2% of the iteration count, the lowest
    error between those, and the first iterate to pass each tolerance of 1, 2 or 5 times a power of
    ten. So times to those tolerances are exact, and others are late by at most 2% of the count.
    """

    def __init__(self, buffer: Any = None) -> None:
        raw = memoryview(bytearray(BYTES) if buffer is None else buffer).cast("B")
        # The deadline; when the solver's clock read zero; the number of rows; the latest iterate.
        self._head = raw[: 8 * _HEAD].cast("d")
        self._rows = np.frombuffer(raw, float, offset=8 * _HEAD).reshape(_ROWS, -1)
        self.clear()

    def clear(self) -> None:
        self._head[2], self._head[3] = 0.0, -1.0
        self._due, self._level, self._lowest = 0, math.inf, math.inf
        self._dip: tuple[float, ...] | None = None

    def allow(self, seconds: float = UNTIMED_LIMIT, *, spent: float = math.nan) -> None:
        """Promise the next sign of life within `seconds`; give `spent` if the solver is running."""
        now = time.monotonic()
        self._head[0], self._head[1] = now + seconds, now - spent

    @property
    def overdue(self) -> bool:
        return time.monotonic() > self._head[0]

    @property
    def solver_seconds(self) -> float:
        """The solver's clock if it has the turn; NaN if the harness or the problem has."""
        return time.monotonic() - self._head[1]

    def wants(self, iteration: int, error: float) -> bool:
        """Whether the trace keeps this iterate."""
        return iteration >= self._due or error <= self._level

    def note(
        self,
        iteration: int,
        seconds: float,
        error: float,
        score: float | None,
        applications: float = math.nan,
    ) -> None:
        """Record an iterate. It is kept in the trace if it comes with a score, NaN included."""
        head = self._head
        head[3], head[4], head[5] = float(iteration), seconds, error
        record = error < self._lowest
        if record:
            self._lowest, self._dip = error, (iteration, seconds, error, math.nan, applications)
        if score is None:
            return
        if self._dip and not record:
            self._append(self._dip)
        self._append((iteration, seconds, error, score, applications))
        self._dip, self._due = None, iteration + 1 + (iteration // 50 if iteration >= 100 else 0)
        if record:
            self._level = _next_level(error)

    def retract(self) -> None:
        """Drop the trace's last row."""
        self._head[2] -= 1.0

    def _append(self, row: tuple[float, ...]) -> None:
        count = int(self._head[2])
        if count == _ROWS or (count and self._rows[count - 1, 0] == row[0]):
            count -= 1
        self._rows[count] = row
        self._head[2] = float(count + 1)

    def outcome(self, status: str, message: str) -> Outcome:
        """An outcome with all that has been noted."""
        outcome, rows = Outcome(status, message), self._rows[: int(self._head[2])]
        if self._head[3] >= 0 and len(rows):
            outcome.iterations, outcome.seconds, outcome.error = self._head[3:6]
            outcome.start_seconds, outcome.start_error = rows[0, 1:3].tolist()
            outcome.trace = rows.astype("<f8").tobytes()
            if rows[-1, 0] == outcome.iterations:
                outcome.score = float(rows[-1, 3])
            # The first iteration often holds set-up, so steady state begins after it.
            base = rows[1] if outcome.iterations > 1 and len(rows) > 2 else rows[0]
            if outcome.iterations > base[0]:
                spent = outcome.seconds - base[1]
                outcome.seconds_per_iteration = float(spent / (outcome.iterations - base[0]))
        return outcome
