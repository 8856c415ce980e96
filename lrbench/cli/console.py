"""Messages and the progress bar. They go to standard error, and tables to standard output."""

import shutil
import sys
import time
from typing import Self

from rich import progress
from rich.console import Console
from rich.table import Column

from lrbench.harness.session import Listener
from lrbench.results.formats import one_line

_QUIET = 30.0  # seconds between lines of progress in a log


def width() -> int:
    return max(shutil.get_terminal_size().columns, 60)


def warn(text: str) -> None:
    print(f"warning: {one_line(text)}", file=sys.stderr)


class Terminal(Listener):
    """A progress bar on a terminal; an occasional line anywhere else."""

    def __init__(self) -> None:
        self.new = self.stored = self._done = self._total = 0
        self._stage, self._spoke = "", time.monotonic()
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(bar_width=20),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn(
                "{task.fields[now]}", markup=False, table_column=Column(no_wrap=True, ratio=1)
            ),
            console=Console(stderr=True),
            transient=True,
            expand=True,
            refresh_per_second=2,  # drawing takes time from the solvers
            redirect_stdout=False,
            disable=not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task("planning", total=None, now="")

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def say(self, text: str) -> None:
        print(one_line(text), file=sys.stderr)

    def warn(self, text: str) -> None:
        warn(text)

    def begin(self, stage: str, total: int) -> None:
        self._stage, self._done, self._total = stage, 0, total
        self._bar.update(self._task, description=stage, total=total, completed=0)

    def advance(self, label: str, *, stored: bool) -> None:
        self.new, self.stored, self._done = (
            self.new + (not stored),
            self.stored + stored,
            self._done + 1,
        )
        self._bar.update(self._task, completed=self._done, now=one_line(label))
        if self._bar.disable and time.monotonic() - self._spoke > _QUIET:
            self._spoke = time.monotonic()
            self.say(f"{self._stage}: {self._done} of {self._total}")
