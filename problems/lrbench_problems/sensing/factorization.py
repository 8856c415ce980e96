"""Factorisation of a matrix that is seen in full."""

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.errors import require
from lrbench.support.arrays import Rng
from lrbench.tasks import Measurements, Sensing
from lrbench_problems import planting
from lrbench_problems.planting import Field, dtype_of
from lrbench_problems.sensing.common import check_memory, planted_instance
from lrbench_problems.sensing.explicit import Everything, Weighted


@lrbench.problem(
    makes=Sensing,
    family="sensing",
    easy={"n": 12, "n2": 10, "rank": 2, "kappa": 2},
    quick=[{"n": 30, "rank": 2, "kappa": 2, "weight_ratio": 10}],
    reference="Chi, Lu and Chen 2019, section 3",
)
def factorization(
    rng: Rng,
    *,
    n: int = 100,
    n2: int | None = None,
    rank: int = 3,
    fit_rank: int | None = None,
    kappa: float = 1.0,
    noise: float = 0.0,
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
    truth = planting.planted_matrix(rng, shape, rank, kappa=kappa, psd=psd, dtype=dtype_of(field))
    clean = truth.dense()
    operator: Measurements = Everything(shape, clean.dtype)
    if weight_ratio > 1:
        powers = rng.random(shape)
        weights = weight_ratio ** -(np.triu(powers) + np.triu(powers, 1).T if psd else powers)
        operator, clean = Weighted(weights, clean.dtype), weights * clean
    seen = planting.with_noise(rng, clean, noise)
    if psd:
        seen = clean + ((seen - clean) + (seen - clean).conj().T) / 2**0.5
    task = Sensing(operator, seen.ravel(), told, psd=psd)
    return planted_instance(task, truth, noise, {"n2": shape[1]})
