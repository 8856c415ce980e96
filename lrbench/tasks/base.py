"""The root of the task classes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, Self

from lrbench.support.arrays import Rng


class Task:
    """All that a solver may know: data and operators, never the truth.

    The harness makes every array that a task holds read-only. Whatever a task derives from its data
    for solvers' sake should be computed on first use, so that the solver that needs it pays for it.
    All the methods are optional.

    Examples:
        >>> class Root(Task):
        ...     def objective(self, estimate):
        ...         return (estimate**2 - 4) ** 2
        >>> Root().objective(2.0)
        0.0
    """

    def accept(self, estimate: Any) -> Any:
        """`estimate` in the one form that errors and scores take; ValueError for a wrong shape."""
        return estimate

    def objective(self, estimate: Any) -> float:
        """How good an accepted estimate is, from the task alone; lower is better.

        `lrbench.solve` stops when this no longer changes.
        """
        raise NotImplementedError

    def shortfall(self, estimate: Any) -> str:
        """Why an accepted estimate is no answer, as an infeasible one is not; or nothing."""
        return ""

    def rescaled(self, factor: float) -> tuple[Self, Callable[[Any], Any]]:
        """The task with its data times `factor`, and the map from its answers back to ours."""
        raise NotImplementedError


class WithStrategy(Task, ABC):
    """A base for a task class that tells `auto` how to solve it.

    Examples:
        >>> class Root(WithStrategy):
        ...     def objective(self, estimate):
        ...         return (estimate**2 - 4) ** 2
        ...
        ...     def strategy(self, rng):
        ...         x = 1.0
        ...         while True:
        ...             yield (x := (x + 4 / x) / 2)
        >>> round(lrbench.solve(Root()), 6)
        2.0
    """

    @abstractmethod
    def strategy(self, rng: Rng) -> Iterator[Any]:
        """The iterates that `auto` yields for this task, as an algorithm would."""
