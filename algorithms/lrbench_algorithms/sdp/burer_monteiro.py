"""The augmented Lagrangian method on a factor of X."""

from collections.abc import Iterator
from itertools import count

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.linalg.lbfgs import Memory
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks.sdp import Sdp
from lrbench_algorithms.low_rank.steps import minimise_quartic

_STEPS = 20  # of L-BFGS between yields
_PATIENCE = 1000  # steps, after which the multipliers move whatever the gradient


class _Lagrangian:
    """⟨C, X⟩ + yᵀr + Σσᵢrᵢ²/2 for r = A(X) − b, with C, b and each Aᵢ scaled to norm 1."""

    def __init__(self, task: Sdp, penalty: float) -> None:
        self.task, self.cost_norm = task, task.cost_norm
        self.values = task.values / task.constraint_norms / task.values_norm
        self.multipliers, self.penalty = (
            np.zeros_like(self.values),
            np.full_like(self.values, penalty),
        )

    def measure(self, left: Array, right: Array) -> tuple[float, Array]:
        value, measured = self.task.measure(left, right)
        return value / self.cost_norm, measured / self.task.constraint_norms

    def gradient(self, factor: Array, residual: Array) -> Array:
        task, weights = self.task, self.multipliers + self.penalty * residual
        slack = task.cost / self.cost_norm + task.adjoint(weights / task.constraint_norms)
        return task.pattern.times(2 * slack, factor)

    def step(self, factor: Array, residual: Array, direction: Array, slope: float) -> float:
        """Move `factor` and its `residual` to the minimum along `direction`; return the length."""
        first = 2 * self.measure(factor, direction)[1]
        cost_curvature, second = self.measure(direction, direction)
        sigma = self.penalty
        square = (
            cost_curvature
            + (self.multipliers + sigma * residual) @ second
            + (sigma * first) @ first / 2
        )
        quartic = [slope, square, sigma * first @ second, sigma * second @ second / 2]
        length = minimise_quartic(np.array(quartic))
        factor += length * direction
        residual += length * (first + length * second)
        return length


@lrbench.algorithm(
    solves=Sdp,
    tune={"penalty": [0.1, 1.0, 10.0, 100.0], "memory": [4, 8, 16]},
    reference="Burer and Monteiro 2003; Zheng 2017, sections 3.4 and 6.2",
)
def burer_monteiro(
    task: Sdp, rng: Rng, *, rank: int | None = None, penalty: float = 1.0, memory: int = 8
) -> Iterator[Factors]:
    """The augmented Lagrangian method on X = RRᵀ, with L-BFGS and an exact line search.

    Minimise ⟨C, X⟩ + yᵀr + Σσᵢrᵢ²/2 over R, for the residual r = A(X) − b, until the gradient is no
    larger than r. Then yᵢ ← yᵢ + σᵢrᵢ. Each σᵢ starts at `penalty`; unless r has halved, those of
    the worst constraints rise fourfold. R has √(2m) columns unless `rank` is given, or two more
    than the task's rank if that is known.

    An iteration ends at an update of y or after 20 steps; a step costs three passes over the data.
    It is slow on badly scaled programs and on those with no strictly feasible point.
    """
    require(rank is None or rank >= 1, f"rank={rank} leaves no columns: give 1 or more.")
    require(penalty > 0, f"penalty={penalty:g} must be positive.")
    width = rank or min(task.safe_rank, (task.rank or task.n) + 2)
    lagrangian, history, root = _Lagrangian(task, penalty), Memory(memory), task.values_norm**0.5
    factor = rng.standard_normal((task.n, width)) / (task.n * width) ** 0.5

    def estimate() -> Factors:
        scaled = root * factor
        return Factors(scaled, scaled)

    yield estimate()
    previous_violation = np.inf
    while lagrangian.penalty.max() < 1e14:
        residual = lagrangian.measure(factor, factor)[1] - lagrangian.values
        gradient = lagrangian.gradient(factor, residual)
        for steps in count(1):
            direction = history.direction(gradient)
            length = lagrangian.step(factor, residual, direction, inner(gradient, direction))
            gradient, previous = lagrangian.gradient(factor, residual), gradient
            history.remember(length * direction, gradient - previous)
            goal = max(min(norm(residual), previous_violation, 0.1), 1e-13)
            if not norm(gradient) > goal or length == 0 or steps == _PATIENCE:
                break
            if steps % _STEPS == 0:
                yield estimate()
        yield estimate()
        missed = norm(residual)
        if not max(missed, norm(gradient)) > 1e-12:
            return
        lagrangian.multipliers += lagrangian.penalty * residual
        if missed > max(0.5 * previous_violation, norm(gradient)):
            lagrangian.penalty[np.abs(residual) >= 0.5 * np.abs(residual).max()] *= 4
        previous_violation = missed
