"""Matrix completion by the nuclear norm, as a program in standard form."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import sparse

import lrbench
from lrbench import Factors, Instance
from lrbench.estimates import entries_of, relative_error
from lrbench.linalg.definite import least_eigenvalue
from lrbench.solvers.factored import factored_iterates
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks.sdp import Sdp
from lrbench_problems import planting
from lrbench_problems.completion.patterns import Grid, observed
from lrbench_problems.sdp.bounds import Bound, dual_bound
from lrbench_problems.sdp.judging import judged

_TIGHT = 1e-6
_NEARLY = 1e-4  # a descent that gains less finds the planted matrix optimal but for a few lines
_MOST_STEPS, _MOST_WORK = 1000, 3 * 10**7  # iterations; and those times the constraints


def _dual_value(task: Sdp, y: Array) -> tuple[float, float]:
    """bᵀy, for y scaled down until I/2 − A*(y) ⪰ 0; and the share by which Lanczos may blur it."""
    least = least_eigenvalue(task.slack(y), _TIGHT / 10)
    return float(task.values @ y) / (1 - 2 * min(least.value, 0.0)), 2 * least.resolution


def _judged(task: Sdp, planted: Array) -> Instance:
    """Descend from the planted point, for multipliers that prove it optimal, or a better one."""
    value, rng = inner(planted, planted) / 2, np.random.default_rng(0)
    steps = min(max(_MOST_WORK // len(task.values), 60), _MOST_STEPS)
    for estimate in islice(factored_iterates(task, planted, rng, first_trial=math.inf), 1, steps):
        found, miss = task.assess(estimate)
        if miss < _TIGHT / 100:
            break
    lower, resolution = _dual_value(task, estimate.y)
    if found > value * (1 - _TIGHT) and lower >= value * (1 - max(_TIGHT, 4 * resolution)):
        return judged(task, reference=value)
    bound = dual_bound(task, quick=True)
    if bound is None and miss < _NEARLY**0.5 and found > value * (1 - _NEARLY):
        doubt = (
            "the optimum is not certified: error is the gap to the best value found from the "
            f"planted matrix, and the dual bound is {1 - lower / value:.2%} below that."
        )
        return replace(judged(task, reference=min(found, value)), warnings=[doubt])
    return judged(task, bound=bound or Bound(lower, min(value, found if miss < _TIGHT else value)))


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
    matrix that has them. The task does not tell the rank. Unless given, m is 7·n·log n, or an
    oversampling of 7 if that is more.

    Error is the larger of the infeasibility and the gap to the optimum. That is the planted
    matrix's nuclear norm if a dual point shows so, and with too few entries a dual bound. In
    between it is the best value found, with a warning.
    `recovery` is the relative error of the block.
    """
    planting.check_rank((n, n), rank)
    dof = planting.degrees_of_freedom((n, n), rank)
    count = planting.sample_count(
        dof, m, oversampling, default=max(7, 7 * n * math.log(n) / dof), most=n * n
    )
    matrix = planting.planted_matrix(rng, (n, n), rank)
    rows, cols = observed(rng, Grid((n, n), False), count, "uniform", rank)
    places = np.arange(count), rows.astype(np.int64) * (2 * n) + n + cols
    constraints = sparse.coo_array((np.ones(count), places), shape=(count, 4 * n * n))
    task = Sdp(sparse.eye_array(2 * n) / 2, constraints, entries_of(matrix, rows, cols))
    factor, error = np.vstack(matrix), relative_error(matrix)
    instance = _judged(task, factor)

    def metrics(estimate: Factors) -> dict[str, float]:
        recovery = error(Factors(estimate.left[:n], estimate.left[n:]))
        return {"infeasibility": task.assess(estimate)[1], "recovery": recovery}

    facts = planting.sample_facts(dof, count)
    return replace(instance, truth=Factors(factor, factor), facts=facts, metrics=metrics)
