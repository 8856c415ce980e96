"""Factorisation of a matrix that is seen in full."""

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.errors import require
from lrbench.solvers.floors import Likelihood
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Measurements, Sensing
from lrbench_problems import planting
from lrbench_problems.linear import check_memory, planted_instance
from lrbench_problems.noise import Measured, Noise
from lrbench_problems.parameters import with_groups
from lrbench_problems.planting import Field, Spectrum, dtype_of
from lrbench_problems.sensing.explicit import Everything, Weighted


def _mirrored(matrix: Array) -> Array:
    """The Hermitian matrix with this upper triangle, row by row."""
    upper = np.triu(matrix, 1)
    return np.ravel(upper + upper.conj().T + np.diag(matrix.diagonal().real))


def _hermitian(clean: Array, seen: Array, likelihood: Likelihood | None, noise: Noise) -> Measured:
    """Gaussian noise is averaged with its mirror image. That would change any other law."""
    if noise == Noise(noise.noise):
        errors = seen - clean
        return Measured((clean + (errors + errors.conj().T) / 2**0.5).ravel(), likelihood)
    if likelihood is not None:
        likelihood = likelihood._replace(weights=_mirrored(likelihood.weights.reshape(seen.shape)))
    return Measured(_mirrored(seen), likelihood)


@lrbench.problem(
    makes=Sensing,
    family="sensing",
    easy={"n": 12, "n2": 10, "rank": 2, "kappa": 2},
    quick=[{"n": 30, "rank": 2, "kappa": 2, "weight_ratio": 10}],
    reference="Chi, Lu and Chen 2019, section 3",
)
@with_groups
def factorization(
    rng: Rng,
    *,
    n: int = 100,
    n2: int | None = None,
    rank: int = 3,
    fit_rank: int | None = None,
    spectrum: Spectrum,
    noise: Noise,
    weight_ratio: float = 1.0,
    psd: bool = False,
    field: Field = "real",
) -> Instance:
    """Factor an n × n2 matrix of low rank, PSD or not, whose entries are all given.

    A spectral start is already the optimum, so this is a problem for random starts and for saddle
    points. That changes with a `weight_ratio` above 1: each entry is then seen times a known
    weight, drawn log-uniformly from a range whose ends have that ratio, and no SVD gives the best
    fit (Srebro and Jaakkola 2003). The noise on a PSD matrix is Hermitian.
    """
    shape = (n, n if n2 is None else n2)
    told = planting.fitted_rank(shape, rank, fit_rank)
    require(not psd or shape[1] == n, f"a PSD matrix is square, not {n} × {n2}: leave n2 out.")
    require(weight_ratio >= 1, f"weight_ratio={weight_ratio:g} is a ratio: give 1 or more.")
    check_memory(n * shape[1], "the matrix", "give a smaller n", field)
    truth = spectrum.planted(rng, shape, rank, psd=psd, dtype=dtype_of(field))
    clean = truth.dense()
    operator: Measurements = Everything(shape, clean.dtype)
    if weight_ratio > 1:
        powers = rng.random(shape)
        weights = weight_ratio ** -(np.triu(powers) + np.triu(powers, 1).T if psd else powers)
        operator, clean = Weighted(weights, clean.dtype), weights * clean
    rows, tail = np.repeat(np.arange(n), shape[1]), planting.tail_share(truth, rank)
    seen, likelihood = noise.added_to(rng, clean.ravel(), rows=rows, tail=tail)
    if psd:
        seen, likelihood = _hermitian(clean, seen.reshape(shape), likelihood, noise)
    task = Sensing(operator, seen, told, psd=psd)
    return planted_instance(task, truth, rank, likelihood, {"n2": shape[1]})
