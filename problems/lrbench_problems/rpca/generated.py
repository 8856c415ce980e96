"""A planted low-rank matrix with gross errors."""

from functools import partial

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.solvers import floors
from lrbench.solvers.floors import Likelihood
from lrbench.support.arrays import Rng
from lrbench.tasks import Implicit
from lrbench.tasks.robust_pca import MOST_ENTRIES, RobustPca
from lrbench_problems import planting
from lrbench_problems.noise import NoiseModel, check_outliers, noisy
from lrbench_problems.parameters import with_groups
from lrbench_problems.planting import Spectrum


def _oracle_fit(task: RobustPca, likelihood: Likelihood, at: Factors) -> Factors:
    tangent, residual = floors.Tangent(at), at.dense() - task.matrix
    step = tangent.likeliest(likelihood, residual, Factors.dense, Implicit.of, 2 * residual.size)
    return tangent.after(step)


@lrbench.problem(
    makes=RobustPca,
    family="robust-pca",
    easy={"n": 70, "n2": 60, "rank": 2, "outliers": 0.04},
    quick=[
        {"n": 60, "rank": 2, "fit_rank": 4, "outliers": 0.05, "noise": 0.05},
        {"n": 60, "rank": 2, "outliers": 0.1, "kappa": 10},
    ],
    reference="Chi, Lu and Chen 2019, section 4.5",
)
@with_groups
def robust_pca(
    rng: Rng,
    *,
    n: int = 200,
    n2: int | None = None,
    rank: int = 5,
    fit_rank: int | None = None,
    outliers: float = 0.1,
    magnitude: float = 10.0,
    m: int | None = None,
    oversampling: float | None = None,
    spectrum: Spectrum,
    noise: float = 0.0,
    noise_model: NoiseModel = "gaussian",
) -> Instance:
    """Recover an n × n2 matrix of low rank, when a share `outliers` of its entries are corrupt.

    The matrix has entries of unit mean square. An outlier adds a number that is uniform between
    ±magnitude, at a uniformly random place. All entries are observed unless `m` or `oversampling`
    is given. Error is that of the low-rank part; the score is ‖L‖_* + λ‖S‖₁.
    """
    shape = (n, n if n2 is None else n2)
    told, size = planting.fitted_rank(shape, rank, fit_rank), shape[0] * shape[1]
    require(size <= MOST_ENTRIES, f"{size:,} entries are past the limit of {MOST_ENTRIES:,}.")
    check_outliers(outliers)
    require(magnitude >= 0, f"magnitude={magnitude:g} is negative: give 0 or more.")
    dof = planting.degrees_of_freedom(shape, rank)
    count = planting.sample_count(dof, m, oversampling, default=size, most=size)
    truth = spectrum.planted(rng, shape, rank)
    rows, tail = np.arange(n)[:, None], planting.tail_share(truth, rank)
    data, likelihood = noisy(rng, truth.dense(), noise, noise_model, rows=rows, tail=tail)
    order, corrupt = rng.permutation(size), round(outliers * count)
    data.ravel()[order[:corrupt]] += rng.uniform(-magnitude, magnitude, corrupt)
    data.ravel()[order[count:]] = np.nan
    task = RobustPca(data, told, outliers=outliers)
    error = planting.error_against(truth, rank)
    if likelihood is not None:
        likelihood.weights.ravel()[order[:corrupt]] = likelihood.weights[~task.observed] = 0
    fit_at = likelihood and partial(_oracle_fit, task, likelihood)
    facts = {"n2": shape[1], "fit_rank": told, "coherence": planting.coherence(truth, rank)}
    return Instance(
        task,
        error=error,
        floor=floors.floor_of(truth, rank, told, error, fit_at),
        truth=truth,
        score=task.objective,
        score_name="‖L‖* + λ‖S‖₁",
        facts=planting.sample_facts(dof, count) | facts,
    )
