"""The choice of method for a semidefinite program."""

from collections.abc import Iterator

from lrbench import Deferred, Factors
from lrbench.arrays import Rng
from lrbench.certify.sdp_conic import work
from lrbench.tasks.sdp import DiagonalSdp, Sdp
from lrbench_algorithms.sdp.burer_monteiro import burer_monteiro
from lrbench_algorithms.sdp.interior_point import interior_point
from lrbench_algorithms.sdp.mixing_method import mixing_method

_AFFORDABLE = 3e11  # operations in an interior-point iteration


def auto(task: Sdp, rng: Rng) -> Iterator[Factors | Deferred]:
    """Row-wise updates for a fixed diagonal; else an interior-point method where it is affordable.

    A program that is larger, or whose optimum is known to have low rank, is factored instead.
    """
    if isinstance(task, DiagonalSdp):
        yield from mixing_method(task, rng)
    elif task.rank is None and work(task) <= _AFFORDABLE:
        yield from interior_point(task, rng)
    else:
        yield from burer_monteiro(task, rng)
