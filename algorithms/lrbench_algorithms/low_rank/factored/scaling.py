"""Preconditioning by the factors' Gram matrices."""

import numpy as np

from lrbench.support.arrays import Array, gram
from lrbench.tasks import Completion, LowRank


def _inverse(factor: Array, smoothness: float, ridge: float) -> Array:
    matrix = smoothness * gram(factor)
    # The floor keeps a factor of deficient rank invertible.
    matrix.flat[:: len(matrix) + 1] += (ridge + 1e-15 * matrix.trace().real) or 1.0
    return np.linalg.inv(matrix)


def sampling_weights(task: Completion) -> Array:
    """For each row of a point, its number of entries (at least 1) over its factor's mean."""
    counts = [np.diff(task.operator.pattern[0])]
    if not task.psd:
        counts.append(task.operator.column_counts)
    return np.concatenate([np.maximum(c, 1) * (len(c) / len(task.values)) for c in counts])


def _weighted(task: LowRank, x: Array, gradient: Array, ridge: float, weights: Array) -> Array:
    def scale(block: Array, own: Array, other: Array) -> Array:
        spectrum, axes = np.linalg.eigh(task.smoothness * gram(other))
        shift = (ridge + 1e-15 * spectrum[-1]) or 1.0
        return np.asarray((block @ axes / (own * np.abs(spectrum) + shift)) @ axes.conj().T)

    weights = weights[:, None]
    slopes, own, spread = map(task.factors, (gradient, weights, x * np.sqrt(weights)))
    if task.psd:
        return 0.5 * scale(gradient, weights, spread.left)
    return np.vstack(list(map(scale, slopes, own, spread[::-1])))


def precondition(
    task: LowRank, x: Array, gradient: Array, ridge: float, weights: Array | None = None
) -> Array:
    """∇_U·(L·VᴴV + ridge·I)⁻¹ on top of ∇_V·(L·UᴴU + ridge·I)⁻¹, for the smoothness L.

    With `sampling_weights` w, row i takes wᵢ·Σⱼ wⱼvⱼᴴvⱼ for VᴴV: what its own entries would give on
    average, if rows and columns were drawn independently.
    """
    if weights is not None:
        return _weighted(task, x, gradient, ridge, weights)
    if task.psd:
        scaled: Array = gradient @ (0.5 * _inverse(x, task.smoothness, ridge))
        return scaled
    (left, right), n1 = task.factors(x), task.shape[0]
    scaled = np.empty_like(gradient)
    np.matmul(gradient[:n1], _inverse(right, task.smoothness, ridge), out=scaled[:n1])
    np.matmul(gradient[n1:], _inverse(left, task.smoothness, ridge), out=scaled[n1:])
    return scaled


def precondition_forms(task: LowRank, x: Array, gradient: Array, ridge: float) -> Array:
    """`precondition` for real quadratic forms, whose mean Hessian is D ↦ m·(2D + tr D·I).

    A move within the span of U changes UUᵀ twice as much as one across it, and the trace term adds
    r/2 times the curvature along one such move. Both are divided out.
    """
    inverse = _inverse(x, task.smoothness, ridge)
    scaled: Array = gradient @ inverse
    within = x.T @ scaled
    within.flat[:: task.rank + 1] += within.trace() / (2 + task.rank)
    scaled -= x @ (0.5 * task.smoothness * inverse @ within)
    return 0.5 * scaled
