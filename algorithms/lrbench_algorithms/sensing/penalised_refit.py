"""The subproblems of alternating minimisation with a penalty on coherent factors."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from lrbench.support.arrays import Array
from lrbench.tasks import Completion
from lrbench_algorithms.low_rank.steps import squared_spectral_norm
from lrbench_algorithms.sensing.regularized_gd import _for_entries

_WEIGHT = 0.125  # that of `regularized-gd`


def with_penalty(
    task: Completion, guess: Array, coherence: float, right: bool
) -> Callable[[Array, Array], Array]:
    """(own, other) ↦ the minimiser over `own` with the penalty, given that without it."""
    penalty = _for_entries(task, guess, coherence)
    scale = _WEIGHT * task.smoothness * squared_spectral_norm(task.factors(guess).left)
    part = slice(task.shape[0], None) if right else slice(task.shape[0])

    def refit(own: Array, other: Array) -> Array:
        x = np.vstack([other, own] if right else [own, other])
        if not penalty(x)[1][part].any():
            return own
        unit = task.value(x) + scale * penalty(x)[0]

        def objective(flat: Array) -> tuple[float, Array]:
            x[part] = flat.view(own.dtype).reshape(own.shape)
            (value, gradient), (excess, push) = task.value_and_gradient(x), penalty(x)
            slope = (gradient + scale * push)[part]
            return (value + scale * excess) / unit, slope.ravel().view(float) / unit

        options = {"maxiter": 100, "gtol": 0.0}
        flat = own.ravel().view(float)
        found = optimize.minimize(objective, flat, jac=True, method="L-BFGS-B", options=options)
        return np.asarray(found.x.view(own.dtype).reshape(own.shape))

    return refit
