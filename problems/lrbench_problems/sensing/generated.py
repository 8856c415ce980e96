"""Matrix sensing: Gaussian, Gaussian orthogonal and noiselet measurements."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from scipy import sparse

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.operators.stored import Stored
from lrbench.support.arrays import Array, Rng, gaussian
from lrbench.tasks import Measurements, Sensing
from lrbench_problems import planting
from lrbench_problems.linear import check_memory, measure, planted_instance
from lrbench_problems.noise import Noise
from lrbench_problems.parameters import with_groups
from lrbench_problems.planting import Field, Spectrum, dtype_of
from lrbench_problems.sensing.explicit import StoredSparse, StoredSymmetric
from lrbench_problems.sensing.noiselets import Noiselets, transform_length


def _measured(
    rng: Rng, operator: Measurements, truth: Factors, rank: int, told: int, noise: Noise, psd: bool
) -> Instance:
    values, likelihood = measure(rng, operator, truth, rank, noise)
    dof = planting.degrees_of_freedom(operator.shape, rank, psd=psd)
    facts = planting.sample_facts(dof, operator.size) | {"n2": operator.shape[1]}
    return planted_instance(
        Sensing(operator, values, told, psd=psd), truth, rank, likelihood, facts
    )


def _sparse(rng: Rng, shape: tuple[int, int], density: float, draw: Callable[[int], Array]) -> Any:
    """A CSR array whose entries come from `draw` with probability `density`, and are else zero."""
    starts = np.concatenate([[0], np.cumsum(rng.binomial(shape[1], density, shape[0]))])
    require(starts[-1], f"density={density:g} leaves every measurement empty: give more.")
    rows = [np.sort(rng.choice(shape[1], size, replace=False)) for size in np.diff(starts)]
    indices = np.concatenate(rows, dtype=np.int32), starts.astype(np.int32)
    return sparse.csr_array((draw(starts[-1]), *indices), shape=shape)


@lrbench.problem(
    makes=Sensing,
    family="sensing",
    easy={"n": 12, "n2": 10, "rank": 2, "oversampling": 8},
    quick=[{"n": 12, "rank": 2, "oversampling": 6}],
    reference="Chi, Lu and Chen 2019, section 4.1",
)
@with_groups
def sensing(
    rng: Rng,
    *,
    n: int = 40,
    n2: int | None = None,
    rank: int = 3,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    spectrum: Spectrum,
    noise: Noise,
    field: Field = "real",
) -> Instance:
    """Recover an n × n2 matrix of low rank from m inner products with Gaussian matrices.

    Oversampling is 5 unless given. The m·n·n2 numbers of the operator are stored.
    """
    shape, dtype = (n, n if n2 is None else n2), dtype_of(field)
    told = planting.fitted_rank(shape, rank, fit_rank)
    dof = planting.degrees_of_freedom(shape, rank)
    count = planting.sample_count(dof, m, oversampling, default=5)
    check_memory(count * n * shape[1], "the operator", "give a smaller n or m", field)
    truth = spectrum.planted(rng, shape, rank, dtype=dtype)
    operator = Stored(shape, gaussian(rng, (count, n * shape[1]), dtype))
    return _measured(rng, operator, truth, rank, told, noise, psd=False)


@lrbench.problem(
    makes=Sensing,
    family="sensing",
    easy={"n": 14, "rank": 2, "oversampling": 10},
    quick=[{"n": 16, "rank": 2, "oversampling": 6, "noise": 0.05}],
    reference="Zheng 2017, chapter 3; Bhojanapalli, Kyrillidis and Sanghavi 2016, appendices E, H",
)
@with_groups
def sensing_psd(
    rng: Rng,
    *,
    n: int = 60,
    rank: int = 2,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    spectrum: Spectrum,
    noise: Noise,
    density: float = 1.0,
    entries: Literal["gaussian", "bernoulli"] = "gaussian",
) -> Instance:
    """Recover an n × n PSD matrix from m inner products with symmetric Gaussian matrices.

    They come from the Gaussian orthogonal ensemble: variance 1 off the diagonal and 2 on it. With
    `density` below 1, each entry and its mirror image are kept with that probability and the
    operator is sparse. Oversampling is 5 unless given; the rank may be as high as n.

    With `entries=bernoulli`, each entry of each matrix is instead 1 with probability `density` and
    otherwise 0, independently: the matrices are neither symmetric nor centred.
    """
    told = planting.fitted_rank((n, n), rank, fit_rank)
    require(0 < density <= 1, f"density={density:g} is a share: give more than 0, at most 1.")
    dof = planting.degrees_of_freedom((n, n), rank, psd=True)
    binary = entries == "bernoulli"
    require(density < 1 or not binary, "entries=bernoulli needs a density below 1, such as 0.01.")
    width = n * n if binary else n * (n + 1) // 2
    shape = (planting.sample_count(dof, m, oversampling, default=5), width)
    stored = shape[0] * shape[1] * (1 if density == 1 else 1.5 * density)
    fix = "give a smaller n, m or density, or use sensing-fast"
    check_memory(stored + 2 * n * n + shape[0], "the operator", fix)
    truth = spectrum.planted(rng, (n, n), rank, psd=True)
    draw = np.ones if binary else rng.standard_normal
    rows = rng.standard_normal(shape) if density == 1 else _sparse(rng, shape, density, draw)
    operator = StoredSparse((n, n), rows, density) if binary else StoredSymmetric(n, rows, density)
    return _measured(rng, operator, truth, rank, told, noise, psd=True)


@lrbench.problem(
    makes=Sensing,
    family="sensing",
    easy={"n": 32, "rank": 2, "oversampling": 8},
    quick=[{"n": 32, "rank": 2, "oversampling": 6}],
    reference="Bhojanapalli, Kyrillidis and Sanghavi 2016, appendix F",
)
@with_groups
def sensing_fast(
    rng: Rng,
    *,
    n: int = 128,
    rank: int = 5,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    spectrum: Spectrum,
    noise: Noise,
    precision: Literal["double", "single"] = "double",
) -> Instance:
    """Recover an n × n PSD matrix from m noiselet coefficients of its permuted entries.

    The operator is a fast transform, O(n² log n) whatever m is, and is never stored. Its length is
    n² rounded up to a power of 4, so a power of 2 is the most economical n. Oversampling is 6
    unless given. With `precision=single` every method gets the faster transform that `auto` opens
    with, and none can get far below an error of 1e-7.
    """
    told = planting.fitted_rank((n, n), rank, fit_rank)
    length = transform_length(n * n)
    check_memory(4 * length, "the transform", "give a smaller n")
    dof = planting.degrees_of_freedom((n, n), rank, psd=True)
    count = planting.sample_count(dof, m, oversampling, default=6, most=length)
    truth = spectrum.planted(rng, (n, n), rank, psd=True)
    places, kept = rng.permutation(length)[: n * n], rng.choice(length, count, replace=False)
    operator = Noiselets((n, n), places, np.sort(kept))
    used = operator.rough() if precision == "single" else operator
    return _measured(rng, used, truth, rank, told, noise, psd=True)
