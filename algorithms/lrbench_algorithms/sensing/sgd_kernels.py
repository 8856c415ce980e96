"""One pass of stochastic gradient descent over sampled entries.

Both kernels visit runs of `RUN` consecutive entries, in the given `order` of runs. Entry k joins
rows `firsts[k]` and `seconds[k]` of the point x. A visit also scales row i by 1 − decay[i].
"""

import numpy as np

from lrbench.kernels.jit import kernel
from lrbench.kernels.simd import Lanes, fma, load, store, total, zero
from lrbench.support.arrays import Array

RUN = 16


@kernel
def sweep(
    order: Array,
    firsts: Array,
    seconds: Array,
    values: Array,
    step: float,
    decay: Array,
    x: Array,
    width: Lanes,
) -> None:
    """For a real x, specialised on its width."""
    for run in order:
        for k in range(RUN * run, min(RUN * (run + 1), len(values))):
            i, j = firsts[k], seconds[k]
            u, v = load(x, i, width), load(x, j, width)
            pull = step * (values[k] - total(fma(u, v, zero(u))))
            store(x, i, fma(pull, v, fma(-decay[i], u, u)))
            store(x, j, fma(pull, u, fma(-decay[j], v, load(x, j, width))))  # j may be i


@kernel
def sweep_any(
    order: Array, firsts: Array, seconds: Array, values: Array, step: float, decay: Array, x: Array
) -> None:
    """For any width, real or complex."""
    for run in order:
        for k in range(RUN * run, min(RUN * (run + 1), len(values))):
            i, j = firsts[k], seconds[k]
            pull = values[k]
            for c in range(x.shape[1]):
                pull -= x[i, c] * np.conj(x[j, c])
            pull *= step
            for c in range(x.shape[1]):
                u, v = x[i, c], x[j, c]
                x[i, c] += pull * v - decay[i] * u
                x[j, c] += np.conj(pull) * u - decay[j] * v
