"""Messages and the progress bar. They go to standard error, and tables to standard output."""

import shutil
import sys
import time
from collections.abc import Sequence
from typing import Self

from rich import progress
from rich.console import Console
from rich.markup import escape
from rich.table import Column

from lrbench.harness.session import Listener
from lrbench.results.store.database import Store
from lrbench.support.text import one_line

_QUIET = 30.0  # seconds between lines of progress in a log


def width() -> int:
    return max(shutil.get_terminal_size().columns, 60)


def warn(text: str) -> None:
    print(f"warning: {one_line(text)}", file=sys.stderr)


def _ranking(store: Store, ids: Sequence[int]) -> str:
    """The sentence that names one family's leader; nothing if no table has one."""
    from lrbench.results.measures.board import Board
    from lrbench.results.render.terminal import wrapped
    from lrbench.results.runs.loading import runs_in

    board = Board(runs_in(store, ids))
    tables = (t for name in ("anytime", "threshold") for t in board.tables(name) if t.verdict)
    first = next(tables, None)
    return "\n".join(wrapped(f"{first.family}: {first.verdict}", width())) if first else ""


class Terminal(Listener):
    """A progress bar on a terminal; an occasional line anywhere else."""

    def __init__(self, *, bar: bool = True) -> None:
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
            disable=not (bar and sys.stderr.isatty()),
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
        self._bar.update(self._task, description=escape(stage), total=total, completed=0)

    def ended(self, store: Store, ids: Sequence[int]) -> None:
        if text := _ranking(store, ids):
            self.__exit__()  # the bar would draw over it
            print(text, flush=True)
            self.__enter__()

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
