"""Quick fits that choose the rank and the ridge which a task must state. None is an answer."""

import numpy as np
from scipy import sparse

from lrbench import Factors
from lrbench.estimates import entries_at
from lrbench.kernels.row_solves import solve_rows
from lrbench.linalg.partial import power_svd
from lrbench.support.arrays import Array
from lrbench.tasks import Implicit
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

    def residual(self, sample: Sample) -> Array:
        fitted = entries_at(Factors(*self.factors), sample.rows, sample.cols)
        return np.asarray(without(self.biases, sample) - fitted)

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
        sample, (left, right) = self.sample, self.factors
        for _ in range(count):
            rest = sample.with_values(without(self.biases, sample)) if self.biases else sample
            solve_rows(*rest.sides[0], right, ridge, left)
            solve_rows(*rest.sides[1], left, ridge, right)
            if ridge and self.shrinkage is not None:
                fitted = entries_at(Factors(left, right), sample.rows, sample.cols)
                rest = sample.with_values(sample.values - fitted)
                self.biases = fit_biases(rest, self.shrinkage, 3)
