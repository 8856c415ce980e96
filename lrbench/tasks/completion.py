"""Matrix completion."""

from typing import Any, Self

import numpy as np

from lrbench.errors import InputError, require
from lrbench.estimates import Factors, PosteriorMean, entries_at
from lrbench.kernels import entry_kernels
from lrbench.kernels.simd import Lanes
from lrbench.operators.counter import tally
from lrbench.operators.entries import Entries, writable
from lrbench.support.arrays import Array, frozen, inner
from lrbench.tasks.observed import observed_entries, observed_values
from lrbench.tasks.sensing import Sensing

_INDEX_LIMIT = 2**31 - 1


def _indices(given: Any, name: str, size: int, count: int) -> Array:
    require(not np.ma.is_masked(given), f"{name} has masked entries: mask the values instead.")
    indices = np.asarray(given)
    require(indices.shape == (count,), f"{name} has shape {indices.shape}; values has ({count},).")
    whole = indices.dtype.kind in "iu" or (indices.dtype.kind == "f" and (indices % 1 == 0).all())
    require(whole, f"{name} must hold whole numbers.")
    require(
        indices.min() >= 0 and indices.max() < size,
        f"{name} runs from {indices.min()} to {indices.max()}: it must lie in 0 to {size - 1}.",
    )
    return indices.astype(np.int32, copy=False)


def _in_order(rows: Array, cols: Array, values: Array, n2: int) -> tuple[Array, Array, Array]:
    """The entries by row, then column; an entry given twice with one value is kept once."""
    places = rows.astype(np.int64) * n2 + cols
    if (places[1:] > places[:-1]).all():
        return rows, cols, values
    order = np.argsort(places)
    repeated = places[order[1:]] == places[order[:-1]]
    first, second = order[:-1][repeated], order[1:][repeated]
    if (clash := np.flatnonzero(values[first] != values[second])).size:
        a, b = first[clash[0]], second[clash[0]]
        raise InputError(
            f"entry ({rows[a]}, {cols[a]}) is given twice, as {values[a]} and {values[b]}: "
            "keep one of them."
        )
    order = order[np.concatenate([[True], ~repeated])]
    return rows[order], cols[order], values[order]


def _mirrored(rows: Array, cols: Array, values: Array, n: int) -> tuple[Array, Array, Array]:
    """The entries, with the conjugate at (j, i) wherever only (i, j) is given."""
    lone = ~np.isin(cols.astype(np.int64) * n + rows, rows.astype(np.int64) * n + cols)
    return (
        np.concatenate([rows, cols[lone]]),
        np.concatenate([cols, rows[lone]]),
        np.concatenate([values, values[lone].conj()]),
    )


class Completion(Sensing):
    """f(X) = ½ Σ |X[rows[k], cols[k]] − values[k]|².

    The entries may be given in any order. The task holds them sorted by row, then column, with
    int32 indices. A PSD task holds each off-diagonal entry at both of its places.

    Args:
        shape: (n₁, n₂).
        rank: The rank to fit.
        rows: Each entry's row, from 0.
        cols: Each entry's column, from 0.
        values: Each entry's value. Masked ones are left out.
        psd: Whether X = UUᴴ.
        ridge: The weight of the penalty on the factors.

    Examples:
        >>> task = Completion.from_data([[1, 2], [3, np.nan]], rank=1)
        >>> task.rows.tolist(), task.cols.tolist(), task.values.tolist()
        ([0, 0, 1], [0, 1, 0], [1.0, 2.0, 3.0])
    """

    operator: Entries

    def __init__(
        self,
        shape: tuple[int, int],
        rank: int,
        rows: Any,
        cols: Any,
        values: Any,
        *,
        psd: bool = False,
        ridge: float = 0.0,
    ) -> None:
        (values, seen), shape = observed_values(values), (int(shape[0]), int(shape[1]))
        require(values.ndim == 1 and values.size, "values must list at least one observed entry.")
        require(
            max(*shape, 2 * len(values)) <= _INDEX_LIMIT,
            f"a {shape[0]} × {shape[1]} matrix with {len(values)} entries is past 32-bit indices.",
        )
        require(np.isfinite(values).all(), "values holds NaN or infinity: leave those out.")
        rows = _indices(rows, "rows", shape[0], len(values))
        cols = _indices(cols, "cols", shape[1], len(values))
        if not seen.all():
            rows, cols, values = rows[seen], cols[seen], values[seen]
        if psd and shape[0] == shape[1]:
            rows, cols, values = _mirrored(rows, cols, values, shape[0])
        rows, cols, values = _in_order(rows, cols, values, shape[1])
        self.rows, self.cols = frozen(rows, np.int32), frozen(cols, np.int32)
        entries = Entries(shape, self.rows, self.cols, values.dtype, int(rank))
        super().__init__(entries, values, rank, psd=psd, ridge=ridge)

    @classmethod
    def from_data(cls, data: Any, rank: int, *, psd: bool = False, ridge: float = 0.0) -> Self:
        """The task for an array with NaN, a masked array, a DataFrame or a scipy.sparse matrix."""
        shape, rows, cols, values = observed_entries(data)
        return cls(shape, rank, rows, cols, values, psd=psd, ridge=ridge)

    def accept(self, estimate: Any) -> Factors:
        """Factors of any width, or a full matrix, as `Factors`. A `PosteriorMean` stays one."""
        accepted = super().accept(estimate)
        return estimate if isinstance(estimate, PosteriorMean) else accepted

    def objective(self, estimate: Factors) -> float:
        """f(X) + ridge·‖X‖_*; or f(X) alone for a `PosteriorMean`, which has priors of its own."""
        if not isinstance(estimate, PosteriorMean):
            return super().objective(estimate)
        residual = entries_at(estimate, self.rows, self.cols) - self.values
        return 0.5 * inner(residual, residual)

    def _fused(self, *points: Array) -> Lanes | None:
        """The kernels' token, where they serve these points. They check no bounds, so this does."""
        for x in points:
            if x.shape != (self.point_shape[0], points[0].shape[-1]):
                raise ValueError(f"expected a point of shape {self.point_shape}, not {x.shape}")
        return self.operator.lanes_for(*points, self.values)

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        if (width := self._fused(x)) is None:
            return super().value_and_gradient(x)
        tally(2)
        x, n1 = writable(x, self.dtype), self.shape[0]
        both = np.zeros((sum(self.shape), len(width)))
        squares = entry_kernels.gradient(
            *self.operator.pattern, self.values, *self.factors(x), both[:n1], both[n1:], width
        )
        return self._penalised(x, 0.5 * squares, both[:n1] + both[n1:] if self.psd else both)

    def _loss_quartic(self, x: Array, direction: Array) -> tuple[float, float, float, float]:
        if (width := self._fused(x, direction)) is None:
            return super()._loss_quartic(x, direction)
        tally(3)
        left, right = self.factors(writable(x, self.dtype))
        d_left, d_right = self.factors(writable(direction, self.dtype))
        starts, cols = self.operator.pattern
        return entry_kernels.line(starts, cols, self.values, left, right, d_left, d_right, width)
