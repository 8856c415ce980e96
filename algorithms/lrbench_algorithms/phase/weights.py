"""The rules that tell the flows apart, each one fused pass over the field z = Ax.

A rule overwrites z with the w for which Aᴴw is the flow's gradient, and returns the flow's loss.
y are the intensities and b = √y. Where z is 0 its phase counts as 0.
"""

import math

from lrbench.arrays import Array
from lrbench.operators.jit import kernel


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
def misfits(z: Array, y: Array, out: Array) -> float:
    """Write ||z|² − y| to `out`, and return the mean of |z|²."""
    total = 0.0
    for i in range(len(z)):
        square = z[i].real ** 2 + z[i].imag ** 2
        total += square
        out[i] = abs(square - y[i])
    return total / len(z)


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
        size = math.sqrt(z[i].real ** 2 + z[i].imag ** 2)
        residual = size - b[i]
        loss += residual * residual
        z[i] *= residual / size if size > floor * b[i] else 0.0
    return loss / 2


@kernel
def reweighted(z: Array, b: Array, beta: float) -> float:
    """w = (z − b·z/|z|)·|z|/(|z| + beta·b)."""
    loss = 0.0
    for i in range(len(z)):
        size = math.sqrt(z[i].real ** 2 + z[i].imag ** 2)
        residual = size - b[i]
        loss += residual * residual
        z[i] *= residual / (size + beta * b[i]) if size > 0 else 0.0
    return loss / 2


@kernel
def impose(z: Array, b: Array) -> None:
    """z ← b·z/|z|: the nearest field with the measured amplitudes."""
    for i in range(len(z)):
        size = math.sqrt(z[i].real ** 2 + z[i].imag ** 2)
        z[i] = z[i] * (b[i] / size) if size > 0 else b[i]
