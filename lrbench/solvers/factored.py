"""The augmented Lagrangian method on a factor of X. It serves both a method and a bound."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from lrbench.estimates import PrimalDual
from lrbench.linalg.krylov import negative_directions
from lrbench.linalg.lbfgs import Memory
from lrbench.linalg.quartic import minimise_quartic
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks.sdp import Sdp

_STEPS = 20  # of L-BFGS between yields
_PATIENCE = 1000  # steps, after which the multipliers move whatever the gradient
_LANCZOS_STEPS = 24
_WORTHWHILE = 0.05  # of the residual: what a new column must change of it
_DEAD = 1e-3  # of the residual: what an old one must


class _Lagrangian:
    """⟨C, X⟩ + yᵀr + Σσᵢrᵢ²/2 for r = A(X) − b, with C, b and each Aᵢ scaled to norm 1."""

    def __init__(self, task: Sdp, penalty: float) -> None:
        self.task, self.cost_norm = task, task.cost_norm
        self._squares = task.constraints * task.constraints
        self.values = task.values / task.constraint_norms / task.values_norm
        self.multipliers, self.penalty = (
            np.zeros_like(self.values),
            np.full_like(self.values, penalty),
        )

    def measure(self, left: Array, right: Array) -> tuple[float, Array]:
        value, measured = self.task.measure(left, right)
        return value / self.cost_norm, measured / self.task.constraint_norms

    def weights(self, residual: Array) -> Array:
        """Minus the task's y, for a cost of norm 1."""
        return np.asarray((self.multipliers + self.penalty * residual) / self.task.constraint_norms)

    def slack(self, residual: Array) -> Array:
        return self.task.cost / self.cost_norm + self.task.adjoint(self.weights(residual))

    def gradient(self, factor: Array, residual: Array) -> Array:
        return self.task.pattern.times(2 * self.slack(residual), factor)

    def row_curvatures(self) -> Array:
        """Roughly the penalty's curvature in each row of R, if the rows are alike in length."""
        task, pattern = self.task, self.task.pattern
        squares = (self.penalty / task.constraint_norms**2) @ self._squares
        sums = sum(
            np.bincount(ends, squares * pattern.copies, task.n)
            for ends in (pattern.rows, pattern.cols)
        )
        return np.asarray(sums + 0.1 * np.median(sums) + 1e-6 * np.mean(sums) + 1e-300)[:, None]

    def grown(self, factor: Array, residual: Array, most: int, rng: Rng) -> Array:
        """The factor with up to `most` more columns, along the slack's negative eigenvectors.

        Each has the length that is best for it alone. One that would change the residual little
        may owe its eigenvalue to the multipliers' error, and is left out.
        """
        slack, columns = self.slack(residual), [factor]
        values, vectors = negative_directions(
            lambda v: self.task.pattern.times(slack, v[:, None])[:, 0],
            rng.standard_normal(len(factor)),
            count=most,
            steps=_LANCZOS_STEPS,
        )
        for value, vector in zip(values, vectors.T[:, :, None], strict=True):
            measured = self.measure(vector, vector)[1]
            square = min(-value / (self.penalty @ measured**2 + 1e-300), inner(factor, factor))
            if square * norm(measured) < max(_WORTHWHILE * norm(residual), 1e-11):
                break
            columns.append(square**0.5 * vector)
        return np.hstack(columns)

    def pruned(self, factor: Array, residual: Array) -> Array:
        """The factor without the principal directions that the Lagrangian is lower without."""
        principal = factor @ np.linalg.eigh(factor.T @ factor)[1]
        dead = 0
        for column in principal.T[:-1, :, None]:
            value, measured = self.measure(column, column)
            slope = value + (self.multipliers + self.penalty * residual) @ measured
            if self.penalty @ measured**2 / 2 > slope and norm(measured) > _DEAD * norm(residual):
                break
            residual, dead = residual - measured, dead + 1
        return np.ascontiguousarray(principal[:, dead:]) if dead else factor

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


def factored_iterates(
    task: Sdp, start: Array, rng: Rng, penalty: float = 1.0, memory: int = 8, *, adapt: bool = True
) -> Iterator[PrimalDual]:
    """From the factor `start`, whose width changes as needed if `adapt`."""
    lagrangian, history, root = _Lagrangian(task, penalty), Memory(memory), task.values_norm**0.5
    factor = start / root

    def estimate() -> PrimalDual:
        return PrimalDual.of(root * factor, -task.cost_norm * lagrangian.weights(residual))

    residual, previous_violation = np.zeros(len(task.values)), np.inf
    yield estimate()
    while lagrangian.penalty.max() < 1e14:
        residual = lagrangian.measure(factor, factor)[1] - lagrangian.values
        gradient = lagrangian.gradient(factor, residual)
        scales = 1 / lagrangian.row_curvatures()
        for steps in count(1):
            direction = history.direction(gradient, partial(history.scaled, scales))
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
        if adapt:
            width = factor.shape[1]
            factor = lagrangian.pruned(factor, residual)
            if factor.shape[1] == width < task.safe_rank:
                factor = lagrangian.grown(factor, residual, min(width, task.safe_rank - width), rng)
            if factor.shape[1] != width:
                history = Memory(memory)
            if factor.shape[1] > width:
                continue
        if not max(missed, norm(gradient)) > 1e-12:
            return
        lagrangian.multipliers += lagrangian.penalty * residual
        if missed > max(0.5 * previous_violation, norm(gradient)):
            lagrangian.penalty[np.abs(residual) >= 0.5 * np.abs(residual).max()] *= 4
        previous_violation = missed
