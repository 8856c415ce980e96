"""The O(nr²) work of an iteration of `scaled-cg`, on rows padded to `width`.

Each kernel serves the rows spans[side, 0]:spans[side, 1] of each factor, so threads can share it.
"""

import numpy as np

from lrbench.kernels.jit import kernel
from lrbench.kernels.simd import Lanes, convert, divide, fma, load, store, total, zero
from lrbench.support.arrays import Array


@kernel
def precondition(
    spans: Array,
    parts: Array,
    x: Array,
    shrink: float,
    weights: Array,
    frames: Array,
    scaled: Array,
    direction: Array,
    width: Lanes,
) -> tuple[float, float, float]:
    """Precondition g = Σ parts + shrink·x into `scaled`, and clear `parts`.

    Row i is multiplied by Q·diag(1/(weights[i]·e + shift))·Qᵀ, where frames[side] stacks Q, Qᵀ, e
    and shift. Returns the inner products of g with the new `scaled`, the old, and `direction`.
    """
    rank = min((frames.shape[1] - 2) // 2, len(width))  # a bound that lets short loops unroll
    square = cross = along = 0.0
    row = np.empty((1, len(width)), np.float32)
    for side in range(len(spans)):
        frame = frames[side]
        spectrum, shift = load(frame, 2 * rank, width), load(frame, 2 * rank + 1, width)
        s_square = s_cross = s_along = blank = zero(shift)
        for i in range(np.uint64(spans[side, 0]), np.uint64(spans[side, 1])):
            g = fma(shrink, load(x, i, width), blank)
            for part in range(len(parts)):
                place = part * len(x) + np.int64(i)
                g = fma(1.0, load(parts, place, width), g)
                store(parts, place, blank)
            store(row, 0, g)
            rotated = blank
            for c in range(rank):
                rotated = fma(row[0, c], load(frame, c, width), rotated)
            store(row, 0, divide(rotated, fma(weights[i], spectrum, shift)))
            s = blank
            for c in range(rank):
                s = fma(row[0, c], load(frame, rank + c, width), s)
            s_square = fma(g, s, s_square)
            s_cross = fma(g, load(scaled, i, width), s_cross)
            s_along = fma(g, load(direction, i, width), s_along)
            store(scaled, i, s)
        square, cross, along = (
            square + total(s_square),
            cross + total(s_cross),
            along + total(s_along),
        )
    return square, cross, along


@kernel
def update_direction(
    spans: Array, direction: Array, beta: float, scaled: Array, width: Lanes
) -> float:
    """direction ← beta·direction − scaled, and its squared norm."""
    squares = blank = zero(load(scaled, 0, width))
    for side in range(len(spans)):
        for i in range(np.uint64(spans[side, 0]), np.uint64(spans[side, 1])):
            d = fma(beta, load(direction, i, width), fma(-1.0, load(scaled, i, width), blank))
            store(direction, i, d)
            squares = fma(d, d, squares)
    return float(total(squares))


@kernel
def move(
    spans: Array,
    x: Array,
    length: float,
    direction: Array,
    scale: float,
    single: Array,
    weights: Array,
    grams: Array,
    regram: bool,
    out: Array,
    width: Lanes,
) -> float:
    """x += length·direction, and ‖x‖².

    Sets `single` to scale·x, `out` to x without its padding, and if `regram`, grams[side] to
    Σ weights·xᵢᵀxᵢ.
    """
    squares = blank = zero(load(x, 0, width))
    rank = min(out.shape[1], len(width))
    for side in range(len(spans)):
        gram = grams[side]
        for c in range(rank):
            store(gram, c, blank)
        for i in range(np.uint64(spans[side, 0]), np.uint64(spans[side, 1])):
            row = fma(length, convert(load(direction, i, width), x), load(x, i, width))
            store(x, i, row)
            store(single, i, convert(fma(scale, row, blank), single))
            squares = fma(row, row, squares)
            for c in range(rank):
                out[i, c] = x[i, c]
            if regram:
                for c in range(rank):
                    store(gram, c, fma(weights[i] * x[i, c], row, load(gram, c, width)))
    return float(total(squares))
