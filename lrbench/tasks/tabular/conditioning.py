"""The distribution of each row's gaps given the rest of it, under one Gaussian."""

import numpy as np

from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array


@kernel
def condition_rows(
    gaps: Array,
    precision: Array,
    pulls: Array,
    weights: Array,
    rows: Array,
    variances: Array,
    covariance: Array,
    misfits: Array,
) -> None:
    """Fill the gaps of the centred `rows`, which hold 0 there, with their conditional means.

    `pulls` is rows·precision. `misfits` gets −2 log p(observed cells), less log det Σ and a
    constant. A row of positive weight also gets its conditional `variances`, and adds its weighted
    conditional covariance to `covariance`. A row of m gaps costs O(m³).
    """
    size = gaps.shape[1]
    where, solution = np.empty(size, np.int64), np.empty(size)
    lower, inverse = np.empty((size, size)), np.empty((size, size))
    for i in range(len(rows)):
        count, misfit, determinant = 0, 0.0, 1.0
        for j in range(size):
            misfit += rows[i, j] * pulls[i, j]
            where[count] = j
            count += gaps[i, j]
        for a in range(count):  # Cholesky, with the reciprocals of the pivots on the diagonal
            source, own = precision[where[a]], lower[a]
            for b in range(a):
                entry, other = source[where[b]], lower[b]
                for c in range(b):
                    entry -= own[c] * other[c]
                own[b] = entry * other[b]
            pivot, entry = source[where[a]], -pulls[i, where[a]]
            for c in range(a):
                pivot -= own[c] * own[c]
                entry -= own[c] * solution[c]
            pivot = max(pivot, 1e-14 * source[where[a]])
            own[a] = 1 / np.sqrt(pivot)
            solution[a] = entry * own[a]
            misfit -= solution[a] * solution[a]
            determinant *= pivot
            if not 1e-200 < determinant < 1e200:
                misfit, determinant = misfit + np.log(determinant), 1.0
        misfits[i] = misfit + np.log(determinant)
        for a in range(count - 1, -1, -1):
            value = solution[a] * lower[a, a]
            rows[i, where[a]] = value
            for c in range(a):
                solution[c] -= lower[a, c] * value
        if weights[i] <= 0:
            continue
        for a in range(count):  # row a of `inverse` is column a of the factor's inverse
            inverse[a, a] = lower[a, a]
        for b in range(count):  # with unsigned indices, the innermost loops vectorise
            for a in range(b):
                entry = 0.0
                for c in range(np.uint64(a), np.uint64(b)):
                    entry -= lower[b, c] * inverse[a, c]
                inverse[a, b] = entry * lower[b, b]
        for a in range(count):
            entry = 0.0
            for b in range(a + 1):
                entry = 0.0
                for c in range(np.uint64(a), np.uint64(count)):
                    entry += inverse[a, c] * inverse[b, c]
                covariance[where[a], where[b]] += weights[i] * entry
                covariance[where[b], where[a]] = covariance[where[a], where[b]]
            variances[i, where[a]] = entry
