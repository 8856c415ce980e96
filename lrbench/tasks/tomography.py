"""Sensing of a PSD matrix whose trace is bounded."""

from collections.abc import Callable
from typing import Any, Self

from lrbench.errors import require
from lrbench.estimates import Factors
from lrbench.operators.measurements import Measurements
from lrbench.support.arrays import Array, inner
from lrbench.tasks.sensing import Sensing


class Tomography(Sensing):
    """f(X) = ½‖A(X) − values‖² over PSD X with tr X ≤ `trace`, which is ‖U‖_F² ≤ `trace`."""

    constrained = True

    def __init__(
        self, operator: Measurements, values: Any, rank: int, *, trace: float = 1.0
    ) -> None:
        super().__init__(operator, values, rank, psd=True)
        require(trace > 0, f"trace={trace} leaves no matrix but zero: give more than 0.")
        self.trace = float(trace)

    def project(self, x: Array) -> Array:
        size = inner(x, x)
        return x * (self.trace / size) ** 0.5 if size > self.trace else x

    def rescaled(self, factor: float) -> tuple[Self, Callable[[Factors], Factors]]:
        scaled, back = super().rescaled(factor)
        scaled.trace = factor * self.trace
        return scaled, back
