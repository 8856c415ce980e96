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


@_intrinsic
def fma(_: Any, factor: Any, vector: Any, addend: Any) -> Any:
    """factor * vector + addend, where factor is a number or a vector."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        multiplier = args[0]
        if not isinstance(factor, _Vector):
            scalar = context.cast(builder, multiplier, factor, vector.dtype)
            blank = ir.Constant(args[1].type, ir.Undefined)
            first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
            mask = ir.Constant(ir.VectorType(ir.IntType(32), vector.width), None)
            multiplier = builder.shuffle_vector(first, blank, mask)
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
def products(_: Any, vector: Any) -> Any:
    """The lower triangle of vector·vectorᵀ, row by row."""
    pairs = [(i, j) for i in range(vector.width) for j in range(i + 1)]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sides = (_shuffle(builder, args[0], args[0], picks) for picks in zip(*pairs, strict=True))
        return builder.fmul(*sides, flags=_FUSE)

    return _Vector(vector.dtype, len(pairs))(vector), build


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
