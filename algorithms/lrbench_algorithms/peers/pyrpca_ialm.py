"""pyrpca's principal component pursuit."""

import numpy as np

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.robust_pca import RobustPca
from lrbench_algorithms.peers.filling import filled


@lrbench.algorithm(
    solves=RobustPca,
    uses_rank=False,
    tune={"rho": [1.1, 1.3, 1.5, 1.8], "weight": [0.7, 1.0, 1.4]},
    reference="pyrpca.rpca_pcp_ialm; Lin, Chen and Ma 2010",
    requires="pyrpca",
    extra="peers",
)
def pyrpca_ialm(
    task: RobustPca, rng: Rng, iterations: int, *, weight: float = 1.0, rho: float = 1.5
) -> Array:
    """pyrpca's inexact augmented Lagrangian method for min ‖L‖_* + λ‖S‖₁.

    λ is weight/√max(n₁, n₂), as its documentation advises. It keeps its defaults, but for a
    tolerance that never stops it early.

    An iteration costs a full singular value decomposition. A few gaps are filled with medians.
    """
    from pyrpca import rpca_pcp_ialm

    data = filled(task, "pyrpca")
    if iterations == 0 or not task.matrix.any():
        return np.zeros(task.shape)
    sparsity = weight * task.sparsity_weight
    low, _ = rpca_pcp_ialm(data, sparsity, iterations, rho=rho, tol=0.0, verbose=False)
    return np.asarray(low)
