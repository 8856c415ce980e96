"""The term that keeps two factors the same size."""

from collections.abc import Callable

import numpy as np

from lrbench.support.arrays import Array, gram, inner
from lrbench.tasks import LowRank


class Balanced:
    """A task's objective plus weight·smoothness·‖UᴴU − VᴴV‖²; a PSD task's objective as it is.

    The term vanishes at balanced factors, so it changes no optimal product UVᴴ.
    """

    def __init__(self, task: LowRank, weight: float = 1 / 8) -> None:
        self.task = task
        self.weight = 0.0 if task.psd else weight * task.smoothness

    def _gap(self, x: Array) -> Array:
        left, right = self.task.factors(x)
        gap: Array = gram(left) - gram(right)
        return gap

    def _signed(self, x: Array) -> Array:
        left, right = self.task.factors(x)
        return np.vstack([left, -right])

    def value(self, x: Array) -> float:
        if not self.weight:
            return self.task.value(x)
        gap = self._gap(x)
        return self.task.value(x) + self.weight * inner(gap, gap)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The value and the gradient."""
        value, gradient = self.task.value_and_gradient(x)
        if not self.weight:
            return value, gradient
        gap, n1 = self._gap(x), self.task.shape[0]
        push = x @ (4 * self.weight * gap)
        gradient[:n1] += push[:n1]
        gradient[n1:] -= push[n1:]
        return value + self.weight * inner(gap, gap), gradient

    def hessian(self, x: Array) -> Callable[[Array], Array]:
        """The product with the Hessian at `x`."""
        plain = self.task.hessian(x)
        if not self.weight:
            return plain
        gap, signed = self._gap(x), self._signed(x)

        def product(direction: Array) -> Array:
            cross = signed.conj().T @ direction
            second_order = self._signed(direction) @ gap + signed @ (cross + cross.conj().T)
            result: Array = plain(direction) + 4 * self.weight * second_order
            return result

        return product
