"""Phase retrieval from Gaussian measurements."""

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.errors import require
from lrbench.support.arrays import Array, Rng, gaussian
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_problems import planting
from lrbench_problems.phase.common import NoiseModel, intensities, planted_instance
from lrbench_problems.planting import Field, dtype_of

_MOST_ENTRIES = 2 * 10**8


def _matrix(
    rng: Rng, n: int, dof: int, m: int | None, oversampling: float | None, default: int, dtype: type
) -> Array:
    require(n >= 1, f"n={n} is the signal's length: give 1 or more.")
    count = planting.sample_count(dof, m, oversampling, default=default)
    require(
        count * n <= _MOST_ENTRIES,
        f"a {count} × {n} matrix is past the limit of 2·10⁸ entries: give less, or use phase-cdp.",
    )
    return gaussian(rng, (count, n), dtype)


@lrbench.problem(
    makes=PhaseRetrieval,
    family="phase retrieval",
    easy={"n": 12, "oversampling": 20},
    quick=[{"n": 32, "oversampling": 8}],
    reference="Chi, Lu and Chen 2019, sections 4.2 and 6.2",
)
def phase_real(
    rng: Rng,
    *,
    n: int = 200,
    m: int | None = None,
    oversampling: float | None = None,
    noise: float = 0.0,
    noise_model: NoiseModel = "gaussian",
    outliers: float = 0.0,
) -> Instance:
    """Recover a real signal of length n, up to its sign, from m squares (aᵀx)² with Gaussian a.

    Oversampling is m/n, 8 unless given. `noise` is the root mean square of the noise over that of
    the intensities, under any model. A share `outliers` of the intensities is replaced by
    numbers drawn uniformly from 0 to 100 times their mean.
    """
    matrix, truth = _matrix(rng, n, n, m, oversampling, 8, float), gaussian(rng, n)
    values, likelihood = intensities(rng, matrix @ truth, noise, noise_model, outliers)
    return planted_instance(PhaseRetrieval(matrix, values), truth, n, likelihood=likelihood)


@lrbench.problem(
    makes=PhaseRetrieval,
    family="phase retrieval",
    easy={"n": 10, "oversampling": 24},
    quick=[{"n": 32, "oversampling": 8}],
    reference="Chi, Lu and Chen 2019, sections 4.2 and 6.2",
)
def phase_complex(
    rng: Rng,
    *,
    n: int = 200,
    m: int | None = None,
    oversampling: float | None = None,
    noise: float = 0.0,
    noise_model: NoiseModel = "gaussian",
    outliers: float = 0.0,
) -> Instance:
    """Recover a complex signal of length n, up to a phase, from m intensities |aᴴx|².

    The vectors a are complex Gaussian. Oversampling is m/n, so no method can succeed below 2. The
    parameters are those of `phase-real`.
    """
    matrix, truth = _matrix(rng, n, n, m, oversampling, 8, complex), gaussian(rng, n, complex)
    values, likelihood = intensities(rng, matrix @ truth, noise, noise_model, outliers)
    return planted_instance(PhaseRetrieval(matrix, values), truth, n, likelihood=likelihood)


@lrbench.problem(
    makes=PhaseRetrieval,
    family="phase retrieval",
    easy={"n": 12, "sparsity": 3, "m": 240},
    quick=[{"n": 40, "sparsity": 3, "m": 240}],
    reference="Chi, Lu and Chen 2019, section 6.1.2",
)
def phase_sparse(
    rng: Rng,
    *,
    n: int = 500,
    sparsity: int = 5,
    m: int | None = None,
    oversampling: float | None = None,
    noise: float = 0.0,
    noise_model: NoiseModel = "gaussian",
    outliers: float = 0.0,
    field: Field = "real",
) -> Instance:
    """Recover a signal of length n with `sparsity` Gaussian entries from m intensities.

    The task states the sparsity. Oversampling is m/sparsity, 100 unless given; m may be below n.
    The other parameters are those of `phase-real`.
    """
    require(1 <= sparsity <= n, f"sparsity={sparsity} does not fit n={n}: give 1 to n.")
    dtype = dtype_of(field)
    matrix = _matrix(rng, n, sparsity, m, oversampling, 100, dtype)
    truth: Array = np.zeros(n, dtype)
    truth[rng.choice(n, sparsity, replace=False)] = gaussian(rng, sparsity, dtype)
    values, likelihood = intensities(rng, matrix @ truth, noise, noise_model, outliers)
    task = PhaseRetrieval(matrix, values, sparsity=sparsity)
    return planted_instance(task, truth, sparsity, likelihood=likelihood)
