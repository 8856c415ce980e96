"""A row of a factor as one machine vector, for use inside kernels.

LLVM will not vectorise a loop of three or ten steps well, but it splits a vector of any length
into registers. The length reaches the compiler as the length of a tuple, made by `lanes`, so each
width is one more cached specialisation.

numba's cache does not watch this file: after editing it, delete the `*.nbi` files.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from lrbench.operators.jit import FAST_MATH

Lanes: TypeAlias = tuple[int, ...]
MAX_LANES = 64
GROUP = 8  # the entries that `line_terms` takes at once
_FUSE = ("contract",)

_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def lanes(width: int) -> Lanes:
    """The token that specialises a kernel on `width`."""
    return (0,) * width


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


register_model(_Vector)(_VectorModel)


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: _Vector) -> Any:
    """A pointer to row args[1] of the C-ordered array args[0]."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(index, index.type(vector.width))])
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


@_intrinsic
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """array[index], for a C-ordered array with len(width) columns."""
    if array.layout != "C":
        return None
    vector = _Vector(array.dtype, len(width))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, vector)
        return builder.load(address, align=array.dtype.bitwidth // 8)

    return vector(array, index, width), build


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """array[index] = vector."""
    if array.layout != "C" or array.dtype != vector.dtype or not array.mutable:
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, vector)
        builder.store(args[2], address, align=array.dtype.bitwidth // 8)

    return types.void(array, index, vector), build


@_intrinsic
def zero(_: Any, like: Any) -> Any:
    """A vector of zeros."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(like), None)

    return like(like), build


def _repeat(builder: Any, scalar: Any, kind: Any) -> Any:
    blank = ir.Constant(kind, ir.Undefined)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, blank, [0] * kind.count)


@_intrinsic
def fma(_: Any, factor: Any, vector: Any, addend: Any) -> Any:
    """factor * vector + addend, where factor is a number or a vector."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        multiplier = args[0]
        if not isinstance(factor, _Vector):
            scalar = context.cast(builder, multiplier, factor, vector.dtype)
            multiplier = _repeat(builder, scalar, args[1].type)
        product = builder.fmul(multiplier, args[1], flags=FAST_MATH)
        return builder.fadd(product, args[2], flags=FAST_MATH)

    return vector(factor, vector, addend), build


@_intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of a vector's elements."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = args[0].type.element
        name = f"llvm.vector.reduce.fadd.v{vector.width}f{vector.dtype.bitwidth}"
        kind = ir.FunctionType(element, [element, args[0].type])
        summed = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(summed, [element(-0.0), args[0]], fastmath=FAST_MATH)

    return vector.dtype(vector), build


@_intrinsic
def convert(_: Any, vector: Any, like: Any) -> Any:
    """`vector` in the precision of the array `like`."""
    converted = _Vector(like.dtype, vector.width)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if like.dtype == vector.dtype:
            return args[0]
        change = builder.fpext if like.dtype.bitwidth > vector.dtype.bitwidth else builder.fptrunc
        return change(args[0], context.get_value_type(converted))

    return converted(vector, like), build


@_intrinsic
def divide(_: Any, above: Any, below: Any) -> Any:
    """above / below, element by element."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fdiv(*args)

    return above(above, below), build


def _shuffle(builder: Any, a: Any, b: Any, picks: Iterable[int]) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(picks))(picks))


@_intrinsic
def normal_equations(
    _: Any, padded: Any, cols: Any, values: Any, first: Any, last: Any, out: Any, width: Any
) -> Any:
    """out = the lower triangle of Σ vvᵀ and, in one more row, Σ values[k]·v, for first ≤ k < last.

    v is padded[cols[k]]. Both matrices have len(width) columns, rounded up to a multiple of four.
    Each sum is a vector of four, since LLVM keeps longer ones in registers only at some lengths.
    """
    rank, piece = len(width), _Vector(padded.dtype, 4)
    pieces = -(-rank // 4)
    places = [(c, p) for c in range(rank + 1) for p in range(min(c // 4 + 1, pieces))]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def data(which: int) -> Any:
            return context.make_array(signature.args[which])(context, builder, args[which]).data

        def piece_at(row: Any, index: int) -> Any:
            return builder.bitcast(cgutils.gep_inbounds(builder, row, 4 * index), kind.as_pointer())

        kind = context.get_value_type(piece)
        sums = [cgutils.alloca_once_value(builder, ir.Constant(kind, None)) for _ in places]
        start, stop = (context.cast(builder, args[k], first, types.intp) for k in (3, 4))
        with cgutils.for_range(builder, stop, start) as loop:
            j = builder.load(builder.gep(data(1), [loop.index]))
            j = context.cast(builder, j, cols.dtype, types.intp)
            row = builder.gep(data(0), [builder.mul(j, j.type(4 * pieces))])
            v = [builder.load(piece_at(row, p), align=8) for p in range(pieces)]
            factors = [cgutils.gep_inbounds(builder, row, c) for c in range(rank)]
            factors.append(builder.gep(data(2), [loop.index]))
            for (c, p), held in zip(places, sums, strict=True):
                factor = _repeat(builder, builder.load(factors[c]), kind)
                product = builder.fmul(factor, v[p], flags=_FUSE)
                builder.store(builder.fadd(product, builder.load(held), flags=_FUSE), held)
        for (c, p), held in zip(places, sums, strict=True):
            builder.store(builder.load(held), piece_at(data(5), c * pieces + p), align=8)

    if any(each.dtype != types.float64 or each.layout != "C" for each in (padded, values, out)):
        return None
    return types.void(padded, cols, values, first, first, out, width), build


def _totals(builder: Any, vectors: list[Any]) -> Any:
    """The sums of eight vectors of 4 or 8 elements, as one vector: a transposition that adds."""

    def merge(a: Any, b: Any, picks: list[int], gap: int) -> Any:
        parts = _shuffle(builder, a, b, picks), _shuffle(builder, a, b, (p + gap for p in picks))
        return builder.fadd(*parts)

    halves = zip(vectors[:4], vectors[4:], strict=True)
    if vectors[0].type.count == 4:
        merged = [_shuffle(builder, a, b, range(8)) for a, b in halves]
    else:
        merged = [merge(a, b, [0, 1, 2, 3, 8, 9, 10, 11], 4) for a, b in halves]
    evens = [0, 2, 8, 10, 4, 6, 12, 14]  # within 128-bit halves, where shuffles are cheapest
    low, high = merge(merged[0], merged[1], evens, 1), merge(merged[2], merged[3], evens, 1)
    return merge(low, high, evens, 1)


@_intrinsic
def line_terms(
    _: Any, point: Any, direction: Any, row: Any, cols: Any, group: Any, width: Any
) -> Any:
    """(du·v + u·dv, du·dv) for the eight places (row, cols[group]), as two vectors.

    u, v are rows of `point` and du, dv of `direction`; the width is 4 or a multiple of 8. Summing
    eight products together takes a third of the shuffles that `total` would.
    """
    piece, sums = _Vector(point.dtype, min(len(width), 8)), _Vector(point.dtype, GROUP)
    pieces = len(width) // piece.width

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def rows_at(index: Any, kind: Any) -> Iterator[list[Any]]:
            index = context.cast(builder, index, kind, types.intp)
            first = builder.mul(index, index.type(pieces))
            for array in args[:2]:
                data = context.make_array(point)(context, builder, array).data
                data = builder.bitcast(data, context.get_value_type(piece).as_pointer())
                places = (builder.add(first, index.type(k)) for k in range(pieces))
                yield [builder.load(builder.gep(data, [k]), align=4) for k in places]

        def dot(left: list[Any], right: list[Any]) -> Any:
            terms = (builder.fmul(a, b, flags=_FUSE) for a, b in zip(left, right, strict=True))
            return reduce(lambda a, b: builder.fadd(a, b, flags=_FUSE), terms)

        u, du = rows_at(args[2], row)
        data = context.make_array(cols)(context, builder, args[3]).data
        first = builder.mul(args[4], args[4].type(GROUP))
        linear, square = [], []
        for e in range(GROUP):
            v, dv = rows_at(
                builder.load(builder.gep(data, [builder.add(first, first.type(e))])), cols.dtype
            )
            linear.append(dot(du + u, v + dv))
            square.append(dot(du, dv))
        terms = _totals(builder, linear), _totals(builder, square)
        return context.make_tuple(builder, signature.return_type, terms)

    if point != direction or {point.layout, cols.layout} != {"C"} or len(width) % piece.width:
        return None
    return types.UniTuple(sums, 2)(point, direction, row, cols, group, width), build
