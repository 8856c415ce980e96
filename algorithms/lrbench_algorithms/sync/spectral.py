"""Synchronisation by eigenvectors."""

from collections.abc import Iterator

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.sync import Synchronisation


@lrbench.algorithm(solves=Synchronisation, reference="Singer 2011")
def spectral_sync(task: Synchronisation, rng: Rng) -> Iterator[Array]:
    """Take the leading eigenvectors of the data, scaled by the degrees, and round them.

    It is the start of the other methods, and has one iterate. That is exact without noise, and
    near the optimum with it, but it is not the optimum. It costs one partial eigendecomposition.
    """
    yield task.spectral_start(rng)
