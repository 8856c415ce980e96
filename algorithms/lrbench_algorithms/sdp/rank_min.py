"""An SDP with a positive definite cost, solved as matrix sensing."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

import lrbench
from lrbench import Factors
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks import Implicit, Measurements, Sensing
from lrbench.tasks.sdp import Sdp
from lrbench_algorithms.low_rank.factored.gd import gd
from lrbench_algorithms.low_rank.steps import Rule


class _Whitened(Measurements):
    """The constraints L⁻¹AᵢL⁻ᵀ, where C = LLᵀ, without forming them."""

    hermitian = True

    def __init__(self, task: Sdp, root: Array, rng: Rng) -> None:
        self.task, self.back = task, linalg.solve_triangular(root, np.eye(task.n), lower=True).T
        self.shape, self.size, self.dtype = (task.n, task.n), len(task.values), np.dtype(float)
        probe = rng.standard_normal((task.n, 2))
        measured = self.forward(probe, probe)
        self.gain = inner(measured, measured) / inner(probe.T @ probe, probe.T @ probe) or 1.0

    def forward(self, left: Array, right: Array) -> Array:
        return self.task.measure(self.back @ left, self.back @ right)[1]

    def adjoint(self, weights: Array) -> Implicit:
        numbers = self.task.adjoint(weights)

        def times(block: Array) -> Array:
            return np.asarray(self.back.T @ self.task.pattern.times(numbers, self.back @ block))

        return Implicit(self.shape, self.dtype, times, times)


@lrbench.algorithm(
    solves=Sdp,
    tune={"step": [0.5, 1.0, 2.0], "rule": ["adaptive", "fixed"]},
    reference="Zheng 2017, section 3.1 and Algorithm 1",
)
def sdp_rank_min(
    task: Sdp, rng: Rng, *, rank: int | None = None, step: float = 1.0, rule: Rule = "adaptive"
) -> Iterator[Factors]:
    """Find the feasible point of low rank by gradient descent, after whitening the cost.

    With C = LLᵀ and X = L⁻ᵀZL⁻¹, the program minimises the trace of Z subject to
    ⟨L⁻¹AᵢL⁻ᵀ, Z⟩ = bᵢ. Where those constraints are a near isometry on low-rank matrices, the
    optimum is the one feasible Z of that rank, which `gd` finds from its spectral start.

    An iteration costs two passes over the constraints. It needs a positive definite cost and the
    rank of the optimum. With other constraints, a feasible point that it finds is not optimal.
    """
    if (rank := task.rank if rank is None else rank) is None:
        raise lrbench.Skip("the rank of the optimum is unknown: give rank=")
    try:
        root = np.linalg.cholesky(task.pattern.dense(task.cost))
    except np.linalg.LinAlgError:
        raise lrbench.Skip("the cost is not positive definite") from None
    operator = _Whitened(task, root, rng)
    for whitened in gd(Sensing(operator, task.values, rank, psd=True), rng, step=step, rule=rule):
        factor = operator.back @ whitened.left
        yield Factors(factor, factor)
