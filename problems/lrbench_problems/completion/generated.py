"""Completion of a planted matrix."""

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.estimates import entries_of
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Completion
from lrbench_problems import floors, planting
from lrbench_problems.completion.patterns import Grid, Pattern, observed
from lrbench_problems.planting import Field, dtype_of


def _sparseness(task: Completion) -> Array:
    """For each row of a point, the inverse of the share of its line that is observed."""
    n1, n2 = task.shape
    shares = [np.maximum(np.bincount(task.rows, minlength=n1), 1) / n2]
    if not task.psd:
        shares.append(np.maximum(np.bincount(task.cols, minlength=n2), 1) / n1)
    return 1 / np.concatenate(shares)[:, None]


def _instance(
    rng: Rng,
    truth: Factors,
    *,
    psd: bool,
    fit_rank: int | None,
    m: int | None,
    oversampling: float | None,
    noise: float,
    pattern: Pattern,
) -> Instance:
    shape, rank = (len(truth.left), len(truth.right)), truth.left.shape[1]
    told = planting.fitted_rank(shape, rank, fit_rank)
    grid, dof = Grid(shape, psd), planting.degrees_of_freedom(shape, rank, psd=psd)
    count = planting.sample_count(dof, m, oversampling, default=6, most=grid.size)
    require(count <= 10**9, f"{count} samples are past the limit of 10⁹: give fewer.")
    rows, cols = observed(rng, grid, count, pattern, rank)
    values = planting.with_noise(rng, entries_of(truth, rows, cols), noise)
    task = Completion(shape, told, rows, cols, values, psd=psd)
    error = lrbench.relative_error(truth)
    return Instance(
        task,
        error=error,
        floor=floors.low_rank_floor(task, truth, error, noise, _sparseness(task) if noise else 1.0),
        truth=truth,
        score=lambda estimate: (2 * task.loss(estimate) / len(task.values)) ** 0.5,
        score_name="fit RMS",
        facts=planting.sample_facts(dof, count) | {"n2": shape[1], "fit_rank": told},
    )


@lrbench.problem(
    makes=Completion,
    family="completion",
    easy={"n": 40, "n2": 30, "rank": 2, "oversampling": 6},
    quick=[
        {"n": 60, "rank": 2, "oversampling": 8, "noise": 0.05},
        {"n": 60, "rank": 2, "oversampling": 8, "kappa": 10},
    ],
    reference="Chi, Lu and Chen 2019, section 4.3; Zheng 2017, chapter 4",
)
def completion(
    rng: Rng,
    *,
    n: int = 200,
    n2: int | None = None,
    rank: int = 3,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    kappa: float = 1.0,
    noise: float = 0.0,
    pattern: Pattern = "uniform",
    field: Field = "real",
) -> Instance:
    """Recover an n × n2 matrix of low rank from m of its entries.

    The entries are distinct; oversampling is 6 unless given. `pattern` is `uniform`; `covered`
    (uniform, then mended so that every row and column has `rank` entries); `power-law` (entry
    (i, j) drawn with weight 1/√(ij)); or `band` (the entries nearest the diagonal).
    """
    shape = (n, n if n2 is None else n2)
    dtype = dtype_of(field)
    truth = planting.planted_matrix(rng, shape, rank, kappa=kappa, dtype=dtype)
    return _instance(
        rng,
        truth,
        psd=False,
        fit_rank=fit_rank,
        m=m,
        oversampling=oversampling,
        noise=noise,
        pattern=pattern,
    )


@lrbench.problem(
    makes=Completion,
    family="completion",
    easy={"n": 40, "rank": 2, "oversampling": 7},
    quick=[{"n": 60, "rank": 2, "oversampling": 7}],
    reference="Chi, Lu and Chen 2019, section 4.3",
)
def completion_psd(
    rng: Rng,
    *,
    n: int = 200,
    rank: int = 3,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    kappa: float = 1.0,
    noise: float = 0.0,
    pattern: Pattern = "uniform",
) -> Instance:
    """Recover an n × n PSD matrix of low rank from m entries of its upper triangle.

    The task holds each entry and its mirror image. The other parameters are those of `completion`.
    """
    truth = planting.planted_matrix(rng, (n, n), rank, kappa=kappa, psd=True)
    return _instance(
        rng,
        truth,
        psd=True,
        fit_rank=fit_rank,
        m=m,
        oversampling=oversampling,
        noise=noise,
        pattern=pattern,
    )
