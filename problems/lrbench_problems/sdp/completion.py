"""Matrix completion by the nuclear norm, as a program in standard form."""

from dataclasses import replace

import numpy as np
from scipy import sparse

import lrbench
from lrbench import Factors, Instance
from lrbench.estimates import entries_of, relative_error
from lrbench.support.arrays import Rng, inner
from lrbench.tasks.sdp import Sdp
from lrbench_problems import planting
from lrbench_problems.completion.patterns import Grid, observed
from lrbench_problems.sdp.judging import judged


@lrbench.problem(
    makes=Sdp,
    family="sdp",
    tol=1e-5,
    easy={"n": 10, "rank": 1, "m": 80},
    quick=[{"n": 12, "rank": 1, "m": 100}],
    reference="Zheng 2017, section 4.1",
)
def completion_sdp(
    rng: Rng,
    *,
    n: int = 100,
    rank: int = 3,
    m: int | None = None,
    oversampling: float | None = None,
) -> Instance:
    """Minimise tr X/2 over X ⪰ 0 of 2n rows, with m entries of its upper right block given.

    They are entries of an n × n matrix of low rank, and the optimum is the least nuclear norm of a
    matrix that has them. The task does not tell the rank. Oversampling is 7 unless given.

    Error is the larger of the infeasibility and the gap to the planted matrix's nuclear norm. With
    too few entries that is not the optimum, and no run is solved. `recovery` is the relative error
    of the block.
    """
    planting.check_rank((n, n), rank)
    dof = planting.degrees_of_freedom((n, n), rank)
    count = planting.sample_count(dof, m, oversampling, default=7, most=n * n)
    matrix = planting.planted_matrix(rng, (n, n), rank)
    rows, cols = observed(rng, Grid((n, n), False), count, "uniform", rank)
    places = np.arange(count), rows.astype(np.int64) * (2 * n) + n + cols
    constraints = sparse.coo_array((np.ones(count), places), shape=(count, 4 * n * n))
    task = Sdp(sparse.eye_array(2 * n) / 2, constraints, entries_of(matrix, rows, cols))
    factor, error = np.vstack(matrix), relative_error(matrix)
    instance = judged(task, reference=inner(factor, factor) / 2)

    def metrics(estimate: Factors) -> dict[str, float]:
        recovery = error(Factors(estimate.left[:n], estimate.left[n:]))
        return {"infeasibility": task.assess(estimate)[1], "recovery": recovery}

    facts = planting.sample_facts(dof, count)
    return replace(instance, truth=Factors(factor, factor), facts=facts, metrics=metrics)
