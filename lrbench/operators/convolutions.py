"""The measurement operator of blind deconvolution and demixing."""

import numpy as np
from scipy import fft

from lrbench.operators.counter import tally
from lrbench.operators.implicit import Implicit
from lrbench.operators.measurements import Measurements
from lrbench.support.arrays import Array


class Convolutions(Measurements):
    """hxᴴ ↦ Σₛ (B·hₛ) ⊙ conj(Aₛ·xₛ): the spectrum of a sum of circular convolutions.

    h and x stack the filters hₛ and the messages xₛ of all sources, so only the diagonal blocks of
    X are measured. B is the first `taps` columns of the unitary DFT of size m, applied by FFT.

    Attributes:
        codes: The Aₛ, of shape (sources, m, message length), with entries of variance 1.
    """

    def __init__(self, taps: int, codes: Array) -> None:
        self.taps, self.codes = taps, codes
        self.sources, self.size, length = codes.shape
        if taps > self.size:
            raise ValueError(f"a filter of {taps} taps does not fit {self.size} samples")
        self.shape, self.dtype = (self.sources * taps, self.sources * length), np.dtype(complex)
        self.gain = 1 / self.sources

    def split(self, block: Array) -> Array:
        """A stacked factor, as (sources, rows, columns)."""
        return block.reshape(self.sources, -1, block.shape[1])

    def spectra(self, left: Array) -> Array:
        """B·hₛ, of shape (sources, m, columns)."""
        return np.asarray(fft.fft(self.split(left), self.size, axis=1, norm="ortho"))

    def from_spectra(self, spectra: Array) -> Array:
        """The adjoint of `spectra`."""
        filters: Array = fft.ifft(spectra, axis=1, norm="ortho")[:, : self.taps]
        return filters.reshape(self.shape[0], -1)

    def forward(self, left: Array, right: Array) -> Array:
        tally()
        coded = self.codes @ self.split(right)
        return np.asarray(np.einsum("sjk,sjk->j", self.spectra(left), coded.conj()))

    def adjoint(self, weights: Array) -> Implicit:
        column = np.array(weights[:, None])

        def times(block: Array) -> Array:
            tally()
            return self.from_spectra(column * (self.codes @ self.split(block)))

        def adjoint_times(block: Array) -> Array:
            tally()
            product: Array = self.codes.transpose(0, 2, 1) @ (column * self.spectra(block).conj())
            return product.conj().reshape(self.shape[1], -1)

        return Implicit(self.shape, self.dtype, times, adjoint_times)
