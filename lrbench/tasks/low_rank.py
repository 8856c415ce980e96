"""A smooth function of a low-rank matrix."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from lrbench.errors import require
from lrbench.estimates import Factors, compact_svd, in_full
from lrbench.linalg.partial import top_eigh, top_svd
from lrbench.operators.implicit import Implicit
from lrbench.support.arrays import Array, Rng, as_numpy, double, inner
from lrbench.tasks.base import Task


class LowRank(Task, ABC):
    """Minimise f(UVᴴ) + ridge·(‖U‖² + ‖V‖²)/2, with V = U where the task is PSD.

    Factored methods move one array, the *point* x: U on top of V, of shape (n₁ + n₂, rank), or U
    alone if `psd`. Gradients are taken in the real inner product Re⟨·,·⟩. At balanced factors the
    penalty is ridge·‖X‖_*, which is how methods that move X itself should read it.

    A subclass gives f through `loss`, `loss_gradient`, `loss_hessian` and `smoothness`. The rest
    follows from those, and may be overridden for speed.

    Attributes:
        shape: (n₁, n₂).
        rank: The rank to fit.
        psd: Whether X = UUᴴ.
        dtype: float64 or complex128, the type of the factors.
        ridge: The weight of the penalty.
        constrained: Whether the answer must be a fixed point of `project`.
        fixed_rank: Whether the best fit of exactly this rank is wanted. Otherwise the rank is an
            upper bound, and a method may drop components that only fit noise.
        has_own_start: Whether `spectral_start` is better than the leading part of the
            back-projection. It is True in a subclass that defines one, unless that says otherwise.

    Examples:
        >>> task = lrbench.tasks.Completion.from_data([[1, 2], [3, np.nan]], rank=1)
        >>> x = np.ones(task.point_shape)
        >>> value, gradient = task.value_and_gradient(x)
        >>> value, gradient.shape
        (2.5, (4, 1))
    """

    constrained = False
    fixed_rank = False
    has_own_start = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.spectral_start is not LowRank.spectral_start and "has_own_start" not in vars(cls):
            cls.has_own_start = True

    def __init__(
        self,
        shape: tuple[int, int],
        rank: int,
        *,
        psd: bool = False,
        dtype: DTypeLike = float,
        ridge: float = 0.0,
    ) -> None:
        n1, n2 = int(shape[0]), int(shape[1])
        require(
            rank == int(rank) and 1 <= rank <= min(n1, n2),
            f"rank {rank} does not fit a {n1} × {n2} matrix: give 1 to {min(n1, n2)}.",
        )
        require(n1 == n2 or not psd, f"a PSD matrix is square, not {n1} × {n2}.")
        require(ridge >= 0, f"ridge={ridge} is negative: give 0 or more.")
        self.shape, self.rank, self.psd, self.ridge = (n1, n2), int(rank), psd, float(ridge)
        self.dtype: np.dtype[Any] = np.dtype(dtype)

    # f as a function of the matrix, for factors of any width.

    @abstractmethod
    def loss(self, matrix: Factors) -> float:
        """f(X), without the penalty."""

    @abstractmethod
    def loss_gradient(self, matrix: Factors) -> tuple[float, Implicit]:
        """f(X) and ∇f(X), which is Hermitian where the task is PSD."""

    @abstractmethod
    def loss_hessian(self, matrix: Factors) -> Callable[[Factors], Implicit]:
        """The map D ↦ ∇²f(X)[D]."""

    @property
    @abstractmethod
    def smoothness(self) -> float:
        """The typical curvature of f along low-rank directions: an estimate, not a bound."""

    # Points.

    @property
    def point_shape(self) -> tuple[int, int]:
        return (self.shape[0] if self.psd else sum(self.shape), self.rank)

    def factors(self, x: Array) -> Factors:
        """Views of U and V in the point `x`."""
        return Factors(x, x) if self.psd else Factors(x[: self.shape[0]], x[self.shape[0] :])

    def point(self, matrix: Factors) -> Array:
        """The point that holds these factors."""
        return np.array(matrix.left, order="C") if self.psd else np.vstack(matrix)

    def pull_back(self, matrix: Implicit, x: Array) -> Array:
        """The gradient of x ↦ Re⟨M, UVᴴ⟩: M·V on top of Mᴴ·U, or 2M·U where PSD."""
        if self.psd:
            return 2 * matrix.times(x)
        left, right = self.factors(x)
        return np.vstack([matrix.times(right), matrix.adjoint_times(left)])

    def tangent(self, x: Array, direction: Array) -> Factors:
        """The first-order change of UVᴴ along `direction`: dU·Vᴴ + U·dVᴴ."""
        (left, right), (d_left, d_right) = self.factors(x), self.factors(direction)
        return Factors(np.hstack([d_left, left]), np.hstack([right, d_right]))

    # The objective as a function of the point.

    @property
    def point_ridge(self) -> float:
        """w such that the penalty is w·‖x‖²/2."""
        return 2 * self.ridge if self.psd else self.ridge

    def _penalty(self, x: Array) -> float:
        return 0.5 * self.point_ridge * inner(x, x) if self.ridge else 0.0

    def _penalised(self, x: Array, loss: float, gradient: Array) -> tuple[float, Array]:
        if self.ridge:
            gradient += self.point_ridge * x
        return loss + self._penalty(x), gradient

    def value(self, x: Array) -> float:
        """The objective, penalty included."""
        return self.loss(self.factors(x)) + self._penalty(x)

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        """The objective and its gradient, a new array shaped like `x`."""
        loss, slope = self.loss_gradient(self.factors(x))
        return self._penalised(x, loss, self.pull_back(slope, x))

    def hessian(self, x: Array) -> Callable[[Array], Array]:
        """The product with the objective's Hessian at `x`."""
        x = x.copy()
        slope = self.loss_gradient(self.factors(x))[1]
        curvature = self.loss_hessian(self.factors(x))

        def product(direction: Array) -> Array:
            pulled = self.pull_back(curvature(self.tangent(x, direction)), x)
            result: Array = pulled + self.pull_back(slope, direction) + self.point_ridge * direction
            return result

        return product

    def quartic(self, x: Array, direction: Array) -> Array | None:
        """The coefficients of t, …, t⁴ in `value(x + t·direction)`; None if it is no quartic."""
        return None

    def project(self, x: Array) -> Array:
        """The nearest feasible point, for any number of columns."""
        return x

    # Starts.

    def back_projection(self) -> Implicit:
        """−∇f(0)/smoothness: a first estimate of the answer, of full rank."""
        zero = self.factors(np.zeros(self.point_shape, self.dtype))
        return (-1 / self.smoothness) * self.loss_gradient(zero)[1]

    def spectral_start(self, rng: Rng) -> Array:
        """Balanced factors of the best rank-r fit to `back_projection`."""
        if self.psd:
            values, vectors = top_eigh(self.back_projection(), self.rank, rng, tol=1e-3)
            # A zero column could never grow, so a negative eigenvalue gives its size too.
            return self.project(np.ascontiguousarray(vectors * np.sqrt(np.abs(values))))
        left, values, right = top_svd(self.back_projection(), self.rank, rng, tol=1e-3)
        return self.project(np.ascontiguousarray(np.vstack([left, right]) * np.sqrt(values)))

    # Estimates.

    def accept(self, estimate: Any) -> Factors:
        """Factors of any width, or a full matrix, as `Factors`."""
        (n1, n2), estimate = self.shape, as_numpy(estimate)
        if isinstance(estimate, np.ndarray) and estimate.shape == self.shape:
            return in_full(double(estimate))
        if not isinstance(estimate, tuple) or len(estimate) != 2:
            got = getattr(estimate, "shape", type(estimate).__name__)
            raise ValueError(f"expected lrbench.Factors or an array of shape {self.shape}: {got}")
        left, right = (double(part) for part in estimate)
        if left.ndim == right.ndim == 1:
            left, right = left[:, None], right[:, None]
        if left.ndim != 2 or len(left) != n1 or right.shape != (n2, left.shape[1]):
            raise ValueError(
                f"expected factors of shape ({n1}, k) and ({n2}, k): {left.shape}, {right.shape}"
            )
        if left.shape[1] == 0:
            return Factors(np.zeros((n1, 1)), np.zeros((n2, 1)))
        return Factors(left, right)

    def objective(self, estimate: Factors) -> float:
        """f(X) + ridge·‖X‖_*, which is `value` at balanced factors."""
        penalty = self.ridge * float(compact_svd(estimate)[1].sum()) if self.ridge else 0.0
        return self.loss(estimate) + penalty
