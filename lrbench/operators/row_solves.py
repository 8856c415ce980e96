"""Half a sweep of alternating least squares: one small ridge regression for each row."""

import numpy as np

from lrbench.arrays import Array
from lrbench.operators.jit import kernel


@kernel
def _cholesky_solve(matrix: Array, vector: Array, shift: float) -> None:
    """vector ← (matrix + shift·I)⁻¹ vector, overwriting the lower triangle of `matrix`."""
    size = len(vector)
    for i in range(size):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * np.conj(matrix[j, k])
            if j < i:
                matrix[i, j] = entry / matrix[j, j]
            else:
                matrix[i, i] = np.sqrt(max(entry.real + shift, shift))
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for k in range(i):
            vector[k] -= np.conj(matrix[i, k]) * vector[i]


@kernel
def solve_rows(
    starts: Array, cols: Array, values: Array, right: Array, ridge: float, left: Array
) -> None:
    """Set `left` to the minimiser of ‖entries of left·rightᴴ − values‖² + ridge·‖left‖².

    Each row is solved for its correction, with a shift at rounding level. A row with fewer entries
    than the rank thus stays finite, and the shift does not bias the limit.
    """
    rank = right.shape[1]
    longest = np.int64(0)
    for i in range(len(left)):
        longest = max(longest, np.int64(starts[i + 1] - starts[i]))
    block = np.empty((longest, rank), right.dtype)
    normal = np.empty((rank, rank), right.dtype)
    pull = np.empty(rank, right.dtype)
    conjugate = np.iscomplexobj(right)
    for i in range(len(left)):
        first, count = np.int64(starts[i]), np.int64(starts[i + 1] - starts[i])
        for c in range(rank):
            pull[c] = -ridge * left[i, c]
        for k in range(count):
            j, value = cols[first + k], values[first + k]
            for c in range(rank):
                block[k, c] = right[j, c]
                pull[c] += value * right[j, c]
        rows = block[:count]
        trace = 0.0
        if count:
            np.dot(rows.T, np.conj(rows) if conjugate else rows, normal)
            for c in range(rank):
                trace += normal[c, c].real
        if trace == 0.0:
            for c in range(rank):
                left[i, c] = 0
            continue
        for c in range(rank):
            for d in range(rank):
                pull[c] -= normal[c, d] * left[i, d]
        _cholesky_solve(normal, pull, ridge + 1e-13 * trace)
        for c in range(rank):
            left[i, c] += pull[c]
