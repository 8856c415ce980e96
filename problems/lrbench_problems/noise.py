"""Noise and outliers on measurements, and what the oracle knows of them."""

from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from lrbench.errors import require
from lrbench.solvers.floors import Likelihood
from lrbench.support.arrays import Array, Rng, gaussian, norm

NoiseModel: TypeAlias = Literal["gaussian", "student", "rows"]

_DEGREES = 3  # of freedom, of Student's law
_ROW_SPREAD = 0.5  # the standard deviation of the logarithm of a row's scale
_MAGNITUDE = 10.0  # of the largest outlier, over the root mean square of the measurements


class Measured(NamedTuple):
    """Measurements, with the likelihood that the oracle maximises; None where it needs none."""

    values: Array
    likelihood: Likelihood | None


def stream(rng: Rng, purpose: Literal["noise", "outliers"]) -> Rng:
    """The generator for one purpose, which in a paired instance disturbs no other draw."""
    return getattr(rng, purpose, rng)


def rms(values: Array) -> float:
    return float(norm(values) / values.size**0.5)


def _student(scale: float, residual: Array) -> tuple[Array, Array]:
    """The weights of iteratively reweighted least squares, up to a common factor."""
    parts = 2 if residual.dtype.kind == "c" else 1
    weights = 1 / (_DEGREES + parts * np.abs(residual / scale) ** 2)
    return weights * residual, weights


def noisy(
    rng: Rng,
    clean: Array,
    noise: float,
    model: str = "gaussian",
    *,
    rows: Array | None = None,
    tail: float = 0.0,
) -> Measured:
    """`clean` plus noise whose root mean square is, in expectation, `noise` times as large.

    Args:
        rows: The row of each measurement; by default each is a row of its own.
        tail: The relative size of a part of `clean` that the oracle must take for more noise.
    """
    require(noise >= 0, f"noise={noise:g} is negative: give 0 or more.")
    even = np.ones(clean.shape)
    if noise == 0:
        return Measured(clean, Likelihood(even) if tail else None)
    rng, size = stream(rng, "noise"), noise * norm(clean) / clean.size**0.5
    draws, likelihood = gaussian(rng, clean.shape, clean.dtype), Likelihood(even)
    if model == "student":
        draws *= np.sqrt((_DEGREES - 2) / rng.chisquare(_DEGREES, clean.shape))
        scale = np.hypot(size * (1 - 2 / _DEGREES) ** 0.5, tail * rms(clean))
        likelihood = Likelihood(even, partial(_student, scale))
    elif model == "rows":
        rows = np.arange(clean.size).reshape(clean.shape) if rows is None else rows
        scales = rng.lognormal(-(_ROW_SPREAD**2), _ROW_SPREAD, rows.max() + 1)[rows]
        draws *= scales
        likelihood = Likelihood(even / (scales**2 + (tail / noise) ** 2))
    return Measured(clean + size * draws, likelihood)


def check_outliers(share: float) -> None:
    require(0 <= share < 1, f"outliers={share:g} is a share: give at least 0, below 1.")


@dataclass(frozen=True)
class Noise:
    """The parameters that spoil linear measurements. `docs/measuring.md` describes each."""

    noise: float = 0.0
    noise_model: NoiseModel = "gaussian"
    outliers: float = 0.0

    def added_to(
        self, rng: Rng, clean: Array, *, rows: Array | None = None, tail: float = 0.0
    ) -> Measured:
        """`noisy`, and then a gross error on a share of the measurements."""
        check_outliers(self.outliers)
        values, likelihood = noisy(rng, clean, self.noise, self.noise_model, rows=rows, tail=tail)
        if not self.outliers:
            return Measured(values, likelihood)
        # All are drawn, so that in paired instances the fewer outliers are among the more.
        rng, count = stream(rng, "outliers"), round(self.outliers * len(clean))
        spoiled, errors = rng.permutation(len(clean))[:count], rng.uniform(-1, 1, len(clean))
        if clean.dtype.kind == "c":
            errors = errors * np.exp(2j * np.pi * rng.random(len(clean)))
        values = values.copy()
        values[spoiled] += _MAGNITUDE * rms(clean) * errors[spoiled]
        if likelihood is not None:
            likelihood.weights[spoiled] = 0
        return Measured(values, likelihood)
