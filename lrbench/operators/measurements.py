"""The interface of a linear measurement operator A, from matrices to vectors."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from lrbench.operators.implicit import Implicit
from lrbench.support.arrays import Array


class Measurements(ABC):
    """y = A(X), applied to factors so that X need not be formed.

    Implementations call `lrbench.operators.counter.tally` for each pass over the measurements.

    Attributes:
        shape: The shape of X.
        size: The number of measurements, m.
        dtype: float64 or complex128, the type of X.
        gain: The typical ‖A(X)‖² / ‖X‖² over low-rank X; for sampled entries, the observed share.
        hermitian: Whether A*(y) is Hermitian for every y that A can produce.

    Examples:
        >>> task = lrbench.tasks.Completion.from_data([[1, 2], [3, np.nan]], rank=1)
        >>> task.operator.forward(np.array([[1.0], [3.0]]), np.array([[1.0], [2.0]]))
        array([1., 2., 3.])
    """

    shape: tuple[int, int]
    size: int
    dtype: np.dtype[Any]
    gain: float
    hermitian: bool = False

    @abstractmethod
    def forward(self, left: Array, right: Array) -> Array:
        """A(left·rightᴴ), of shape (m,), for factors with any number of columns."""

    @abstractmethod
    def adjoint(self, weights: Array) -> Implicit:
        """A*(weights): the matrix of type `dtype` with Re⟨A*(w), X⟩ = Re⟨w, A(X)⟩."""

    def forward_dense(self, matrix: Array) -> Array:
        """A(matrix). Override it where a full matrix has a cheaper route."""
        return self.forward(matrix, np.eye(self.shape[1], dtype=self.dtype))

    def left_gram(self) -> Array | None:
        """The n₁ × n₁ matrix G with A*(A(X)) = GX, where there is one, as in regression."""
        return None

    def rough(self) -> "Measurements":
        """A faster A that is right to single precision, where there is one; else A itself."""
        return self
