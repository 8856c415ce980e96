"""Kernels on a stack of frames: an array (n, d, p) of n blocks with d orthonormal rows."""

import math

from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array


@kernel
def orthonormalise(blocks: Array) -> None:
    """Gram–Schmidt on the rows of each block, in place."""
    count, d, width = blocks.shape
    for i in range(count):
        for a in range(d):
            for b in range(a + 1):
                overlap = 0.0
                for k in range(width):
                    overlap += blocks[i, a, k] * blocks[i, b, k]
                for k in range(width):
                    if b < a:
                        blocks[i, a, k] -= overlap * blocks[i, b, k]
                    else:
                        blocks[i, a, k] /= math.sqrt(overlap)


@kernel
def symmetric_products(left: Array, right: Array, out: Array) -> None:
    """out[i] = the symmetric part of left[i]·right[i]ᵀ."""
    count, d, width = left.shape
    for i in range(count):
        for a in range(d):
            for b in range(a + 1):
                total = 0.0
                for k in range(width):
                    total += left[i, a, k] * right[i, b, k] + left[i, b, k] * right[i, a, k]
                out[i, a, b] = out[i, b, a] = 0.5 * total


@kernel
def subtract_products(small: Array, blocks: Array, out: Array) -> None:
    """out[i] −= small[i]·blocks[i], for d × d matrices small[i]."""
    count, d, width = blocks.shape
    for i in range(count):
        for a in range(d):
            for b in range(d):
                number = small[i, a, b]
                for k in range(width):
                    out[i, a, k] -= number * blocks[i, b, k]
