"""Expectation values of products of Pauli matrices.

A product is named by two bit masks: a qubit carries I, X, Z or Y where its bits in (`flips`,
`phases`) are 00, 10, 01 or 11. With |j| the number of set bits, column j of the product holds
i^|flips & phases|·(−1)^|j & phases| in row j ^ flips, and nothing else. Products with the same
flips read the same n entries of X, a *diagonal*, and differ only in the signs of their sums.
"""

import numpy as np

from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array, frozen
from lrbench.tasks import Implicit, Measurements, tally


@kernel
def _signed_sums(parts: Array, phases: Array, odd: Array, work: Array, out: Array) -> None:
    """out[k] = Σ_j (−1)^|j & phases[k]|·parts[odd[k], j], by folding in half for each bit."""
    for k in range(len(phases)):
        source, half = parts[odd[k]], len(work)
        while half:
            sign, upper = -1.0 if phases[k] & half else 1.0, source[half:]
            if half == len(work):
                for j in range(half):
                    work[j] = source[j] + sign * upper[j]
            else:
                for j in range(half):
                    work[j] += sign * upper[j]
            source, half = work, half // 2
        out[k] = work[0]


@kernel
def _signed_spread(weights: Array, phases: Array, odd: Array, work: Array, parts: Array) -> None:
    """The transpose of `_signed_sums`, written over `parts`."""
    for j in range(parts.shape[1]):
        parts[0, j] = parts[1, j] = 0.0
    for k in range(len(phases)):
        work[0], half = weights[k], 1
        while half < len(work):
            sign, upper = -1.0 if phases[k] & half else 1.0, work[half:]
            for j in range(half):
                upper[j] = sign * work[j]
            half *= 2
        sign, lower, upper = -1.0 if phases[k] & half else 1.0, parts[odd[k]], parts[odd[k], half:]
        for j in range(half):
            lower[j] += work[j]
            upper[j] += sign * work[j]


@kernel
def _measure(
    flips: Array, starts: Array, phases: Array, odd: Array, left: Array, right: Array, out: Array
) -> None:
    """The signed sums over the diagonals of leftᵀ·right; an empty `right` means `left` is X."""
    n = left.shape[1]
    parts, work = np.empty((2, n)), np.empty(n // 2)
    real, imag = parts[0], parts[1]
    for group in range(len(flips)):
        flip, first, last = flips[group], starts[group], starts[group + 1]
        if len(right) == 0:
            for j in range(n):
                entry = left[j, np.uint64(j) ^ flip]
                real[j], imag[j] = entry.real, entry.imag
        for column in range(len(right)):
            own, other = left[column], right[column]
            for j in range(n):
                entry = own[j] * other[np.uint64(j) ^ flip]
                real[j] = real[j] + entry.real if column else entry.real
                imag[j] = imag[j] + entry.imag if column else entry.imag
        _signed_sums(parts, phases[first:last], odd[first:last], work, out[first:last])


@kernel
def _multiply(
    flips: Array, starts: Array, phases: Array, odd: Array, weights: Array, block: Array, out: Array
) -> None:
    """Add (A*(weights)·blockᵀ)ᵀ to `out`; an empty `block` stands for the identity."""
    n = out.shape[1]
    parts, work = np.empty((2, n)), np.empty(n // 2)
    for group in range(len(flips)):
        flip, first, last = flips[group], starts[group], starts[group + 1]
        _signed_spread(weights[first:last], phases[first:last], odd[first:last], work, parts)
        if len(block) == 0:
            for j in range(n):
                out[np.uint64(j) ^ flip, j] = complex(parts[0, j], parts[1, j])
        for column in range(len(block)):
            for j in range(n):
                entry = complex(parts[0, j], parts[1, j])
                out[column, j] += entry * block[column, np.uint64(j) ^ flip]


def _rows(matrix: Array) -> Array:
    return np.require(matrix, complex, ["C", "W"])


class Paulis(Measurements):
    """X ↦ Re tr(PₖX), for the products Pₖ numbered flips·n + phases in the sorted array `codes`.

    On k columns a pass costs O(n·(m + k·min(m, n))), in O(nk) memory.
    """

    hermitian = True

    def __init__(self, qubits: int, codes: Array) -> None:
        n = 1 << qubits
        if qubits < 1 or codes[0] < 0 or codes[-1] >= n * n or (np.diff(codes) < 0).any():
            raise ValueError(f"expected sorted codes from 0 to {n * n - 1}")
        self.shape, self.size, self.dtype = (n, n), len(codes), np.dtype(complex)
        self.gain = self.size / n
        flips, phases = np.divmod(codes, n)
        turns = np.bitwise_count(flips & phases).astype(np.int64)
        # Re(i^turns·z) is Re z, −Im z, −Re z or Im z.
        self.signs = frozen(1 - ((turns + 1) & 2))
        distinct, starts = np.unique(flips, return_index=True)
        self.layout = (
            frozen(distinct, np.uint64),
            frozen(np.append(starts, self.size), np.int64),
            frozen(phases, np.int64),
            frozen(turns & 1, np.int64),
        )

    def _check(self, *blocks: Array) -> None:
        """The kernels check no bounds, so this does."""
        for block in blocks:
            if block.shape != (self.shape[0], blocks[0].shape[-1]):
                raise ValueError(f"expected {self.shape[0]} rows and one width, not {block.shape}")

    def _measured(self, left: Array, right: Array) -> Array:
        tally()
        out = np.empty(self.size)
        _measure(*self.layout, _rows(left), _rows(right), out)
        out *= self.signs
        return out

    def forward(self, left: Array, right: Array) -> Array:
        self._check(left, right)
        return self._measured(left.T, right.conj().T) if left.size else np.zeros(self.size)

    def forward_dense(self, matrix: Array) -> Array:
        self._check(matrix, matrix.T)
        return self._measured(matrix, matrix[:0])

    def adjoint(self, weights: Array) -> Implicit:
        signed, n = weights.real * self.signs, self.shape[0]

        def product(block: Array, width: int) -> Array:
            tally()
            out = np.zeros((width, n), complex)
            _multiply(*self.layout, signed, _rows(block.T), out)
            return np.ascontiguousarray(out.T)

        def times(block: Array) -> Array:
            self._check(block)
            return product(block, block.shape[1]) if block.size else block

        return Implicit(self.shape, self.dtype, times, times, lambda: product(np.empty((n, 0)), n))
