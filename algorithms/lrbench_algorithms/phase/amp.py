"""Vector approximate message passing."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array, Rng, inner
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.phase.starts import Start, initial_signal, lifted

# 1 − I₁(κ)/I₀(κ) is this table at t = κ/(κ + 2), times 1 − t: accurate for large κ too.
_KNOTS = np.linspace(0, 1, 513)[:-1]
_CONCENTRATION = 2 * _KNOTS / (1 - _KNOTS)
_SHRINKAGE = np.append(
    (1 - special.i1e(_CONCENTRATION) / special.i0e(_CONCENTRATION)) / (1 - _KNOTS), [0.25] * 2
)


@kernel
def _posterior(
    b: Array, prior: Array, variance: float, real: bool, table: Array, mean: Array
) -> tuple[float, float]:
    """Write the mean of z ~ N(prior, variance) given |z| = b.

    Returns the averages of its variance and of |z − prior|².
    """
    spread = moved = 0.0
    for i in range(len(b)):
        size = math.sqrt(prior[i].real ** 2 + prior[i].imag ** 2)
        concentration = b[i] * size / variance
        if real:
            shrinkage = 2 / (1 + math.exp(min(2 * concentration, 100.0)))
        elif concentration >= 0:
            rest = 1 / (1 + concentration)
            place = (1 - rest) * (len(table) - 2)
            knot = int(place)
            shrinkage = rest * (table[knot] + (place - knot) * (table[knot + 1] - table[knot]))
        else:
            shrinkage = math.nan
        length = b[i] * (1 - shrinkage)
        mean[i] = prior[i] * (length / size if size > 0 else 0.0)
        spread += b[i] * b[i] * shrinkage * (2 - shrinkage)
        moved += (length - size) ** 2
    return spread / len(b), (spread + moved) / len(b)


def posterior(b: Array, prior: Array, variance: float) -> tuple[Array, float, float]:
    """The mean of z ~ N(prior, variance) given |z| = b, its average variance, and E|z − prior|²."""
    mean = np.empty_like(prior)
    return mean, *_posterior(b, prior, variance, prior.dtype.kind == "f", _SHRINKAGE, mean)


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"damping": [0.0, 0.1, 0.2, 0.4, 0.6]},
    reference="Schniter, Rangan and Fletcher 2016; Schniter and Rangan 2015",
)
def amp(
    task: PhaseRetrieval, rng: Rng, *, damping: float = 0.2, start: Start = "auto"
) -> Iterator[Factors]:
    """Vector approximate message passing, with a Gaussian prior: the method for few samples.

    Two steps pass Gaussian beliefs about z = Ax back and forth, each leaving out what it was told:
    the mean of z given |z| = √y, and the ridge regression of x on that mean. The variance is
    refitted by an EM step, so noise needs no setting. `damping` is the old belief's share.

    An iteration costs one forward and one adjoint product; a stored matrix is diagonalised once,
    in O(mn² + n³). It assumes a random A whose measurements have the same variance.
    """
    require(0 <= damping < 1, f"damping={damping:g} is a share: give 0 or more, and under 1.")
    operator, b, x = task.operator, task.amplitudes, initial_signal(task, rng, start)
    yield lifted(x)
    if not (task.level and operator.gain):
        return
    values, basis = operator.normal_eigenpairs
    ridge, seen = task.shape[0] / task.radius**2, values > 1e-13 * values.max()
    prior, variance = 0.5 * operator.forward(task.fitted(x)), 0.75 * task.level
    while (variance := posterior(b, prior, variance)[2]) > 1e-31 * task.level:
        mean, spread, _ = posterior(b, prior, variance)
        # What the amplitudes add to the prior: a precision, and that times a mean.
        spread = min(max(spread, 1e-6 * variance), (1 - 1e-6) * variance)
        precision, weighted_mean = 1 / spread - 1 / variance, mean / spread - prior / variance
        gains, target = seen / (precision * values + ridge), operator.adjoint(weighted_mean)
        x = gains * target if basis is None else basis @ (gains * (target.conj() @ basis).conj())
        yield lifted(x)
        field, fitted = operator.forward(x), inner(values, gains) / len(b)
        new_variance = 1 / max(1 / fitted - precision, 1 / task.level)
        new_prior = (field - fitted * weighted_mean) / max(1 - fitted * precision, 1e-6)
        prior = damping * prior + (1 - damping) * new_prior
        variance = damping * variance + (1 - damping) * new_variance
