"""Row-wise updates for an SDP with a fixed diagonal."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.arrays import Rng
from lrbench.certify.spheres import sweeps
from lrbench.errors import require
from lrbench.tasks.sdp import DiagonalSdp


@lrbench.algorithm(
    solves=DiagonalSdp,
    tune={"momentum": [None, 0.0, 0.5, 0.8, 0.9, 0.95]},
    reference="Wang, Chang and Kolter 2017",
)
def mixing_method(
    task: DiagonalSdp, rng: Rng, *, rank: int | None = None, momentum: float | None = None
) -> Iterator[Factors]:
    """Minimise over each row of R in turn, where X = RRᵀ has a fixed diagonal.

    The best row is u = −Σⱼ CᵢⱼRⱼ over j ≠ i, scaled to its fixed length. The row moves past it, to
    u + momentum·(u − Rᵢ), scaled likewise. `momentum=0` is the paper's method; by default it starts
    at 0.6 and rises as the sweeps slow down. R has √(2n) columns unless `rank` is given.

    An iteration is one compiled sweep, O(rank) for each entry of C. Every iterate is feasible.
    """
    require(rank is None or rank >= 1, f"rank={rank} leaves no columns: give 1 or more.")
    require(momentum is None or 0 <= momentum < 1, f"momentum={momentum} is outside [0, 1).")
    coupling = task.pattern.off_diagonal(task.cost / task.cost_norm)
    for factor in sweeps(coupling, np.sqrt(task.values), rank or task.safe_rank, rng, momentum):
        yield Factors(factor, factor)
