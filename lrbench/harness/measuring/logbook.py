"""A run's deadline and trace, in memory that the supervisor can read even after a crash."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from lrbench.results.store.outcome import LOST, TRACE_COLUMNS, Outcome
from lrbench.support.arrays import Array

_ROWS = 2048
_WIDTH = len(TRACE_COLUMNS)
# Places in the head. `_LATEST` and `_ARRIVAL` each begin a row of the trace.
_DEADLINE, _ZERO, _COUNT, _CHILDREN, _MAKING, _FLOOR, _TARGET, _LATEST = range(8)
_ARRIVAL = _LATEST + _WIDTH
_HEAD = _ARRIVAL + _WIDTH
BYTES = 8 * (_HEAD + _WIDTH * _ROWS)

GRACE = 2.0  # seconds past its budget that a solver may take to yield
UNTIMED_LIMIT = 1800.0  # for one stretch of work off the clock: an instance, an error, a compile


def _next_level(error: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is below `error`."""
    if not 1e-300 < error < 1e300:
        return -math.inf
    power = math.floor(math.log10(error))
    levels = (float(f"{lead}e{p}") for p in (power, power - 1) for lead in (5, 2, 1))
    return next((level for level in levels if level < error), -math.inf)


class Row(NamedTuple):
    """What is recorded of one iterate."""

    iteration: float
    seconds: float
    error: float
    score: float = math.nan
    applications: float = math.nan


def _with_row(rows: Array, row: Row) -> Array:
    if row.iteration in rows[:, 0]:
        return rows
    return np.insert(rows, np.searchsorted(rows[:, 0], row.iteration), row, axis=0)


def _add_costs(outcome: Outcome, rows: Array) -> None:
    """Add the cost of an iteration, and blank the count of applications if it is incomplete."""
    # The first iteration often holds set-up, so steady state begins after it.
    base, last = Row(*rows[1 if len(rows) > 2 else 0].tolist()), Row(*rows[-1].tolist())
    counted = last.applications > 0
    if steps := last.iteration - base.iteration:
        if last.seconds > base.seconds:  # separate runs of a program may differ the other way
            outcome.seconds_per_iteration = (last.seconds - base.seconds) / steps
        # Iterations that apply no operator do their own arithmetic, which nobody counts.
        if counted := last.applications > base.applications:
            outcome.applications_per_iteration = (last.applications - base.applications) / steps
    if not counted:
        rows[:, -1] = math.nan


class Logbook:
    """The deadline, the latest iterate's row, and a thinned trace.

    The trace keeps the first 100 iterates, then one in each 2% of the iteration count, the lowest
    error between those, and the first iterate to pass each tolerance of 1, 2 or 5 times a power of
    ten. So times to those tolerances are exact, and others are late by at most 2% of the count.
    """

    def __init__(self, buffer: Any = None) -> None:
        raw = memoryview(bytearray(BYTES) if buffer is None else buffer).cast("B")
        self._head = raw[: 8 * _HEAD].cast("d")
        self._marks = np.frombuffer(raw, float, 2 * _WIDTH, 8 * _LATEST).reshape(2, _WIDTH)
        self._rows = np.frombuffer(raw, float, offset=8 * _HEAD).reshape(_ROWS, _WIDTH)
        self.clear()

    def clear(self, floor: float = math.nan, target: float = math.nan) -> None:
        """Begin a run, on an instance with this floor, towards this error."""
        head = self._head
        head[_COUNT], head[_MAKING], head[_FLOOR], head[_TARGET] = 0.0, 0.0, floor, target
        head[_LATEST] = head[_ARRIVAL] = -1.0
        self._due, self._level, self._lowest = 0.0, math.inf, math.inf
        self._dip: Row | None = None

    def allow(self, seconds: float = UNTIMED_LIMIT, *, spent: float = math.nan) -> None:
        """Set the deadline `seconds` from now; give `spent` if the solver is running."""
        now = time.monotonic()
        self._head[_DEADLINE], self._head[_ZERO] = now + seconds, now - spent

    @property
    def overdue(self) -> bool:
        return time.monotonic() > self._head[_DEADLINE]

    @property
    def solver_seconds(self) -> float:
        """The solver's clock if it has the turn; NaN if the harness or the problem has."""
        return time.monotonic() - self._head[_ZERO]

    @property
    def is_making(self) -> bool:
        """Whether the worker is making an instance."""
        return bool(self._head[_MAKING])

    @is_making.setter
    def is_making(self, making: bool) -> None:
        self._head[_MAKING] = float(making)

    @property
    def children_memory(self) -> float:
        """The most that the worker's child processes were seen to hold."""
        return self._head[_CHILDREN]

    @children_memory.setter
    def children_memory(self, held: float) -> None:
        self._head[_CHILDREN] = held

    @property
    def arrival(self) -> Row | None:
        """The iterate since which the error has been within the target."""
        return Row(*self._marks[1].tolist()) if self._head[_ARRIVAL] >= 0 else None

    @arrival.setter
    def arrival(self, row: Row | None) -> None:
        self._marks[1] = row or -1.0

    def wants(self, iteration: int, error: float) -> bool:
        """Whether the trace keeps this iterate."""
        return iteration >= self._due or error <= self._level

    def note(self, row: Row, *, keep: bool) -> None:
        """Record an iterate; `keep` puts it in the trace."""
        self._marks[0] = row
        if record := row.error < self._lowest:
            self._lowest, self._dip = row.error, row
        if not keep:
            return
        if self._dip and not record:
            self._append(self._dip)
        self._append(row)
        self._dip = None
        self._due = row.iteration + 1 + (row.iteration // 50 if row.iteration >= 100 else 0)
        if record:
            self._level = _next_level(row.error)

    def retract(self) -> None:
        """Drop the trace's last row."""
        self._head[_COUNT] -= 1.0

    def _append(self, row: Row) -> None:
        count = int(self._head[_COUNT])
        if count == _ROWS or (count and self._rows[count - 1, 0] == row.iteration):
            count -= 1
        self._rows[count] = row
        self._head[_COUNT] = float(count + 1)

    def outcome(self, status: str, message: str) -> Outcome:
        """An outcome with all that has been noted.

        A run that ends within its target is solved, unless it broke. Its time is that of its
        arrival there, and its error and score are those of its last iterate.
        """
        head, arrival = self._head, self.arrival
        outcome = Outcome(status, message, floor=head[_FLOOR], target_error=head[_TARGET])
        if head[_LATEST] < 0 or not head[_COUNT]:
            return outcome
        rows, last = self._rows[: int(head[_COUNT])].copy(), Row(*self._marks[0].tolist())
        outcome.error, outcome.score = last.error, float(rows[-1, 3])
        outcome.start_seconds, outcome.start_error = rows[0, 1:3].tolist()
        rows, end = _with_row(rows, last), last
        if arrival and status not in (*LOST, "skipped"):
            rows, end = _with_row(rows, arrival), arrival
            outcome.status, outcome.message = "solved", ""
        _add_costs(outcome, rows)
        outcome.iterations, outcome.seconds = end.iteration, end.seconds
        outcome.applications = math.nan if math.isnan(rows[0, -1]) else end.applications
        outcome.trace = rows.astype("<f8").tobytes()
        return outcome
