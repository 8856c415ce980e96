"""How near an estimate is to the optimum, shown by a dual point that comes with it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from lrbench.estimates import Factors, PrimalDual
from lrbench.linalg.definite import COARSENESS, LowerBound, least_eigenvalue
from lrbench.linalg.krylov import conjugate_gradients
from lrbench.solvers.staircase import dual_slack
from lrbench.support.arrays import Array, norm
from lrbench.tasks.base import Task
from lrbench.tasks.rotations import RotationSync
from lrbench.tasks.sdp import DiagonalSdp, Sdp

_ROUNDING = 1e-12  # of the sum of the weights: what rounding hides of a cost of rotations


@dataclass(frozen=True)
class Certificate:
    """What a dual point shows of an estimate.

    Attributes:
        gap: The duality gap plus a charge for the dual's infeasibility, relative to the objective.
        infeasibility: That of the estimate.
        bound: The objective that no feasible point beats. It is strict where the constraints fix
            the trace; elsewhere it holds for points no larger than the estimate.
        chance: The probability that the bound is wrong; 0 unless it rests on Lanczos.
        resolution: The share of `gap` that is owed to a limit on the steps of Lanczos.
        y: A program's multipliers, for which C − A*(y) should be PSD.
        dimacs: The six errors of the DIMACS challenge, for a program.
    """

    gap: float
    infeasibility: float
    bound: float
    chance: float = 0.0
    resolution: float = 0.0
    y: Array | None = None
    dimacs: tuple[float, ...] = ()

    def holds(self, tol: float) -> bool:
        """Whether it shows the estimate to be within `tol`, or as near as it could show."""
        return self.infeasibility <= tol and self.gap <= max(tol, COARSENESS * self.resolution)


def multipliers_of(task: Sdp, estimate: Factors) -> Array:
    """The estimate's own y, or else the y that comes nearest to (C − A*(y))·R = 0."""
    if isinstance(estimate, PrimalDual):
        return estimate.y
    factor, norms = estimate.left, task.constraint_norms

    def projected(numbers: Array) -> Array:
        return task.measure(task.pattern.times(numbers, factor), factor)[1] / norms

    if isinstance(task, DiagonalSdp):
        pulls = task.pattern.times(task.cost, factor)
        return np.asarray(np.einsum("ij,ij->i", pulls, factor) / task.values)
    scaled = conjugate_gradients(
        lambda y: projected(task.adjoint(y / norms)), projected(task.cost), tol=1e-13, steps=200
    )
    return np.asarray(scaled / norms)


def _row_sizes(task: Sdp, factor: Array) -> Array:
    """A typical Xᵢᵢ for each row: the mean over its component, or what the data suggest."""
    if isinstance(task, DiagonalSdp):
        return task.values
    labels = task.scales.labels
    traces = np.bincount(labels, np.einsum("ij,ij->i", factor, factor))
    return np.asarray(np.maximum(traces, task.scales.sizes(np.fmin)) / np.bincount(labels))[labels]


def dual_value(
    task: Sdp, y: Array, sizes: Array, accuracy: float, lowest: float = -math.inf
) -> LowerBound:
    """A bound on ⟨C, X⟩ for the feasible X with Σ Xᵢᵢ/sizesᵢ ≤ n, to within about `accuracy`.

    It is bᵀy, plus n times the least eigenvalue of the slack in those units, if that is negative.
    """
    roots, value, n = sparse.diags_array(np.sqrt(sizes)), float(task.values @ y), task.n
    slack = sparse.csr_array(roots @ task.slack(y) @ roots)
    least = least_eigenvalue(slack, accuracy / n, (lowest - value) / n)
    return LowerBound(value + n * min(least.value, 0.0), least.chance, n * least.resolution)


def _dimacs(task: Sdp, estimate: Factors, y: Array, least: float) -> tuple[float, ...]:
    """As Mittelmann 2003 defines them. X = RRᵀ and S = C − A*(y) make the second and third 0."""
    value, measured = task.measure(*estimate)
    dual = float(task.values @ y)
    both = 1 + abs(value) + abs(dual)
    missed = norm(measured - task.values) / (1 + float(np.abs(task.values).max()))
    negative = max(0.0, -least) / (1 + float(np.abs(task.cost).max(initial=0)))
    return missed, 0.0, 0.0, negative, (value - dual) / both, (value - float(measured @ y)) / both


def _of_program(task: Sdp, estimate: Factors, tol: float, *, lazily: bool) -> Certificate | None:
    sign, (value, infeasibility) = -1.0 if task.maximize else 1.0, task.assess(estimate)
    if lazily and not infeasibility <= tol:
        return None
    value, y = sign * value, multipliers_of(task, estimate)
    size = (
        abs(value)
        if abs(value) > 1e-6 * task.scales.small_objective
        else task.scales.small_objective
    )
    dual, sizes = float(task.values @ y), _row_sizes(task, estimate.left)
    if lazily and not abs(value - dual) <= tol * size:
        return None
    lowest = dual - size * tol if lazily else -math.inf
    lower = dual_value(task, y, sizes, size * min(tol, 1e-2) / 10, lowest)
    gap = (abs(value - dual) + dual - lower.value) / size
    found = Certificate(
        gap, infeasibility, sign * lower.value, lower.chance, lower.resolution / size, y
    )
    if lazily and not found.holds(tol):
        return None
    if np.ptp(sizes) == 0:
        least = (lower.value - dual) / sizes.sum()
    else:
        least = least_eigenvalue(task.slack(y), 1e-12 * task.cost_norm).value
    return replace(found, dimacs=_dimacs(task, estimate, y, least))


def _of_rotations(
    task: RotationSync, rotations: Array, tol: float, *, lazily: bool
) -> Certificate | None:
    value, rows = task.objective(rotations), task.n * task.dimension
    size = max(value, _ROUNDING * float(task.weights.sum()) / tol)
    if value <= tol * size:  # no cost is below 0
        return Certificate(value / size, 0.0, 0.0)
    slack, allowed = dual_slack(task.laplacian, rotations.mT), tol * size / rows
    least = least_eigenvalue(slack, allowed / 2, -allowed if lazily else -math.inf)
    gap = min(-rows * min(least.value, 0.0), value)
    found = Certificate(gap / size, 0.0, value - gap, least.chance, rows * least.resolution / size)
    return None if lazily and not found.holds(tol) else found


def can_certify(task: Task) -> bool:
    return isinstance(task, Sdp | RotationSync)


def certificate(
    task: Task, estimate: Any, tol: float, *, lazily: bool = False
) -> Certificate | None:
    """One that is sharp enough to show a gap of `tol`; `lazily`, None unless it does show that."""
    if isinstance(task, Sdp):
        return _of_program(task, estimate, tol, lazily=lazily)
    return (
        _of_rotations(task, estimate, tol, lazily=lazily)
        if isinstance(task, RotationSync)
        else None
    )
