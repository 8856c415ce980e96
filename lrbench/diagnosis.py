"""What kind of point an iterate is: a minimum, a strict saddle, or not critical at all."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from lrbench.errors import InputError, require
from lrbench.estimates import Factors, compact_svd, distance, frobenius
from lrbench.linalg.partial import top_eigh
from lrbench.operators.implicit import Implicit
from lrbench.support.arrays import Array, Rng, double, gaussian, inner, norm
from lrbench.tasks import LowRank


class Landscape(NamedTuple):
    """The objective's shape at one point of the space of factors.

    Attributes:
        verdict: A "minimum" is a critical point with no negative curvature. That is all that two
            derivatives can show: it need not be global, and may be a degenerate saddle.
        gradient_norm: The Frobenius norm of the gradient.
        smallest_eigenvalue: Of the Hessian. At a minimum it is 0 wherever the factors can change
            without changing their product.
        largest_eigenvalue: Of the Hessian, to about three digits.
        direction: A unit eigenvector of the smallest eigenvalue, shaped like the point.
        point: The point that was examined.
    """

    verdict: Literal["minimum", "strict saddle", "not critical"]
    gradient_norm: float
    smallest_eigenvalue: float
    largest_eigenvalue: float
    direction: Array
    point: Array


def _balanced_point(task: LowRank, estimate: Factors, tol: float) -> Array:
    """The point, with as many columns as the task's rank, whose product is `estimate`."""
    left, values, right = (part[..., : task.rank] for part in compact_svd(estimate))
    x = np.zeros(task.point_shape, np.result_type(left, task.dtype))
    x[:, : len(values)] = task.point(Factors(left, right)) * np.sqrt(values)
    require(
        distance(task.factors(x), estimate) <= tol * frobenius(estimate),
        f"the estimate is not {'a PSD' if task.psd else 'a'} matrix of rank {task.rank} or less.",
    )
    return x


def _as_point(task: LowRank, given: Array | Factors, tol: float) -> Array:
    if isinstance(given, np.ndarray) and given.shape == task.point_shape:
        require(np.isfinite(given).all(), "the point holds NaN or infinity.")
        x = double(given)
    else:
        try:
            estimate = task.accept(given)
        except ValueError as error:
            raise InputError(f"not a point of shape {task.point_shape}, and {error}") from None
        require(all(np.isfinite(a).all() for a in estimate), "the point holds NaN or infinity.")
        x = _balanced_point(task, estimate, tol)
    require(np.can_cast(x.dtype, task.dtype), "the point is complex, but the task is real.")
    return x.astype(task.dtype)


def _on_boundary(
    task: LowRank, x: Array, gradient: Array, product: Callable[[Array], Array], tol: float
) -> tuple[Array, Callable[[Array], Array]]:
    """The gradient and Hessian along the constraint's boundary, if descent presses against it."""
    require(norm(task.project(x) - x) <= tol * norm(x), "the point breaks the task's constraint.")
    if not (gradient.any() and x.any()):
        return gradient, product
    outside = x - gradient * (1e-3 * norm(x) / norm(gradient))
    normal = outside - (foot := task.project(outside))
    if not normal.any() or norm(task.project((1 + tol) * x) - (1 + tol) * x) == 0:
        return gradient, product
    require(
        inner(normal, foot) > (1 - 1e-6) * norm(normal) * norm(foot),
        "the only constraint that can be diagnosed is a bound on the factors' norm.",
    )
    multiplier = -inner(gradient, x) / inner(x, x)
    if multiplier <= 0:
        return gradient, product

    def tangent(direction: Array) -> Array:
        return direction - x * (inner(x, direction) / inner(x, x))

    return tangent(gradient), lambda d: tangent(product(tangent(d)) + multiplier * d)


def _extremes(
    product: Callable[[Array], Array], x: Array, rng: Rng, tol: float
) -> tuple[float, float, Array]:
    """The smallest and largest eigenvalues of a map that is symmetric over the reals."""
    size = x.reshape(-1).view(float).size

    def shaped(column: Array) -> Array:
        return np.ascontiguousarray(column).view(x.dtype).reshape(x.shape)

    def operator(sign: float, shift: float) -> Implicit:
        def times(block: Array) -> Array:
            images = [np.ascontiguousarray(product(shaped(c))).ravel().view(float) for c in block.T]
            return np.asarray(sign * np.array(images).T + shift * block)

        return Implicit((size, size), np.dtype(float), times, times)

    # Lanczos's tolerance is relative to the eigenvalue, so shift those that we seek away from 0.
    probe = gaussian(rng, x.shape, x.dtype)
    shift = 2 * norm(product(probe)) / norm(probe)
    largest = float(top_eigh(operator(1, shift), 1, rng, tol=1e-4)[0][0]) - shift
    shift += abs(largest)
    values, vectors = top_eigh(operator(-1, shift), 1, rng, tol=tol)
    return shift - float(values[0]), largest, shaped(vectors[:, 0])


def landscape(task: LowRank, point: Array | Factors, *, tol: float = 1e-5) -> Landscape:
    """Classify a point by the gradient and the Hessian of `task.value`, from products alone.

    On the boundary of a constraint, both are those of the Lagrangian along the boundary.

    Args:
        task: Any low-rank task.
        point: An array of shape `task.point_shape`, taken as it is; or an estimate, such as
            `Factors`, taken at its balanced factors.
        tol: With h the Hessian's norm, the point x is critical if the gradient's norm is at most
            tol·h·‖x‖, and then a strict saddle if an eigenvalue is below −10·tol·h.

    Returns:
        A named tuple, whose `verdict` says what kind of point this is.

    Examples:
        >>> task = lrbench.tasks.Completion.from_data([[1, 2], [3, np.nan]], rank=1)
        >>> landscape(task, np.zeros(task.point_shape)).verdict
        'strict saddle'
    """
    require(isinstance(task, LowRank), f"a {type(task).__name__} is not a low-rank task.")
    require(0 < tol < 1, f"tol={tol:g} is a share: give more than 0 and less than 1.")
    x = _as_point(task, point, tol)
    gradient, product = task.value_and_gradient(x)[1], task.hessian(x)
    if task.constrained:
        gradient, product = _on_boundary(task, x, gradient, product, tol)
    smallest, largest, direction = _extremes(product, x, np.random.default_rng(0), tol / 10)
    height, slope = max(largest, -smallest), norm(gradient)
    verdict: Literal["minimum", "strict saddle", "not critical"] = "not critical"
    if slope <= tol * height * norm(x):
        verdict = "strict saddle" if smallest < -10 * tol * height else "minimum"
    return Landscape(verdict, slope, smallest, largest, direction, x)
