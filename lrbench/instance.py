"""What a problem makes: a task for the solver, and the means to judge its answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Protocol

from lrbench.support.arrays import Array
from lrbench.tasks.base import Task


@dataclass(frozen=True)
class Instance:
    """A task, with what only the problem knows. No solver sees anything here but `task`.

    Each function takes an estimate in the form that `task.accept` returns.

    Attributes:
        error: Relative distance from the truth, or gap to a reference value or certified bound.
            None where there is none: runs are then ranked by `score`.
        score: The problem's own measure of quality, such as a held-out RMSE or an objective value.
        floor: With noise, the `error` that an oracle reaches on this instance. Unless the user
            gives a tolerance, a run is then solved if it ends within 1.2 times this.
        truth: The planted answer, where there is one, for `lrbench.make_instance`.
        score_name: What tables call the score.
        maximize: Whether a higher score is better.
        held_out: Whether `score` uses data that the solver is denied. Stall detection and tuning
            then follow `task.objective`, so that such data never picks an iterate or an option.
        facts: Columns for the runs table: parameters that the problem worked out (`m` from
            `oversampling`), and `dof`, the degrees of freedom.
        metrics: More columns, from the last iterate.
        pictures: Named images of the last iterate, for the report: (h, w) or (h, w, 3) arrays.
            A complex image is drawn as its amplitude and its phase.
        reference_pictures: The same for the truth, or for the raw data.
        summary: One line on what was read from a file.
        warnings: What the user should know about the data.
        review: For `lrbench solve`: a function from the answer to warnings about it.
        writers: For `lrbench solve`: file suffix → function that writes an estimate to a path.

    Examples:
        >>> truth = lrbench.Factors(np.ones((2, 1)), np.ones((2, 1)))
        >>> task = lrbench.tasks.Completion((2, 2), 1, [0, 0, 1], [0, 1, 0], [1.0, 1.0, 1.0])
        >>> instance = Instance(task, lrbench.relative_error(truth))
        >>> round(instance.error(lrbench.Factors(1.5 * truth.left, truth.right)), 6)
        0.5
    """

    task: Task
    error: Callable[[Any], float] | None = None
    score: Callable[[Any], float] | None = None
    _: KW_ONLY
    floor: float | None = None
    truth: Any = None
    score_name: str = "score"
    maximize: bool = False
    held_out: bool = False
    facts: Mapping[str, float | str] = field(default_factory=dict)
    metrics: Callable[[Any], Mapping[str, float]] | None = None
    pictures: Callable[[Any], Mapping[str, Array]] | None = None
    reference_pictures: Callable[[], Mapping[str, Array]] | None = None
    summary: str = ""
    warnings: Sequence[str] = ()
    review: Callable[[Any], Sequence[str]] | None = None
    writers: Mapping[str, Callable[[Any, Path], None]] = field(default_factory=dict)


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
        check: Validates an estimate, given any function that runs its algorithm on another task.
        check_size: Refuses a matrix that is too large to write cell by cell.
        read_pairs: Reads a file of pairs for `Fill.write_predictions`.
    """

    check: Callable[[Any, Callable[[Task], Any] | None], Fill]
    check_size: Callable[[], None]
    read_pairs: Callable[[Path], Any]
