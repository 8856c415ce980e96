"""Single-precision passes over sampled entries, stored in groups of eight from one row.

Group g holds the places (rows[g], cols[g, e]), where both index the rows of the stacked factors.
A short group is filled with the last row, which stays zero. Rows are padded with zeros to `width`.
"""

import numpy as np

from lrbench.kernels.jit import kernel
from lrbench.kernels.simd import GROUP, Lanes, fma, lanes, line_terms, load, store, total, zero
from lrbench.support.arrays import Array

_EIGHT = lanes(GROUP)
_RUN = 512  # groups that are summed in single precision


@kernel
def arrange(
    starts: Array,
    columns: Array,
    cursor: Array,
    first_row: int,
    limits: Array,
    offset: int,
    blank: int,
    rows: Array,
    cols: Array,
    sources: Array,
) -> int:
    """Group the CSR rows from `first_row` on, one tile of columns after another; the count.

    `cursor` starts at each row's first entry, `limits` ends each tile, and `sources` receives the
    CSR position of each group's first entry.
    """
    g = 0
    for limit in limits:
        for i in range(len(cursor)):
            k, end = np.int64(cursor[i]), np.int64(starts[first_row + i + 1])
            while k < end and columns[k] < limit:
                rows[g], sources[g] = first_row + i, k
                if k + GROUP <= end and columns[k + GROUP - 1] < limit:
                    for e in range(GROUP):
                        cols[g, e] = columns[np.uint64(k + e)] + offset
                    k += GROUP
                else:
                    for e in range(GROUP):
                        inside = k < end and columns[k] < limit
                        cols[g, e] = columns[k] + offset if inside else blank
                        k += inside
                g += 1
            cursor[i] = k
    return g


@kernel
def pack(cols: Array, sources: Array, blank: int, values: Array, scale: float, out: Array) -> None:
    """out = scale·values, in groups."""
    for g in range(len(cols)):
        for e in range(GROUP):
            out[g, e] = scale * values[np.uint64(sources[g] + e)] if cols[g, e] != blank else 0.0


@kernel
def residual(
    rows: Array,
    cols: Array,
    sources: Array,
    values: Array,
    x: Array,
    scale: float,
    out: Array,
    width: Lanes,
) -> None:
    """out = scale·residual at the point x, worked out in double precision."""
    blank = len(x) - 1
    for g in range(len(rows)):
        u = load(x, rows[g], width)
        for e in range(GROUP):
            value = values[np.uint64(sources[g] + e)] if cols[g, e] != blank else 0.0
            out[g, e] = scale * (total(fma(u, load(x, cols[g, e], width), zero(u))) - value)


@kernel
def line(
    rows: Array, cols: Array, x: Array, d: Array, r: Array, a: Array, b: Array, width: Lanes
) -> tuple[float, float, float, float]:
    """Set a and b so that the residual at x + td is r + ta + t²b; ⟨a,a⟩, ⟨r,b⟩, ⟨a,b⟩, ⟨b,b⟩."""
    aa = rb = ab = bb = 0.0
    for first in range(0, len(rows), _RUN):
        s_aa = s_rb = s_ab = s_bb = zero(load(r, first, _EIGHT))
        for g in range(first, min(first + _RUN, len(rows))):
            linear, square = line_terms(x, d, rows[np.uint64(g)], cols, g, width)
            store(a, g, linear)
            store(b, g, square)
            s_aa = fma(linear, linear, s_aa)
            s_rb = fma(load(r, g, _EIGHT), square, s_rb)
            s_ab = fma(linear, square, s_ab)
            s_bb = fma(square, square, s_bb)
        aa, rb, ab, bb = aa + total(s_aa), rb + total(s_rb), ab + total(s_ab), bb + total(s_bb)
    return aa, rb, ab, bb


@kernel
def gradient(
    rows: Array,
    cols: Array,
    r: Array,
    a: Array,
    b: Array,
    by_a: float,
    by_b: float,
    x: Array,
    out: Array,
    width: Lanes,
) -> float:
    """r += by_a·a + by_b·b; then add R·V and Rᵀ·U to `out`, and return ‖r‖²."""
    squares = 0.0
    for first in range(0, len(r), _RUN):
        run = zero(load(r, first, _EIGHT))
        for g in range(np.uint64(first), np.uint64(min(first + _RUN, len(r)))):
            moved = fma(by_a, load(a, g, _EIGHT), fma(by_b, load(b, g, _EIGHT), load(r, g, _EIGHT)))
            store(r, g, moved)
            run = fma(moved, moved, run)
        squares += total(run)
        for g in range(np.uint64(first), np.uint64(min(first + _RUN, len(r)))):
            i = rows[g]
            u = load(x, i, width)
            even = odd = zero(u)
            for e in range(0, GROUP, 2):
                j, k, at_j, at_k = cols[g, e], cols[g, e + 1], r[g, e], r[g, e + 1]
                even, odd = fma(at_j, load(x, j, width), even), fma(at_k, load(x, k, width), odd)
                to_j, to_k = fma(at_j, u, load(out, j, width)), fma(at_k, u, load(out, k, width))
                store(out, j, to_j)
                store(out, k, to_k)
            store(out, i, fma(1.0, fma(1.0, even, odd), load(out, i, width)))
    return squares


@kernel
def times(
    rows: Array, cols: Array, r: Array, x: Array, out: Array, transposed: bool, width: Lanes
) -> None:
    """Add R·V to the left factor's rows of `out`, or Rᵀ·U to the right factor's."""
    for g in range(len(rows)):
        i = rows[g]
        u = load(x, i, width)
        if transposed:
            for e in range(GROUP):
                j = cols[g, e]
                store(out, j, fma(r[g, e], u, load(out, j, width)))
        else:
            even = odd = zero(u)
            for e in range(0, GROUP, 2):
                even = fma(r[g, e], load(x, cols[g, e], width), even)
                odd = fma(r[g, e + 1], load(x, cols[g, e + 1], width), odd)
            store(out, i, fma(1.0, fma(1.0, even, odd), load(out, i, width)))
