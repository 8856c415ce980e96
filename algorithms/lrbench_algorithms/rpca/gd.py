"""Gradient descent with hard thresholding of the residual."""

import math
from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array, Rng, gram
from lrbench.tasks.robust_pca import RobustPca
from lrbench_algorithms.low_rank.steps import squared_spectral_norm
from lrbench_algorithms.rpca.spectral import spectral_start


def trimmed(matrix: Array, per_row: int, per_column: int) -> Array:
    """`matrix` with 0 for each entry that is among the largest of both its row and its column."""
    sizes = np.abs(matrix)
    in_row = np.partition(sizes, -per_row - 1, axis=1)[:, -per_row - 1]
    in_column = np.partition(sizes.T.copy(), -per_column - 1, axis=1)[:, -per_column - 1]
    return np.asarray(matrix * ((sizes <= in_row[:, None]) | (sizes <= in_column)))


def _allowance(task: RobustPca, length: int, margin: float) -> int:
    """How many entries of a line may be outliers."""
    expected = task.outliers * task.share * length
    return min(math.ceil(expected + margin * expected**0.5), length - 1)


def _clipped(factor: Array, limit: float) -> Array:
    lengths = np.linalg.norm(factor, axis=1, keepdims=True)
    return np.asarray(factor * (limit / np.maximum(lengths, limit)))


@lrbench.algorithm(
    solves=RobustPca,
    tune={"step": [0.5, 0.8, 1.1], "margin": [2.0, 3.0, 4.0, 5.0]},
    reference="Yi, Park, Chen and Caramanis 2016; Chi, Lu and Chen 2019, sections 6.2.2 and 8.3.2",
)
def rpca_gd(
    task: RobustPca, rng: Rng, *, step: float = 0.8, margin: float = 4.0
) -> Iterator[Factors]:
    """Projected gradient descent on the factors, with the largest residuals set aside as outliers.

    S holds each residual that is among the k largest of both its row and its column, where k is
    `margin` standard deviations above the number of outliers that a line is expected to hold. Then
    (U, V) take a step of step/σ₁ on ‖UVᵀ + S − M‖²/2p + ‖UᵀU − VᵀV‖²/8, and their rows are clipped
    at three times the start's longest. The start is spectral, on M with its own S removed.
    The paper's k is twice the expected number, and it clips by the truth's coherence.

    An iteration costs O(n₁n₂r) and two partial sorts. It must be told the share of outliers, and
    slows down as the condition number grows.
    """
    counts = [_allowance(task, length, margin) for length in task.shape[::-1]]
    left, right = spectral_start(task, trimmed(task.matrix, *counts), rng)
    yield Factors(left, right)
    if not left.any():
        return
    limits = [3 * np.linalg.norm(factor, axis=1).max() for factor in (left, right)]
    while True:
        tally(2)
        residual = trimmed(task.sparse(Factors(left, right)), *counts)
        length = step / max(squared_spectral_norm(left), squared_spectral_norm(right))
        excess = (gram(left) - gram(right)) / 2
        left, right = (
            _clipped(left + length * (residual @ right / task.share - left @ excess), limits[0]),
            _clipped(right + length * (residual.T @ left / task.share + right @ excess), limits[1]),
        )
        yield Factors(left, right)
