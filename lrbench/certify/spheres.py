"""Row-wise descent on ⟨C, RRᵀ⟩ where the length of each row of R is fixed.

It serves both a method and the problems' dual bounds.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lrbench.arrays import Array, Rng
from lrbench.kernels.jit import kernel
from lrbench.operators.counter import tally


@kernel
def _sweep(
    starts: Array, cols: Array, numbers: Array, lengths: Array, factor: Array, momentum: float
) -> float:
    """Update each row in turn, and return the sum of the squared relative moves."""
    width = factor.shape[1]
    pull = np.empty(width)
    moved = 0.0
    for i in range(len(lengths)):
        for k in range(width):
            pull[k] = 0.0
        for p in range(starts[i], starts[i + 1]):
            j, number = cols[p], numbers[p]
            for k in range(width):
                pull[k] -= number * factor[j, k]
        size = 0.0
        for k in range(width):
            size += pull[k] * pull[k]
        if size == 0.0:
            continue
        scale, size = (1.0 + momentum) * lengths[i] / math.sqrt(size), 0.0
        for k in range(width):
            pull[k] = scale * pull[k] - momentum * factor[i, k]
            size += pull[k] * pull[k]
        scale, change = lengths[i] / math.sqrt(size), 0.0
        for k in range(width):
            change += (scale * pull[k] - factor[i, k]) ** 2
            factor[i, k] = scale * pull[k]
        moved += change / lengths[i] ** 2
    return moved


def _tuned(momentum: float, rate: float) -> float:
    """The best momentum, by Young's theory of over-relaxation, given the `rate` seen with this one.

    That theory gives the Jacobi iteration's rate μ from (rate + momentum)² = rate·(1 +
    momentum)²μ².
    """
    if not momentum < rate < 1:
        return momentum
    jacobi = (rate + momentum) ** 2 / (rate * (1 + momentum) ** 2)
    return min(0.99, 2 / (1 + math.sqrt(max(1 - jacobi, 0.0))) - 1, (1 + 2 * momentum) / 3)


def sweeps(
    coupling: sparse.csr_array, lengths: Array, rank: int, rng: Rng, momentum: float | None
) -> Iterator[Array]:
    """A random factor, and that same array after each sweep, until no row moves.

    `coupling` is C without its diagonal. A `momentum` of None is raised as the sweeps slow down.
    """
    factor = rng.standard_normal((len(lengths), rank))
    factor *= (lengths / np.linalg.norm(factor, axis=1))[:, None]
    yield factor
    starts, cols = coupling.indptr.astype(np.uint64), coupling.indices.astype(np.uint32)
    beta, previous_move = 0.6 if momentum is None else momentum, math.inf
    while True:
        window = 20 if momentum is not None else round(4 / (1 - beta))
        for _ in range(window):
            tally()
            moved = _sweep(starts, cols, coupling.data, lengths, factor, beta)
            yield factor
            if not moved > 1e-27 * len(lengths):
                return
        if momentum is None:
            beta, previous_move = _tuned(beta, (moved / previous_move) ** (0.5 / window)), moved
