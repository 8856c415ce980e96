"""A point with the objective's derivatives there, so that one loop serves several geometries."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self, TypeVar

from lrbench import Factors
from lrbench.linalg.krylov import Product
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks import LowRank, Sensing
from lrbench_algorithms.low_rank.balance import Balanced
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import StepSize, natural_step


class Point(ABC):
    """A feasible point. Directions at it are arrays, with the real Frobenius inner product."""

    task: LowRank
    factors: Factors
    value: float

    @property
    @abstractmethod
    def gradient(self) -> Array: ...

    @abstractmethod
    def hessian(self) -> Product:
        """The product with the Hessian."""

    @abstractmethod
    def moved(self, step: Array) -> Self:
        """The feasible point nearest to where `step` leads."""

    @abstractmethod
    def travel(self, step: Array) -> float:
        """How far `moved(step)` is from here."""

    def slope(self, length: float) -> float:
        """The gradient's norm, less what the constraint takes from a step of this length."""
        if self.task.constrained:
            return self.travel(-length * self.gradient) / length
        return norm(self.gradient)

    def safeguarded(self, size: StepSize) -> Self:
        """This point, or the next by a first-order step where other steps can stall.

        They can on a constraint's boundary: only the projected gradient is sure to descend there.
        """
        return (descent_step(self, size) or self) if self.task.constrained else self


class FactorPoint(Point):
    """A point x in the space of factors."""

    def __init__(self, objective: Balanced, x: Array) -> None:
        self.objective, self.task, self.x = objective, objective.task, x
        self.factors = self.task.factors(x)
        self.value, self._gradient = objective(x)

    @property
    def gradient(self) -> Array:
        return self._gradient

    def hessian(self) -> Product:
        return self.objective.hessian(self.x)

    def moved(self, step: Array) -> Self:
        return type(self)(self.objective, self.task.project(self.x + step))

    def travel(self, step: Array) -> float:
        return norm(self.task.project(self.x + step) - self.x)


class Units(NamedTuple):
    """The size of the answer and a safe gradient step, which make constants scale-free."""

    length: float
    step: float

    @property
    def gradient(self) -> float:
        return self.length / self.step

    @property
    def lipschitz(self) -> float:
        """An estimate of the Hessian's Lipschitz constant."""
        return 1 / (self.step * self.length)


def start_and_guess(task: LowRank, rng: Rng, start: Start | Array) -> tuple[Array, Array]:
    """The first point, and a point of about the answer's size: the first may be tiny, or zero."""
    x = initial_point(task, rng, start)
    sized = isinstance(start, str) and start != "small-random"
    return x, x if sized else initial_point(task, rng, "power")


def factor_start(task: LowRank, rng: Rng, start: Start | Array) -> tuple[FactorPoint, Units]:
    """The first point of the balanced objective, and its units."""
    x, guess = start_and_guess(task, rng, start)
    return FactorPoint(Balanced(task), x), Units(norm(guess) or 1.0, natural_step(task, guess))


_Point = TypeVar("_Point", bound=Point)


def descent_step(
    point: _Point, size: StepSize, along: Array | None = None, allowance: float = 0.0
) -> _Point | None:
    """One step against `along`, by default the gradient; None if every step raises the objective.

    A step of length η may raise it by η·allowance.
    """
    direction = point.gradient if along is None else along

    def attempt(length: float) -> tuple[float, _Point]:
        trial = point.moved(-length * direction)
        return trial.value - length * allowance, trial

    taken = size.take(point.value, attempt)
    return None if taken is None else taken[1]


def curvature_along(task: LowRank, matrix: Factors, direction: Factors) -> float:
    """⟨D, ∇²f(X)[D]⟩."""
    if isinstance(task, Sensing):
        measured = task.operator.forward(*direction)
        return inner(measured, measured)
    return inner(direction.left, task.loss_hessian(matrix)(direction) @ direction.right)
