"""Operators that act on the whole matrix, such as stored measurement matrices."""

from abc import abstractmethod

from lrbench.operators.counter import tally
from lrbench.operators.implicit import Implicit
from lrbench.operators.measurements import Measurements
from lrbench.support.arrays import Array


class Vectorised(Measurements):
    """An operator that needs X itself. It forms X and A*(w), one n₁ × n₂ array each."""

    @abstractmethod
    def _measure(self, matrix: Array) -> Array:
        """A(matrix)."""

    @abstractmethod
    def _spread(self, weights: Array) -> Array:
        """A*(weights)."""

    def forward(self, left: Array, right: Array) -> Array:
        # Without the copy numpy sees UUᵀ, and takes a symmetric route that is slower for thin U.
        return self.forward_dense(left @ right.conj().T.copy())

    def forward_dense(self, matrix: Array) -> Array:
        if matrix.shape != self.shape:
            raise ValueError(f"expected a matrix of shape {self.shape}, not {matrix.shape}")
        tally()
        return self._measure(matrix)

    def adjoint(self, weights: Array) -> Implicit:
        if weights.shape != (self.size,):
            raise ValueError(f"expected {self.size} weights, not shape {weights.shape}")
        tally()
        return Implicit.of(self._spread(weights))


class Stored(Vectorised):
    """X ↦ rows·vec(X), for an (m, n₁n₂) array whose entries have this mean square."""

    def __init__(self, shape: tuple[int, int], rows: Array, mean_square: float = 1.0) -> None:
        self.shape, self.rows, self.size, self.dtype = shape, rows, len(rows), rows.dtype
        self.gain = mean_square * self.size

    def _measure(self, matrix: Array) -> Array:
        measured: Array = self.rows @ matrix.ravel()
        return measured

    def _spread(self, weights: Array) -> Array:
        spread: Array = (weights.conj() @ self.rows).conj().reshape(self.shape)
        return spread
