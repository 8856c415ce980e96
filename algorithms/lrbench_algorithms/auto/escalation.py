"""What it takes to chain methods: telling when one stalls, and keeping the best that any found."""

import math
from collections.abc import Generator, Iterable, Iterator
from typing import TypeAlias, TypeVar, cast

import numpy as np

from lrbench import Factors
from lrbench.estimates import Chosen
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.factored.scaled_cg import (
    DAMPING,
    DECAY,
    conjugate_steps,
    initial_state,
)
from lrbench_algorithms.low_rank.progress import Progress
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import StepSize, descend, natural_step

Steps: TypeAlias = Iterator[tuple[float, Factors]]  # the objective, near enough, and the iterate
_End = TypeVar("_End")

SAME = 1e-6  # the relative gap within which two optima count as one


def conjugate(
    task: LowRank, rng: Rng, start: Start | Array, damping: float = DAMPING, decay: float = DECAY
) -> Steps:
    """The iterates of `scaled-cg`, the start first, with an objective that lags by one step."""
    state = initial_state(task, rng, start)
    yield math.inf, task.factors(state.x)
    for value in conjugate_steps(task, state, damping, decay):
        yield value, task.factors(state.x)


def valued(task: LowRank, iterates: Iterable[Factors]) -> Steps:
    """Each iterate with its objective."""
    return ((task.objective(estimate), estimate) for estimate in iterates)


def while_gaining(steps: Steps, window: int, gain: float) -> Steps:
    """`steps`, for as long as the objective falls by the share `gain` in `window` of them."""
    progress = Progress(window, gain)
    for value, estimate in steps:
        yield value, estimate
        if progress.has_stopped(value):
            return


def showing(
    shown: Factors, steps: Generator[Factors, None, _End]
) -> Generator[Factors, None, _End]:
    """Take `steps` to their result, and yield `shown` now and then in place of their iterates."""
    try:
        while True:
            for _ in range(10):
                next(steps)
            yield shown
    except StopIteration as end:
        return cast(_End, end.value)


def doubted(estimate: Factors, doubt: str) -> Chosen:
    """The estimate as the answer, with the reason for which `solve` should warn of it, if any."""
    chosen = Chosen(*estimate)
    chosen.doubt = doubt
    return chosen


def then_projected(task: LowRank, steps: Steps) -> Steps:
    """`steps` while they gain fast, then projected gradient descent.

    A preconditioned step, once projected, can stop short of an optimum on the boundary.
    """
    for value, estimate in while_gaining(steps, 10, 0.1):
        yield value, estimate
    x = task.point(estimate)
    plain = descend(task, task.value_and_gradient, x, StepSize(natural_step(task, x), "adaptive"))
    yield from while_gaining(valued(task, plain), 50, 1e-10)


class BestSoFar:
    """The best iterate of several attempts, so that stopping at any time loses nothing.

    Attributes:
        confirmed: Whether a later attempt has ended at the best objective too.
    """

    def __init__(self, task: LowRank) -> None:
        self.task, self.value, self.confirmed = task, math.inf, False
        self.estimate = task.factors(np.zeros(task.point_shape, task.dtype))
        self._zero = self.estimate

    def lead(self, steps: Steps) -> Iterator[Factors]:
        """Yield every iterate of the first attempt."""
        for _, self.estimate in steps:
            yield self.estimate
        self.value = self.task.objective(self.estimate)

    def improve_by(self, steps: Steps, every: int = 20) -> Iterator[Factors]:
        """Yield each iterate that is the best so far, and that one again once in `every` steps.

        Too often would look like a stall, and too seldom like a hang.
        """
        previous_best, lowest, quiet = self.value, math.inf, 0
        for value, estimate in steps:
            lowest, quiet = min(lowest, value), quiet + 1
            # An attempt that is ahead keeps its lead through the rounding errors in its objective.
            if lowest < previous_best and value <= lowest + SAME * abs(lowest):
                self.estimate, quiet = estimate, 0
            if quiet % every == 0:
                yield self.estimate
        self.value = self.task.objective(self.estimate)
        if abs(lowest - previous_best) <= SAME * abs(lowest):
            self.confirmed = True
        elif lowest < previous_best:
            self.confirmed = False

    @property
    def exact(self) -> bool:
        """Whether the objective is zero to rounding."""
        return abs(self.value) <= 1e-24 * abs(self.task.loss(self._zero))
