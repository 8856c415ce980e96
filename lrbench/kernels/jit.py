"""The one way to compile a kernel.

numba's disk cache watches only a kernel's own file, and outlives an upgrade. Ours is also keyed on
the kernels, intrinsics and constants that the file imports.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered and fused, but NaN and infinity must survive for divergence to be seen.
FAST_MATH = ("reassoc", "contract", "nsz", "arcp")


@cache
def _source(module: str) -> bytes:
    """Read once, at import, so that it is the code that runs even if the file changes later."""
    return Path(sys.modules[module].__file__ or "").read_bytes()


def _ingredients(module: str, found: dict[str, bytes]) -> dict[str, bytes]:
    """Add to `found` the source and constants of `module`, and of all whose kernels it can call."""
    found[module] = _source(module)
    own_packages = ("lrbench.", module.partition(".")[0] + ".")
    for name, value in list(vars(sys.modules[module]).items()):
        other = module
        if isinstance(value, int | float | complex | tuple | np.generic | np.ndarray):
            text = value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
            found[f"{module}:{name}"] = b"" if b" at 0x" in text else text
        elif isinstance(value, ModuleType) and value.__name__.startswith(own_packages):
            other = value.__name__
        elif type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
            other = value.__wrapped__.__module__
        if other not in found:
            _ingredients(other, found)
    return found


def _cache_for(function: Callable[..., Any]) -> Any:
    from numba.core.caching import FunctionCache

    parts = _ingredients(function.__module__, {__name__: _source(__name__)})
    digest = hashlib.sha256(repr(sorted(parts.items())).encode()).hexdigest()
    disk = FunctionCache(function)
    numba_key = disk._index_key
    disk._index_key = lambda *arguments: (*numba_key(*arguments), digest)
    return disk


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, with a disk cache wherever one can be written."""
    compiled = numba.njit(fastmath=set(FAST_MATH), nogil=True, error_model="numpy")(function)
    # With nowhere to write, or if numba's internals change, each process compiles afresh.
    with suppress(RuntimeError, OSError, ImportError, AttributeError, KeyError):
        compiled._cache = _cache_for(function)
    return cast(_Function, compiled)
