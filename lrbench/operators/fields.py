"""The linear map A from a signal to the field whose intensity |Ax|² is measured."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from lrbench.errors import require
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array, Rng, frozen, gaussian, gram


def reciprocal(values: Array) -> Array:
    """1/values, and 0 where a value is negligible beside the largest."""
    kept = values > 1e-13 * values.max()
    inverse: Array = np.divide(1.0, values, out=np.zeros(values.shape), where=kept)
    return inverse


class FieldMap(ABC):
    """An m × n matrix A, known by its products. A subclass gives `_forward` and `_adjoint`.

    Attributes:
        shape: (m, n).
        dtype: float64 or complex128, the type of both the signal and the field.
        orthogonal: Whether AᴴA is diagonal, which makes least squares a division.

    Examples:
        >>> class Fourier(FieldMap):
        ...     shape, dtype, orthogonal = (4, 4), np.dtype(complex), True
        ...     def _forward(self, x):
        ...         return np.fft.fft(x, norm="ortho")
        ...     def _adjoint(self, field):
        ...         return np.fft.ifft(field, norm="ortho")
        >>> abs(Fourier().forward(np.ones(4)))
        array([2., 0., 0., 0.])
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    orthogonal = False

    @abstractmethod
    def _forward(self, x: Array) -> Array:
        """Ax as a new array, for one vector."""

    @abstractmethod
    def _adjoint(self, field: Array) -> Array:
        """Aᴴ·field as a new array, for one vector, which it leaves unchanged."""

    def _forward_block(self, block: Array) -> Array:
        return np.array([self._forward(column) for column in block.T]).T

    def _adjoint_block(self, block: Array) -> Array:
        return np.ascontiguousarray(np.array([self._adjoint(column) for column in block.T]).T)

    def forward(self, x: Array) -> Array:
        """Ax, for x of shape (n,) or (n, k)."""
        tally()
        if x.ndim == 1:
            return self._forward(x)
        return self._forward(x[:, 0])[:, None] if x.shape[1] == 1 else self._forward_block(x)

    def adjoint(self, field: Array) -> Array:
        """Aᴴ·field, for a field of shape (m,) or (m, k)."""
        tally()
        if field.ndim == 1:
            return self._adjoint(field)
        single = field.shape[1] == 1
        return self._adjoint(field[:, 0])[:, None] if single else self._adjoint_block(field)

    def dense(self) -> Array:
        """A as a C-ordered array. Do not write to it."""
        return np.ascontiguousarray(self.forward(np.eye(self.shape[1], dtype=self.dtype)))

    @cached_property
    def column_energy(self) -> Array:
        """The diagonal of AᴴA, or an estimate where the columns are not `orthogonal`."""
        rng: Rng = np.random.default_rng(0)
        probes = self.adjoint(gaussian(rng, (self.shape[0], 4), self.dtype))
        return np.full(self.shape[1], np.mean(np.abs(probes) ** 2))

    @cached_property
    def column_weights(self) -> Array:
        """1/`column_energy`, and 0 for a column that measures nothing."""
        return reciprocal(self.column_energy)

    @property
    def gain(self) -> float:
        """The mean square of the entries of A."""
        return float(self.column_energy.mean()) / self.shape[0]

    @cached_property
    def normal_eigenpairs(self) -> tuple[Array, Array | None]:
        """The eigenvalues of AᴴA, and its eigenvectors unless they are the coordinate axes."""
        if self.orthogonal:
            return self.column_energy, None
        values, vectors = np.linalg.eigh(gram(self.dense()))
        return np.maximum(values, 0.0), vectors

    @cached_property
    def _normal_inverse(self) -> Array:
        normal = gram(self.dense())
        factorise, invert = linalg.get_lapack_funcs(("potrf", "potri"), (normal,))
        root, failed = factorise(normal)
        pivots = root.diagonal().real
        if failed or pivots.min() < 1e-5 * pivots.max():
            return np.asarray(linalg.pinvh(normal, rtol=1e-13))
        upper: Array = invert(root)[0]
        return np.asarray(upper + np.triu(upper, 1).conj().T)

    def solve_normal(self, vector: Array) -> Array:
        """(AᴴA)⁺·vector. Unless the columns are `orthogonal`, the first call costs O(mn²)."""
        solved: Array = (
            self.column_weights * vector if self.orthogonal else self._normal_inverse @ vector
        )
        return solved


class DenseMap(FieldMap):
    """A stored matrix."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = frozen(matrix)
        require(
            self.matrix.ndim == 2 and self.matrix.size,
            f"the measurement matrix has shape {self.matrix.shape}: give an m × n array.",
        )
        require(np.isfinite(self.matrix).all(), "the measurement matrix holds NaN or infinity.")
        self.shape, self.dtype = (len(self.matrix), self.matrix.shape[1]), self.matrix.dtype

    def _forward(self, x: Array) -> Array:
        field: Array = self.matrix @ x
        return field

    def _adjoint(self, field: Array) -> Array:
        x: Array = np.ascontiguousarray((field.T.conj() @ self.matrix).conj().T)
        return x

    def _forward_block(self, block: Array) -> Array:
        return self._forward(block)

    def _adjoint_block(self, block: Array) -> Array:
        return self._adjoint(block)

    def dense(self) -> Array:
        return self.matrix

    @cached_property
    def column_energy(self) -> Array:
        tally()
        parts = self.matrix.view(float)
        energy: Array = np.einsum("ij,ij->j", parts, parts).reshape(self.shape[1], -1).sum(axis=1)
        return energy
