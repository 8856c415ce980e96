"""Least squares on linear measurements of a low-rank matrix."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from lrbench.errors import require
from lrbench.estimates import Factors
from lrbench.operators.implicit import Implicit
from lrbench.operators.measurements import Measurements
from lrbench.operators.selected import Selected
from lrbench.operators.stored import Stored
from lrbench.support.arrays import Array, as_numpy, frozen, inner
from lrbench.tasks.low_rank import LowRank
from lrbench.tasks.observed import observed_values, without_gaps


class Sensing(LowRank):
    """f(X) = ½‖A(X) − values‖².

    Args:
        operator: A `Measurements`.
        values: The measurements. Masked ones are left out.
        rank: The rank to fit.
        psd: Whether X = UUᴴ.
        ridge: The weight of the penalty on the factors.

    Attributes:
        operator: A.
        values: The measurements, of shape (m,).
        least_squares: Whether f is the loss above, so that methods may work on `operator` and
            `values` themselves. It is False in a subclass that has its own `loss_gradient`,
            unless that class says otherwise.

    Examples:
        >>> entries = lrbench.tasks.Completion.from_data(np.ones((2, 2)), rank=1).operator
        >>> task = Sensing(entries, [1.0, 2.0, 3.0, 6.0], rank=1)
        >>> lrbench.solve(task).dense().round(3)
        array([[1., 2.],
               [3., 6.]])
    """

    least_squares = True
    _takes_masks = True  # False where a subclass reads its operator's own data

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.loss_gradient is not Sensing.loss_gradient and "least_squares" not in vars(cls):
            cls.least_squares = False

    def __init__(
        self,
        operator: Measurements,
        values: Any,
        rank: int,
        *,
        psd: bool = False,
        ridge: float = 0.0,
    ) -> None:
        super().__init__(operator.shape, rank, psd=psd, dtype=operator.dtype, ridge=ridge)
        values, seen = observed_values(values)
        require(
            values.shape == (operator.size,),
            f"the operator takes {operator.size} measurements, but values has shape "
            f"{values.shape}.",
        )
        if not seen.all():
            require(self._takes_masks, "values has masked entries: leave those measurements out.")
            operator, values = Selected(operator, seen), values[seen]
        self.operator, self.values = operator, frozen(values)
        require(np.isfinite(self.values).all(), "values holds NaN or infinity: leave those out.")

    @classmethod
    def from_matrices(cls, matrices: Any, values: Any, rank: int, psd: bool = False) -> Self:
        """The task whose measurements are the inner products ⟨Aᵢ, X⟩ = Σ conj(Aᵢ)·X.

        Args:
            matrices: The Aᵢ, as an array of shape (m, n₁, n₂) or a list of matrices, at any scale.
            values: The m measurements.
            rank: The rank to fit.
            psd: Whether X = UUᴴ.

        Returns:
            The task. X is complex if the matrices or the values are.

        Examples:
            >>> matrices = np.random.default_rng(0).normal(size=(20, 2, 2))
            >>> values = np.tensordot(matrices, [[1, 2], [3, 6]])
            >>> lrbench.solve(Sensing.from_matrices(matrices, values, rank=1)).dense().round(3)
            array([[1., 2.],
                   [3., 6.]])
        """
        listed = isinstance(matrices, list | tuple)
        stack = without_gaps(
            [*map(as_numpy, matrices)] if listed else as_numpy(matrices), "matrices"
        )
        require(
            stack.ndim == 3 and stack.size,
            f"matrices has shape {stack.shape}: give (m, n₁, n₂), one for each measurement.",
        )
        require(np.isfinite(stack).all(), "matrices holds infinity.")
        require(stack.any(), "matrices is all zero, so it measures nothing.")
        dtype = np.result_type(stack, observed_values(values)[0])
        rows = frozen(stack.conj().reshape(len(stack), -1), dtype)
        operator = Stored(stack.shape[1:], rows, inner(rows, rows) / rows.size)
        if np.array_equal(stack, stack.conj().mT):  # X is then seen through its Hermitian part
            operator.gain, operator.hermitian = 2 * operator.gain, dtype.kind == "f"
        return cls(operator, values, rank, psd=psd)

    @property
    def rank_is_bound(self) -> bool:
        """Whether the matrix is wanted, by any rank up to `rank` and under any loss."""
        return self.least_squares and not (self.ridge or self.fixed_rank)

    @property
    def smoothness(self) -> float:
        return self.operator.gain

    def residual(self, matrix: Factors) -> Array:
        """A(X) − values."""
        residual: Array = self.operator.forward(*matrix) - self.values
        return residual

    def adjoint(self, weights: Array) -> Implicit:
        """A*(weights), or its Hermitian part where the task is PSD."""
        matrix = self.operator.adjoint(weights)
        return 0.5 * (matrix + matrix.H) if self.psd and not self.operator.hermitian else matrix

    def loss(self, matrix: Factors) -> float:
        residual = self.residual(matrix)
        return 0.5 * inner(residual, residual)

    def loss_gradient(self, matrix: Factors) -> tuple[float, Implicit]:
        residual = self.residual(matrix)
        return 0.5 * inner(residual, residual), self.adjoint(residual)

    def loss_hessian(self, matrix: Factors) -> Callable[[Factors], Implicit]:
        return lambda direction: self.adjoint(self.operator.forward(*direction))

    def back_projection(self) -> Implicit:
        return (1 / self.smoothness) * self.adjoint(self.values)

    def _loss_quartic(self, x: Array, direction: Array) -> tuple[float, float, float, float]:
        r = self.residual(self.factors(x))
        a = self.operator.forward(*self.tangent(x, direction))
        b = self.operator.forward(*self.factors(direction))
        return inner(r, a), 0.5 * inner(a, a) + inner(r, b), inner(a, b), 0.5 * inner(b, b)

    def quartic(self, x: Array, direction: Array) -> Array:
        coefficients = np.array(self._loss_quartic(x, direction))
        if self.ridge:
            coefficients[0] += self.point_ridge * inner(x, direction)
            coefficients[1] += self._penalty(direction)
        return coefficients

    def rescaled(self, factor: float) -> tuple[Self, Callable[[Factors], Factors]]:
        scaled = copy.copy(self)
        scaled.values, scaled.ridge = frozen(factor * self.values), factor * self.ridge
        root = factor**0.5
        return scaled, lambda estimate: Factors(estimate.left / root, estimate.right / root)
