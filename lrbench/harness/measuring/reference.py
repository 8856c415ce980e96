"""Fixed workloads whose times say how fast this machine is just now.

They use numpy and SciPy alone, so that no change to lrbench's kernels moves them. Published scores
rest on them and on their nominal times: add a workload if need be, but never change one.
"""

from collections.abc import Callable, Sequence
from functools import cache
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, sparse

Array = NDArray[Any]
Work = Callable[[], Array]

_REPEATS = 5


def _numbers(*shape: int) -> Array:
    return np.cos(np.arange(np.prod(shape), dtype=float) ** 1.5).reshape(shape)


def _interpreter() -> Work:
    """Many calls on tiny arrays."""
    start = _numbers(20, 3)

    def work() -> Array:
        x = start
        for _ in range(400):
            x = x - 0.01 * (x @ (x.T @ x) - start)
        return x

    return work


def _sparse() -> Work:
    """A gradient of matrix completion."""
    n, count = 2000, 60_000
    rows, cols = np.arange(count) * n // count, np.arange(count) ** 2 * 7919 % (n - 1)
    factor, matrix = _numbers(n, 8), sparse.csr_array((_numbers(count), (rows, cols)), (n, n))
    return lambda: np.asarray(matrix @ factor + matrix.T @ factor + matrix @ (matrix.T @ factor))


def _memory() -> Work:
    """Products with a matrix of 64 MB, which few caches hold."""
    matrix, vector = _numbers(4000, 2000), _numbers(2000)
    return lambda: np.asarray((matrix @ vector) @ matrix)


def _product() -> Work:
    matrix = _numbers(400, 400)
    return lambda: np.asarray(matrix @ matrix)


def _factorisation() -> Work:
    tall = _numbers(600, 120)
    return lambda: np.asarray(np.linalg.eigh(linalg.qr(tall, mode="r")[0][:120], "U")[0])


def _fourier() -> Work:
    images = _numbers(16, 128, 128).astype(complex)
    return lambda: np.asarray(np.abs(fft.fft2(images)))


# Each with its nominal seconds: those on one core of an AMD EPYC (Zen 5), with AVX-512 BLAS.
WORKLOADS: dict[str, tuple[Callable[[], Work], float]] = {
    "interpreter": (_interpreter, 1.2e-3),
    "sparse": (_sparse, 0.6e-3),
    "memory": (_memory, 3.8e-3),
    "product": (_product, 1.5e-3),
    "factorisation": (_factorisation, 1.8e-3),
    "fourier": (_fourier, 1.9e-3),
}


@cache
def workload(name: str) -> Work:
    return WORKLOADS[name][0]()


def seconds_of(work: Work) -> float:
    began = perf_counter()
    work()
    return perf_counter() - began


def pace(names: Sequence[str]) -> float:
    """The seconds that this machine needs for one reference second, going by these workloads."""
    ratios = []
    for name in names:
        _, *times = (seconds_of(workload(name)) for _ in range(1 + _REPEATS))
        ratios.append(median(times) / WORKLOADS[name][1])
    return geometric_mean(ratios)
