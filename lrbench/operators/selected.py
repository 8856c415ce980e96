"""Some of another operator's measurements."""

import numpy as np

from lrbench.operators.implicit import Implicit
from lrbench.operators.measurements import Measurements
from lrbench.support.arrays import Array, frozen


class Selected(Measurements):
    """X ↦ A(X)[kept], for a mask `kept`."""

    def __init__(self, whole: Measurements, kept: Array) -> None:
        self.whole, self.kept = whole, frozen(kept, bool)
        self.shape, self.dtype, self.size = whole.shape, whole.dtype, int(self.kept.sum())
        self.gain = whole.gain * self.size / whole.size

    def forward(self, left: Array, right: Array) -> Array:
        return np.asarray(self.whole.forward(left, right)[self.kept])

    def forward_dense(self, matrix: Array) -> Array:
        return np.asarray(self.whole.forward_dense(matrix)[self.kept])

    def adjoint(self, weights: Array) -> Implicit:
        padded = np.zeros(self.whole.size, weights.dtype)
        padded[self.kept] = weights
        return self.whole.adjoint(padded)
