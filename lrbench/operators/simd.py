"""A row of a factor as one machine vector, for use inside kernels.

LLVM will not vectorise a loop of three or ten steps well, but it splits a vector of any length
into registers. The length reaches the compiler as the length of a tuple, made by `lanes`, so each
width is one more cached specialisation.

numba's cache does not watch this file: after editing it, delete the `*.nbi` files.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from lrbench.operators.jit import FAST_MATH

Lanes: TypeAlias = tuple[int, ...]
MAX_LANES = 64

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
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [element(-0.0), args[0]], fastmath=FAST_MATH)

    return vector.dtype(vector), build
