"""Permuted, subsampled noiselets (Coifman, Geshwind and Meyer 2001).

The complex noiselet matrix of order N = 2^q is, up to the order of its rows, the q-fold Kronecker
power of [[1 − i, 1 + i], [1 + i, 1 − i]]/2. The sum of its real and imaginary parts is the real
noiselet matrix: it is orthogonal, and for even q its entries are ±1/√N. With |j| the number of set
bits, entry (j, k) has the sign

    c(|j| + |k| − q/2)·(−1)^|j & k|,    c(p) = +, +, −, − for p mod 4 = 0, 1, 2, 3.

That is a Walsh–Hadamard matrix between signed permutations, so one real transform applies it.
"""

import copy
import threading
from typing import Any

import numpy as np
from scipy.linalg import hadamard

from lrbench.kernels.jit import kernel
from lrbench.operators.groups import aligned
from lrbench.operators.stored import Vectorised
from lrbench.support.arrays import Array, frozen
from lrbench.tasks import Measurements
from lrbench_problems.sensing.explicit import InSingle

# The four finest stages would not fill a vector register, and most of their outputs are unused:
# each kept coefficient takes them as one signed sum of 16 neighbours.
_BLOCK = 16
_CACHED = 4**7  # numbers that go through their stages together, in the processor's cache
_scratch = threading.local()


def transform_length(entries: int) -> int:
    """The least power of 4, from 16 up, that holds `entries` numbers."""
    return max(_BLOCK, 1 << 2 * (((entries - 1).bit_length() + 1) // 2))


def _workspace(length: int, dtype: np.dtype[Any]) -> Array:
    """Zeros in this thread's own buffer: a new one would cost more in page faults than in sums."""
    size = length * dtype.itemsize
    if len(getattr(_scratch, "bytes", ())) < size:
        _scratch.bytes = aligned((size,), np.uint8)
    work: Array = _scratch.bytes[:size].view(dtype)
    work.fill(0)
    return work


@kernel
def _stages(data: Array, span: int) -> None:
    """In place, the Walsh–Hadamard butterflies of width `span` and up, two stages at a time."""
    while span < len(data):
        for first in range(0, len(data), 4 * span):
            a, b = data[first : first + span], data[first + span : first + 2 * span]
            c, d = data[first + 2 * span : first + 3 * span], data[first + 3 * span :]
            for i in range(span):
                p, q, r, s = a[i] + b[i], a[i] - b[i], c[i] + d[i], c[i] - d[i]
                a[i], b[i], c[i], d[i] = p + r, q + s, p - r, q - s
        span *= 4


@kernel
def _coarse_stages(data: Array) -> None:
    for first in range(0, len(data), _CACHED):
        _stages(data[first : first + _CACHED], _BLOCK)
    _stages(data, _CACHED)


@kernel
def _analyse(
    entries: Array, places: Array, signs: Array, kept: Array, fine: Array, work: Array, out: Array
) -> None:
    for k in range(len(entries)):
        work[places[k]] = signs[k] * entries[k]
    _coarse_stages(work)
    for j in range(len(kept)):
        row = kept[j] % _BLOCK
        block, total = work[kept[j] - row :], 0.0
        for i in range(_BLOCK):
            total += fine[row, i] * block[i]
        out[j] = total


@kernel
def _synthesise(
    weights: Array, places: Array, signs: Array, kept: Array, fine: Array, work: Array, out: Array
) -> None:
    for j in range(len(kept)):
        row = kept[j] % _BLOCK
        block = work[kept[j] - row :]
        for i in range(_BLOCK):
            block[i] += weights[j] * fine[row, i]
    _coarse_stages(work)
    for k in range(len(out)):
        out[k] = signs[k] * work[places[k]]


def _quarter_sign(turns: Array) -> Array:
    """c(turns): the sign of Re + Im of i^turns."""
    sign: Array = 1 - (turns & 2)
    return sign


class Noiselets(Vectorised):
    """The coefficients `kept` of the real noiselet transform of X, whose entries go to `places`.

    The rest of the transform's input is zero.
    """

    def __init__(self, shape: tuple[int, int], places: Array, kept: Array) -> None:
        self.shape, self.size, self.dtype = shape, len(kept), np.dtype(float)
        self.length = transform_length(shape[0] * shape[1])
        self.gain = self.size / self.length
        if len(places) != shape[0] * shape[1] or not all(
            index.min() >= 0 and index.max() < self.length for index in (places, kept)
        ):
            raise ValueError(f"expected a place for each entry, and indices below {self.length}")
        # c(a + b) = c(a)·c(b)·(−1)^(ab); complementing each k of odd weight gives (−1)^(|j||k|).
        half = (self.length.bit_length() - 1) // 2
        weight = np.bitwise_count(places).astype(np.int8)
        odd = weight & 1
        self.places = frozen(np.where(odd, self.length - 1 - places, places), np.uint32)
        self.signs = frozen(_quarter_sign(weight) * (1 - 2 * (odd & half)), np.int8)
        self.kept = frozen(kept, np.int64)
        turns = np.bitwise_count(kept).astype(np.int8) - half
        self.scales = frozen(_quarter_sign(turns) / self.length**0.5)
        self.fine = frozen(hadamard(_BLOCK))

    def _measure(self, matrix: Array) -> Array:
        kind, out = self.fine.dtype, np.empty(self.size)
        entries, work = np.require(matrix, kind, ["C", "W"]).ravel(), _workspace(self.length, kind)
        _analyse(entries, self.places, self.signs, self.kept, self.fine, work, out)
        out *= self.scales
        return out

    def _spread(self, weights: Array) -> Array:
        kind = self.fine.dtype
        out, work = np.empty(len(self.places), kind), _workspace(self.length, kind)
        weights = (weights * self.scales).astype(kind, copy=False)
        _synthesise(weights, self.places, self.signs, self.kept, self.fine, work, out)
        return out.reshape(self.shape)

    def rough(self) -> Measurements:
        twin = copy.copy(self)
        twin.fine = frozen(self.fine, np.float32)
        return InSingle(twin)
