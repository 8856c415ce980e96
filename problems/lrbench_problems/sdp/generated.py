"""A semidefinite program with a planted feasible point of low rank."""

from dataclasses import replace

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.support.arrays import Rng, inner
from lrbench.tasks.sdp import Sdp
from lrbench_problems import planting
from lrbench_problems.sdp.bounds import certifies, dual_bound
from lrbench_problems.sdp.judging import judged

_MOST_NUMBERS = 2 * 10**8


@lrbench.problem(
    makes=Sdp,
    family="sdp",
    easy={"n": 16, "rank": 1, "oversampling": 6},
    quick=[{"n": 16, "rank": 1}],
    reference="Zheng 2017, section 3.1",
)
def sdp(
    rng: Rng,
    *,
    n: int = 40,
    rank: int = 2,
    m: int | None = None,
    oversampling: float | None = None,
    kappa: float = 1.0,
) -> Instance:
    """Minimise ⟨C, X⟩ over n × n X ⪰ 0, under m dense constraints that a low-rank matrix meets.

    The cost is C = LLᵀ, with eigenvalues from 1 to 10, and the constraints are LGᵢLᵀ for Gᵢ from
    the Gaussian orthogonal ensemble. Oversampling is 5 unless given. The planted matrix is the
    optimum from an oversampling of about 2.5; error is always against the true optimum, certified
    by a dual point.
    """
    planting.check_rank((n, n), rank)
    dof = planting.degrees_of_freedom((n, n), rank, psd=True)
    count = planting.sample_count(dof, m, oversampling, default=5, most=n * (n + 1) // 2)
    require(
        count * n * n <= _MOST_NUMBERS,
        f"{count} constraints of size {n} are past the limit of {_MOST_NUMBERS:,} numbers.",
    )
    factor = planting.planted_matrix(rng, (n, n), rank, kappa=kappa, psd=True).left
    whitened = rng.standard_normal((count, n, n))
    whitened = (whitened + whitened.mT) / (2 * count**0.5)
    root = np.linalg.qr(rng.standard_normal((n, n)))[0] * np.geomspace(1, 10**0.5, n)
    values = np.tensordot(whitened, factor @ factor.T)
    task = Sdp(root @ root.T, root @ whitened @ root.T, values, rank=rank)
    if certifies(whitened, factor):
        planted = np.linalg.solve(root.T, factor)
        instance = judged(task, reference=inner(factor, factor))
        instance = replace(instance, truth=Factors(planted, planted))
    else:
        instance = judged(task, bound=dual_bound(task))
    return replace(instance, facts=planting.sample_facts(dof, count))
