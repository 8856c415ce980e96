"""The loop of projected gradient descent on the matrix, whatever computes the projection."""

import copy
from collections.abc import Callable, Iterator
from typing import TypeAlias, TypeVar

import numpy as np

from lrbench import Factors
from lrbench.support.arrays import Array, inner, norm
from lrbench.tasks import Implicit, LowRank, Sensing
from lrbench.tasks.deconvolution import Deconvolution
from lrbench_algorithms.low_rank.steps import StepSize

# (matrix, current point) ↦ (basis, values): the leading singular or eigen vectors stacked as a
# point, and their values.
Decompose: TypeAlias = Callable[[Implicit, Array], tuple[Array, Array]]

_Task = TypeVar("_Task", bound=LowRank)


def with_matrix_rank(task: _Task) -> _Task:
    """The task, with the rank that the answer has for a method that moves X from zero.

    Demixing measures diagonal blocks only, so such a method stays block diagonal, and a cut to the
    task's own rank would keep one source.
    """
    if not isinstance(task, Deconvolution) or task.operator.sources == 1:
        return task
    widened = copy.copy(task)
    widened.rank = min(task.rank * task.operator.sources, *task.shape)
    return widened


def shrink(task: LowRank, basis: Array, values: Array, step: float) -> Array:
    """The falling `values` less step·ridge, and less whatever more the constraint needs.

    None goes negative. One common shift is the exact projection of the matrix onto a bound on its
    trace or nuclear norm; scaling the factors down, as `task.project` does, is not.
    """
    kept: Array = np.maximum(values - step * task.ridge, 0)
    if task.constrained and kept.any():
        x = basis * np.sqrt(kept)
        allowed = kept.sum() * (norm(task.project(x)) / norm(x)) ** 2
        shift = ((np.cumsum(kept) - allowed) / np.arange(1, len(kept) + 1)).max()
        kept = np.maximum(kept - max(shift, 0), 0)
    return kept


def threshold(task: LowRank, basis: Array, values: Array, step: float) -> Array:
    """The balanced, feasible point with these vectors and the values that `shrink` leaves."""
    return task.project(np.ascontiguousarray(basis * np.sqrt(shrink(task, basis, values, step))))


def decompose_dense(task: LowRank, matrix: Array) -> tuple[Array, Array]:
    """(basis, falling values) of an array: its eigenpairs if the task is PSD, or else its SVD."""
    if task.psd:
        values, vectors = np.linalg.eigh(matrix)
        return vectors[:, ::-1], values[::-1]
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return np.vstack([left, right.conj().T]), values


def decompose_within(task: LowRank, spans: Factors, core: Array) -> tuple[Array, Array]:
    """The leading r of `decompose_dense` for left·core·rightᴴ, where `spans` are orthonormal."""
    small, values = decompose_dense(task, core)
    small, values = small[:, : task.rank], values[: task.rank]
    if task.psd:
        return spans.left @ small, values
    return np.vstack([spans.left @ small[: len(core)], spans.right @ small[len(core) :]]), values


def decompose_factors(task: LowRank, matrix: Factors) -> tuple[Array, Array]:
    """The leading r of `decompose_dense` for a factored matrix, Hermitian if the task is PSD."""
    left, left_r = np.linalg.qr(matrix.left)
    right, right_r = (
        (left, left.conj().T @ matrix.right) if task.psd else np.linalg.qr(matrix.right)
    )
    return decompose_within(task, Factors(left, right), left_r @ right_r.conj().T)


def _measurable(task: LowRank, x: Array) -> Implicit:
    """The point's matrix; its Hermitian part, if the measurements are blind to the rest.

    An inexact decomposition leaves some of that rest, and no later step would remove it.
    """
    matrix = Implicit.of(task.factors(x))
    blind = not task.psd and isinstance(task, Sensing) and task.operator.hermitian
    return 0.5 * (matrix + matrix.H) if blind else matrix


def project_gradient(
    task: LowRank,
    decompose: Decompose,
    size: StepSize,
    first_length: Callable[[Array, Implicit], float] | None = None,
    start: Array | None = None,
) -> Iterator[Factors]:
    """X ← P_r(X − η∇f(X)) from `start` or 0. Each η starts at `first_length(x, ∇f)`, if given."""
    x = np.zeros(task.point_shape, task.dtype) if start is None else start
    yield task.factors(x)
    value, slope = task.loss_gradient(task.factors(x))
    while True:
        if first_length is not None:
            size.length = first_length(x, slope)

        def attempt(
            step: float, x: Array = x, slope: Implicit = slope
        ) -> tuple[float, tuple[Array, Implicit]]:
            target = _measurable(task, x) + -step * slope
            moved = threshold(task, *decompose(target, x), step)
            loss, gradient = task.loss_gradient(task.factors(moved))
            return loss + 0.5 * task.point_ridge * inner(moved, moved), (moved, gradient)

        if (taken := size.take(value, attempt)) is None:
            return
        value, (x, slope) = taken
        yield task.factors(x)
