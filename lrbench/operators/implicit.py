"""A matrix known only by its products."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrbench.estimates import Factors
from lrbench.support.arrays import Array


@dataclass(frozen=True)
class Implicit:
    """A matrix M that offers `M @ block`, `M.H`, sums and real multiples.

    `scipy.sparse.linalg.aslinearoperator` accepts it.

    Attributes:
        times: block (n₂, k) ↦ M·block.
        adjoint_times: block (n₁, k) ↦ Mᴴ·block.
        explicit: Gives M as an array, where that is cheaper than multiplying by the identity.

    Examples:
        >>> double = Implicit((2, 2), np.dtype(float), lambda x: 2 * x, lambda x: 2 * x)
        >>> (double + double) @ np.ones(2)
        array([4., 4.])
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    times: Callable[[Array], Array]
    adjoint_times: Callable[[Array], Array]
    explicit: Callable[[], Array] | None = None

    __array_ufunc__ = None  # so that `numpy scalar * M` reaches __rmul__

    @staticmethod
    def of(matrix: "Array | Factors") -> "Implicit":
        """A dense or a factored matrix."""
        if isinstance(matrix, Factors):
            left, right = matrix
            return Implicit(
                (len(left), len(right)),
                np.result_type(left, right),
                lambda block: left @ (right.conj().T @ block),
                lambda block: right @ (left.conj().T @ block),
                matrix.dense,
            )
        return Implicit(
            (matrix.shape[0], matrix.shape[1]),
            matrix.dtype,
            lambda block: matrix @ block,
            lambda block: (block.conj().T @ matrix).conj().T,
            lambda: matrix,
        )

    def __matmul__(self, block: Array) -> Array:
        return self.times(block[:, None])[:, 0] if block.ndim == 1 else self.times(block)

    def matvec(self, vector: Array) -> Array:
        return self @ vector

    def rmatvec(self, vector: Array) -> Array:
        return self.adjoint_times(vector.reshape(len(vector), -1)).reshape(-1, *vector.shape[1:])

    @property
    def H(self) -> "Implicit":
        """The conjugate transpose."""
        return Implicit(
            (self.shape[1], self.shape[0]),
            self.dtype,
            self.adjoint_times,
            self.times,
            lambda: self.dense().conj().T,
        )

    def dense(self) -> Array:
        """The full matrix. Do not write to it."""
        if self.explicit is not None:
            return self.explicit()
        if self.shape[0] < self.shape[1]:
            return self.adjoint_times(np.eye(self.shape[0], dtype=self.dtype)).conj().T
        return self.times(np.eye(self.shape[1], dtype=self.dtype))

    def __add__(self, other: "Implicit") -> "Implicit":
        return Implicit(
            self.shape,
            np.result_type(self.dtype, other.dtype),
            lambda block: self.times(block) + other.times(block),
            lambda block: self.adjoint_times(block) + other.adjoint_times(block),
            lambda: self.dense() + other.dense(),
        )

    def __rmul__(self, scale: float) -> "Implicit":
        return Implicit(
            self.shape,
            self.dtype,
            lambda block: scale * self.times(block),
            lambda block: scale * self.adjoint_times(block),
            lambda: scale * self.dense(),
        )

    def __sub__(self, other: "Implicit") -> "Implicit":
        return self + -1.0 * other
