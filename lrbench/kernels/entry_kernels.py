"""Passes over sampled entries, stored by row as in a CSR matrix: (starts, cols, values).

Kernels that take `width` are real and specialised on the factors' number of columns. Indices are
unsigned, which spares numba's test for negative ones.
"""

import numpy as np

from lrbench.kernels.jit import kernel
from lrbench.kernels.simd import Lanes, fma, load, store, total, zero
from lrbench.support.arrays import Array


@kernel
def gradient(
    starts: Array,
    cols: Array,
    values: Array,
    left: Array,
    right: Array,
    by_left: Array,
    by_right: Array,
    width: Lanes,
) -> float:
    """‖R‖² for the residual R; sets by_left = R·right and adds Rᵀ·left to by_right."""
    squares = 0.0
    for i in range(len(left)):
        u = load(left, i, width)
        row = zero(u)
        for k in range(starts[i], starts[i + 1]):
            j = cols[k]
            v = load(right, j, width)
            residual = total(fma(u, v, zero(u))) - values[k]
            squares += residual * residual
            row = fma(residual, v, row)
            store(by_right, j, fma(residual, u, load(by_right, j, width)))
        store(by_left, i, row)
    return squares


@kernel
def line(
    starts: Array,
    cols: Array,
    values: Array,
    left: Array,
    right: Array,
    d_left: Array,
    d_right: Array,
    width: Lanes,
) -> tuple[float, float, float, float]:
    """The coefficients of t, t², t³ and t⁴ in ½‖r + ta + t²b‖², the residual along a line."""
    c1 = c2 = c3 = c4 = 0.0
    for i in range(len(left)):
        u, du = load(left, i, width), load(d_left, i, width)
        for k in range(starts[i], starts[i + 1]):
            v, dv = load(right, cols[k], width), load(d_right, cols[k], width)
            r = total(fma(u, v, zero(u))) - values[k]
            a = total(fma(du, v, fma(u, dv, zero(u))))
            b = total(fma(du, dv, zero(u)))
            c1 += r * a
            c2 += 0.5 * a * a + r * b
            c3 += a * b
            c4 += b * b
    return c1, c2, c3, 0.5 * c4


@kernel
def sample(starts: Array, cols: Array, left: Array, right: Array, out: Array, width: Lanes) -> None:
    """out = the sampled entries of left·rightᵀ."""
    for i in range(len(left)):
        u = load(left, i, width)
        for k in range(starts[i], starts[i + 1]):
            out[k] = total(fma(u, load(right, cols[k], width), zero(u)))


@kernel
def sample_any(starts: Array, cols: Array, left: Array, right: Array, out: Array) -> None:
    """out = the sampled entries of left·rightᴴ, for any width, real or complex."""
    for i in range(len(left)):
        for k in range(starts[i], starts[i + 1]):
            j = cols[k]
            entry = out.dtype.type(0)
            for c in range(left.shape[1]):
                entry += left[i, c] * np.conj(right[j, c])
            out[k] = entry


@kernel
def times(starts: Array, cols: Array, data: Array, block: Array, out: Array, width: Lanes) -> None:
    """out = S·block, for the sparse matrix S that holds `data`."""
    for i in range(len(out)):
        row = zero(load(out, i, width))
        for k in range(starts[i], starts[i + 1]):
            row = fma(data[k], load(block, cols[k], width), row)
        store(out, i, row)


@kernel
def transpose_times(
    starts: Array, cols: Array, data: Array, block: Array, out: Array, width: Lanes
) -> None:
    """out += Sᵀ·block."""
    for i in range(len(block)):
        u = load(block, i, width)
        for k in range(starts[i], starts[i + 1]):
            store(out, cols[k], fma(data[k], u, load(out, cols[k], width)))


@kernel
def count(cols: Array, counts: Array) -> None:
    """counts += how often each column occurs; `np.bincount` would first widen the indices."""
    for j in cols:
        counts[j] += 1
