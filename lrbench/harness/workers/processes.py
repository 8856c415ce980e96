"""Starting and ending a worker: forked where the platform can, spawned elsewhere."""

import mmap
import multiprocessing
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from lrbench.harness.measuring.children import descendants
from lrbench.harness.measuring.logbook import BYTES, Logbook
from lrbench.harness.workers.worker import serve_spawned, thread_variables

_environment_lock = threading.Lock()


@dataclass(frozen=True)
class Worker:
    """A running worker. `end` kills it and gives its exit code."""

    pid: int
    connection: Any
    logbook: Logbook
    end: Callable[[], int]


def _forks() -> bool:
    # macOS's system libraries are not safe across a fork.
    return sys.platform == "linux" and os.environ.get("LRBENCH_START_METHOD") != "spawn"


def prepare(threads: int) -> None:
    """Begin loading what workers need, while the caller gets on with planning."""
    if _forks():
        from lrbench.harness.workers.forkserver import server_for

        server_for(threads)


def _forked(threads: int) -> Worker:
    from lrbench.harness.workers.forkserver import server_for

    server, (ours, theirs) = server_for(threads), multiprocessing.Pipe()
    in_memory = hasattr(os, "memfd_create")  # so that a full disk cannot stop a run
    with (
        theirs,
        os.fdopen(os.memfd_create("lrbench"), "r+b")
        if in_memory
        else tempfile.TemporaryFile() as f,
    ):
        f.truncate(BYTES)
        logbook = Logbook(mmap.mmap(f.fileno(), BYTES))
        pid = server.fork(theirs.fileno(), f.fileno())
    return Worker(pid, ours, logbook, lambda: server.end(pid))


def _spawned(threads: int) -> Worker:
    context = multiprocessing.get_context("spawn")
    (ours, theirs), buffer = context.Pipe(), context.RawArray("B", BYTES)
    process = context.Process(target=serve_spawned, args=(theirs, buffer, os.getpid()))
    with _environment_lock, theirs:
        before = dict(os.environ)
        os.environ.update(thread_variables(threads))
        try:
            process.start()
        finally:
            for name in thread_variables(threads):
                del os.environ[name]
            os.environ.update(before)

    def end() -> int:
        for child in descendants(process.pid or 0):
            with suppress(psutil.Error):
                child.kill()
        process.kill()
        process.join()
        return process.exitcode or 0

    return Worker(process.pid or 0, ours, Logbook(buffer), end)


def start_worker(threads: int) -> Worker:
    worker = _forked(threads) if _forks() else _spawned(threads)
    worker.connection.send((str(Path.cwd()), sys.path, os.environ | thread_variables(threads)))
    return worker
