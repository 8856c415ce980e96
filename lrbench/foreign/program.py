"""Running a method that lives in another program. docs/other-languages.md gives the protocol."""

import atexit
import os
import select
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lrbench.errors import Skip
from lrbench.estimates import Factors
from lrbench.foreign import loaded_code, records
from lrbench.foreign.fields import fields_of, is_index
from lrbench.support.arrays import Rng
from lrbench.support.clock import paused
from lrbench.support.processes import dying_with_parent

READY, ITERATE, DONE, FAILED, SKIPPED = range(1, 6)  # the program's signals
_UNWINDING = 2.0  # seconds that a program may take to leave a run


class ProgramError(Exception):
    """An error inside the other program, in its own words."""


class Program:
    """A process that serves one run after another, so that it starts only once."""

    def __init__(self, command: Sequence[str], folder: Path | None) -> None:
        (their_input, our_output), (our_input, their_output) = os.pipe(), os.pipe()
        self._to, self._from = os.fdopen(our_output, "wb"), os.fdopen(our_input, "rb")
        pipes = {"LRBENCH_IN": f"/dev/fd/{their_input}", "LRBENCH_OUT": f"/dev/fd/{their_output}"}
        try:
            self._process = subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | pipes,
                stdin=subprocess.DEVNULL,
                pass_fds=[their_input, their_output],
                preexec_fn=dying_with_parent(),
            )
        except (FileNotFoundError, PermissionError) as error:
            raise Skip(f"cannot start {command[0]}: {error.strerror}") from error
        finally:
            os.close(their_input)
            os.close(their_output)
        self._folder, self._idle, self._waiting = folder, True, False
        atexit.register(self.close)

    def close(self) -> int:
        """End the program, and give its exit status."""
        for stream in (self._to, self._from):
            with suppress(OSError):
                stream.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_UNWINDING if self._idle else 0.2)
        self._process.kill()
        return self._process.wait()

    def _answer(self, number: int) -> None:
        records.write_numbers(self._to, number)
        self._to.flush()

    def _signal(self) -> float:
        return float(records.read_numbers(self._from, 1)[0])

    def _record(self) -> dict[str, Any]:
        """The next record. Its field `loaded`, if it has one, is taken out and noted."""
        record = records.read_record(self._from)
        if "loaded" in record:
            names = filter(None, record.pop("loaded").split("\n"))
            loaded_code.note((self._folder or Path.cwd()) / name for name in names)
        return record

    def leave_run(self) -> bool:
        """Stop the last run, if that was left in the middle; whether the program can serve more."""
        if self._waiting:
            self._waiting = False
            with suppress(OSError, EOFError):
                self._answer(0)
                if select.select([self._from], [], [], _UNWINDING)[0]:
                    self._idle = self._signal() == DONE
        return self._idle and self._process.poll() is None

    def _end_run(self, signal: float) -> None:
        if signal not in (DONE, FAILED, SKIPPED):
            raise ProgramError(f"it sent {signal:g} where the protocol expects a signal")
        report = {} if signal == DONE else self._record()
        self._idle = True
        if signal == SKIPPED:
            raise Skip(report.get("message", ""))
        if signal == FAILED:
            error = ProgramError(report.get("message", ""))
            error.add_note(report.get("traceback", ""))
            raise error

    def run(self, request: Sequence[Mapping[str, Any]]) -> Iterator[list[Any]]:
        """The arrays of each iterate. Only the program's own turns are on the clock."""
        try:
            with paused():
                self._idle = False
                for record in request:
                    records.write_record(self._to, record)
                self._to.flush()
                signal = self._signal()
            while signal == READY:
                self._waiting = False
                self._answer(1)
                if (signal := self._signal()) == ITERATE:
                    with paused():
                        self._answer(1)
                        arrays = list(self._record().values())
                        signal = self._signal()
                    self._waiting = signal == READY
                    yield arrays
            self._end_run(signal)
        except (EOFError, BrokenPipeError):
            raise ChildProcessError(f"its program ended with status {self.close()}") from None
        except BaseException:
            if not (self._idle or self._waiting):  # it was interrupted in the middle of a step
                self._process.kill()
            raise


_programs: dict[tuple[object, ...], Program] = {}


def _estimate(task: Any, arrays: list[Any]) -> Any:
    if len(arrays) == 2:
        return Factors(*arrays)
    if len(arrays) != 1:
        raise ProgramError(f"an iterate is one array or two factors, not {len(arrays)} arrays")
    is_vector = 1 in arrays[0].shape and arrays[0].shape != getattr(task, "shape", None)
    return arrays[0].ravel() if is_vector else arrays[0]


def iterates(
    command: Sequence[str | Path],
    task: Any,
    rng: Rng,
    options: Mapping[str, Any] | None = None,
    *,
    folder: Path | None = None,
    about: Mapping[str, Any] | None = None,
) -> Iterator[Any]:
    """The iterates of a program that speaks lrbench's protocol, for an algorithm to yield.

    The program is started once in each worker. That, and the carrying of data, is off the clock.

    Args:
        command: The program and its arguments. No shell is involved.
        task: The task, which is sent as plain arrays with indices from 1.
        rng: The source of the program's seed.
        options: The method's options: numbers, truth values and text.
        folder: The program's working directory.
        about: More fields for the record that holds the seed.

    Returns:
        A generator of estimates: `Factors` for two arrays, or else the one array.

    Examples:
        >>> @lrbench.algorithm(solves=lrbench.tasks.Completion)
        ... def compiled(task, rng, *, step=0.5):
        ...     yield from iterates(["./not-built-yet"], task, rng, {"step": step})
        >>> lrbench.run("completion:n=40", compiled, trials=1).status.tolist()
        ['skipped']
    """
    if sys.platform == "win32":
        raise Skip("methods in other languages need Linux or macOS")
    with paused():
        fields = {k: np.add(v, 1) if is_index(k) else v for k, v in fields_of(task).items()}
        given = {k: v for k, v in (options or {}).items() if v is not None}
        run = {"seed": int(rng.integers(2**31 - 1)), **(about or {})}
        words = [str(word) for word in command]
        key = os.getpid(), folder, run.get("revision"), *words
        if key in _programs and not _programs[key].leave_run():
            _programs.pop(key).close()
        if key not in _programs:
            _programs[key] = Program(words, folder)
    for arrays in _programs[key].run([fields, given, run]):
        yield _estimate(task, arrays)
