"""The gradient step of Nesterov's method."""

from collections.abc import Callable

from lrbench.support.arrays import Array, inner
from lrbench.tasks import LowRank
from lrbench_algorithms.low_rank.steps import StepSize


def majorised_step(
    task: LowRank,
    value_at: Callable[[Array], float],
    ahead: Array,
    value: float,
    gradient: Array,
    size: StepSize,
) -> tuple[Array, float] | None:
    """The projected gradient step from `ahead`, and the value there; None if there is none.

    Momentum is unstable at steps that merely descend, so the adaptive rule asks for more: that the
    parabola of curvature 1/η lies above the objective at the new point.
    """

    def attempt(length: float) -> tuple[float, tuple[Array, float]]:
        x = task.project(ahead - length * gradient)
        change, reached = x - ahead, value_at(x)
        bound = inner(gradient, change) + inner(change, change) / (2 * length)
        return reached - bound, (x, reached)

    taken = size.take(value, attempt)
    return None if taken is None else taken[1]
