"""The process in which problems and algorithms run, so that the worst they can do is end it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from lrbench.harness.measuring.logbook import Logbook
from lrbench.support.processes import adopt_orphans, kill_children

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "PJRT_NPROC",  # JAX
)


def thread_variables(threads: int) -> dict[str, str]:
    """The environment that pins every library's threads, those loaded later included."""
    # Idle BLAS threads must not spin: after each error they would take a core from the solver.
    return dict.fromkeys(_THREAD_VARIABLES, str(threads)) | {"OPENBLAS_THREAD_TIMEOUT": "4"}


def _end_with(parent: int) -> None:
    with suppress(psutil.Error):
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    kill_children()
    os._exit(1)


def serve_spawned(connection: Connection, buffer: Any, parent: int) -> None:
    """`serve`, for a worker with no fork server to end it when the harness dies."""
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    try:
        serve(connection, buffer)
    finally:
        kill_children()


def _adopt_environment(directory: str, path: list[str], variables: Mapping[str, str]) -> None:
    """Take on the harness's surroundings, which may have changed since the fork server began."""
    with suppress(OSError):
        os.chdir(directory)
    sys.path[:] = path
    os.environ.clear()
    os.environ.update(variables)


def serve(connection: Connection, buffer: Any) -> None:
    """Answer each (function, arguments) with its result, until the connection closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(OSError):  # if memory runs out, the kernel should take this process first
        Path("/proc/self/oom_score_adj").write_text("1000")
    adopt_orphans()
    os.dup2(2, 1)  # what a solver prints must not mix with the tables
    logbook = Logbook(buffer)
    with suppress(EOFError, ConnectionError):
        _adopt_environment(*connection.recv())
        while True:
            function, arguments = connection.recv()
            logbook.clear()
            result = function(*arguments, logbook)
            sys.stdout.flush()
            connection.send(result)
