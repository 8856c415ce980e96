"""Signs of life during work that has no steps to count."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lrbench.support.clock import reminders


@contextmanager
def announcing(work: str) -> Iterator[Callable[[], None]]:
    """While this holds, say now and then that `work` goes on. It gives a way to fall silent."""
    ended, began = threading.Event(), time.monotonic()

    def remind() -> None:
        for due in reminders():
            if ended.wait(began + due - time.monotonic()):
                return
            print(f"{work}: {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True)

    threading.Thread(target=remind, daemon=True).start()
    try:
        yield ended.set
    finally:
        ended.set()
