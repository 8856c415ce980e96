"""cvxpy with the SCS solver."""

import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from scipy import sparse

import lrbench
from lrbench import Deferred
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.mixing import FastestMixing
from lrbench.tasks.sdp import Sdp

_Model = tuple[Any, Callable[[], Any]]  # a cvxpy problem, and how to read its answer


def _block_data(task: Sdp) -> list[tuple[Array, Any]]:
    """For each block, C and the Aᵢ as coefficients of its variable's entries."""
    rows, cols, data = task.pattern.rows, task.pattern.cols, []
    for size, span in zip(task.blocks, task.spans, strict=True):
        own = np.flatnonzero((span.start <= rows) & (rows < span.stop))
        i, j = rows[own] - span.start, cols[own] - span.start
        places = np.concatenate([i * size + j, j * size + i] if size > 0 else [i, i])
        lift = sparse.csr_array(
            (np.tile(task.pattern.copies[own] / 2, 2), (np.tile(own, 2), places)),
            shape=(len(rows), size**2 if size > 0 else -size),
        )
        data.append((task.cost @ lift, task.constraints @ lift))
    return data


def _primal(cp: Any, task: Sdp) -> _Model:
    parts = [
        cp.Variable((size, size), PSD=True) if size > 0 else cp.Variable(-size, nonneg=True)
        for size in task.blocks
    ]
    pairs = list(zip(_block_data(task), (cp.vec(part, order="C") for part in parts), strict=True))
    objective = cp.Minimize(sum(cost @ flat for (cost, _), flat in pairs))
    measured = sum(matrix @ flat for (_, matrix), flat in pairs)
    return cp.Problem(objective, [measured == task.values]), lambda: task.from_parts(
        [part.value for part in parts]
    )


def _dual(cp: Any, task: Sdp) -> _Model:
    y, cones = cp.Variable(len(task.values)), []
    for size, (cost, matrix) in zip(task.blocks, _block_data(task), strict=True):
        slack = cost - matrix.T @ y
        cones.append(cp.reshape(slack, (size, size), order="C") >> 0 if size > 0 else slack >= 0)
    return cp.Problem(cp.Maximize(task.values @ y), cones), lambda: task.from_parts(
        [np.atleast_1d(cone.dual_value) for cone in cones]
    )


def _chain(cp: Any, task: FastestMixing) -> _Model:
    n, m = task.n, len(task.edges)
    (i, j), weights, level = task.edges.T, cp.Variable(m, nonneg=True), cp.Variable()
    places = np.concatenate([i * n + i, j * n + j, i * n + j, j * n + i]), np.tile(np.arange(m), 4)
    lift = sparse.csr_array((np.repeat([1.0, 1.0, -1.0, -1.0], m), places), shape=(n * n, m))
    laplacian = cp.reshape(lift @ weights, (n, n), order="C")
    deflated = np.eye(n) - 1 / n - laplacian
    bounds = [deflated << level * np.eye(n), deflated >> -level * np.eye(n)]
    return cp.Problem(cp.Minimize(level), [*bounds, cp.diag(laplacian) <= 1]), lambda: weights.value


@lrbench.algorithm(
    solves=(Sdp, FastestMixing),
    tune={"form": ["primal", "dual"], "scale": [0.01, 0.1, 1.0, 10.0]},
    reference="Diamond and Boyd 2016; O'Donoghue, Chu, Parikh and Boyd 2016",
    requires=("cvxpy", "scs"),
    extra="peers",
    uses_rank=False,
)
def cvxpy_scs(
    task: Sdp | FastestMixing,
    rng: Rng,
    iterations: int,
    *,
    form: Literal["primal", "dual"] = "primal",
    scale: float = 0.1,
) -> Any:
    """The convex program, modelled in cvxpy and solved by SCS's operator splitting.

    The model has one sparse coefficient matrix for each cone, so that cvxpy compiles it quickly.
    An SDP is given in its `primal` form, with X as the variable, or in its `dual` form, from whose
    multipliers X is read. SCS keeps its defaults (`scale` is its first step scale), but for a
    tolerance that never stops it early.

    The clock covers cvxpy's compilation. An iteration costs a full eigendecomposition of each
    block.
    """
    import cvxpy as cp

    nothing: Any
    if isinstance(task, Sdp):
        nothing = lrbench.Factors(*np.zeros((2, task.n, 1)))
    else:
        nothing = np.zeros(len(task.edges))
    if iterations == 0:
        return nothing
    if isinstance(task, Sdp):
        problem, answer = _primal(cp, task) if form == "primal" else _dual(cp, task)
    else:
        problem, answer = _chain(cp, task)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            problem.solve(cp.SCS, max_iters=iterations, eps_abs=1e-12, eps_rel=1e-12, scale=scale)
        except cp.SolverError:  # stopped before it could tell whether there is a solution
            return nothing
    return Deferred(answer) if problem.status in cp.settings.SOLUTION_PRESENT else nothing
