"""A planted low-rank matrix with gross errors."""

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Implicit
from lrbench.tasks.robust_pca import MOST_ENTRIES, RobustPca
from lrbench_problems import floors, planting


def _oracle_fit(task: RobustPca, truth: Factors, corrupt: Array) -> Factors:
    """The fit on the tangent space to the entries that are observed and not `corrupt`."""
    inliers = task.observed.copy()
    inliers.ravel()[corrupt] = False

    def masked(matrix: Array) -> Implicit:
        matrix *= inliers
        return Implicit.of(matrix)

    gradient = masked(truth.dense() - task.matrix)
    return floors.tangent_fit(truth, gradient, lambda step: masked(step.dense()), 2 * inliers.size)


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
    kappa: float = 1.0,
    noise: float = 0.0,
) -> Instance:
    """Recover an n × n2 matrix of low rank, when a share `outliers` of its entries are corrupt.

    The matrix has entries of unit mean square. An outlier adds a number that is uniform between
    ±magnitude, at a uniformly random place. All entries are observed unless `m` or `oversampling`
    is given. Error is that of the low-rank part; the score is ‖L‖_* + λ‖S‖₁.
    """
    shape = (n, n if n2 is None else n2)
    told, size = planting.fitted_rank(shape, rank, fit_rank), shape[0] * shape[1]
    require(size <= MOST_ENTRIES, f"{size:,} entries are past the limit of {MOST_ENTRIES:,}.")
    require(0 <= outliers < 1, f"outliers={outliers:g} is a share: give at least 0, below 1.")
    require(magnitude >= 0, f"magnitude={magnitude:g} is negative: give 0 or more.")
    dof = planting.degrees_of_freedom(shape, rank)
    count = planting.sample_count(dof, m, oversampling, default=size, most=size)
    truth = planting.planted_matrix(rng, shape, rank, kappa=kappa)
    data = planting.with_noise(rng, truth.dense(), noise)
    order, corrupt = rng.permutation(size), round(outliers * count)
    data.ravel()[order[:corrupt]] += rng.uniform(-magnitude, magnitude, corrupt)
    data.ravel()[order[count:]] = np.nan
    task = RobustPca(data, told, outliers=outliers)
    error = lrbench.relative_error(truth)
    fit = _oracle_fit(task, truth, order[:corrupt]) if noise else None
    return Instance(
        task,
        error=error,
        floor=floors.floor_of(truth, fit, error, told),
        truth=truth,
        score=task.objective,
        score_name="‖L‖* + λ‖S‖₁",
        facts=planting.sample_facts(dof, count) | {"n2": shape[1], "fit_rank": told},
    )
