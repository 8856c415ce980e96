"""Alternating projections onto low-rank and sparse matrices."""

from collections.abc import Iterator
from itertools import count

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.linalg.partial import orthonormal
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.robust_pca import RobustPca
from lrbench_algorithms.rpca.spectral import first_level


def _leading(matrix: Array, basis: Array, passes: int) -> tuple[Array, Array, Array]:
    """Singular triples by subspace iteration, from a `basis` near the right singular vectors."""
    for _ in range(passes):
        tally(2)
        left = orthonormal(matrix @ basis)
        basis, values, rotation = np.linalg.svd(matrix.T @ left, full_matrices=False)
    return left @ rotation.T, values, basis


@lrbench.algorithm(
    solves=RobustPca,
    tune={"threshold": [0.35, 0.5, 0.7], "decay": [0.5, 0.65, 0.8, 0.9]},
    reference="Netrapalli, Niranjan, Sanghavi, Anandkumar and Jain 2014",
)
def rpca_altproj(
    task: RobustPca, rng: Rng, *, threshold: float = 0.7, decay: float = 0.8
) -> Iterator[Factors]:
    """Project in turn onto matrices of rank k and onto sparse ones, raising k in stages.

    From k = 0: L ← the best rank-k fit to M − S; S ← the entries of M − L above β·(σₖ₊₁ +
    decayᵗ·σₖ), where t counts the stage's iterations and β is threshold/⁴√(n₁n₂). A stage ends when
    the second term falls below the first. With gaps, L is fitted to L + (M − L − S)/p for the
    observed share p. The paper has no gaps, takes β from the truth's coherence, and has decay=0.5.

    An iteration costs O(n₁n₂r): one pass of subspace iteration from the last singular vectors. The
    stages cope with any condition number, but a row that falls behind the threshold is lost.
    """
    beta = threshold / (task.shape[0] * task.shape[1]) ** 0.25
    basis = rng.standard_normal((task.shape[1], min(task.rank + 4, *task.shape)))
    estimate = Factors(np.zeros((task.shape[0], 1)), np.zeros((task.shape[1], 1)))
    yield estimate
    level, floor = np.inf, first_level(task, rng)
    while True:  # rank 0: outliers that dwarf the matrix would pass for singular vectors
        _, values, basis = _leading(task.matrix * (np.abs(task.matrix) <= level), basis, 1)
        level, previous_level = max(beta * values[0] / task.share, floor), level
        if level >= 0.8 * previous_level:
            break
    for k in range(1, task.rank + 1):
        for t in count():
            low = estimate.dense()
            residual = task.matrix - low
            residual *= (np.abs(residual) <= level) & task.observed
            left, values, basis = _leading(low + residual / task.share, basis, 1)
            estimate = Factors(left[:, :k] * values[:k], basis[:, :k])
            yield estimate
            following = values[k] if k < len(values) else 0.0
            slack = decay ** (t * task.share) * values[k - 1]
            level = beta * (following + slack)
            if k < task.rank and slack <= following:
                break
            if slack <= 1e-15 * values[0]:
                return
