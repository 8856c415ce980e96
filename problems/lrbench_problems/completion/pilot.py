"""Quick fits that choose the rank and the ridge which a task must state. None is an answer."""

import numpy as np
from scipy import sparse

from lrbench import Factors
from lrbench.arrays import Array
from lrbench.kernels.row_solves import solve_rows
from lrbench.linalg.partial import power_svd
from lrbench.tasks import Implicit
from lrbench.tasks.prediction import entries_at
from lrbench_problems.completion.sample import Sample, fit_biases, without


class Pilot:
    """A fit that can be carried on at a higher rank or another ridge.

    With `shrinkage` it has biases, which are refitted with the factors wherever there is a ridge.
    """

    def __init__(self, sample: Sample, shrinkage: float | None) -> None:
        self.sample, self.shrinkage = sample, shrinkage
        self.biases = None if shrinkage is None else fit_biases(sample, shrinkage)
        self.factors = [np.zeros((n, 0), sample.values.dtype) for n in sample.shape]
        self.rng = np.random.default_rng(0)

    def _fitted(self, sample: Sample) -> Array:
        return entries_at(Factors(*self.factors), sample.rows, sample.cols)

    def residual(self, sample: Sample) -> Array:
        residual: Array = without(self.biases, sample) - self._fitted(sample)
        return residual

    def grow(self, rank: int) -> float:
        """Add the residual's leading directions, up to `rank`; give its largest singular value."""
        starts, cols, _ = self.sample.sides[0]
        shape, more = self.sample.shape, rank - self.factors[0].shape[1]
        rest = sparse.csr_array((self.residual(self.sample), cols, starts), shape=shape)
        matrix = Implicit(shape, rest.dtype, rest.dot, rest.conj().T.dot)
        left, values, right = power_svd(matrix, more, self.rng, passes=3, extra=2)
        self.factors = [
            np.ascontiguousarray(np.hstack([old, new * np.sqrt(values)]))
            for old, new in zip(self.factors, (left, right), strict=True)
        ]
        return float(values[0])

    def sweep(self, ridge: float, count: int) -> None:
        """Refit each side `count` times."""
        for _ in range(count):
            rest = self.sample
            if self.biases is not None:
                rest = rest.with_values(without(self.biases, rest))
            for side, entries in enumerate(rest.sides):
                solve_rows(*entries, self.factors[1 - side], ridge, self.factors[side])
            if ridge and self.shrinkage is not None:
                left = self.sample.values - self._fitted(self.sample)
                self.biases = fit_biases(self.sample.with_values(left), self.shrinkage, 3)
