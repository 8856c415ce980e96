"""The manifold of matrices of rank r, or of PSD matrices of rank r, with the Frobenius metric.

At X = P·diag(s)·Qᴴ a tangent vector is P·M·Qᴴ + A·Qᴴ + P·Bᴴ with PᴴA = 0 and QᴴB = 0. It is held as
one array of the same norm, shaped like a point: PM + A on top of B. For a PSD task Q = P, B = A and
M is Hermitian, and the array is PM + √2·A.
"""

from functools import cached_property
from typing import Self

import numpy as np

from lrbench import Factors
from lrbench.estimates import distance, frobenius
from lrbench.linalg.krylov import Product
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.points import Point, Units, curvature_along, start_and_guess
from lrbench_algorithms.low_rank.projection.rsvp import randomised
from lrbench_algorithms.low_rank.starts import Start
from lrbench_algorithms.low_rank.steps import StepSize
from lrbench_algorithms.low_rank.thresholding import decompose_factors, shrink


def _beyond(span: Array, block: Array) -> Array:
    """The part of `block` that is orthogonal to `span`."""
    rest: Array = block - span @ (span.conj().T @ block)
    return rest


class ManifoldPoint(Point):
    """A matrix, on the manifold of its own rank; the objective is f(X) + ridge·‖X‖_*.

    It is given by its leading vectors, stacked as a point, and its falling, feasible values.
    """

    def __init__(self, task: LowRank, basis: Array, values: Array, rng: Rng) -> None:
        rank = max(1, np.count_nonzero(values))
        self.task, self.rng, self.values = task, rng, values[:rank]
        self.spans = task.factors(basis := np.ascontiguousarray(basis[:, :rank]))
        self.factors = task.factors(task.project(basis * np.sqrt(self.values)))
        loss, self.matrix_gradient = task.loss_gradient(self.factors)
        self.value = loss + task.ridge * float(self.values.sum())

    @classmethod
    def nearest(cls, task: LowRank, matrix: Factors, rank: int, rng: Rng) -> Self:
        """The feasible matrix of at most this rank that is nearest to `matrix`."""
        basis, values = (part[..., :rank] for part in decompose_factors(task, matrix))
        return cls(task, basis, shrink(task, basis, values, 0.0), rng)

    def _parts(self, vector: Array) -> tuple[Array, Array, Array]:
        """(M, A, B) of the tangent vector nearest to this array."""
        top, bottom = self.task.factors(vector)
        core = self.spans.left.conj().T @ top
        side = top - self.spans.left @ core
        if self.task.psd:
            return (core + core.conj().T) / 2, side / 2**0.5, side / 2**0.5
        return core, side, _beyond(self.spans.right, bottom)

    def _vector(self, times_q: Array, adjoint_times_p: Array) -> Array:
        """The projection of Z onto the tangent space, from Z·Q and Zᴴ·P."""
        if self.task.psd:
            vector: Array = times_q + (2**0.5 - 1) * _beyond(self.spans.left, times_q)
            return vector
        return np.vstack([times_q, _beyond(self.spans.right, adjoint_times_p)])

    def project(self, matrix: Implicit) -> Array:
        """The tangent vector nearest to `matrix`, which is Hermitian if the task is PSD."""
        times_q = matrix.times(self.spans.right)
        return self._vector(
            times_q, times_q if self.task.psd else matrix.adjoint_times(self.spans.left)
        )

    def transported(self, origin: Self, vector: Array) -> Array:
        """A tangent vector at `origin`, with each of M, A and B carried into its own kind of part.

        This is the transport of LRGeomCG's code. Its paper projects the vector whole, which solves
        fewer instances with few samples.
        """
        (p, q), (core, a, b) = self.spans, origin._parts(vector)
        left, right = origin.spans.left.conj().T @ p, origin.spans.right.conj().T @ q
        top = p @ (left.conj().T @ core @ right) + _beyond(p, a @ right)
        return self._vector(top, b @ left)

    def embed(self, vector: Array) -> Factors:
        """The matrix, of rank 2r, that a tangent vector stands for."""
        (p, q), (core, a, b) = self.spans, self._parts(vector)
        return Factors(np.hstack([p @ core + a, p]), np.hstack([q, b]))

    @cached_property
    def gradient(self) -> Array:
        gradient = self.project(self.matrix_gradient)
        if self.task.ridge:
            gradient[: self.task.shape[0]] += self.task.ridge * self.spans.left
        return gradient

    @cached_property
    def _floored(self) -> Array:
        floored: Array = np.maximum(self.values, 1e-12 * self.values[0] or 1.0)
        return floored

    def _ridge_hessian(self, vector: Array) -> Array:
        """The product with the nuclear norm's Hessian: the change of PQᴴ."""
        (core, a, b), s = self._parts(vector), self._floored
        turn = (core - core.conj().T) / (s[:, None] + s)
        return self._vector(self.spans.left @ turn + a / s, b / s)

    def hessian(self) -> Product:
        task, slope, p = self.task, self.matrix_gradient, self.spans.left
        curvature = task.loss_hessian(self.factors)

        def product(vector: Array) -> Array:
            _, a, b = self._parts(vector)
            # The manifold's own curvature, which acts through the normal part of ∇f.
            left = _beyond(p, slope.times(b / self._floored))
            right = left if task.psd else slope.adjoint_times(a / self._floored)
            image: Array = self.project(curvature(self.embed(vector))) + self._vector(left, right)
            return image + task.ridge * self._ridge_hessian(vector) if task.ridge else image

        return product

    def straight_curvature(self, vector: Array) -> float:
        """The objective's curvature along `vector`, as if the manifold were flat."""
        of_ridge = (
            self.task.ridge * inner(vector, self._ridge_hessian(vector)) if self.task.ridge else 0.0
        )
        return curvature_along(self.task, self.factors, self.embed(vector)) + of_ridge

    def moved(self, step: Array) -> Self:
        left, right = self.embed(step)
        left[:, : len(self.values)] += self.spans.left * self.values
        return self.nearest(self.task, Factors(left, right), len(self.values), self.rng)

    def safeguarded(self, size: StepSize) -> Self:
        """Near the manifold's edge a proximal gradient step, which may lower or raise the rank."""
        task = self.task
        full = len(self.values) == min(task.rank, *task.shape)
        if full and self.values[-1] * task.smoothness > task.ridge:
            return super().safeguarded(size)
        decompose = randomised(task, self.rng, extra=5, passes=1)

        def attempt(length: float) -> tuple[float, Self]:
            target = Implicit.of(self.factors) - length * self.matrix_gradient
            basis, values = decompose(target, task.point(self.factors))
            trial = type(self)(task, basis, shrink(task, basis, values, length), self.rng)
            return trial.value, trial

        taken: tuple[float, Self] | None = size.take(self.value, attempt)
        return self if taken is None else taken[1]

    def travel(self, step: Array) -> float:
        return distance(self.moved(step).factors, self.factors)


def matrix_start(task: LowRank, rng: Rng, start: Start | Array) -> tuple[ManifoldPoint, Units]:
    """The first point on the manifold, and its units."""
    x, guess = start_and_guess(task, rng, start)
    units = Units(frobenius(task.factors(guess)) or 1.0, 1 / task.smoothness)
    return ManifoldPoint.nearest(task, task.factors(x), task.rank, rng), units
