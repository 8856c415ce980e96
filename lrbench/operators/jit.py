"""The one way to compile a kernel.

numba's cache notices edits to a kernel's own file only, so keep kernels that call each other in
one file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered and fused, but NaN and infinity must survive for divergence to be seen.
FAST_MATH = ("reassoc", "contract", "nsz", "arcp")


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, with a disk cache wherever one can be written."""
    options = {"fastmath": set(FAST_MATH), "nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install, and no writable home
        return cast(_Function, numba.njit(**options)(function))
