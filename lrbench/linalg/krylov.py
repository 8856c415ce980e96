"""Krylov methods on arrays of any shape, in the real inner product."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import lapack

from lrbench.support.arrays import Array, inner, norm

Product: TypeAlias = Callable[[Array], Array]


def conjugate_gradients(
    product: Callable[[Array], Array],
    target: Array,
    *,
    tol: float,
    steps: int,
    precondition: Callable[[Array], Array] = lambda residual: residual,
) -> Array:
    """Solve product(x) = target from x = 0, for a map that is PSD and linear over the reals.

    scipy's `cg` would need it to be linear over the complex numbers. This stops when the
    preconditioned residual has fallen by `tol`, or after `steps` products.
    """
    x, residual = np.zeros_like(target), target
    direction = precondition(residual)
    size = inner(residual, direction)
    goal = tol**2 * size
    for _ in range(steps):
        if size <= goal:
            break
        image = product(direction)
        if not (curvature := inner(direction, image)) > 0:
            break
        x += (size / curvature) * direction
        residual = residual - (size / curvature) * image
        scaled = precondition(residual)
        size, previous_size = inner(residual, scaled), size
        direction = scaled + (size / previous_size) * direction
    return x


def truncated_cg(
    product: Product, gradient: Array, radius: float, tol: float, steps: int = 500
) -> tuple[Array, float]:
    """A step s that lowers ⟨g, s⟩ + ½⟨s, Hs⟩ within ‖s‖ ≤ radius, and by how much.

    Steihaug and Toint's rule: conjugate gradients, until the residual has fallen by `tol`, or to
    the boundary if they would cross it or meet negative curvature.
    """
    step, residual = np.zeros_like(gradient), -gradient
    direction, size = residual, inner(residual, residual)
    goal = tol**2 * size
    for _ in range(steps):
        if not size > goal:
            break
        image = product(direction)
        curvature, squared = inner(direction, image), inner(direction, direction)
        along, room = inner(step, direction) / squared, (radius**2 - inner(step, step)) / squared
        to_boundary = math.sqrt(max(along**2 + room, 0.0)) - along
        inside = curvature * to_boundary > size
        length = size / curvature if inside else to_boundary
        step, residual = step + length * direction, residual - length * image
        if not inside:
            break
        size, previous_size = inner(residual, residual), size
        direction = residual + (size / previous_size) * direction
    return step, 0.5 * inner(step, residual - gradient)


class Krylov(NamedTuple):
    """A symmetric map as seen from a Krylov space.

    Attributes:
        values: The Ritz values, rising.
        vectors: Their vectors, as columns of coordinates; coordinate 0 lies along the start.
        leak: The map takes y out of the space by leak·|y[-1]|.
        expand: Coordinates ↦ the array that they stand for.
    """

    values: Array
    vectors: Array
    leak: float
    expand: Product


def lanczos_spaces(product: Product, start: Array, steps: int) -> Iterator[Krylov]:
    """Krylov spaces of a symmetric map from a nonzero `start`, of growing dimension up to `steps`.

    The basis is kept, and kept orthogonal; `steps` is cut so that it fits 256 MB, but not below 20.
    """
    shape, dtype = start.shape, start.dtype

    def flat(block: Array) -> Array:
        return np.ascontiguousarray(block, dtype).reshape(-1).view(float)

    def shaped(vector: Array) -> Array:
        return vector.view(dtype).reshape(shape)

    vector = flat(start / norm(start))
    steps = min(steps, len(vector), max(20, 2**25 // len(vector)))
    basis, diagonal, beside = np.empty((steps, len(vector))), np.zeros(steps), np.zeros(steps)
    for k in range(1, steps + 1):
        basis[k - 1], known = vector, basis[:k]
        image = flat(product(shaped(vector)))
        overlap = known @ image
        vector = image - overlap @ known
        vector -= (known @ vector) @ known
        diagonal[k - 1], beside[k - 1] = overlap[-1], (leak := norm(vector))
        last = k == steps or not leak > 1e-13 * norm(image)
        if last or k <= 4 or k % (2 + k // 16) == 0:
            values, vectors, _ = lapack.dstev(diagonal[:k], beside[: max(k - 1, 1)])
            yield Krylov(values, vectors, leak, lambda y: shaped(y @ basis[: len(y)]))
        if last:
            return
        vector /= leak


def lowest_pair(
    product: Product, start: Array, *, tol: float, steps: int
) -> tuple[float, Array, float]:
    """A symmetric map's lowest Ritz value, its unit vector, and the norm of their residual.

    Unlike ARPACK this has a fixed budget, `steps` products. It ends sooner if the residual is under
    `tol` times the value's size.
    """
    for space in lanczos_spaces(product, start, steps):
        value, residual = space.values[0], space.leak * abs(space.vectors[-1, 0])
        if len(space.values) > 4 and residual <= tol * abs(value):
            break
    return float(value), space.expand(space.vectors[:, 0]), float(residual)


def negative_directions(
    product: Product, start: Array, *, count: int, steps: int
) -> tuple[Array, Array]:
    """Up to `count` negative Ritz values of a symmetric map, rising, with vectors as columns."""
    *_, space = lanczos_spaces(product, start, steps)
    found = min(count, int(np.sum(space.values < 0)))
    vectors = [space.expand(space.vectors[:, k]) for k in range(found)]
    return space.values[:found], np.array(vectors).reshape(found, len(start)).T
