"""The `start` option that the methods for low-rank tasks share."""

from typing import Literal, TypeAlias

import numpy as np

from lrbench import Factors, Skip
from lrbench.estimates import distance
from lrbench.linalg.partial import power_svd, top_eigh, top_svd
from lrbench.support.arrays import Array, Rng, gaussian, inner, norm
from lrbench.tasks import Implicit, LowRank, PhaseRetrieval
from lrbench_algorithms.low_rank.steps import StepSize
from lrbench_algorithms.low_rank.thresholding import threshold

Start: TypeAlias = Literal["spectral", "power", "random", "small-random", "flat", "fgd", "convex"]

_MOST_DENSE = 2048**2  # entries of a matrix that a start may form


def _power(task: LowRank, rng: Rng) -> Array:
    """A rough spectral start from two passes of subspace iteration."""
    if task.psd or task.has_own_start:
        # Subspace iteration cannot tell an eigenvalue's sign, nor stand in for a task's own start.
        return task.spectral_start(rng)
    left, values, right = power_svd(task.back_projection(), task.rank, rng)
    return task.project(np.ascontiguousarray(np.vstack([left, right]) * np.sqrt(values)))


def _random(task: LowRank, rng: Rng, size: float) -> Array:
    """Gaussian factors, `size` times as large as the data suggest."""
    x = gaussian(rng, task.point_shape, task.dtype)
    return task.project(x * (size * norm(_power(task, rng)) / norm(x)))


def _flat(task: LowRank, rng: Rng) -> Array:
    """A constant first column, which is near most images; any others are small and random."""
    if isinstance(task, PhaseRetrieval):
        return task.fitted(np.ones(task.shape[0], task.dtype))[:, None]
    x = 1e-3 * gaussian(rng, task.point_shape, task.dtype)
    x[:, 0] = 1
    return task.project(x * (norm(_power(task, rng)) / norm(x)))


def _best_fit(task: LowRank, matrix: Implicit, width: int, rng: Rng, step: float = 0.0) -> Array:
    """The best feasible point of `width` columns, its values shrunk by step·ridge."""
    if task.psd:
        values, basis = top_eigh(matrix, width, rng, tol=1e-6)
    else:
        left, values, right = top_svd(matrix, width, rng, tol=1e-6)
        basis = np.vstack([left, right])
    return np.pad(threshold(task, basis, values, step), ((0, 0), (0, width - len(values))))


def _frobenius(matrix: Implicit, rng: Rng) -> float:
    """‖matrix‖_F; for a matrix too large to form, an estimate from 32 random products."""
    if matrix.shape[0] * matrix.shape[1] <= _MOST_DENSE:
        return norm(matrix.dense())
    return norm(matrix @ (gaussian(rng, (matrix.shape[1], 32), matrix.dtype) / 32**0.5))


def _fgd(task: LowRank, rng: Rng) -> Array:
    """The rank-r part of P₊(−∇f(0))/‖∇f(0) − ∇f(e₁e₁ᵀ)‖_F.

    Bhojanapalli, Kyrillidis and Sanghavi 2016, equation (12). Where f does not depend on the first
    entry the denominator vanishes, and the task's smoothness stands in for it.
    """
    left, right = (np.eye(size, 1, dtype=task.dtype) for size in task.shape)
    slope = task.loss_gradient(Factors(0 * left, 0 * right))[1]
    curvature = _frobenius(slope - task.loss_gradient(Factors(left, right))[1], rng)
    return _best_fit(task, (-1 / (curvature or task.smoothness)) * slope, task.rank, rng)


def _convex(task: LowRank, rng: Rng) -> Array:
    """The rank-r part of X after steps X ← P₊(X − η∇f(X)) from 0, once they have become short.

    Bhojanapalli, Kyrillidis and Sanghavi 2016, Lemma 5.1: at most 200 steps, until a step of length
    1/smoothness would move X by σᵣ²/(10σ₁√r) or less. P₊ is a full eigendecomposition. A
    rectangular task has no cone, and keeps rank r at each step, as in Tu et al. 2016.
    """
    if task.psd and task.shape[0] ** 2 > _MOST_DENSE:
        raise Skip(f"start=convex decomposes a full matrix, and n = {task.shape[0]} is above 2048")
    width = task.shape[0] if task.psd else task.rank
    x = np.zeros((task.point_shape[0], width), task.dtype)
    value, slope = task.loss_gradient(task.factors(x))
    size = StepSize(1 / task.smoothness, "adaptive")

    def attempt(step: float) -> tuple[float, tuple[Array, Implicit, float]]:
        target = Implicit.of(task.factors(x)) + -step * slope
        moved = _best_fit(task, target, width, rng, step)
        loss, gradient = task.loss_gradient(task.factors(moved))
        return loss + 0.5 * task.point_ridge * inner(moved, moved), (moved, gradient, step)

    for _ in range(200):
        if (taken := size.take(value, attempt)) is None:
            break
        previous, (value, (x, slope, step)) = x, taken
        move = distance(task.factors(x), task.factors(previous)) / (step * task.smoothness)
        values = np.linalg.norm(task.factors(x).left[:, : task.rank], axis=0) ** 2
        if 10 * task.rank**0.5 * values[0] * move <= values[-1] ** 2:
            break
    return np.ascontiguousarray(x[:, : task.rank])


def initial_point(task: LowRank, rng: Rng, start: Start | Array) -> Array:
    """The first point, as a new array. From Python, `start` may be the point itself."""
    if isinstance(start, np.ndarray):
        return np.array(start, dtype=task.dtype, order="C")
    if start == "spectral":
        return task.spectral_start(rng)
    if start in ("power", "flat", "fgd", "convex"):
        return {"power": _power, "flat": _flat, "fgd": _fgd, "convex": _convex}[start](task, rng)
    return _random(task, rng, {"random": 1.0, "small-random": 1e-3}[start])
