"""Completion of a planted matrix."""

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.estimates import entries_of
from lrbench.support.arrays import Rng
from lrbench.tasks import Completion
from lrbench_problems import planting
from lrbench_problems.completion.patterns import Grid, Pattern, observed
from lrbench_problems.linear import planted_instance
from lrbench_problems.noise import Noise
from lrbench_problems.parameters import with_groups
from lrbench_problems.planting import Field, Spectrum, dtype_of


def _instance(
    rng: Rng,
    truth: Factors,
    rank: int,
    fit_rank: int | None,
    samples: tuple[int | None, float | None],
    noise: Noise,
    pattern: Pattern,
) -> Instance:
    shape, psd = (len(truth.left), len(truth.right)), truth.left is truth.right
    told = planting.fitted_rank(shape, rank, fit_rank)
    grid = Grid(shape, psd, corner=pattern != "blocks")
    dof = planting.degrees_of_freedom(shape, rank, psd=psd)
    count = planting.sample_count(dof, *samples, default=6, most=grid.size)
    require(count <= 10**9, f"{count} samples are past the limit of 10⁹: give fewer.")
    rows, cols = observed(rng, grid, count, pattern, rank)
    clean, tail = entries_of(truth, rows, cols), planting.tail_share(truth, rank)
    values, likelihood = noise.added_to(rng, clean, rows=rows, tail=tail)
    task = Completion(shape, told, rows, cols, values, psd=psd)
    if psd and likelihood is not None:  # the task holds each entry at its mirror image too
        mirrored = Completion(shape, told, rows, cols, likelihood.weights, psd=True)
        likelihood = likelihood._replace(weights=mirrored.values)
    facts = planting.sample_facts(dof, count) | {"n2": shape[1]}
    return planted_instance(task, truth, rank, likelihood, facts)


@lrbench.problem(
    makes=Completion,
    family="completion",
    easy={"n": 40, "n2": 30, "rank": 2, "oversampling": 6},
    quick=[
        {"n": 60, "rank": 2, "oversampling": 8, "noise": 0.05},
        {"n": 60, "rank": 2, "oversampling": 8, "kappa": 10},
    ],
    reference="Chi, Lu and Chen 2019, section 4.3; Zheng 2017, chapter 4",
)
@with_groups
def completion(
    rng: Rng,
    *,
    n: int = 200,
    n2: int | None = None,
    rank: int = 3,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    spectrum: Spectrum,
    noise: Noise,
    pattern: Pattern = "uniform",
    field: Field = "real",
) -> Instance:
    """Recover an n × n2 matrix of low rank from m of its entries.

    The entries are distinct; oversampling is 6 unless given. `pattern` is `uniform`; `covered`
    (uniform, then mended so that every row and column has `rank` entries); `power-law` (entry
    (i, j) drawn with weight 1/√(ij)); `band` (the entries nearest the diagonal); or `blocks`
    (uniform, but never in the quarter of the matrix at its bottom right).
    """
    shape = (n, n if n2 is None else n2)
    dtype = dtype_of(field)
    truth = spectrum.planted(rng, shape, rank, dtype=dtype)
    return _instance(rng, truth, rank, fit_rank, (m, oversampling), noise, pattern)


@lrbench.problem(
    makes=Completion,
    family="completion",
    easy={"n": 40, "rank": 2, "oversampling": 7},
    quick=[{"n": 60, "rank": 2, "oversampling": 7}],
    reference="Chi, Lu and Chen 2019, section 4.3",
)
@with_groups
def completion_psd(
    rng: Rng,
    *,
    n: int = 200,
    rank: int = 3,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    spectrum: Spectrum,
    noise: Noise,
    pattern: Pattern = "uniform",
) -> Instance:
    """Recover an n × n PSD matrix of low rank from m entries of its upper triangle.

    The task holds each entry and its mirror image. The other parameters are those of `completion`.
    """
    truth = spectrum.planted(rng, (n, n), rank, psd=True)
    return _instance(rng, truth, rank, fit_rank, (m, oversampling), noise, pattern)
