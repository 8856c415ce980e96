"""A row of a factor as machine vectors, for use inside kernels.

LLVM will not vectorise a loop of three or ten steps well, so rows are given to it as vectors. It
breaks one of 10 or 40 elements into scalars wherever it lives across a branch, so a row is held in
pieces that fill registers. The length reaches the compiler as the length of a tuple, made by
`lanes`, so each width is one more cached specialisation.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from lrbench.kernels.jit import FAST_MATH

Lanes: TypeAlias = tuple[int, ...]
MAX_LANES = 64
GROUP = 8  # the entries that `line_terms` takes at once
_FUSE = ("contract",)

_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def lanes(width: int) -> Lanes:
    """The token that specialises a kernel on `width`."""
    return (0,) * width


def padded_width(rank: int) -> int:
    """The width that kernels are compiled for, which many ranks share."""
    return 4 if rank <= 4 else -(-rank // 8) * 8


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        self.sizes: list[int] = []
        while rest := width - sum(self.sizes):
            self.sizes.append(next(size for size in (16, 8, 4, rest) if size <= rest))
        super().__init__(f"Vector({dtype}, {width})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        pieces = [ir.VectorType(element, size) for size in vector.sizes]
        super().__init__(manager, vector, ir.LiteralStructType(pieces))


register_model(_Vector)(_VectorModel)


def _pieces(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_value(vector, k) for k in range(len(vector.type.elements))]


def _join(builder: Any, pieces: Iterable[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, list(pieces))


def _shuffle(builder: Any, a: Any, b: Any, picks: Iterable[int]) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _repeat(builder: Any, scalar: Any, count: int) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, blank, [0] * count)


def _piece_at(builder: Any, data: Any, offset: int, count: int) -> Any:
    """A pointer to `count` elements, from data[offset] on."""
    kind = ir.VectorType(data.type.pointee, count)
    return builder.bitcast(cgutils.gep_inbounds(builder, data, offset), kind.as_pointer())


def _addresses(context: Any, builder: Any, signature: Any, args: Any, vector: _Vector) -> list[Any]:
    """Pointers to the pieces of row args[1] of the C-ordered array args[0]."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    row = builder.gep(data, [builder.mul(index, index.type(vector.width))])
    return [
        _piece_at(builder, row, sum(vector.sizes[:k]), size) for k, size in enumerate(vector.sizes)
    ]


@_intrinsic
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """array[index], for a C-ordered array with len(width) columns."""
    if array.layout != "C":
        return None
    vector, align = _Vector(array.dtype, len(width)), array.dtype.bitwidth // 8

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature, args, vector)
        return _join(builder, (builder.load(address, align=align) for address in addresses))

    return vector(array, index, width), build


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """array[index] = vector."""
    if array.layout != "C" or array.dtype != vector.dtype or not array.mutable:
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature, args, vector)
        for piece, address in zip(_pieces(builder, args[2]), addresses, strict=True):
            builder.store(piece, address, align=array.dtype.bitwidth // 8)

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
        if isinstance(factor, _Vector):
            multipliers = _pieces(builder, args[0])
        else:
            scalar = context.cast(builder, args[0], factor, vector.dtype)
            multipliers = [_repeat(builder, scalar, size) for size in vector.sizes]
        terms = zip(multipliers, _pieces(builder, args[1]), _pieces(builder, args[2]), strict=True)
        return _join(
            builder,
            (
                builder.fadd(builder.fmul(a, b, flags=FAST_MATH), c, flags=FAST_MATH)
                for a, b, c in terms
            ),
        )

    return vector(factor, vector, addend), build


@_intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of a vector's elements."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole, *others = _pieces(builder, args[0])
        count, element = whole.type.count, whole.type.element
        for piece in others:
            picks = (min(k, piece.type.count) for k in range(count))
            widened = _shuffle(builder, piece, ir.Constant(piece.type, None), picks)
            whole = builder.fadd(whole, widened, flags=FAST_MATH)
        name = f"llvm.vector.reduce.fadd.v{count}f{vector.dtype.bitwidth}"
        kind = ir.FunctionType(element, [element, whole.type])
        summed = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(summed, [element(-0.0), whole], fastmath=FAST_MATH)

    return vector.dtype(vector), build


@_intrinsic
def convert(_: Any, vector: Any, like: Any) -> Any:
    """`vector` in the precision of the array `like`."""
    converted = _Vector(like.dtype, vector.width)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if like.dtype == vector.dtype:
            return args[0]
        change = builder.fpext if like.dtype.bitwidth > vector.dtype.bitwidth else builder.fptrunc
        kinds = context.get_value_type(converted).elements
        return _join(builder, map(change, _pieces(builder, args[0]), kinds))

    return converted(vector, like), build


@_intrinsic
def divide(_: Any, above: Any, below: Any) -> Any:
    """above / below, element by element."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _join(builder, map(builder.fdiv, *(_pieces(builder, each) for each in args)))

    return above(above, below), build


@_intrinsic
def normal_equations(
    _: Any, padded: Any, cols: Any, values: Any, first: Any, last: Any, out: Any, width: Any
) -> Any:
    """out = the lower triangle of Σ vvᵀ and, in one more row, Σ values[k]·v, for first ≤ k < last.

    v is padded[cols[k]]. Both matrices have len(width) columns, rounded up to a multiple of four.
    """
    rank, kind = len(width), ir.VectorType(ir.DoubleType(), 4)
    pieces = -(-rank // 4)
    places = [(c, p) for c in range(rank + 1) for p in range(min(c // 4 + 1, pieces))]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def data(which: int) -> Any:
            return context.make_array(signature.args[which])(context, builder, args[which]).data

        sums = [cgutils.alloca_once_value(builder, ir.Constant(kind, None)) for _ in places]
        start, stop = (context.cast(builder, args[k], first, types.intp) for k in (3, 4))
        with cgutils.for_range(builder, stop, start) as loop:
            j = builder.load(builder.gep(data(1), [loop.index]))
            j = context.cast(builder, j, cols.dtype, types.intp)
            row = builder.gep(data(0), [builder.mul(j, j.type(4 * pieces))])
            v = [builder.load(_piece_at(builder, row, 4 * p, 4), align=8) for p in range(pieces)]
            factors = [cgutils.gep_inbounds(builder, row, c) for c in range(rank)]
            factors.append(builder.gep(data(2), [loop.index]))
            for (c, p), held in zip(places, sums, strict=True):
                factor = _repeat(builder, builder.load(factors[c]), 4)
                product = builder.fmul(factor, v[p], flags=_FUSE)
                builder.store(builder.fadd(product, builder.load(held), flags=_FUSE), held)
        for (c, p), held in zip(places, sums, strict=True):
            address = _piece_at(builder, data(5), 4 * (c * pieces + p), 4)
            builder.store(builder.load(held), address, align=8)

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
    piece, sums = min(len(width), 8), _Vector(point.dtype, GROUP)
    pieces = len(width) // piece

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def rows_at(index: Any, kind: Any) -> Iterator[list[Any]]:
            index = context.cast(builder, index, kind, types.intp)
            first = builder.mul(index, index.type(pieces))
            for array in args[:2]:
                data = context.make_array(point)(context, builder, array).data
                data = _piece_at(builder, data, 0, piece)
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
        terms = [_join(builder, [_totals(builder, each)]) for each in (linear, square)]
        return context.make_tuple(builder, signature.return_type, terms)

    if point != direction or {point.layout, cols.layout} != {"C"} or len(width) % piece:
        return None
    return types.UniTuple(sums, 2)(point, direction, row, cols, group, width), build
