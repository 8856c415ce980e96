"""A process with the numerical stack loaded, which forks workers in milliseconds.

multiprocessing's own fork server would import the user's script again, cannot be given its own
thread settings, and leaves a worker that hangs in C code alive when the harness is killed. This one
kills all its workers, with their descendants, as soon as the harness is gone.
"""

import atexit
import gc
import mmap
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection

from lrbench.harness.measuring.logbook import BYTES
from lrbench.harness.workers.worker import serve, thread_variables
from lrbench.support.processes import adopt_orphans, kill_children

_NUMBER = struct.Struct("q")  # a request: 0 forks, a process id ends that worker


class ForkServer:
    """The harness's handle on the server."""

    def __init__(self, threads: int) -> None:
        self._socket, theirs = socket.socketpair()
        self._lock = threading.Lock()
        start = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as s; s.main()"
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-c", start, str(theirs.fileno())],
                env=os.environ | thread_variables(threads),
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the harness alone
            )
        atexit.register(self.close)

    def _ask(self, number: int, descriptors: list[int]) -> int:
        with self._lock:
            socket.send_fds(self._socket, [_NUMBER.pack(number)], descriptors)
            answer = self._socket.recv(_NUMBER.size, socket.MSG_WAITALL)
        if not answer:
            raise ConnectionError("the fork server has died")
        return int(_NUMBER.unpack(answer)[0])

    def fork(self, connection: int, logbook: int) -> int:
        """Start a worker on these two descriptors, and give its process id."""
        return self._ask(0, [connection, logbook])

    def end(self, worker: int) -> int:
        """Kill a worker and its descendants, and give its exit code."""
        try:
            return self._ask(worker, [])
        except OSError:
            _kill(worker)
            return -signal.SIGKILL

    def close(self) -> None:
        self._socket.close()
        self.process.terminate()
        self.process.wait()


_servers: dict[tuple[int, int], ForkServer] = {}
_servers_lock = threading.Lock()


def server_for(threads: int) -> ForkServer:
    """This process's server for a thread count, started on first use."""
    key = os.getpid(), threads
    with _servers_lock:
        if key not in _servers or _servers[key].process.poll() is not None:
            _servers[key] = ForkServer(threads)
        return _servers[key]


def _kill(worker: int) -> None:
    for kill in (os.kill, os.killpg):
        with suppress(ProcessLookupError, PermissionError):
            kill(worker, signal.SIGKILL)


def _preload() -> None:
    import scipy.fft
    import scipy.optimize  # noqa: F401

    import lrbench.harness.measuring.measure
    import lrbench.tasks  # noqa: F401
    from lrbench.harness.planning.environment import environment

    with suppress(ImportError, AttributeError):  # numba's internals; they only save time
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()  # else each worker pays for it at its first kernel
    environment()
    gc.collect()
    gc.freeze()


def _become_worker(control: socket.socket, connection: int, logbook: int) -> None:
    code = 1
    try:
        control.close()
        os.setpgid(0, 0)
        for descriptor in (connection, logbook):
            os.set_inheritable(descriptor, False)
        serve(Connection(connection), mmap.mmap(logbook, BYTES))
        code = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)


def main() -> None:
    control, harness = socket.socket(fileno=int(sys.argv[1])), os.getppid()
    os.dup2(2, 1)
    _preload()
    adopt_orphans()  # so that a worker's descendants can be found after it has died
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    workers: set[int] = set()
    try:
        while os.getppid() == harness:
            if not select.select([control], [], [], 0.5)[0]:
                continue
            request, descriptors, _, _ = socket.recv_fds(control, _NUMBER.size, 2)
            if not request:
                break
            if worker := _NUMBER.unpack(request)[0]:
                _kill(worker)
                workers.discard(worker)
                answer = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
                kill_children(spared=workers)
            else:
                if (answer := os.fork()) == 0:
                    _become_worker(control, *descriptors)
                workers.add(answer)
                for descriptor in descriptors:
                    os.close(descriptor)
            control.sendall(_NUMBER.pack(answer))
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        kill_children()
        os._exit(0)
