"""The augmented Lagrangian method on a factor of X. It serves both a method and a bound."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from lrbench.estimates import PrimalDual
from lrbench.kernels.jit import kernel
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
_FAINT = 0.02  # of the square of the column before: a column past such a gap may be needless
_FIRST_TRIAL = 150  # steps before the faint columns are first left out


@kernel
def _line_terms(
    first: Array, second: Array, norms: Array, multipliers: Array, penalty: Array, residual: Array
) -> tuple[float, float, float]:
    """The constraints' terms in t², t³ and t⁴, given A(RDᵀ) and A(DDᵀ), which it scales."""
    square = cube = fourth = 0.0
    for i in range(len(first)):
        a, b, sigma = 2 * first[i] / norms[i], second[i] / norms[i], penalty[i]
        first[i], second[i] = a, b
        square += (multipliers[i] + sigma * residual[i]) * b + sigma * a * a / 2
        cube += sigma * a * b
        fourth += sigma * b * b / 2
    return square, cube, fourth


@kernel
def _advance(residual: Array, first: Array, second: Array, length: float) -> None:
    for i in range(len(residual)):
        residual[i] += length * (first[i] + length * second[i])


class _Lagrangian:
    """⟨C, X⟩ + yᵀr + Σσᵢrᵢ²/2 for r = A(X) − b, with C, b and each Aᵢ scaled to norm 1."""

    def __init__(self, task: Sdp, penalty: float) -> None:
        self.task, self.cost_norm = task, task.cost_norm
        self._cost = task.cost / task.cost_norm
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
        weights: Array = self.penalty * residual
        weights += self.multipliers
        weights /= self.task.constraint_norms
        return weights

    def slack(self, residual: Array) -> Array:
        slack = self.task.adjoint(self.weights(residual))
        slack += self._cost
        return slack

    def gradient(self, factor: Array, residual: Array) -> Array:
        return self.task.pattern.times(self.slack(residual), 2 * factor)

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
        first = self.task.measure(factor, direction)[1]
        curvature, second = self.task.measure(direction, direction)
        square, *higher = _line_terms(
            first, second, self.task.constraint_norms, self.multipliers, self.penalty, residual
        )
        length = minimise_quartic(np.array([slope, square + curvature / self.cost_norm, *higher]))
        factor += length * direction
        _advance(residual, first, second, length)
        return length


def _without_faint_columns(factor: Array) -> Array:
    """The principal directions before the first wide gap in the spectrum; all, if there is none."""
    squares, axes = (each[..., ::-1] for each in np.linalg.eigh(factor.T @ factor))
    gaps = np.flatnonzero(squares[1:] < _FAINT * squares[:-1])
    return factor @ axes[:, : gaps[0] + 1] if gaps.size else factor


class _Trial(NamedTuple):
    """The state to go back to, if a thinner factor is not more feasible by the step `until`."""

    factor: Array
    multipliers: Array
    penalty: Array
    missed: float
    until: int


def factored_iterates(
    task: Sdp,
    start: Array,
    rng: Rng,
    penalty: float = 1.0,
    memory: int = 8,
    *,
    adapt: bool = True,
    first_trial: float = _FIRST_TRIAL,
) -> Iterator[PrimalDual]:
    """From the factor `start`, whose width changes as needed if `adapt`.

    Where the slack nearly has a further null vector, a needless column takes thousands of steps to
    die. So the faint columns are left out on trial, after `first_trial` steps and then at ever
    longer intervals. A dual bound gains nothing by that.
    """
    lagrangian, history, root = _Lagrangian(task, penalty), Memory(memory), task.values_norm**0.5
    factor = start / root

    def estimate() -> PrimalDual:
        return PrimalDual.of(root * factor, -task.cost_norm * lagrangian.weights(residual))

    residual, previous_violation = np.zeros(len(task.values)), np.inf
    taken, due, trial = 0, first_trial, None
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
        missed, taken = norm(residual), taken + steps
        # A trial that is won ends at once, so that a factor that is too thin can grow again.
        if trial and (taken >= trial.until or missed < trial.missed / 100):
            if missed > trial.missed / 2:
                factor, lagrangian.multipliers, lagrangian.penalty, missed, _ = trial
                history, previous_violation, trial = Memory(memory), missed, None
                continue
            trial = None
        elif adapt and taken >= due and (thin := _without_faint_columns(factor)) is not factor:
            state = lagrangian.multipliers.copy(), lagrangian.penalty.copy()
            trial, due = _Trial(factor, *state, missed, taken + taken // 2), 3 * taken
            factor, history, previous_violation = thin, Memory(memory), np.inf
            continue
        if adapt and not trial:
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
