"""Accelerated alternating projections, from the package `rpca`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.robust_pca import RobustPca
from lrbench_algorithms.peers.filling import filled


@lrbench.algorithm(
    solves=RobustPca,
    tune={"threshold": [0.35, 0.5, 0.7], "decay": [0.5, 0.65, 0.8]},
    reference="rpca.RobustPCA; Cai, Cai and Wei 2019",
    requires="rpca",
    extra="peers",
)
def accaltproj(
    task: RobustPca,
    rng: Rng,
    report: Callable[[object], None],
    *,
    threshold: float = 0.5,
    decay: float = 0.5,
) -> None:
    """The package `rpca`'s alternating projections, with the SVD taken on the tangent space.

    It is told the rank. Entries of M − L above β·(σᵣ₊₁ + decayᵗ·σ₁) are outliers, where β is
    threshold/⁴√(n₁n₂); the defaults are the package's. Two of its habits are turned off, both to
    its gain: it would centre the columns, which adds one to the rank, and it would work out its own
    stopping test.

    An iteration costs O(n₁n₂r). A few gaps are filled with medians.
    """
    import rpca.rpca as library

    if task.rank >= min(task.shape):
        raise lrbench.Skip("rpca needs a rank below both sides of the matrix")
    data = filled(task, "rpca")
    if not data.any():
        report(np.zeros(task.shape))
        return

    class Reporting(library.RobustPCA):  # type: ignore[misc]
        def _initialisation(self, centred: Array) -> Any:
            centred[:] = data  # the array that the fit goes on with
            unseeded, library.svds = library.svds, partial(library.svds, rng=rng)
            try:
                return super()._initialisation(centred)
            finally:
                library.svds = unseeded

        def _compute_error(self, whole: Array, low: Array, sparse: Array, size: float) -> float:
            report(low)
            return 1.0

    beta = threshold / data.size**0.25
    Reporting(task.rank, 2**30, 0.0, beta, gamma=decay, verbose=False, copy=False).fit(data)
