"""The primal-dual interior-point method."""

import math
from collections.abc import Iterator
from functools import partial

import lrbench
from lrbench import Deferred
from lrbench.solvers import mixing_conic, sdp_conic
from lrbench.solvers.interior import central_path
from lrbench.support.arrays import Rng
from lrbench.tasks.mixing import FastestMixing
from lrbench.tasks.sdp import Sdp


@lrbench.algorithm(
    solves=(Sdp, FastestMixing),
    reference="Helmberg, Rendl, Vanderbei and Wolkowicz 1996; Mehrotra 1992",
    uses_rank=False,
)
def interior_point(task: Sdp | FastestMixing, rng: Rng) -> Iterator[Deferred]:
    """Follow the central path XS = μI by Newton steps, with a predictor and a corrector.

    Each step solves with the m × m matrix of ⟨Aᵢ, X·Aⱼ·S⁻¹⟩. For a mixing chain every Aᵢ has rank
    one, so that matrix costs O(m²) for m edges.

    It takes 10 to 40 iterations of O(m³ + n³) each, nearly whatever the conditioning. Do not use it
    with more than a few thousand constraints or rows.
    """
    work = sdp_conic.work(task) if isinstance(task, Sdp) else mixing_conic.work(task)
    if math.isinf(work):
        raise lrbench.Skip("the dense matrices of an interior-point method would be too large")
    program = sdp_conic.SdpConic(task) if isinstance(task, Sdp) else mixing_conic.MixingConic(task)
    for point in central_path(program):
        yield Deferred(partial(program.estimate, point))
