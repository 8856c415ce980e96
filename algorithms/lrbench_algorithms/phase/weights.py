"""The rules that tell the flows apart, each one fused pass over the field z = Ax.

A rule overwrites z with the w for which Aᴴw is the flow's gradient, and returns the flow's loss.
y are the intensities and b = √y. Where z is 0, w is 0.

Loads and divisions come before the conditions that use them, or the loops would not be vectorised.
"""

import math

from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array


@kernel
def intensity(z: Array, y: Array, scale: float) -> float:
    """w = scale·(|z|² − y)·z."""
    loss = 0.0
    for i in range(len(z)):
        residual = z[i].real ** 2 + z[i].imag ** 2 - y[i]
        loss += residual * residual
        z[i] *= scale * residual
    return scale * loss / 4


@kernel
def means(z: Array, y: Array) -> tuple[float, float]:
    """The means of |z|² and of ||z|² − y|; z is left as it is."""
    total = misfit = 0.0
    for i in range(len(z)):
        square = z[i].real ** 2 + z[i].imag ** 2
        total += square
        misfit += abs(square - y[i])
    return total / len(z), misfit / len(z)


@kernel
def poisson(z: Array, y: Array, low: float, high: float, bound: float) -> float:
    """w = 2(1 − y/|z|²)·z where low < |z|² ≤ high and (|z|² − y)² ≤ bound·|z|², else 0."""
    loss = 0.0
    for i in range(len(z)):
        square = z[i].real ** 2 + z[i].imag ** 2
        residual = square - y[i]
        kept = (square > low) & (square <= high) & (residual * residual <= bound * square)
        weight = 2 * residual / square if kept else 0.0
        loss += weight * residual / 8
        z[i] *= weight
    return loss


@kernel
def amplitude(z: Array, b: Array, floor: float) -> float:
    """w = z − b·z/|z| where |z| > floor·b, else 0."""
    loss = 0.0
    for i in range(len(z)):
        value, wanted = z[i], b[i]
        size = math.sqrt(value.real**2 + value.imag**2)
        residual = size - wanted
        loss += residual * residual
        weight = residual / size
        z[i] = value * (weight if size > floor * wanted else 0.0)
    return loss / 2


@kernel
def reweighted(z: Array, b: Array, beta: float) -> float:
    """w = (z − b·z/|z|)·|z|/(|z| + beta·b)."""
    loss = 0.0
    for i in range(len(z)):
        value, wanted = z[i], b[i]
        size = math.sqrt(value.real**2 + value.imag**2)
        residual = size - wanted
        loss += residual * residual
        weight = residual / (size + beta * wanted)
        z[i] = value * (weight if size > 0 else 0.0)
    return loss / 2


@kernel
def impose(z: Array, b: Array) -> None:
    """z ← b·z/|z|: the nearest field with the measured amplitudes."""
    for i in range(len(z)):
        value, wanted = z[i], b[i]
        size = math.sqrt(value.real**2 + value.imag**2)
        weight = wanted / size
        z[i] = value * (weight if size > 0 else 0.0) + (0.0 if size > 0 else wanted)
