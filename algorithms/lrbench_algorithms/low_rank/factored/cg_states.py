"""The array work of `scaled-cg`, which leaves its loop only numbers to handle."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from lrbench.linalg.quartic import minimise_quartic
from lrbench.support.arrays import Array, gram, inner, norm
from lrbench.tasks import Completion, LowRank, Sensing, tally
from lrbench.tasks.quadratic_sensing import QuadraticSensing
from lrbench_algorithms.low_rank.factored.scaling import (
    precondition,
    precondition_forms,
    sampling_weights,
)
from lrbench_algorithms.low_rank.steps import ROUNDING, cauchy_length, line_search

_LEVEL = 0.3  # Wolfe's bound on the slope after a step


def quartic_step(coefficients: Array) -> float:
    """`minimise_quartic`, but where the quartic is nearly a parabola, the minimum at hand.

    A far one may be lower by rounding error alone, as on the line from x to −x.
    """
    c1, c2, c3, c4 = coefficients.tolist()
    if c2 > 0:
        t: float = -c1 / (2 * c2)
        if abs(c3 * t) + c4 * t * t < 0.1 * c2:
            for _ in range(3):  # Newton's method
                slope = c1 + t * (2 * c2 + t * (3 * c3 + 4 * c4 * t))
                t -= slope / (2 * c2 + t * (6 * c3 + 12 * c4 * t))
            return t
    return minimise_quartic(coefficients)


class GradientProducts(NamedTuple):
    """Inner products of the gradient."""

    square: float  # with itself, preconditioned
    cross: float  # with the previous gradient, preconditioned
    along: float  # with the previous direction


class CgState(Protocol):
    """A point, a direction, and the gradient of the objective with a given ridge.

    Attributes:
        x: The point: a new array after each step.
        size: ‖x‖².
        resolution: The relative gain in the objective below which steps are rounding error.
    """

    x: Array
    size: float
    resolution: float

    def evaluate(self) -> float:
        """The loss at x, without the penalty. Comes first in each iteration."""

    def precondition(self, ridge: float) -> GradientProducts:
        """Precondition the gradient."""

    def step(self, beta: float, slope: float, ridge: float) -> tuple[float, float]:
        """Search along beta·direction − preconditioned gradient, and move; t and ‖t·direction‖."""

    def refresh(self) -> bool:
        """Drop any error that has been carried along; whether there was some."""


class PlainState:
    """For any task, through its gradient, and its quartic if it has one."""

    resolution = 1e-17

    def __init__(self, task: LowRank, x: Array) -> None:
        self.task, self.x, self.size = task, x, inner(x, x)
        self.direction, self.scaled = np.zeros_like(x), np.zeros_like(x)
        self.weights = sampling_weights(task) if isinstance(task, Completion) else None
        self.known: tuple[float, Array] | None = None  # at x, if the line search came by them
        self.trial = 0.0  # the step to try next

    def _extra(self, ridge: float) -> float:
        """w such that this ridge adds w·‖x‖²/2 to the task's objective."""
        return (ridge - self.task.ridge) * (2 if self.task.psd else 1)

    def evaluate(self) -> float:
        self.value, self.gradient = self.known or self.task.value_and_gradient(self.x)
        self.known = None
        return self.value - 0.5 * self.task.point_ridge * self.size

    def _scale(self, gradient: Array, ridge: float) -> Array:
        return precondition(self.task, self.x, gradient, ridge, self.weights)

    def precondition(self, ridge: float) -> GradientProducts:
        gradient = self.gradient
        if extra := self._extra(ridge):
            gradient = gradient + extra * self.x
        cross = inner(gradient, self.scaled)
        self.scaled = self._scale(gradient, ridge)
        return GradientProducts(
            inner(gradient, self.scaled), cross, inner(gradient, self.direction)
        )

    def _secant_length(self, slope: float) -> float:
        """A step that nearly levels the slope, mostly at the first try, whose gradient is kept."""
        task, x, direction = self.task, self.x, self.direction
        length = self.trial or cauchy_length(task, x, direction, slope)
        for _ in range(3):
            value, gradient = task.value_and_gradient(x + length * direction)
            left = inner(gradient, direction) / slope  # the share of the slope that is left
            lower = value <= self.value + 1e-4 * slope * length + ROUNDING * abs(self.value)
            best = length / max(1 - left, 0.25)
            if lower and abs(left) <= _LEVEL:
                self.known, self.trial = (value, gradient), best
                return length
            if not (lower or left < 0):
                break
            length = max(best, 0.1 * length)
        self.trial = line_search(lambda t: task.value(x + t * direction), self.value, slope, length)
        return self.trial

    def _length(self, slope: float, extra: float) -> float:
        x, direction = self.x, self.direction
        if (coefficients := self.task.quartic(x, direction)) is None:
            return self._secant_length(slope)  # with no extra ridge, which only `Sensing` gets
        coefficients[:2] += extra * inner(x, direction), 0.5 * extra * inner(direction, direction)
        return quartic_step(coefficients)

    def step(self, beta: float, slope: float, ridge: float) -> tuple[float, float]:
        self.direction = beta * self.direction - self.scaled
        length = self._length(slope, self._extra(ridge))
        moved = self.x + length * self.direction
        self.x = self.task.project(moved)
        if self.x is not moved and not np.array_equal(self.x, moved):
            self.refresh()
        self.size = inner(self.x, self.x)
        return length, abs(length) * norm(self.direction)

    def refresh(self) -> bool:
        self.known = None
        return False


class ResidualState(PlainState):
    """For linear measurements: the residual along a line is r + ta + t²b, so it is carried.

    Once steps are short, b is negligible and one measurement at a trial step t₀ gives a as a
    secant. That scales the error carried so far by 1 − t/t₀ and adds only t(t − t₀)b to it.
    """

    task: Sensing

    def __init__(self, task: Sensing, x: Array) -> None:
        super().__init__(task, x)
        self.residual: Array | None = None
        self.drift, self.trial = 0.0, 1.0

    def evaluate(self) -> float:
        task = self.task
        if self.residual is None:
            self.residual, self.drift = task.residual(task.factors(self.x)), 0.0
        self.gradient = task.pull_back(task.adjoint(self.residual), self.x)
        if task.ridge:
            self.gradient += task.point_ridge * self.x
        return 0.5 * inner(self.residual, self.residual)

    def _length(self, slope: float, extra: float) -> float:
        task, x, d, r, trial = self.task, self.x, self.direction, self.residual, self.trial
        assert r is not None
        d_left, d_right = task.factors(d)
        b_norm = math.sqrt(task.smoothness * abs(inner(gram(d_left), gram(d_right))))  # about ‖b‖
        square = 0.5 * (task.point_ridge + extra) * inner(d, d)
        reached = task.residual(task.factors(x + trial * d))
        a = (reached - r) / trial
        curvature = inner(a, a)
        # At a residual that is not small, ⟨r, b⟩ may count as much as ‖a‖² however short the step.
        if trial * b_norm < 0.1 * curvature**0.5 and b_norm * norm(r) < 0.3 * curvature:
            length = -slope / (curvature + 2 * square)
            self.residual = r + length * a
            self.drift = abs(1 - length / trial) * (self.drift + abs(length * trial) * b_norm)
        else:
            b = task.operator.forward(d_left, d_right)
            a -= trial * b
            curvature = inner(a, a)
            c2 = 0.5 * curvature + inner(r, b) + square
            length = quartic_step(np.array([slope, c2, inner(a, b), 0.5 * inner(b, b)]))
            self.residual = r + length * (a + length * b)
            self.drift *= abs(1 - length / trial)
        if self.drift > 0.03 * abs(length) * curvature**0.5 or not 0 < length < 4 * trial:
            self.residual = None
        self.trial = length if length > 0 else 1.0
        return length

    def refresh(self) -> bool:
        self.residual = None
        return self.drift > 0


class QuadraticState(PlainState):
    """For real quadratic forms: the products aᵢᵀU are linear along a line, so they are carried.

    They are held with a row for each column of U, which keeps the sums over those contiguous.
    """

    task: QuadraticSensing

    def __init__(self, task: QuadraticSensing, x: Array) -> None:
        super().__init__(task, x)
        self.fields: Array | None = None

    def _scale(self, gradient: Array, ridge: float) -> Array:
        return precondition_forms(self.task, self.x, gradient, ridge)

    def _fields(self, block: Array) -> Array:
        tally()
        return np.ascontiguousarray((self.task.operator.vectors @ block).T)

    def evaluate(self) -> float:
        if self.fields is None:
            self.fields = self._fields(self.x)
        self.residual = np.einsum("ij,ij->j", self.fields, self.fields) - self.task.values
        tally()
        self.gradient = 2 * ((self.fields * self.residual) @ self.task.operator.vectors).T
        return 0.5 * inner(self.residual, self.residual)

    def _length(self, slope: float, extra: float) -> float:
        assert self.fields is not None
        d, change = self.direction, self._fields(self.direction)
        a, b = 2 * np.einsum("ij,ij->j", self.fields, change), np.einsum("ij,ij->j", change, change)
        c2 = 0.5 * inner(a, a) + inner(self.residual, b) + 0.5 * extra * inner(d, d)
        length = quartic_step(np.array([slope, c2, inner(a, b), 0.5 * inner(b, b)]))
        self.fields += length * change
        return length

    def refresh(self) -> bool:
        self.fields = None
        return True
