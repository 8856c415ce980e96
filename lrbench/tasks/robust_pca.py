"""A low-rank matrix with sparse, gross errors."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from lrbench.errors import require
from lrbench.estimates import Factors, triangle
from lrbench.support.arrays import Array, frozen
from lrbench.tasks.base import Task
from lrbench.tasks.low_rank import LowRank
from lrbench.tasks.observed import with_gaps

MOST_ENTRIES = 2 * 10**8


class RobustPca(Task):
    """Split a real matrix into L of low rank and a sparse S, on the entries that are observed.

    An estimate is L, as `Factors` or in full; `sparse` gives the S that goes with it.

    Args:
        matrix: An array with NaN for gaps, a masked array, a DataFrame, or a scipy.sparse matrix
            whose gaps are what it does not store.
        rank: The rank to fit.
        outliers: The share of the observed entries that may be corrupt, for methods that need it.

    Attributes:
        matrix: The data, with 0 at the gaps.
        observed: True where there is an entry.
        share: The observed share of the entries.

    Examples:
        >>> data = np.ones((20, 20))
        >>> data[3, 4] = 50
        >>> round(float(lrbench.solve(RobustPca(data, rank=1)).dense()[3, 4]), 3)
        1.0
    """

    def __init__(self, matrix: Any, rank: int, *, outliers: float = 0.1) -> None:
        shape = np.shape(matrix)
        require(len(shape) == 2, "robust PCA takes a real matrix.")
        n1, n2 = self.shape = (int(shape[0]), int(shape[1]))
        require(
            n1 * n2 <= MOST_ENTRIES, f"{n1} × {n2} is past the limit of {MOST_ENTRIES:,} entries."
        )
        require(
            rank == int(rank) and 1 <= rank <= min(n1, n2),
            f"rank {rank} does not fit a {n1} × {n2} matrix: give 1 to {min(n1, n2)}.",
        )
        require(0 <= outliers < 1, f"outliers={outliers:g} is a share: give at least 0, below 1.")
        data = with_gaps(matrix)
        require(np.isrealobj(data), "robust PCA takes a real matrix.")
        require(not np.isinf(data).any(), "the matrix holds infinity: mark a gap with NaN.")
        self.observed = frozen(~np.isnan(data), bool)
        require(self.observed.any(), "the matrix has no observed entry.")
        self.matrix = frozen(np.where(self.observed, data, 0.0))
        self.rank, self.outliers = int(rank), float(outliers)
        self.share = np.count_nonzero(self.observed) / (n1 * n2)

    @property
    def sparsity_weight(self) -> float:
        """The λ of principal component pursuit (Candès, Li, Ma and Wright 2011)."""
        return float((self.share * max(self.shape)) ** -0.5)

    def sparse(self, estimate: Factors) -> Array:
        """The data minus L, and 0 at the gaps. It holds any noise as well as the outliers."""
        rest = estimate.dense()
        np.subtract(self.matrix, rest, out=rest)
        return rest if self.share == 1 else rest * self.observed

    def accept(self, estimate: Any) -> Factors:
        """Factors of any width, or a full matrix, as `Factors`."""
        left, right = LowRank.accept(self, estimate)  # type: ignore[arg-type]
        if np.iscomplexobj(left) or np.iscomplexobj(right):
            raise ValueError("expected a real estimate")
        return Factors(left, right)

    def objective(self, estimate: Factors) -> float:
        """‖L‖_* + λ‖S‖₁, which principal component pursuit minimises."""
        core = triangle(estimate.left) @ triangle(estimate.right).T
        if not np.isfinite(core).all():
            return np.nan
        nuclear = np.linalg.svd(core, compute_uv=False).sum()
        return float(nuclear + self.sparsity_weight * np.abs(self.sparse(estimate)).sum())

    def rescaled(self, factor: float) -> tuple[Self, Callable[[Factors], Factors]]:
        scaled = copy.copy(self)
        scaled.matrix = frozen(factor * self.matrix)
        return scaled, lambda estimate: Factors(estimate.left / factor, estimate.right)
