"""Alternating least squares in single precision, for real factors.

An entry is a pair of 32-bit words: its index, and the bits of its value. Rows of a factor are
padded with zeros to 4 numbers or a multiple of 8.
"""

from contextlib import suppress
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from lrbench.kernels.jit import kernel
from lrbench.kernels.simd import (
    _FUSE,
    GROUP,
    Lanes,
    _intrinsic,
    _piece_at,
    _repeat,
    _shuffle,
    divide,
    fma,
    lanes,
    load,
    padded_width,
    store,
    total,
    zero,
)
from lrbench.support.arrays import Array

MAX_RANK = 12
AHEAD = 24  # entries between a row's prefetch and its use
SPARE = AHEAD + 3  # the entries of zeros that must end a list
_EIGHT = lanes(GROUP)
_Operands: TypeAlias = tuple[list[Any], list[Any]]


def _prefetch(builder: Any, address: Any) -> None:
    word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(address, pointer), word(0), word(3), word(1)])


@_intrinsic
def _fetch_row(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of array[index], for a C-ordered array with two columns."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        row = context.cast(builder, args[1], index, types.intp)
        _prefetch(builder, builder.gep(data, [builder.mul(row, row.type(2))]))

    return types.void(array, index), build


def _one_entry(builder: Any, row: Any, words: Any, rank: int, pieces: int) -> _Operands:
    """A row in pieces of eight; and each of its numbers, then the entry's value, in all lanes."""
    v = [builder.load(_piece_at(builder, row, 8 * p, 8), align=4) for p in range(pieces)]
    numbers = [cgutils.gep_inbounds(builder, row, c) for c in range(rank)]
    numbers.append(cgutils.gep_inbounds(builder, words, 1))
    return v, [_repeat(builder, builder.load(number), 8) for number in numbers]


def _four_entries(builder: Any, rows: list[Any], words: Any, rank: int, left: Any) -> _Operands:
    """`_one_entry` for four rows side by side, in pieces of four. Only `left` of the rows count."""
    entry, word, v = [lane // 4 for lane in range(16)], ir.IntType(32), []
    limit = _repeat(builder, builder.trunc(left, word), 16)
    counted = builder.icmp_signed("<", ir.VectorType(word, 16)(entry), limit)
    for offset in range(0, rank, 4):
        a, b, c, d = (builder.load(_piece_at(builder, row, offset, 4), align=4) for row in rows)
        halves = _shuffle(builder, a, b, range(8)), _shuffle(builder, c, d, range(8))
        piece = _shuffle(builder, *halves, range(16))
        v.append(builder.select(counted, piece, ir.Constant(piece.type, None)))
    pairs = builder.load(_piece_at(builder, words, 0, 8), align=4)
    factors = [
        _shuffle(builder, v[c // 4], v[c // 4], (4 * e + c % 4 for e in entry)) for c in range(rank)
    ]
    return v, [*factors, _shuffle(builder, pairs, pairs, (2 * e + 1 for e in entry))]


@cache
def batch_size(rank: int) -> int:
    """The entries to take at once. Four are faster, but need four times the registers."""
    features: dict[str, bool] = {}
    with suppress(RuntimeError):  # LLVM cannot list them on every platform
        features = binding.get_host_cpu_features()
    return 4 if rank <= 4 or features.get("avx512f") else 1


@_intrinsic
def _normal_equations(
    _: Any, other: Any, entries: Any, first: Any, last: Any, out: Any, shape: Any
) -> Any:
    """out = the lower triangle of Σ vvᵀ and, in one more row, Σ value·v, over first ≤ k < last.

    v is the row of `other` that entries[k] names. `shape` holds the tokens of `sweep`.
    """
    rank, batch, far = map(len, shape)
    size, stride = (4 if batch == 4 else 8), padded_width(rank)
    pieces, kind = -(-rank // size), ir.VectorType(ir.FloatType(), size * batch)
    places = [(c, p) for c in range(rank + 1) for p in range(min(c // size + 1, pieces))]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def data(which: int) -> Any:
            return context.make_array(signature.args[which])(context, builder, args[which]).data

        def row_of(entry: Any, ahead: int) -> Any:
            word = builder.load(cgutils.gep_inbounds(builder, entry, 2 * ahead))
            j = context.cast(builder, word, entries.dtype, types.intp)
            return builder.gep(data(0), [builder.mul(j, j.type(stride))])

        sums = [cgutils.alloca_once_value(builder, ir.Constant(kind, None)) for _ in places]
        start, stop = (context.cast(builder, args[k], first, types.intp) for k in (2, 3))
        with cgutils.for_range_slice(builder, start, stop, start.type(batch)) as (k, _):
            entry = builder.gep(data(1), [builder.add(k, k)])
            for e in range(batch if far else 0):
                _prefetch(builder, row_of(entry, AHEAD + e))
            rows = [row_of(entry, e) for e in range(batch)]
            words = builder.bitcast(entry, rows[0].type)
            if batch == 1:
                v, factors = _one_entry(builder, rows[0], words, rank, pieces)
            else:
                v, factors = _four_entries(builder, rows, words, rank, builder.sub(stop, k))
            for (c, p), held in zip(places, sums, strict=True):
                product = builder.fmul(factors[c], v[p], flags=_FUSE)
                builder.store(builder.fadd(product, builder.load(held), flags=_FUSE), held)
        for (c, p), held in zip(places, sums, strict=True):
            whole = builder.load(held)
            while (half := whole.type.count // 2) >= size:
                low, high = (_shuffle(builder, whole, whole, range(k, k + half)) for k in (0, half))
                whole = builder.fadd(low, high)
            address = _piece_at(builder, data(4), c * stride + size * p, size)
            builder.store(whole, address, align=4)

    if any(each.dtype != types.float32 or each.layout != "C" for each in (other, out)):
        return None
    return types.void(other, entries, first, first, out, shape), build


@kernel
def transpose(starts: Array, by_row: Array, cursor: Array, by_column: Array) -> None:
    """List the entries by column. `cursor` starts at each column's first place."""
    for i in range(len(starts) - 1):
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            _fetch_row(by_column, cursor[by_row[k + np.uint64(AHEAD), 0]])
            j = by_row[k, 0]
            place = cursor[j]
            by_column[place, 0], by_column[place, 1] = i, by_row[k, 1]
            cursor[j] = place + 1


@kernel
def _solve_eight(systems: Array, width: Lanes) -> None:
    """Solve eight systems side by side, by L·D·Lᵀ.

    Row c·rank + d holds their entries (c, d), for d ≤ c. The next `rank` rows hold the right-hand
    sides and receive the solutions, and as many more are work space.
    """
    rank = len(width)
    sides, work = rank * rank, rank * rank + rank
    blank = zero(load(systems, 0, _EIGHT))
    for d in range(rank):
        pivot = fma(-1.0, load(systems, d * rank + d, _EIGHT), blank)
        for c in range(d + 1, rank):
            store(systems, work + c, load(systems, c * rank + d, _EIGHT))
        for c in range(d + 1, rank + 1):  # each (c, d) becomes minus its multiplier
            multiplier = divide(load(systems, c * rank + d, _EIGHT), pivot)
            store(systems, c * rank + d, multiplier)
            for e in range(d + 1, min(c + 1, rank)):
                entry = load(systems, c * rank + e, _EIGHT)
                store(
                    systems, c * rank + e, fma(multiplier, load(systems, work + e, _EIGHT), entry)
                )
    for d in range(rank - 1, -1, -1):
        x = fma(-1.0, load(systems, sides + d, _EIGHT), blank)
        for c in range(d + 1, rank):
            x = fma(load(systems, c * rank + d, _EIGHT), load(systems, sides + c, _EIGHT), x)
        store(systems, sides + d, x)


@kernel
def sweep(
    starts: Array,
    entries: Array,
    other: Array,
    relaxation: float,
    own: Array,
    width: Lanes,
    batch: Lanes,
    far: Lanes,
) -> float:
    """Move each row of `own` by `relaxation` times the way to its least-squares fit.

    The tokens' lengths are the rank, the `batch_size`, and 1 if rows are to be prefetched.
    Returns about the squared norm of the change that the whole way would make to the entries.
    """
    rank, columns, length = len(width), other.shape[1], np.float32(relaxation)
    normals = np.zeros((GROUP, rank + 1, columns), np.float32)
    systems = np.empty((rank * (rank + 2), GROUP), np.float32)
    moved = 0.0
    for first in range(0, len(own), GROUP):
        count = min(GROUP, len(own) - first)
        for e in range(count):
            i = first + e
            _normal_equations(
                other, entries, starts[i], starts[i + 1], normals[e], (width, batch, far)
            )
        for c in range(rank + 1):
            for d in range(min(c + 1, rank)):
                for e in range(GROUP):
                    systems[c * rank + d, e] = normals[e, c, d]
        _solve_eight(systems, width)
        change = np.float32(0)
        for e in range(count):
            for c in range(rank):
                step = systems[rank * rank + c, e] - own[np.uint64(first + e), c]
                own[np.uint64(first + e), c] += length * step
                change += normals[e, c, c] * step * step
        moved += float(change)
    return moved


@kernel
def slopes(
    starts: Array, entries: Array, other: Array, own: Array, out: Array, width: Lanes
) -> None:
    """out[i] = Σ (value − own[i]·v)·v over the entries of row i, with v their rows of `other`."""
    values = entries.view(np.float32)
    for i in range(len(own)):
        u = load(own, i, width)
        slope = blank = zero(u)
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            v = load(other, entries[k, 0], width)
            slope = fma(values[k, 1] - total(fma(u, v, blank)), v, slope)
        store(out, i, slope)
