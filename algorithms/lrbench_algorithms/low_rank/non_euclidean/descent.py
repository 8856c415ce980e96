"""The loop that the non-Euclidean methods share."""

from collections.abc import Callable, Iterator
from typing import Literal, TypeAlias

import numpy as np

from lrbench import Factors
from lrbench.support.arrays import Array, inner, norm
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.factored.lifting import lifted, with_loss_gradient
from lrbench_algorithms.low_rank.steps import StepSize, descend_along, natural_step

Rule: TypeAlias = Literal["adaptive", "fixed", "theorem", "constant"]
# (x, G) ↦ the reciprocal of a theorem's step, for the lifted gradient G.
Bound: TypeAlias = Callable[[Array, Implicit], float]

REFERENCE = "Hsieh, Kao, Karimi Mahabadi, Yurtsever, Kyrillidis and Cevher 2018"


def natural_shape(task: LowRank) -> tuple[int, int]:
    """The shape in which a #-operator sees a point: that of the task's image, if it has one."""
    return getattr(task, "image_shape", None) or task.point_shape


def extreme_values(x: Array) -> tuple[float, float]:
    """σ₁ and σᵣ of a point."""
    values = np.linalg.svd(x, compute_uv=False)
    return float(values[0]), float(values[-1])


def feasible(task: LowRank, x: Array, direction: Array, gradient: Array) -> Array:
    """`direction`, or `gradient` where the task's projection would undo the descent along it.

    The projection is Euclidean, so only the Euclidean step is sure to survive it.
    """
    if not task.constrained or not norm(direction):
        return direction
    nudge = 1e-6 * norm(x) / norm(direction)
    kept = inner(gradient, x - task.project(x - nudge * direction))
    return direction if kept >= 0.1 * nudge * inner(gradient, direction) else gradient


def sharp_descent(
    task: LowRank,
    x: Array,
    sharp: Callable[[Array], Array],
    bound: Bound,
    rule: Rule,
    step: float,
) -> Iterator[Factors]:
    """x ← x − η·sharp(G·x), for the lifted gradient G.

    η is step/bound(x, G) by the rule `theorem`, and the same at the first point by `constant`.
    Otherwise it starts at `step` times that of `gd`.
    """
    shape = natural_shape(task)

    def along(x: Array, half: Array) -> Array:
        if not np.isfinite(half).all():
            return half
        return feasible(task, x, sharp(half.reshape(shape)).reshape(x.shape), half)

    def by_theorem(x: Array, slope: Implicit) -> Array:
        matrix = lifted(task, slope)
        return along(x, matrix @ x) / (bound(x, matrix) or 1.0)

    if rule == "theorem":
        return descend_along(task, with_loss_gradient(task), by_theorem, x, StepSize(step, "fixed"))
    if rule == "constant":
        first = lifted(task, task.loss_gradient(task.factors(x))[1])
        size = StepSize(step / (bound(x, first) or 1.0), "fixed")
    else:
        size = StepSize(2 * step * natural_step(task, x), rule)
    return descend_along(task, task.value_and_gradient, lambda x, g: along(x, g / 2), x, size)
