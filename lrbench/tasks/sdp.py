"""Semidefinite programs in standard form."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, Self

import numpy as np
from scipy import sparse

from lrbench.errors import require
from lrbench.estimates import Factors, PrimalDual
from lrbench.operators.counter import tally
from lrbench.operators.symmetric import SymmetricPattern
from lrbench.support.arrays import Array, as_numpy, double, frozen, norm
from lrbench.tasks.base import Task
from lrbench.tasks.observed import without_gaps
from lrbench.tasks.sdp_scales import Scales


def _packed(cost: Any, constraints: Any, n: int) -> tuple[SymmetricPattern, Array, Any]:
    """The pattern that the matrices share, and their symmetric parts on it."""
    if isinstance(constraints, np.ndarray):
        require(
            constraints.shape[1:] == (n, n),
            f"constraints has shape {constraints.shape}: give (m, {n}, {n}).",
        )
        rows, cols = np.triu_indices(n)
        full = cost.toarray() if sparse.issparse(cost) else np.asarray(cost)
        halves = [(a[..., rows, cols] + a[..., cols, rows]) / 2 for a in (full, constraints)]
        return SymmetricPattern(n, rows, cols), frozen(halves[0]), frozen(halves[1])
    if sparse.issparse(constraints):
        require(constraints.shape[1] == n * n, f"each row of constraints needs {n}² columns.")
        flat = [constraints]
    else:
        require(
            all(np.shape(a) == (n, n) for a in constraints),
            f"each constraint must be a {n} × {n} matrix, as the cost is.",
        )
        flat = [sparse.coo_array(a).reshape((1, n * n)) for a in constraints]
    stack = sparse.vstack([sparse.coo_array(cost).reshape((1, n * n)), *flat], format="coo")
    stack.eliminate_zeros()
    i, j = np.divmod(stack.col.astype(np.int64), n)
    keys, places = np.unique(np.minimum(i, j) * n + np.maximum(i, j), return_inverse=True)
    numbers = stack.data * np.where(i == j, 1.0, 0.5)
    both = sparse.csr_array((numbers, (stack.row, places)), shape=(stack.shape[0], len(keys)))
    return SymmetricPattern(n, *np.divmod(keys, n)), frozen(both[:1].toarray()[0]), both[1:]


class Sdp(Task):
    """Minimise ⟨C, X⟩ subject to ⟨Aᵢ, X⟩ = valuesᵢ, over block-diagonal X ⪰ 0.

    An estimate is `Factors(R, R)`, and stands for the diagonal blocks of RRᵀ. A full matrix is
    accepted too, and projected onto the cone.

    Args:
        cost: An n × n array or sparse matrix. Only symmetric parts count, here and below.
        constraints: An (m, n, n) array, a list of matrices, or a sparse (m, n²) matrix.
        blocks: The sizes of the blocks; −k is a diagonal block of size k. One block by default.
        maximize: Whether to maximise instead. C is then minus the `cost` given.
        rank: The rank of the optimum, where the solver may know it.

    Attributes:
        pattern: The positions at which C or any Aᵢ has an entry.
        cost: C on the pattern.
        constraints: Row i is Aᵢ on the pattern; an array or a CSR matrix.

    Examples:
        >>> task = Sdp(np.diag([1.0, 2.0]), [np.eye(2)], [1.0])
        >>> abs(lrbench.solve(task).dense()).round(2)
        array([[1., 0.],
               [0., 0.]])
    """

    def __init__(
        self,
        cost: Any,
        constraints: Any,
        values: Any,
        *,
        blocks: Sequence[int] | None = None,
        maximize: bool = False,
        rank: int | None = None,
    ) -> None:
        cost, values = without_gaps(cost, "cost"), without_gaps(values, "values")
        if isinstance(constraints, np.ndarray) or sparse.issparse(constraints):
            constraints = without_gaps(constraints, "constraints")
        else:
            constraints = [without_gaps(matrix, "a constraint") for matrix in constraints]
        shape = np.shape(cost)
        require(len(shape) == 2 and shape[0] == shape[1] > 0, f"cost is not square: {shape}.")
        self.n, self.maximize, self.rank = int(shape[0]), maximize, rank
        self.blocks = (self.n,) if blocks is None else tuple(map(int, blocks))
        require(
            all(self.blocks) and sum(map(abs, self.blocks)) == self.n,
            f"the sizes of the blocks must add up to {self.n}, and none may be 0.",
        )
        self.pattern, entries, self.constraints = _packed(cost, constraints, self.n)
        self.cost, self.values = frozen(-entries if maximize else entries), frozen(values)
        count = self.constraints.shape[0]
        require(
            count >= 1 and self.values.shape == (count,),
            f"there are {count} constraints, and values has shape {self.values.shape}.",
        )
        numbers = self.constraints.data if sparse.issparse(self.constraints) else self.constraints
        require(
            all(np.isrealobj(a) and np.isfinite(a).all() for a in (entries, numbers, self.values)),
            "the program holds a number that is complex, NaN or infinite.",
        )
        for size in (np.abs(a).max(initial=0) for a in (entries, numbers, self.values)):
            require(
                size == 0 or 1e-150 <= size <= 1e150,
                f"the program holds numbers of size {size:.0e}, whose squares cannot be "
                "represented: change its units.",
            )
        owner = np.repeat(np.arange(len(self.cones)), self.cones)
        require(
            (owner[self.pattern.rows] == owner[self.pattern.cols]).all(),
            "a matrix has an entry outside the blocks.",
        )

    @property
    def cones(self) -> Array:
        """The sizes of the blocks, with a diagonal block of size k as k blocks of size 1."""
        sizes = np.array(self.blocks)
        return np.repeat(np.maximum(sizes, 1), np.maximum(-sizes, 1))

    @property
    def spans(self) -> list[slice]:
        """The rows of each block."""
        ends = accumulate(map(abs, self.blocks))
        return [slice(end - abs(size), end) for size, end in zip(self.blocks, ends, strict=True)]

    @property
    def safe_rank(self) -> int:
        """A rank past which, for almost every cost, a factor has no spurious local minimum."""
        return min(int(self.cones.max()), math.isqrt(2 * len(self.values)) + 1)

    @cached_property
    def constraint_norms(self) -> Array:
        """Each ‖Aᵢ‖_F, or 1 where that is 0."""
        squares = (self.constraints * self.constraints) @ self.pattern.copies
        return np.sqrt(np.where(squares > 0, squares, 1.0))

    @property
    def cost_norm(self) -> float:
        """‖C‖_F, or 1 where that is 0."""
        return float(self.cost**2 @ self.pattern.copies) ** 0.5 or 1.0

    @property
    def values_norm(self) -> float:
        """The norm of the valuesᵢ/‖Aᵢ‖, a rough size of a feasible X; 1 where it is 0."""
        return norm(self.values / self.constraint_norms) or 1.0

    def measure(self, left: Array, right: Array) -> tuple[float, Array]:
        """⟨C, X⟩ and A(X), for X = left·rightᵀ."""
        tally()
        entries = self.pattern.entries(left, right)
        return float(self.cost @ entries), self.constraints @ entries

    def adjoint(self, weights: Array) -> Array:
        """Σ weightsᵢ·Aᵢ on the pattern."""
        tally()
        return np.asarray(self.constraints.T @ weights)

    def slack(self, y: Array) -> sparse.csr_array:
        """C − A*(y)."""
        return self.pattern.matrix(self.cost - self.adjoint(y))

    @cached_property
    def scales(self) -> Scales:
        """The sizes against which an estimate is judged."""
        return Scales(self.pattern, self.cost, self.constraints, self.values)

    def assess(self, estimate: Factors) -> tuple[float, float]:
        """The objective, in the sign that the cost was given in, and the infeasibility.

        Infeasibility is the largest |⟨Aᵢ, X⟩ − valuesᵢ|, each relative to its own constraint's
        scale: |valuesᵢ|, or the size of the terms of ⟨Aᵢ, X⟩ where they cancel.
        """
        value, measured = self.measure(*estimate)
        scales = self.scales.of_constraints(np.einsum("ij,ij->i", *estimate), value)
        infeasibility = float((np.abs(measured - self.values) / scales).max())
        return -value if self.maximize else value, infeasibility

    def shortfall(self, estimate: Factors) -> str:
        """Why an estimate that has settled is still no optimum; empty if nothing shows that."""
        value, infeasibility = self.assess(estimate)
        if (value if self.maximize else -value) > 1e8 * self.scales.large_objective:
            return "the objective ran away, so the program may be unbounded"
        if infeasibility > 1e-5:
            return f"it misses the constraints by {infeasibility:.1e}, so they may be infeasible"
        return ""

    def parts(self, estimate: Factors) -> list[Array]:
        """The blocks of X: matrices, and a vector for each diagonal block."""
        pieces = (estimate.left[span] for span in self.spans)
        return [
            piece @ piece.T if size > 0 else (piece**2).sum(axis=1)
            for size, piece in zip(self.blocks, pieces, strict=True)
        ]

    def from_parts(self, parts: Sequence[Array]) -> Factors:
        """The nearest PSD estimate to these blocks, which are as `parts` gives them."""
        factor = np.zeros((self.n, int(self.cones.max())))
        for size, span, part in zip(self.blocks, self.spans, parts, strict=True):
            if not np.isfinite(part).all():
                factor[span] = np.nan
            elif size < 0:
                factor[span, 0] = np.sqrt(np.maximum(part, 0))
            else:
                values, vectors = np.linalg.eigh((part + part.T) / 2)
                factor[span, :size] = vectors * np.sqrt(np.maximum(values, 0))
        return Factors(factor, factor)

    def accept(self, estimate: Any) -> Factors:
        if isinstance(estimate, tuple) and len(estimate) == 2:
            left, right = (double(part) for part in estimate)
            if left.ndim != 2 or len(left) != self.n or right.shape != left.shape:
                raise ValueError(
                    f"expected factors of shape ({self.n}, k): {left.shape}, {right.shape}"
                )
            if isinstance(estimate, PrimalDual):
                return PrimalDual.of(left, estimate.y)
            if np.isrealobj(left) and (
                left is right or np.array_equal(left, right, equal_nan=True)
            ):
                return Factors(left, left)
            estimate = Factors(left, right).dense()
        estimate = as_numpy(estimate)
        if not isinstance(estimate, np.ndarray) or estimate.shape != (self.n, self.n):
            got = getattr(estimate, "shape", type(estimate).__name__)
            raise ValueError(f"expected lrbench.Factors or a {self.n} × {self.n} array: {got}")
        squares = (double(estimate.real[span, span]) for span in self.spans)
        return self.from_parts(
            [a if size > 0 else a.diagonal() for size, a in zip(self.blocks, squares, strict=True)]
        )

    def objective(self, estimate: Factors) -> float:
        """⟨C, X⟩, plus a charge in proportion to the infeasibility."""
        value, infeasibility = self.assess(estimate)
        charge = 10 * (abs(value) + self.scales.typical_objective) * infeasibility
        return (-value if self.maximize else value) + charge

    def rescaled(self, factor: float) -> tuple[Self, Callable[[Factors], Factors]]:
        scaled = copy.copy(self)
        scaled.cost, scaled.values = frozen(factor * self.cost), frozen(factor * self.values)
        scaled.scales = Scales(self.pattern, scaled.cost, self.constraints, scaled.values)
        root = factor**0.5
        return scaled, lambda estimate: Factors(estimate.left / root, estimate.right / root)


class DiagonalSdp(Sdp):
    """An SDP whose only constraints are diag(X) = values > 0, such as the relaxation of MaxCut.

    Args:
        cost: An n × n array or sparse matrix.
        values: The diagonal, or one number for all of it.
        maximize: Whether to maximise instead.

    Examples:
        >>> lrbench.solve(DiagonalSdp([[0, 1], [1, 0]])).dense().round(3)
        array([[ 1., -1.],
               [-1.,  1.]])
    """

    def __init__(self, cost: Any, values: Any = 1.0, *, maximize: bool = False) -> None:
        n = np.shape(cost)[0]
        nodes = np.arange(n, dtype=np.int64)
        picks = sparse.coo_array((np.ones(n), (nodes, nodes * (n + 1))), shape=(n, n * n))
        diagonal = np.broadcast_to(without_gaps(values, "values"), n)
        super().__init__(cost, picks, diagonal, maximize=maximize)
        require((self.values > 0).all(), "the diagonal of X must be fixed at positive values.")
