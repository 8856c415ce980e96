"""Stopping the solver's clock from inside an adapter, and when to speak of a long wait."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import chain, count

_pause: Callable[[], AbstractContextManager[None]] = nullcontext


def paused() -> AbstractContextManager[None]:
    """A block that is not charged: for starting another program, or carrying data to and from it.

    Outside a timed run it does nothing.
    """
    return _pause()


@contextmanager
def paused_by(pause: Callable[[], AbstractContextManager[None]]) -> Iterator[None]:
    """For the harness: while this holds, `paused` calls `pause`."""
    global _pause
    outer, _pause = _pause, pause
    try:
        yield
    finally:
        _pause = outer


def reminders() -> Iterator[int]:
    """The seconds after which to say that some work is still going on."""
    return chain([4, 12], count(30, 30))
