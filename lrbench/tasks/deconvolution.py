"""Blind deconvolution and demixing."""

from typing import Any

import numpy as np

from lrbench.linalg.partial import top_svd
from lrbench.operators.convolutions import Convolutions
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.sensing import Sensing


class Deconvolution(Sensing):
    """f(hxᴴ) = ½‖Σₛ (B·hₛ) ⊙ conj(Aₛ·xₛ) − values‖², with the sources stacked in h and x.

    One pair of vectors holds every source, so the rank is 1 however many there are. Only the
    diagonal blocks hₛxₛᴴ can be known.
    """

    operator: Convolutions
    _takes_masks = False

    def __init__(self, operator: Convolutions, values: Any, rank: int = 1) -> None:
        super().__init__(operator, values, rank)

    def spectral_start(self, rng: Rng) -> Array:
        """Each source's own leading singular vectors: those of the whole would hold just one."""
        lefts, rights = [], []
        for code in self.operator.codes:
            block = Convolutions(self.operator.taps, code[None]).adjoint(self.values)
            left, values, right = top_svd(block, self.rank, rng, tol=1e-3)
            lefts.append(left * np.sqrt(values))
            rights.append(right * np.sqrt(values))
        return np.ascontiguousarray(np.vstack(lefts + rights))
