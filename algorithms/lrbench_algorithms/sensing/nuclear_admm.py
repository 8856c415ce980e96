"""Nuclear-norm minimisation by ADMM."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench.errors import require
from lrbench.linalg.krylov import conjugate_gradients
from lrbench.linalg.partial import top_svd
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Sensing
from lrbench_algorithms.low_rank.projection.unconstrained import keeping_psd
from lrbench_algorithms.low_rank.thresholding import decompose_dense, threshold

_MOST_ENTRIES = 2**24


@lrbench.algorithm(
    solves=Sensing,
    uses_rank=False,
    tune={"penalty": [0.03, 0.1, 0.2, 0.5, 1.0, 2.0], "inner_tol": [0.1, 0.3]},
    reference="Zheng 2017, sections 3.7.7 and 4.4; Tomioka, Hayashi and Kashima 2010",
)
def nuclear_admm(
    task: Sensing, rng: Rng, *, penalty: float = 0.2, inner_tol: float = 0.1, psd: bool = True
) -> Iterator[lrbench.Factors]:
    """Minimise ½‖A(X) − y‖² + ridge·‖X‖_*, or with no ridge ‖X‖_* among the best fits.

    ADMM on the dual, from X = 0: α ← (ridge·I + ηAA*)⁻¹(y + A(ηV − X)); X ← the singular values of
    W = X + ηA*α less η; ηV ← W − X. η is `penalty` times an estimate of ‖X‖₂. A PSD task keeps the
    positive eigenvalues only, unless `psd=false`. Conjugate gradients update ηA*α, by `inner_tol`
    in the residual. The thesis uses a Cholesky factor of AA* there.

    An iteration costs a full SVD, and the matrix is stored. The task's rank is not used, so with
    noise give a ridge. It needs more samples than the factored methods.
    """
    require(penalty > 0, f"penalty={penalty:g} would shrink nothing: give more than 0.")
    task = keeping_psd(task, psd)
    if task.shape[0] * task.shape[1] > _MOST_ENTRIES:
        raise lrbench.Skip("it decomposes the full matrix, which has over 4096² entries")
    yield task.factors(np.zeros(task.point_shape, task.dtype))
    eta = penalty * float(top_svd(task.back_projection(), 1, rng, tol=1e-2)[1][0]) or 1.0
    matrix, dual, correction = np.zeros((3, *task.shape), task.dtype)  # X, ηV and ηA*α
    measure, shift = task.operator.forward_dense, task.ridge / eta

    def normal(block: Array) -> Array:
        product: Array = task.adjoint(measure(block)).dense() + shift * block
        return product

    while True:
        misfit = task.adjoint(task.values - measure(matrix - dual + correction)).dense()
        correction += conjugate_gradients(
            normal, misfit - shift * correction, tol=inner_tol, steps=100
        )
        basis, values = decompose_dense(task, target := matrix + correction)
        kept = max(1, np.count_nonzero(values > eta))
        estimate = task.factors(threshold(task, basis[:, :kept], values[:kept] - eta, 0.0))
        matrix = estimate.dense()
        dual = target - matrix
        yield estimate
