"""Step rules, and the descent loop that first-order methods share."""

import math
from collections.abc import Callable, Iterator
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from lrbench import Factors
from lrbench.support.arrays import Array, gram, inner, norm
from lrbench.tasks import LowRank

Rule: TypeAlias = Literal["adaptive", "fixed"]
Objective: TypeAlias = Callable[[Array], tuple[float, Array]]

_State = TypeVar("_State")
ROUNDING = 1e-13  # a relative change in an objective that may be rounding error alone


def squared_spectral_norm(block: Array) -> float:
    """‖block‖₂², from the small Gram matrix."""
    return float(np.linalg.eigvalsh(gram(block))[-1])


def natural_step(task: LowRank, x: Array) -> float:
    """The reciprocal of the objective's typical largest curvature near the point `x`."""
    curvature = task.smoothness * squared_spectral_norm(x) * (4 if task.psd else 1)
    return 1 / ((curvature + task.point_ridge) or 1.0)


class StepSize:
    """A step length that is `fixed`, or `adaptive`.

    The adaptive rule halves a step that would raise the objective and lengthens one that lowers it
    by 5%, up to `longest`, so it costs at most about one extra evaluation in fourteen.
    """

    def __init__(self, length: float, rule: Rule, *, longest: float = math.inf) -> None:
        self.length, self.rule, self.longest = length, rule, longest

    def take(
        self, value: float, attempt: Callable[[float], tuple[float, _State]]
    ) -> tuple[float, _State] | None:
        """The first `attempt(length)` whose objective is no worse than `value`, if there is one."""
        slack = ROUNDING * abs(value)
        for _ in range(60):
            reached, state = attempt(self.length)
            if self.rule == "fixed":
                return reached, state
            if reached <= value + slack:
                if reached < value - slack:
                    self.length = min(1.05 * self.length, self.longest)
                return reached, state
            self.length /= 2
        return None


def descend(
    task: LowRank,
    objective: Objective,
    x: Array,
    size: StepSize,
    *,
    direction: Callable[[Array, Array], Array] | None = None,
    project: Callable[[Array], Array] | None = None,
) -> Iterator[Factors]:
    """x ← project(x − length·direction(x, gradient)), yielding the start and each iterate.

    The direction defaults to the gradient, the projection to the task's. It ends when no step
    changes x.
    """
    direction = direction or (lambda _, gradient: gradient)
    return descend_along(task, objective, direction, x, size, project=project)


def descend_along(
    task: LowRank,
    objective: Callable[[Array], tuple[float, _State]],
    direction: Callable[[Array, _State], Array],
    x: Array,
    size: StepSize,
    *,
    project: Callable[[Array], Array] | None = None,
) -> Iterator[Factors]:
    """`descend`, for an objective whose gradient takes any form that `direction` reads."""
    onto = project or task.project
    yield task.factors(x)
    value, gradient = objective(x)
    while True:
        along = direction(x, gradient)

        def attempt(
            length: float, x: Array = x, along: Array = along
        ) -> tuple[float, tuple[Array, _State]]:
            moved = onto(x - length * along)
            reached, slope = objective(moved)
            return reached, (moved, slope)

        taken = size.take(value, attempt)
        if taken is None or (taken[0] == value and np.array_equal(taken[1][0], x)):
            return
        value, (x, gradient) = taken
        yield task.factors(x)


def line_search(
    value_at: Callable[[float], float], value: float, slope: float, length: float
) -> float:
    """A step that meets Armijo's condition, near the minimum of a fitted parabola; 0 if none does.

    `value` and `slope` are those at step 0, and `length` is the first step to try.
    """
    for _ in range(50):
        reached = value_at(length)
        curvature = reached - value - slope * length
        best = (
            -slope * length**2 / (2 * curvature)
            if curvature > ROUNDING * abs(value)
            else 2 * length
        )
        if reached <= value + 1e-4 * slope * length + ROUNDING * abs(value):
            best = min(best, 4 * length)
            close = abs(best - length) < 0.1 * length
            return length if close or not value_at(best) < reached else best
        length = min(max(best, 0.1 * length), 0.5 * length)
    return 0.0


def cauchy_length(task: LowRank, x: Array, direction: Array, slope: float) -> float:
    """The step to the minimum along `direction`, if f had curvature `smoothness` throughout."""
    left, right = task.tangent(x, direction)
    change = inner(gram(left), gram(right))
    curvature = task.smoothness * change + task.point_ridge * norm(direction) ** 2
    return -slope / curvature if curvature > 0 else 1.0
