"""f along the iterates of the conditional gradient method, each a·X + b·atom for the last, X."""

from abc import ABC, abstractmethod

import numpy as np

from lrbench import Factors
from lrbench.estimates import compact_svd
from lrbench.support.arrays import Array, inner
from lrbench.tasks import Implicit, LowRank, Sensing
from lrbench.tasks.phase import PhaseRetrieval


class Loss(ABC):
    """It starts at X = 0.

    Attributes:
        value: f(X).
        slope: ∇f(X).
        along: ⟨∇f(X), X⟩.
    """

    value: float
    slope: Implicit
    along: float

    @abstractmethod
    def gap_to_zero(self) -> float:
        """A lower bound on ⟨∇f(X), X − Z⟩ for any Z with f(Z) = 0."""

    @abstractmethod
    def aim(self, atom: Factors) -> None:
        """Fix the current X and this atom as the two matrices that (a, b) weigh."""

    @abstractmethod
    def hessian(self) -> Array:
        """The 2 × 2 Hessian in (a, b), at (1, 0)."""

    @abstractmethod
    def move(self, a: float, b: float) -> None:
        """Go to (a, b)."""


class MeasuredLoss(Loss):
    """Least squares, which needs only the m numbers A(X)."""

    def __init__(self, task: Sensing | PhaseRetrieval) -> None:
        self.task = task
        self._set(np.zeros_like(task.values))

    def _set(self, measured: Array) -> None:
        task, residual = self.task, measured - self.task.values
        self.measured, self.along = measured, inner(residual, measured)
        self.value = 0.5 * inner(residual, residual)
        self.slope = (
            task.adjoint(residual) if isinstance(task, Sensing) else task.weighted(residual)
        )

    def gap_to_zero(self) -> float:
        return 2 * self.value

    def aim(self, atom: Factors) -> None:
        task = self.task
        seen = task.operator.forward(*atom) if isinstance(task, Sensing) else task.intensities(atom)
        self.pair = self.measured, seen

    def hessian(self) -> Array:
        return np.array([[inner(p, q) for p in self.pair] for q in self.pair])

    def move(self, a: float, b: float) -> None:
        self._set(a * self.pair[0] + b * self.pair[1])


def combined(task: LowRank, x: Array, a: float, b: float, atom: Factors) -> Array:
    """The point of a·X + b·atom, with at most twice as many columns as its rank can be."""
    x = np.hstack([a**0.5 * x, b**0.5 * task.point(atom)])
    if x.shape[1] <= 2 * min(task.shape):
        return x
    left, values, right = compact_svd(task.factors(x))
    return task.point(Factors(left, right)) * np.sqrt(values)


class FactoredLoss(Loss):
    """Any convex f that is never negative, from the factors of X."""

    def __init__(self, task: LowRank) -> None:
        self.task = task
        self._set(np.zeros((task.point_shape[0], 1), task.dtype))

    def _set(self, x: Array) -> None:
        self.x, matrix = x, self.task.factors(x)
        self.value, self.slope = self.task.loss_gradient(matrix)
        self.along = inner(matrix.left, self.slope @ matrix.right)

    def gap_to_zero(self) -> float:
        return self.value

    def aim(self, atom: Factors) -> None:
        self.origin, self.atom = self.x, atom

    def hessian(self) -> Array:
        pair = self.task.factors(self.origin), self.atom
        images = map(self.task.loss_hessian(pair[0]), pair)
        return np.array([[inner(p.left, image @ p.right) for p in pair] for image in images])

    def move(self, a: float, b: float) -> None:
        self._set(combined(self.task, self.origin, a, b, self.atom))
