"""Preconditioning by the factors' Gram matrices."""

import numpy as np

from lrbench.arrays import Array, gram
from lrbench.tasks import LowRank


def _inverse(factor: Array, smoothness: float, ridge: float) -> Array:
    matrix = smoothness * gram(factor)
    # The floor keeps a factor of deficient rank invertible.
    matrix.flat[:: len(matrix) + 1] += (ridge + 1e-15 * matrix.trace().real) or 1.0
    return np.linalg.inv(matrix)


def precondition(task: LowRank, x: Array, gradient: Array, ridge: float) -> Array:
    """∇_U·(L·VᴴV + ridge·I)⁻¹ on top of ∇_V·(L·UᴴU + ridge·I)⁻¹, for the smoothness L."""
    if task.psd:
        scaled: Array = gradient @ (0.5 * _inverse(x, task.smoothness, ridge))
        return scaled
    (left, right), n1 = task.factors(x), task.shape[0]
    scaled = np.empty_like(gradient)
    np.matmul(gradient[:n1], _inverse(right, task.smoothness, ridge), out=scaled[:n1])
    np.matmul(gradient[n1:], _inverse(left, task.smoothness, ridge), out=scaled[n1:])
    return scaled
