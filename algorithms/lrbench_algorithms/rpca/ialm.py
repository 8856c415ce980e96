"""The convex relaxation, by the inexact augmented Lagrangian method."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.solvers.pursuit import pursuit
from lrbench.support.arrays import Rng
from lrbench.tasks.robust_pca import RobustPca


@lrbench.algorithm(
    solves=RobustPca,
    uses_rank=False,
    tune={"growth": [1.1, 1.3, 1.5, 1.8], "weight": [0.7, 1.0, 1.4]},
    reference="Lin, Chen and Ma 2010; Candès, Li, Ma and Wright 2011; Chi, Lu and Chen 2019, 4.5",
)
def rpca_ialm(
    task: RobustPca, rng: Rng, *, weight: float = 1.0, growth: float = 1.5
) -> Iterator[Factors]:
    """Minimise ‖L‖_* + λ‖S‖₁ subject to L + S = M, with one pass over S and L for each multiplier.

    S ← soft(M − L + Y/μ, λ/μ); L ← M − S + Y/μ with its singular values lowered by 1/μ;
    Y ← Y + μ(M − L − S). With p the observed share, λ is weight/√(p·max(n₁, n₂)), and μ rises by
    the factor growth^(p²).

    An iteration costs a full eigendecomposition on the smaller side. It needs neither the rank nor
    the share of outliers, but tolerates fewer of both than the nonconvex methods do.
    """
    require(weight > 0 and growth >= 1, "give a positive weight, and a growth of 1 or more.")
    yield Factors(np.zeros((task.shape[0], 1)), np.zeros((task.shape[1], 1)))
    sparsity = weight * task.sparsity_weight
    yield from pursuit(task.matrix, task.observed, sparsity, growth ** (task.share**2))
