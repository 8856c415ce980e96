"""The choice of method for a fastest mixing chain."""

from collections.abc import Iterator

from lrbench import Deferred
from lrbench.solvers.mixing_conic import work
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.mixing import FastestMixing
from lrbench_algorithms.mixing.smoothed import fmmc_smoothed
from lrbench_algorithms.sdp.interior_point import interior_point


def auto(task: FastestMixing, rng: Rng) -> Iterator[Array | Deferred]:
    """An interior-point method, unless the edges are so many that smoothing is cheaper."""
    eigendecomposition = 20 * task.n**3
    if work(task) <= max(6e10, 100 * eigendecomposition):
        yield from interior_point(task, rng)
    else:
        yield from fmmc_smoothed(task, rng)
