"""Conjugate gradients on arrays of any shape, in the real inner product."""

from collections.abc import Callable

import numpy as np

from lrbench.arrays import Array, inner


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
        size, before = inner(residual, scaled), size
        direction = scaled + (size / before) * direction
    return x
