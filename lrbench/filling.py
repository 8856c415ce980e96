"""What `lrbench solve` asks of a problem that predicts a matrix's gaps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from lrbench.instance import Instance
from lrbench.tasks.base import Task


class Fill(Protocol):
    """An estimate that has been validated. The `suffix` of a file sets its format."""

    @property
    def report(self) -> str:
        """One line on its held-out error."""

    @property
    def warnings(self) -> Sequence[str]: ...

    @property
    def writers(self) -> Mapping[str, Callable[[Any, Path], None]]:
        """Those of the instance, after what validation has decided."""

    def write_predictions(self, pairs: Any, path: Path, suffix: str) -> None: ...

    def write_intervals(self, path: Path, suffix: str) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Filling(Instance):
    """An instance that can check an answer, and give intervals for it.

    Attributes:
        check: Validates an estimate, given the function that runs its algorithm on another task.
        check_size: Refuses a matrix that is too large to write cell by cell.
        read_pairs: Reads a file of pairs for `Fill.write_predictions`.
    """

    check: Callable[[Any, Callable[[Task], Any]], Fill]
    check_size: Callable[[], None]
    read_pairs: Callable[[Path], Any]
