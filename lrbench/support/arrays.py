"""Array types and the small helpers that every layer uses."""

from collections.abc import Iterator
from types import FunctionType, MethodType, ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
Rng: TypeAlias = np.random.Generator


class PairedRng(np.random.Generator):
    """The generator of a paired instance, with streams apart for the noise and the outliers.

    So the draws of the matrix and of the sampling are the same whether there is noise or not.
    """

    def __init__(self, seed: int) -> None:
        super().__init__(np.random.PCG64(seed))
        self.noise, self.outliers = (np.random.default_rng([seed, k]) for k in (1, 2))


def inner(a: Array, b: Array) -> float:
    """The real inner product Re⟨a, b⟩, in which all gradients are taken."""
    return float(np.vdot(a, b).real)


def norm(a: Array) -> float:
    """The Frobenius norm."""
    return float(inner(a, a) ** 0.5)


def gram(a: Array) -> Array:
    """aᴴa."""
    product: Array = a.conj().T @ a
    return product


def gaussian(rng: Rng, shape: int | tuple[int, ...], dtype: DTypeLike = float) -> Array:
    """Independent normal entries of variance 1, real or complex."""
    if np.dtype(dtype).kind == "c":
        return np.asarray((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5)
    return rng.standard_normal(shape)


def double(data: Any) -> Array:
    """`data` as a C-ordered float64 or complex128 array, copied only where it is not one."""
    return np.asarray(data, dtype=complex if np.iscomplexobj(data) else float, order="C")


def as_numpy(value: Any) -> Any:
    """Another library's array, dense or sparse, as numpy's; anything else as it is."""
    if hasattr(value, "toarray"):
        return value.toarray()
    return np.asarray(value) if hasattr(value, "__array__") else value


def frozen(data: Any, dtype: DTypeLike | None = None) -> Array:
    """A read-only, C-ordered copy: of `dtype`, or else in double precision."""
    copy = np.array(double(data) if dtype is None else data, dtype=dtype, order="C")
    copy.flags.writeable = False
    return copy


def arrays_in(holder: object, _seen: set[int] | None = None) -> Iterator[Array]:
    """Each numeric array that `holder` reaches through containers and attributes, once."""
    seen = set() if _seen is None else _seen
    if id(holder) in seen or isinstance(holder, type | ModuleType | FunctionType | MethodType):
        return
    seen.add(id(holder))
    if isinstance(holder, np.ndarray):
        if holder.dtype.kind in "biufc":
            yield holder
    elif isinstance(holder, dict | list | tuple):
        for item in holder.values() if isinstance(holder, dict) else holder:
            yield from arrays_in(item, seen)
    elif hasattr(holder, "__dict__"):
        for item in vars(holder).values():
            yield from arrays_in(item, seen)
