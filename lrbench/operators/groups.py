"""Sampled entries, laid out for the kernels of `group_kernels`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from lrbench.kernels import group_kernels
from lrbench.kernels.simd import GROUP
from lrbench.kernels.threads import spread, thread_count
from lrbench.operators.entries import Entries
from lrbench.support.arrays import Array

MAX_RANK = 128
_CACHE_LINE, _HUGE_PAGE = 64, 2 << 20
_TILE_BYTES = 384 << 10  # of two arrays' rows, to stay in a level 2 cache
_SHORTEST_RUN = 32  # entries of one row in one tile, below which padding costs more than tiles save
_THREAD_WORK = 4 << 20  # entries times width, below which waking a thread costs more than it saves


class Band(NamedTuple):
    """One thread's rows: their groups, and the residual r + ta + t²b along the current line."""

    rows: Array
    cols: Array
    sources: Array
    r: Array
    a: Array
    b: Array


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """An uninitialised array that starts on a cache line; a large one, on a huge page.

    numpy asks for huge pages from 4 MB up. They spare a short solve most of its page faults.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    boundary = _HUGE_PAGE if 4 * size > _HUGE_PAGE else _CACHE_LINE
    raw = np.empty(size + 2 * boundary, np.uint8)
    skip = -raw.ctypes.data % boundary
    return raw[skip : skip + size].view(dtype).reshape(shape)


def bands(entries: Entries, offset: int, width: int) -> list[Band]:
    """The entries in bands of equal work, for a point whose right factor starts at row `offset`."""
    (n1, n2), (starts, columns) = entries.shape, entries.pattern
    tiles = max(1, min(-(-8 * width * n2 // _TILE_BYTES), entries.size // (_SHORTEST_RUN * n1)))
    limits = np.arange(1, tiles + 1) * n2 // tiles
    # Each thread has a gradient of its own to clear and add up, so it needs entries to match.
    most = min(entries.size * width // _THREAD_WORK, entries.size // (4 * (n1 + n2)))
    count = max(1, min(thread_count(), most))
    cuts = [*np.searchsorted(starts, np.arange(count) * entries.size // count).tolist(), n1]

    def band(index: int) -> Band:
        first, last = cuts[index : index + 2]
        room = int(starts[last] - starts[first]) // GROUP + tiles * (last - first)
        rows, sources = np.empty((2, room), np.uint32)
        block, cursor = aligned((4 * room, GROUP)), starts[first:last].copy()
        cols = block[:room].view(np.uint32)
        used = group_kernels.arrange(
            starts, columns, cursor, first, limits, offset, offset + n2, rows, cols, sources
        )
        r, a, b = block[used : 4 * used].reshape(3, used, GROUP)
        return Band(rows[:used], cols[:used], sources[:used], r, a, b)

    return spread(band, range(count))
