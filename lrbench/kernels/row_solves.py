"""Half a sweep of alternating least squares: one small ridge regression for each row."""

import numpy as np

from lrbench.kernels.jit import kernel
from lrbench.kernels.simd import Lanes, normal_equations
from lrbench.support.arrays import Array

NARROW = 8  # the greatest rank for `solve_narrow_rows`, which compiles anew for each rank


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


@kernel
def solve_narrow_rows(
    starts: Array,
    cols: Array,
    values: Array,
    right: Array,
    ridge: float,
    left: Array,
    width: Lanes,
) -> None:
    """`solve_rows` for real factors of a few columns, whose normal matrices fit in registers."""
    rank = len(width)
    columns = -(-rank // 4) * 4
    padded = np.zeros((len(right), columns))
    for j in range(len(right)):
        for c in range(rank):
            padded[j, c] = right[j, c]
    normal, pull, inverses = np.empty((rank + 1, columns)), np.empty(rank), np.empty(rank)
    for i in range(len(left)):
        normal_equations(padded, cols, values, starts[i], starts[i + 1], normal, width)
        trace = 0.0
        for c in range(rank):
            trace += normal[c, c]
            entry = normal[rank, c] - ridge * left[i, c]
            for d in range(rank):
                entry -= normal[max(c, d), min(c, d)] * left[i, d]
            pull[c] = entry
        if trace == 0.0:
            for c in range(rank):
                left[i, c] = 0
            continue
        shift = ridge + 1e-13 * trace
        for c in range(rank):  # L·D⁻¹·Lᵀ, with D on the diagonal of L
            for d in range(c + 1):
                for e in range(d):
                    normal[c, d] -= normal[c, e] * normal[d, e] * inverses[e]
            inverses[c] = 1 / max(normal[c, c] + shift, shift)
            for d in range(c):
                pull[c] -= normal[c, d] * inverses[d] * pull[d]
        for c in range(rank - 1, -1, -1):
            pull[c] *= inverses[c]
            left[i, c] += pull[c]
            for d in range(c):
                pull[d] -= normal[c, d] * pull[c]


@kernel
def _invert(matrix: Array, floor: float, out: Array) -> None:
    """out = matrix⁻¹ by Cholesky, with no pivot below `floor`. It overwrites `matrix`."""
    size = len(matrix)
    for i in range(size):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * np.conj(matrix[j, k])
            if j < i:
                matrix[i, j] = entry * matrix[j, j].real
            else:
                matrix[i, i] = 1 / np.sqrt(max(entry.real, floor))
    for j in range(size):  # the upper triangle becomes the transposed inverse of the lower
        for i in range(j + 1, size):
            entry = matrix[i, j] * matrix[j, j]
            for k in range(j + 1, i):
                entry += matrix[i, k] * matrix[j, k]
            matrix[j, i] = -entry * matrix[i, i].real
    for i in range(size):
        for j in range(i + 1):
            entry = np.conj(matrix[i, i]) * matrix[j, i]
            for k in range(i + 1, size):
                entry += np.conj(matrix[i, k]) * matrix[j, k]
            out[i, j], out[j, i] = entry, np.conj(entry)


@kernel
def invert_sums(starts: Array, cols: Array, moments: Array, shift: Array, out: Array) -> None:
    """out[i] = (shift + Σ moments[j])⁻¹ over row i's entries (i, j), for Hermitian PSD terms.

    A sum that is singular gets pivots at rounding level, and one that is zero gives zero.
    """
    rank = len(shift)
    flat, first = moments.reshape(len(moments), rank * rank), shift.reshape(rank * rank)
    added = np.empty(rank * rank, moments.dtype)
    normal = added.reshape(rank, rank)
    for i in range(len(out)):
        for c in range(rank * rank):
            added[c] = first[c]
        for k in range(starts[i], starts[i + 1]):
            j = cols[k]
            for c in range(rank * rank):
                added[c] += flat[j, c]
        trace = 0.0
        for c in range(rank):
            trace += normal[c, c].real
        _invert(normal, 1e-14 * trace if trace > 0 else np.inf, out[i])


@kernel
def update_beliefs(
    starts: Array,
    cols: Array,
    values: Array,
    edges: Array,
    messages: Array,
    spreads: Array,
    theirs: Array,
    precision: Array,
    noise: float,
    means: Array,
    covariances: Array,
) -> tuple[float, float]:
    """Half a sweep of Gaussian belief propagation: each row's posterior, and its messages.

    For the entry e = edges[k] in column j, the column's belief without that entry has the mean
    messages[e] and the covariance theirs[j] + ssᴴ, with s = spreads[e]. The row's belief without it
    takes their place, by Sherman and Morrison's formula. `precision` is the prior's.

    Returns the means of the squared leave-one-out residuals over their predicted variances, and of
    the inverse weights.
    """
    rank, kind, longest = len(precision), means.dtype, np.int64(0)
    for i in range(len(means)):
        longest = max(longest, np.int64(starts[i + 1] - starts[i]))
    incoming, work = np.empty((longest, rank), kind), np.empty((longest, rank), kind)
    normal, moment = np.empty((rank, rank), kind), np.empty((rank, rank), kind)
    flat, moments = moment.reshape(rank * rank), theirs.reshape(len(theirs), rank * rank)
    pull, weights = np.empty(rank, kind), np.empty(longest)
    error_ratio = variances = 0.0
    for i in range(len(means)):
        first, count = np.int64(starts[i]), np.int64(starts[i + 1] - starts[i])
        mean, covariance = means[i], covariances[i]
        for c in range(rank):
            pull[c] = 0
            for d in range(rank):
                moment[c, d] = np.conj(covariance[c, d]) + np.conj(mean[c]) * mean[d]
        for k in range(count):
            e = edges[first + k]
            for c in range(rank):
                incoming[k, c] = spreads[e, c]
        np.dot(incoming[:count], moment, work[:count])
        for k in range(count):
            e, j, variance = edges[first + k], cols[first + k], noise
            for c in range(rank * rank):
                variance += (flat[c] * moments[j, c]).real
            for c in range(rank):
                variance += (work[k, c] * np.conj(incoming[k, c])).real
            variances += variance
            weights[k] = weight = 1 / variance
            value = values[first + k]
            for c in range(rank):
                incoming[k, c] = np.conj(messages[e, c])
                work[k, c] = weight * messages[e, c]
                pull[c] += value * work[k, c]
        np.dot(work[:count].T, incoming[:count], normal)
        trace = 0.0
        for c in range(rank):
            for d in range(c + 1):
                normal[c, d] = precision[c, d] + normal[c, d] if count else precision[c, d]
            trace += normal[c, c].real
        _invert(normal, 1e-15 * trace, covariance)
        np.dot(covariance, pull, mean)
        np.dot(incoming[:count], covariance, work[:count])  # the conjugates of the gains
        for k in range(count):
            e, leverage, residual = edges[first + k], 0.0, values[first + k]
            for c in range(rank):
                leverage += (np.conj(work[k, c]) * incoming[k, c]).real
                residual -= mean[c] * incoming[k, c]
            weight = weights[k] / max(1 - weights[k] * leverage, 1e-10)
            error_ratio += weight * (residual * np.conj(residual)).real
            root, push = np.sqrt(weight), weight * residual
            for c in range(rank):
                gain = np.conj(work[k, c])
                messages[e, c], spreads[e, c] = mean[c] - push * gain, root * gain
    return error_ratio / len(values), variances / len(values)
