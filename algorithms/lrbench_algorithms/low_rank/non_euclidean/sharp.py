"""The #-operators: for a norm, G^# maximises Re⟨G, S⟩ − ½‖S‖² over S."""

import numpy as np

from lrbench.linalg.partial import top_svd
from lrbench.support.arrays import Array, Rng, gram
from lrbench.tasks import Implicit

_NARROW = 64  # up to this width, a Gram matrix is cheaper than Lanczos


def nuclear_sharp(matrix: Array, rng: Rng) -> Array:
    """σ₁·p₁·q₁ᴴ, the best rank-1 fit, from the leading singular pair alone."""
    if matrix.shape[0] < matrix.shape[1]:
        return nuclear_sharp(matrix.T, rng).T
    if matrix.shape[1] <= _NARROW:
        right = np.linalg.eigh(gram(matrix))[1][:, -1:]
    else:
        right = top_svd(Implicit.of(matrix), 1, rng, tol=1e-4)[2]
    sharp: Array = (matrix @ right) * right.conj().T
    return sharp


def spectral_sharp(matrix: Array) -> Array:
    """‖matrix‖_*·P·Qᴴ, over the singular pairs that rounding error cannot account for."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > 1e-10 * values[0]
    sharp: Array = left @ (values.sum() * kept[:, None] * right)
    return sharp
