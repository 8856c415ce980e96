"""The measurement operator of quadratic sensing."""

import numpy as np

from lrbench.operators.counter import tally
from lrbench.operators.implicit import Implicit
from lrbench.operators.measurements import Measurements
from lrbench.support.arrays import Array


class QuadraticForms(Measurements):
    """X ↦ Re aᵢᴴXaᵢ, where row i of `vectors` is aᵢᴴ and has entries of variance 1.

    It is no near-isometry: for Gaussian vectors A*A(X) averages m·(c·X + tr X·I).

    Attributes:
        signal: That c: 2 for real vectors, 1 for complex ones.
    """

    hermitian = True

    def __init__(self, vectors: Array) -> None:
        self.vectors, (self.size, n) = vectors, vectors.shape
        self.shape, self.dtype = (n, n), vectors.dtype
        self.signal = 1 if self.dtype.kind == "c" else 2
        self.gain = (self.signal + 1.0) * self.size  # exact at rank 1

    def forward(self, left: Array, right: Array) -> Array:
        tally()
        seen = self.vectors @ left
        other = seen if right is left else self.vectors @ right
        return np.ascontiguousarray(np.einsum("ij,ij->i", seen, other.conj()).real)

    def forward_dense(self, matrix: Array) -> Array:
        tally()
        forms = np.einsum("ij,ij->i", self.vectors @ matrix, self.vectors.conj())
        return np.ascontiguousarray(forms.real)

    def adjoint(self, weights: Array) -> Implicit:
        column = np.array(weights.real[:, None])

        def gather(seen: Array) -> Array:
            tally()
            product: Array = (self.vectors.T @ (column * seen.conj())).conj()
            return product

        def times(block: Array) -> Array:
            return gather(self.vectors @ block)

        return Implicit(self.shape, self.dtype, times, times, lambda: gather(self.vectors))
