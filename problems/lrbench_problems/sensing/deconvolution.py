"""Blind deconvolution in the subspace model, and demixing."""

import math

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.estimates import distance
from lrbench.operators.convolutions import Convolutions
from lrbench.support.arrays import Rng, gaussian, norm
from lrbench.tasks.deconvolution import Deconvolution
from lrbench_problems import planting
from lrbench_problems.linear import check_memory, measure, planted_instance
from lrbench_problems.noise import Noise
from lrbench_problems.parameters import with_groups


@lrbench.problem(
    makes=Deconvolution,
    family="sensing",
    easy={"n": 10, "n2": 8, "oversampling": 12},
    quick=[{"n": 16, "oversampling": 8}],
    reference="Ahmed, Recht and Romberg 2014; Chi, Lu and Chen 2019, sections 4.4 and 8.2.4",
)
@with_groups
def blind_deconvolution(
    rng: Rng,
    *,
    n: int = 64,
    n2: int | None = None,
    sources: int = 1,
    fit_rank: int | None = None,
    m: int | None = None,
    oversampling: float | None = None,
    kappa: float = 1.0,
    noise: Noise,
) -> Instance:
    """Recover a filter h of n taps and a message x of length n2 from m samples of a convolution.

    The message is spread by a known complex Gaussian code. With several `sources` their
    convolutions are added (demixing), and their strengths fall geometrically by `kappa`. The error
    is that of the products hₛxₛᴴ, so it is blind to each source's own scale and phase.
    Oversampling, over the complex degrees of freedom, is 6 unless given.
    """
    shape = (n, n if n2 is None else n2)
    told = planting.fitted_rank(shape, 1, fit_rank)
    require(sources >= 1, f"sources={sources}: give 1 or more.")
    require(kappa >= 1, f"kappa={kappa:g} is a ratio of strengths: give 1 or more.")
    dof = sources * planting.degrees_of_freedom(shape, 1)
    count = planting.sample_count(dof, m, oversampling, default=6)
    require(count >= n, f"a filter of {n} taps does not fit {count} samples: give m={n} or more.")
    check_memory(sources * count * shape[1], "the codes", "give a smaller n2 or m", "complex")
    pairs = []
    for strength in np.geomspace(1, 1 / kappa, sources):
        left, right = planting.planted_matrix(rng, shape, 1, dtype=complex)
        pairs.append(Factors(left * strength, right))
    size = math.hypot(*(norm(left) * norm(right) for left, right in pairs))
    operator = Convolutions(n, gaussian(rng, (sources, count, shape[1]), complex))
    truth = Factors(*map(np.vstack, zip(*pairs, strict=True)))

    def error(estimate: Factors) -> float:
        blocks = map(Factors, operator.split(estimate.left), operator.split(estimate.right))
        return math.hypot(*map(distance, blocks, pairs)) / size

    values, likelihood = measure(rng, operator, truth, 1, noise)
    facts = planting.sample_facts(dof, count) | {"n2": shape[1]}
    return planted_instance(
        Deconvolution(operator, values, told), truth, 1, likelihood, facts, error
    )
