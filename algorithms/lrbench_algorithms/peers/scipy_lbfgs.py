"""scipy's L-BFGS on the factors."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, sparse

import lrbench
from lrbench.linalg.partial import power_svd, top_eigh
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks import Completion, LowRank, tally
from lrbench_algorithms.low_rank.starts import Start, initial_point
from lrbench_algorithms.low_rank.steps import Objective
from lrbench_algorithms.peers.plain_entries import PlainEntries
from lrbench_algorithms.peers.terms import in_precision


def plain_completion(
    task: Completion, rng: Rng, start: Start | None = None
) -> tuple[Objective, Array]:
    """The objective with its gradient, and a spectral start, in numpy and scipy.sparse alone."""
    entries = PlainEntries(task)
    matrix = sparse.csr_array((task.values.copy(), *entries.pattern), shape=task.shape)
    flipped = matrix.T  # shares its numbers with `matrix`

    def objective(x: Array) -> tuple[float, Array]:
        tally()
        left, right = task.factors(x)
        residual = np.subtract(entries.forward(left, right), task.values, out=matrix.data)
        parts = matrix @ right, (flipped @ left.conj()).conj()
        gradient = parts[0] + parts[1] if task.psd else np.vstack(parts)
        value = 0.5 * inner(residual, residual)
        if task.ridge:
            value += 0.5 * task.point_ridge * inner(x, x)
            gradient += task.point_ridge * x
        return value, gradient

    if start is not None:
        return objective, initial_point(task, rng, start)
    observed = entries.adjoint(task.values)
    if task.psd:
        values, basis = top_eigh(observed, task.rank, rng, tol=1e-3)
    else:
        left, values, right = power_svd(observed, task.rank, rng, passes=3)
        basis = np.vstack([left, right])
    return objective, np.ascontiguousarray(basis * np.sqrt(np.abs(values) / task.smoothness))


@lrbench.algorithm(
    solves=LowRank,
    tune={"memory": [3, 5, 10, 20]},
    reference="scipy.optimize.minimize with method L-BFGS-B; Liu and Nocedal 1989",
)
def scipy_lbfgs(
    task: LowRank,
    rng: Rng,
    report: Callable[[object], None],
    *,
    memory: int = 5,
    kernels: bool = False,
    single: bool = False,
    start: Start | None = None,
) -> None:
    """scipy's L-BFGS on the factors, from a spectral start.

    For sampled entries the gradient is written in numpy and scipy.sparse: cache-sized gathers, and
    one CSR matrix whose numbers are overwritten. Other tasks supply their own. The variables and
    the objective are scaled to size 1, since scipy's line search assumes it.

    That is what a user would write. To measure the algorithm alone, `kernels` gives it the task's
    compiled gradient, `single` the operator in single precision where there is one, and `start`
    any of the shared starts.
    """
    task = in_precision(task, single=single)
    objective: Objective = task.value_and_gradient
    if isinstance(task, Completion) and not kernels:
        objective, first = plain_completion(task, rng, start)
    else:
        usual: Start = "power" if isinstance(task, Completion) else "spectral"
        first = initial_point(task, rng, start or usual)
    report(task.factors(first))
    unit = 0.25 * norm(first) or 1.0  # scipy's first step has length 1
    height = task.smoothness * unit**4

    def point(flat: Array) -> Array:
        return (unit * flat).view(task.dtype).reshape(first.shape)

    def scaled(flat: Array) -> tuple[float, Array]:
        value, gradient = objective(point(flat))
        return value / height, (gradient * (unit / height)).ravel().view(float)

    optimize.minimize(
        scaled,
        first.ravel().view(float) / unit,
        jac=True,
        method="L-BFGS-B",
        callback=lambda flat: report(
            lrbench.Deferred(lambda: task.factors(task.project(point(flat))))
        ),
        options={"maxcor": memory, "ftol": 0, "gtol": 0, "maxiter": 2**30, "maxfun": 2**30},
    )
