"""ADMM on the dual program."""

import math
from collections.abc import Iterator
from functools import partial

import lrbench
from lrbench import Deferred
from lrbench.errors import require
from lrbench.solvers.boundary_point import boundary_points, work
from lrbench.solvers.sdp_conic import SdpConic
from lrbench.support.arrays import Rng
from lrbench.tasks.sdp import Sdp


@lrbench.algorithm(
    solves=Sdp,
    tune={"penalty": [0.1, 1.0, 10.0], "memory": [0, 4, 8, 16]},
    reference="Wen, Goldfarb and Yin 2010; Walker and Ni 2011",
    uses_rank=False,
)
def sdp_admm(task: Sdp, rng: Rng, *, penalty: float = 1.0, memory: int = 8) -> Iterator[Deferred]:
    """ADMM on the dual program, also called the boundary point method.

    Solve AAᵀy = (b − A(X))/σ + A(C − S), and split X − σ(C − A*(y)) into its positive part X and
    its negative part −σS. σ starts at `penalty`, and moves so as to balance the two residuals.
    Anderson acceleration combines the last `memory` steps; 0 gives the plain method.

    An iteration costs one eigendecomposition of each block, in single precision while that serves,
    however many constraints there are. Use it for many sparse constraints on up to a few thousand
    rows, as in theta programs. It is slow on badly scaled and on degenerate programs.
    """
    require(penalty > 0, f"penalty={penalty:g} must be positive.")
    require(memory >= 0, f"memory={memory} is a number of steps: give 0 or more.")
    if math.isinf(work(task)):
        raise lrbench.Skip("its blocks are too large to decompose, or its constraints too dense")
    program = SdpConic(task)
    for step in boundary_points(program, penalty, memory):
        yield Deferred(partial(program.from_roots, step.roots, step.y))
