"""Seeing to it that no child process outlives the one that started it."""

import ctypes
import signal
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress

import psutil

_SET_PDEATHSIG, _SET_CHILD_SUBREAPER = 1, 36  # Linux's options of `prctl`


def adopt_orphans(adopt: bool = True) -> None:
    """Make this process the parent of any descendant whose own parent ends. Linux only."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, int(adopt), 0, 0, 0)


def dying_with_parent(number: int = 9) -> Callable[[], object] | None:
    """A `preexec_fn` after which Linux sends the child a signal when its parent ends."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_SET_PDEATHSIG, int(number), 0, 0, 0)


def kill_children(spared: Collection[int] = ()) -> None:
    """Kill and reap this process's children with all their descendants, but for `spared` ones."""
    while children := [each for each in psutil.Process().children() if each.pid not in spared]:
        for child in children:
            with suppress(psutil.NoSuchProcess):
                for process in (*child.children(recursive=True), child):
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
                child.wait()


@contextmanager
def leaving_no_process() -> Iterator[None]:
    """Kill the processes that the block started, when it ends or SIGTERM ends it."""
    before = {child.pid for child in psutil.Process().children()}
    handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    adopt_orphans()
    try:
        yield
    finally:
        kill_children(spared=before)
        adopt_orphans(False)
        signal.signal(signal.SIGTERM, handler)
