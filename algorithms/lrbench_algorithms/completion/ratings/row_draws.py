"""Half a sweep of Gibbs sampling: each row's factors, drawn from their Gaussian posterior."""

import numpy as np

from lrbench.kernels.jit import kernel
from lrbench.kernels.simd import Lanes
from lrbench.support.arrays import Array

_BLOCK = 256  # entries whose factors stay in the first-level cache


@kernel
def draw_rows(
    starts: Array,
    cols: Array,
    values: Array,
    others: Array,
    their_roots: Array,
    own_weights: Array,
    precision: Array,
    pulls: Array,
    means: Array,
    draws: Array,
    squares: Array,
    width: Lanes,
) -> None:
    """Draw x[i] from the model values[i, j] = x[i, 0] + others[j, 0] + x[i, 1:]·others[j, 1:].

    An entry's noise has the precision own_weights[i]·their_roots[j]². The prior has `precision`,
    and the mean precision⁻¹·pulls[i]. `draws` holds standard normal numbers on entry. `means` gets
    the posterior means, and `squares` each row's squared misfit at its draw, without own_weights.
    """
    size = len(width)  # known to the compiler, which unrolls the short loops
    block, part = np.empty((_BLOCK, size + 1)), np.empty((size + 1, size + 1))
    sums, upper = np.empty((size + 1, size + 1)), np.empty((size, size + 1))
    for i in range(len(draws)):
        for c in range(size + 1):
            for d in range(size + 1):
                sums[c, d] = 0
        for first in range(starts[i], starts[i + 1], _BLOCK):
            count = min(_BLOCK, starts[i + 1] - first)
            for k in range(count):
                j = np.uint32(cols[first + k])
                root = their_roots[j]
                for c in range(size):
                    block[k, c] = root * others[j, c]
                block[k, 0], block[k, size] = root, root * (values[first + k] - others[j, 0])
            if count > 8:
                np.dot(block[:count].T, block[:count], part)
                for c in range(size + 1):
                    for d in range(size + 1):
                        sums[c, d] += part[c, d]
                continue
            for k in range(count):
                for c in range(size + 1):
                    for d in range(size + 1):
                        sums[c, d] += block[k, c] * block[k, d]
        for c in range(size):
            for d in range(size):
                upper[c, d] = own_weights[i] * sums[c, d] + precision[c, d]
            upper[c, size] = own_weights[i] * sums[c, size] + pulls[i, c]
        for c in range(size):  # elimination, which leaves the posterior precision as UᵀD⁻¹U
            inverse = 1 / upper[c, c]
            for d in range(c + 1, size):
                factor = upper[c, d] * inverse
                for e in range(size + 1):  # whole rows vectorise; the rest is unused
                    upper[d, e] -= factor * upper[c, e]
        for c in range(size - 1, -1, -1):
            mean, draw = upper[c, size], upper[c, size] + np.sqrt(upper[c, c]) * draws[i, c]
            for d in range(c + 1, size):
                mean -= upper[c, d] * means[i, d]
                draw -= upper[c, d] * draws[i, d]
            means[i, c], draws[i, c] = mean / upper[c, c], draw / upper[c, c]
        square = sums[size, size]
        for c in range(size):
            entry = -2 * sums[c, size]
            for d in range(size):
                entry += sums[c, d] * draws[i, d]
            square += entry * draws[i, c]
        squares[i] = max(square, 0.0)
