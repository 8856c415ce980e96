"""Sensing of a PSD matrix by quadratic forms."""

from typing import Any

import numpy as np

from lrbench.operators.implicit import Implicit
from lrbench.operators.quadratic_forms import QuadraticForms
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks.sensing import Sensing


class QuadraticSensing(Sensing):
    """f(UUᴴ) = ½ Σ (‖aᵢᴴU‖² − values[i])², for vectors aᵢ that are close to standard normal."""

    operator: QuadraticForms
    _takes_masks = False

    def __init__(self, operator: QuadraticForms, values: Any, rank: int) -> None:
        super().__init__(operator, values, rank, psd=True)

    def back_projection(self) -> Implicit:
        """An unbiased estimate of X: centring the values removes the term tr X·I from A*(values).

        Chi, Lu and Chen 2019, section 8.2.3, subtract its expectation instead.
        """
        centred = self.values - self.values.mean()
        return (1 / (self.operator.signal * self.operator.size)) * self.adjoint(centred)

    def spectral_start(self, rng: Rng) -> Array:
        """The usual start, scaled to the trace that the mean of the values shows.

        With few samples the leading eigenvalues are far too large.
        """
        x = super().spectral_start(rng)
        scaled: Array = x * (np.abs(self.values.mean()) ** 0.5 / (norm(x) or 1.0))
        return scaled
