"""The loop of the conditional gradient method, however the iterate is stored."""

import math
from collections.abc import Iterator

import numpy as np

from lrbench import Factors
from lrbench.errors import require
from lrbench.linalg.krylov import lowest_pair
from lrbench.support.arrays import Array, Rng, gaussian, norm
from lrbench.tasks import Implicit, LowRank
from lrbench_algorithms.low_rank.convex.losses import Loss
from lrbench_algorithms.low_rank.steps import Rule
from lrbench_algorithms.low_rank.thresholding import decompose_dense

_LANCZOS_STEPS = 30


def best_atom(task: LowRank, slope: Implicit, rng: Rng) -> tuple[Factors, float, float]:
    """The unit rank-one matrix most opposed to `slope`, −⟨slope, it⟩, and a bound on the best."""
    if min(task.shape) <= 48:
        basis, values = decompose_dense(task, -slope.dense())
        return task.factors(basis[:, :1].copy()), values[0], values[0]
    start = gaussian(rng, (task.shape[1], 1), task.dtype)
    if task.psd:
        value, vector, error = lowest_pair(slope.times, start, tol=0.01, steps=_LANCZOS_STEPS)
        return Factors(vector, vector), -value, error - value
    _, right, error = lowest_pair(
        lambda v: -slope.adjoint_times(slope.times(v)), start, tol=0.01, steps=_LANCZOS_STEPS
    )
    size = norm(left := -slope.times(right))
    return Factors(left / (size or 1.0), right), size, math.sqrt(size**2 + error)


def _triangle_minimum(gradient: Array, hessian: Array, size: float, radius: float) -> Array:
    """The (a, b) ≥ 0 with a·size + b ≤ radius that minimises a quadratic given at (1, 0)."""
    here = np.array([1.0, 0.0])
    corners = np.array([[0.0, 0.0], [radius / size if size else 1.0, 0.0], [0.0, radius]])
    candidates = [here]
    for first, second in ((0, 1), (0, 2), (1, 2)):
        edge = corners[second] - corners[first]
        fall, curvature = (
            -(gradient + hessian @ (corners[first] - here)) @ edge,
            edge @ hessian @ edge,
        )
        share = 0.0 if fall <= 0 else 1.0 if fall >= curvature else fall / curvature
        candidates.append(corners[first] + share * edge)
    if hessian[0, 1] ** 2 < (1 - 1e-12) * hessian[0, 0] * hessian[1, 1]:
        inside = here - np.linalg.solve(hessian, gradient)
        if inside.min() >= 0 and inside @ [size, 1] <= radius:
            candidates.append(inside)
    return min(candidates, key=lambda z: (gradient + 0.5 * hessian @ (z - here)) @ (z - here))


def _largest_multiple(task: LowRank, atom: Factors, scale: float) -> float:
    """How much of `atom` the constraint allows."""
    return norm(task.factors(task.project(1e6 * scale**0.5 * task.point(atom))).left) ** 2


def conditional_gradient(
    task: LowRank, loss: Loss, rng: Rng, radius: float | None, rule: Rule
) -> Iterator[tuple[float, float, Factors]]:
    """Minimise f + ridge·‖X‖_* over ‖X‖_* ≤ radius from X = 0, giving each (a, b, atom).

    With no `radius`, a constraint gives it, or else f(0)/ridge. With neither, it is the best lower
    bound so far on the nuclear norm of an exact fit, as in Pareto root-finding.
    """
    require(radius is None or radius > 0, f"radius={radius} leaves only zero: give more than 0.")
    size, count = 0.0, 0  # `size` bounds ‖X‖_*, and equals it for a PSD task
    reach = radius or (loss.value / task.ridge if task.ridge else 0.0)
    while True:
        atom, fall, steepest = best_atom(task, loss.slope, rng)
        if task.constrained and steepest > 0 and count == 0:
            allowed = _largest_multiple(task, atom, steepest / task.smoothness)
            reach = min(reach or math.inf, allowed)
        elif not (radius or task.ridge or task.constrained) and steepest > 0:
            reach = max(reach, (loss.gap_to_zero() - loss.along) / steepest)
        loss.aim(atom)
        if rule == "fixed":
            a, b = count / (count + 2), 2 / (count + 2) * reach if fall > task.ridge else 0.0
            loss.move(a, b)
        else:
            gradient = np.array([loss.along + task.ridge * size, task.ridge - fall])
            a, b = _triangle_minimum(gradient, loss.hessian(), size, reach)
            previous_value = loss.value + task.ridge * size
            for _ in range(30):  # the quadratic is exact for least squares only
                loss.move(a, b)
                if loss.value + task.ridge * (a * size + b) < previous_value:
                    break
                a, b = (1 + a) / 2, b / 2
            else:
                return
        size, count = a * size + b, count + 1
        yield a, b, atom
