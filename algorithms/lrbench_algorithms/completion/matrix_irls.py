"""Iteratively reweighted least squares for the log-determinant."""

import math
from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.estimates import distance
from lrbench.linalg.krylov import conjugate_gradients
from lrbench.linalg.partial import orthonormal
from lrbench.support.arrays import Array, Rng, gaussian, norm
from lrbench.tasks import Completion, Implicit
from lrbench_algorithms.completion.blocks import feasible

_SPARE = 5  # singular vectors that are tracked beyond the rank


class _Tangent:
    """The matrices P·M·Qᴴ + B·Qᴴ + P·Cᴴ with PᴴB = QᴴC = 0, held as M on top of B and C."""

    def __init__(self, left: Array, right: Array) -> None:
        self.left, self.right, self.rank = left, right, left.shape[1]

    def matrix(self, point: Array) -> Factors:
        core, tall, wide = np.split(point, [self.rank, self.rank + len(self.left)])
        return Factors(
            np.hstack([self.left @ core + tall, self.left]), np.hstack([self.right, wide])
        )

    def project(self, matrix: Implicit) -> Array:
        tall, wide = matrix.times(self.right), matrix.adjoint_times(self.left)
        core = self.left.conj().T @ tall
        return np.vstack([core, tall - self.left @ core, wide - self.right @ core.conj().T])

    def weights(self, core: Array, sides: Array) -> Array:
        """Weights for M's entries, and for the columns of B and C, in the shape of a point."""
        return np.vstack([core, np.tile(sides, (len(self.left) + len(self.right), 1))])


def _leading(matrix: Implicit, guess: Array, depth: int) -> tuple[Array, Array, Array]:
    """As many leading singular triples as `guess` has columns, by a block Krylov method."""
    blocks = [orthonormal(matrix.times(guess))]
    for _ in range(depth):
        blocks.append(orthonormal(matrix.times(orthonormal(matrix.adjoint_times(blocks[-1])))))
    basis, count = orthonormal(np.hstack(blocks)), guess.shape[1]
    right, values, rotation = np.linalg.svd(matrix.adjoint_times(basis), full_matrices=False)
    return basis @ rotation[:count].conj().T, values[:count], right[:, :count]


def _reweighted_fit(
    task: Completion,
    space: _Tangent,
    values: Array,
    smoothing: float,
    guess: Array,
    tol: float,
    steps: int,
) -> tuple[Array, Array]:
    """γ, and the part of its weights that stands for the ridge."""
    ratios = smoothing / values
    ratios = np.minimum(space.weights(np.outer(ratios, ratios), ratios), 1 - 1e-9)  # ε²/D
    shrink = task.ridge * space.weights(2 / np.add.outer(values, values), 1 / values)
    weights = ratios / (1 - ratios) + shrink

    def pulled(entries: Array) -> Array:
        return space.project(task.operator.adjoint(entries))

    correction = conjugate_gradients(
        lambda d: pulled(task.operator.forward(*space.matrix(d))) + weights * d,
        -pulled(task.residual(space.matrix(guess))) - weights * guess,
        tol=tol,
        steps=steps,
        precondition=lambda g: g / (weights + task.smoothness),
    )
    return guess + correction, shrink


@lrbench.algorithm(
    solves=Completion,
    tune={"inner_tol": [0.1, 0.01, 0.001], "inner_steps": [30, 100, 500]},
    reference="Kümmerle and Mayrink Verdun 2021, MatrixIRLS",
)
def matrix_irls(
    task: Completion, rng: Rng, *, inner_tol: float = 0.01, inner_steps: int = 500
) -> Iterator[Factors]:
    """Iteratively reweighted least squares on a smoothed log-determinant (MatrixIRLS).

    X ← argmin ⟨X, W(X)⟩ among the matrices that fit the entries, where W weights the component on
    singular vectors i and j by 1/(max(σᵢ, ε)·max(σⱼ, ε)), and ε ← min(ε, σᵣ₊₁(X)). X is a tangent
    vector γ at its leading singular vectors plus the sparse residual of γ, and γ solves a system
    whose condition does not depend on X's. The estimate is X's best fit of the task's rank.

    The paper's ε stops at the noise level, which leaves a bias. Here the residual's share of X is
    halved whenever X stands still, so the limit is a stationary point of the task's objective.

    An iteration costs up to `inner_steps` products of O(mr + nr²), and a partial SVD. It is meant
    for few samples and high condition numbers.
    """
    rank, matrix = task.rank, task.operator.adjoint(task.values)
    tracked = min(rank + _SPARE, *task.shape)
    right = gaussian(rng, (task.shape[1], tracked), task.dtype)
    smoothing, share, estimate = math.inf, 1.0, None
    while True:
        left, values, right = _leading(matrix, right, 2 if estimate else 6)
        roots = np.sqrt(values[:rank])
        previous, estimate = estimate, Factors(left[:, :rank] * roots, right[:, :rank] * roots)
        yield feasible(task, estimate)
        change = distance(previous, estimate) if previous else norm(values)
        if change <= 1e-14 * values[0]:
            return
        smoothing = min(smoothing, values[rank] if tracked > rank else 0.0)
        if change < 0.01 * smoothing or (task.ridge and previous):
            share /= 2
        kept = int(np.count_nonzero(values[:rank] > max(smoothing, 1e-15 * values[0])))
        if not kept:
            kept, smoothing = rank, values[rank - 1] / 2  # a tie, which gives no tangent space
        space = _Tangent(*(np.ascontiguousarray(side[:, :kept]) for side in (left, right)))
        guess = space.weights(np.diag(values[:kept]), np.zeros(kept, task.dtype))
        point, shrink = _reweighted_fit(
            task, space, values[:kept], smoothing, guess, inner_tol, inner_steps
        )
        residual = task.residual(space.matrix(point))
        tangent = Implicit.of(space.matrix(point * (1 - share * shrink)))
        matrix = tangent - share * task.operator.adjoint(residual)
