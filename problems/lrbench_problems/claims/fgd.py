"""Bhojanapalli, Kyrillidis and Sanghavi 2016, on factored gradient descent."""

from collections.abc import Iterator

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.arrays import Rng
from lrbench.claims.claim import Between, Finding, claim
from lrbench.claims.estimates import cost_ratio, exponent, mean, of, quotient, ratio
from lrbench.claims.lab import Lab, variant
from lrbench.linalg.partial import orthonormal
from lrbench.tasks import Sensing
from lrbench_problems.claims.races import SLOWER, race
from lrbench_problems.sensing.explicit import Everything

_SOURCE = "Bhojanapalli, Kyrillidis and Sanghavi 2016"
_PAPERS = "fgd:step=0.0625:safeguard=false"


@lrbench.problem
def three_values(rng: Rng, *, third: float = 1.0, rank: int = 3) -> Instance:
    """The best fit of this rank to a 50 × 50 PSD matrix with eigenvalues 100, 100 and `third`."""
    factor = orthonormal(rng.standard_normal((50, 3))) * np.sqrt([100, 100, third])
    task = Sensing(Everything((50, 50), float), (factor @ factor.T).ravel(), rank, psd=True)
    best = Factors(factor[:, :rank], factor[:, :rank])
    return Instance(task, lrbench.relative_error(best), facts={"condition": 100 / third})


@claim(f"{_SOURCE}, section 4 and appendix E")
def rate(lab: Lab) -> Iterator[Finding]:
    """Convergence is linear, at a rate set by σ₁/σᵣ for the rank r that is fitted.

    The paper's toy, at its own size: eigenvalues 100, 100 and 1, 10 or 20, with its step, from a
    random start.
    """
    method, whole = [f"{_PAPERS}:start=random"], variant(three_values, third=[1.0, 10.0, 20.0])
    counts = [
        of(lab.run(whole, method, tol=tol, trials=6).query("third == 10"), "fgd").iterations
        for tol in (1e-4, 1e-7, 1e-10)
    ]
    steady = ratio(counts[2] - counts[1], counts[1] - counts[0])
    yield Finding("iterations for digits 8 to 10 ÷ for 5 to 7", "1", Between(0.8, 1.25), steady)
    runs = lab.run(whole, method, tol=1e-10, trials=6)
    growth = exponent(runs, "condition", "iterations")
    yield Finding("exponent of iterations against σ₁/σ₃, at rank 3", "1", Between(0.7, 1.3), growth)
    under = lab.run(variant(three_values, third=[1.0, 20.0], rank=[2]), method, tol=1e-10, trials=6)
    change = quotient(*(mean(under[under.third == third].iterations) for third in (20, 1)))
    yield Finding("iterations at σ₃ = 20 ÷ at 1, at rank 2", "near 1", Between(0.67, 1.5), change)


@claim(f"{_SOURCE}, appendix F, Table 3")
def against_svp(lab: Lab) -> Iterator[Finding]:
    """Avoiding SVP's eigendecomposition makes FGD several times faster.

    Noiselets, m = 6nr. The paper gives both methods one step, so its ratio is that of the cost of
    an iteration. The criterion is half of the paper's ratio. Our SVP uses Lanczos.
    """
    table = {(512, 5): 3.2, (512, 10): 2.5, (512, 20): 1.7, (1024, 5): 5.2, (1024, 20): 2.9}
    for (n, rank), paper in lab.size({(128, 5): 3.2}, table).items():
        problem, criterion = (
            f"sensing-fast:n={n}:rank={rank}:m={6 * n * rank}",
            Between(low=max(paper / 2, 1)),
        )
        stated = f"{paper}" if lab.full else f"{paper} at n=512"
        runs = lab.run(problem, ["fgd", "svp"], trials=6, tol=5e-6)
        each = ratio(*(of(runs, name).seconds_per_iteration for name in ("svp", "fgd")))
        yield Finding(f"{problem}: time an iteration, svp ÷ fgd", stated, criterion, each)
        runs = lab.run(problem, ["fgd", "svp"], trials=6, tol=5e-6, tune=True, timeout=10)
        ours = cost_ratio(of(runs, "svp"), of(runs, "fgd"))
        yield Finding(f"{problem}, equal tuning: time of svp ÷ fgd", stated, criterion, ours)


@claim(f"{_SOURCE}, appendix G")
def tomography(lab: Lab) -> Iterator[Finding]:
    """Projected FGD comes near a pure state sooner than RSVP and Frank–Wolfe.

    m = 3n Pauli measurements, to an error of 1e-2.
    """
    yield from race(
        lab,
        lab.size("tomography:qubits=8:m=768", "tomography:qubits=12:m=12288"),
        [f"{_PAPERS}:start=fgd", "rsvp", "frank-wolfe"],
        dict.fromkeys(("rsvp", "frank-wolfe"), ("above 1", SLOWER)),
        tol=1e-2,
        trials=lab.size(5, 3),
        timeout=lab.size(2, 240),
        tuned_timeout=lab.size(2, 25),
    )


@claim(f"{_SOURCE}, appendix H, Table 4")
def high_rank(lab: Lab) -> Iterator[Finding]:
    """At rank n/4, FGD is far faster than RSVP and Frank–Wolfe.

    m = 2nr, to 5e-4. Noiselets stand in for Gaussian matrices, which would take 4 TB at n = 1024.
    The paper does not give RSVP's step, so it has its default.
    """
    n = lab.size(128, 1024)
    yield from race(
        lab,
        f"sensing-fast:n={n}:rank={n // 4}:m={n * n // 2}",
        [f"{_PAPERS}:start=fgd", "rsvp", "frank-wolfe"],
        {"rsvp": ("22 at n=1024", Between(low=2)), "frank-wolfe": ("never gets there", SLOWER)},
        tol=5e-4,
        trials=4,
        timeout=lab.size(2, 70),
        tuned_timeout=lab.size(2, 10),
    )
