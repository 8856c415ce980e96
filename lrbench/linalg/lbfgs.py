"""Limited-memory BFGS directions, for methods that bring their own line search."""

from collections import deque
from collections.abc import Callable

import numpy as np

from lrbench.support.arrays import Array, inner


class Memory:
    """The last `size` steps and changes of gradient (Liu and Nocedal 1989)."""

    def __init__(self, size: int) -> None:
        self.pairs: deque[tuple[Array, Array, float]] = deque(maxlen=size)

    def remember(self, step: Array, change: Array) -> None:
        """Keep a pair, unless it shows no positive curvature."""
        curvature = inner(step, change)
        if curvature > 1e-10 * (inner(step, step) * inner(change, change)) ** 0.5:
            self.pairs.append((step, change, curvature))

    def scaled(self, diagonal: Array, direction: Array) -> Array:
        """A `first` estimate: the multiple of `diagonal` that fits the last pair."""
        if not self.pairs:
            return np.asarray(diagonal / diagonal.max() * direction)
        _, change, curvature = self.pairs[-1]
        return np.asarray(diagonal * (curvature / inner(change, diagonal * change)) * direction)

    def direction(self, gradient: Array, first: Callable[[Array], Array] | None = None) -> Array:
        """Minus the estimated inverse Hessian times `gradient`, by the two-loop recursion.

        `first` applies the estimate that the pairs update; by default a multiple of the identity.
        """
        direction, shares = -gradient, []
        for step, change, curvature in reversed(self.pairs):
            shares.append(inner(step, direction) / curvature)
            direction -= shares[-1] * change
        if first is not None:
            direction = first(direction)
        elif self.pairs:
            _, change, curvature = self.pairs[-1]
            direction *= curvature / inner(change, change)
        for (step, change, curvature), share in zip(self.pairs, reversed(shares), strict=True):
            direction += (share - inner(change, direction) / curvature) * step
        return direction
