"""Watching `lrbench solve` from a parent process, since no signal handler runs in compiled code."""

import math
import mmap
import os
import signal
import sys
import time

from lrbench import solving
from lrbench.harness.measuring.logbook import BYTES, Logbook
from lrbench.support import processes

_PATIENCE = 2.0  # seconds that the child has to stop by itself
_STUCK = (
    "lrbench: the algorithm ran past --timeout in code that cannot be interrupted, so it was "
    "killed, and nothing was written. Give it more time, or pick another with -a."
)


def _exit_status(child: int, logbook: Logbook) -> int:
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: received.append(number))
    due, passed_on = math.inf, False
    while True:
        pid, status = os.waitpid(child, os.WNOHANG)
        if pid:
            code = os.waitstatus_to_exitcode(status)
            return code if code >= 0 else 128 - code
        stuck, now = logbook.overdue and not math.isnan(logbook.solver_seconds), time.monotonic()
        due = min(due, now + _PATIENCE) if stuck or received else math.inf
        # A terminal sends Ctrl-C to both processes, and the child must not get it twice.
        if received and not passed_on and now > due - 0.75 * _PATIENCE:
            os.kill(child, received[0])
            passed_on = True
        if now > due:
            if not received:
                print(_STUCK, file=sys.stderr)
            return 128 + received[0] if received else 2
        time.sleep(0.02)


def continue_in_child() -> None:
    """Return in a child process. This one waits for it, kills all that it leaves, and exits."""
    logbook = Logbook(buffer := mmap.mmap(-1, BYTES))
    logbook.allow()
    processes.adopt_orphans()
    if child := os.fork():
        status = _exit_status(child, logbook)
        processes.kill_children()
        sys.exit(status)
    solving.shared_logbook = buffer
    if end_with_parent := processes.dying_with_parent(signal.SIGTERM):
        end_with_parent()
