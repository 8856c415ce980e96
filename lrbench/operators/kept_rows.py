"""A field map without some of its measurements."""

import numpy as np

from lrbench.operators.fields import FieldMap
from lrbench.support.arrays import Array, frozen


class KeptRows(FieldMap):
    """The rows of `whole` at which the mask `kept` is true."""

    def __init__(self, whole: FieldMap, kept: Array) -> None:
        self._whole, self._kept = whole, frozen(kept, bool)
        self.shape, self.dtype = (int(kept.sum()), whole.shape[1]), whole.dtype

    def _forward(self, x: Array) -> Array:
        return np.asarray(self._whole._forward(x)[self._kept])

    def _adjoint(self, field: Array) -> Array:
        padded = np.zeros(self._whole.shape[0], field.dtype)
        padded[self._kept] = field
        return self._whole._adjoint(padded)
