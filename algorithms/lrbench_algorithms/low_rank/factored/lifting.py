"""Any low-rank task as a function of one PSD matrix, which is how the papers state their methods.

The point x = [U; V] of a rectangular task gives the PSD matrix xxᴴ, whose corner is UVᴴ. As a
function of that matrix the objective has the gradient G = ½[[0, ∇f], [∇fᴴ, 0]]; for a PSD task
G = ∇f. Either way G·x is half the gradient in x. A ridge adds a multiple of the identity to G.
"""

from collections.abc import Callable

from lrbench.linalg.partial import top_svd
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks import Implicit, LowRank


def with_loss_gradient(task: LowRank) -> Callable[[Array], tuple[float, Implicit]]:
    """The function x ↦ (the objective, ∇f)."""

    def objective(x: Array) -> tuple[float, Implicit]:
        loss, slope = task.loss_gradient(task.factors(x))
        return loss + 0.5 * task.point_ridge * inner(x, x), slope

    return objective


def lifted(task: LowRank, slope: Implicit) -> Implicit:
    """G, from ∇f."""

    def times(block: Array) -> Array:
        product: Array = 0.5 * (task.pull_back(slope, block) + task.point_ridge * block)
        return product

    size = task.point_shape[0]
    return Implicit((size, size), task.dtype, times, times)


def leading_values(matrix: Implicit, count: int, rng: Rng) -> Array:
    """The `count` largest singular values, to the few digits that a step length needs."""
    return top_svd(matrix, count, rng, tol=1e-2)[1]
