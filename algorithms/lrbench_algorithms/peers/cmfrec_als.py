"""cmfrec's alternating least squares."""

from functools import cache
from typing import Literal
from unittest.mock import patch

import threadpoolctl
from scipy import sparse

import lrbench
from lrbench.kernels.threads import thread_count
from lrbench.support.arrays import Rng, double, norm
from lrbench.tasks import Completion
from lrbench_algorithms.completion.blocks import feasible

# The size of entries at which cmfrec's absolute tolerances do not end an exact fit early.
_LARGE = 1e4


@cache
def _known_libraries() -> type:
    """A threadpoolctl controller that searches for the loaded libraries only once."""
    found = threadpoolctl.ThreadpoolController().lib_controllers

    class Controller(threadpoolctl.ThreadpoolController):  # type: ignore[misc]
        def __init__(self) -> None:
            self.lib_controllers = found

    return Controller


@lrbench.algorithm(
    solves=Completion,
    tune={"precision": ["single", "double"], "cg_steps": [0, 2, 3, 5]},
    reference="cmfrec.CMF, by David Cortes",
    requires="cmfrec",
    extra="peers",
    promise=lrbench.Promise(
        because="with no ridge, ALS from cmfrec's random start sometimes runs off to infinity",
        error=None,
    ),
)
def cmfrec_als(
    task: Completion,
    rng: Rng,
    iterations: int,
    *,
    precision: Literal["single", "double"] = "single",
    cg_steps: int = 3,
) -> lrbench.Deferred:
    """cmfrec's ALS, with the settings that its documentation gives for speed.

    Each row takes `cg_steps` conjugate gradient steps, or with 0 a Cholesky solve. Biases and
    centring are off and λ is the ridge, so it minimises the task's objective. Single precision
    reaches an error near 1e-7. For a PSD task, its two factors are projected off the clock.

    It has no callback, so it is run afresh for each iteration count. Some builds search for their
    BLAS through threadpoolctl six times an iteration; here that search is made only once.
    """
    from cmfrec import CMF

    if task.dtype.kind == "c":
        raise lrbench.Skip("cmfrec takes real data only.")
    unit = norm(task.values) / len(task.values) ** 0.5 / (1 if task.ridge else _LARGE) or 1.0
    model = CMF(
        k=task.rank,
        lambda_=task.ridge / unit,
        method="als",
        use_cg=cg_steps > 0,
        max_cg_steps=max(cg_steps, 1),
        finalize_chol=False,
        use_float=precision == "single",
        user_bias=False,
        item_bias=False,
        center=False,
        precompute_for_predictions=False,
        niter=iterations,
        nthreads=thread_count(),
        random_state=int(rng.integers(1, 2**31 - 1)),
    )
    with patch.object(threadpoolctl, "ThreadpoolController", _known_libraries()):
        model.fit(sparse.coo_matrix((task.values / unit, (task.rows, task.cols)), shape=task.shape))
    return lrbench.Deferred(
        lambda: feasible(
            task, lrbench.Factors(*(double(f) * unit**0.5 for f in (model.A_, model.B_)))
        )
    )
