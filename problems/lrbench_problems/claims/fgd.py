"""Bhojanapalli, Kyrillidis and Sanghavi 2016, on factored gradient descent."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import lrbench
from lrbench import Factors, Instance
from lrbench.claims.claim import ABOVE_ONE, Finding, claim, context, not_testable
from lrbench.claims.estimates import cost_ratio, mean, of, ratio
from lrbench.claims.lab import Lab, variant
from lrbench.estimates import compact_svd
from lrbench.linalg.partial import orthonormal
from lrbench.support.arrays import Rng
from lrbench.tasks import Sensing
from lrbench_problems.claims.races import race
from lrbench_problems.sensing.explicit import Everything
from lrbench_problems.sensing.generated import sensing_fast

_SOURCE = "Bhojanapalli, Kyrillidis and Sanghavi 2016"
_PAPERS = "fgd:step=0.0625:safeguard=false"


@lrbench.problem
def three_values(rng: Rng, *, third: float = 1.0, rank: int = 3) -> Instance:
    """The best fit of this rank to a 50 × 50 PSD matrix with eigenvalues 100, 100 and `third`."""
    factor = orthonormal(rng.standard_normal((50, 3))) * np.sqrt([100, 100, third])
    task = Sensing(Everything((50, 50), float), (factor @ factor.T).ravel(), rank, psd=True)
    best = Factors(factor[:, :rank], factor[:, :rank])
    return Instance(task, lrbench.relative_error(best), facts={"condition": 100 / third})


@lrbench.problem(family="sensing")
def unit_noiselets(rng: Rng, *, n: int = 128, rank: int = 5) -> Instance:
    """6nr noiselet measurements of a PSD matrix of spectral norm 1."""
    planted = sensing_fast.function(rng, n=n, rank=rank, m=6 * n * rank)
    factor = 1 / compact_svd(planted.truth)[1][0]
    truth = Factors(*(side * factor**0.5 for side in planted.truth))
    return Instance(planted.task.rescaled(factor)[0], lrbench.relative_error(truth))


@claim(f"{_SOURCE}, appendix F.3, Figure 8", reduced=False)
def rate(lab: Lab) -> Iterator[Finding]:
    """The rate of convergence depends on σ₁/σᵣ, for the rank r that is fitted.

    The paper's toy, with its step: eigenvalues 100, 100 and σ₃ = 1, 10 or 20. The start is random.
    """
    method = [f"{_PAPERS}:start=random"]

    def counts(rank: int, tol: float, *thirds: float) -> dict[float, pd.Series]:
        problem = variant(three_values, third=thirds, rank=[rank])
        runs = lab.run(problem, method, tol=tol, trials=6, timeout=600)
        return {third: of(runs[runs.third == third], "fgd").iterations for third in thirds}

    whole, under = counts(3, 1e-10, 1.0, 10.0, 20.0), counts(2, 1e-10, 1.0, 20.0)
    for worse, better in ((1, 10), (10, 20)):
        what = f"rank 3: iterations at σ₃ = {worse} ÷ at {better}"
        ours = ratio(whole[worse], whole[better])
        yield Finding(what, "above 1", ABOVE_ONE, ours, "σ₃ matters at rank 3")
    change = np.exp(abs(np.log(under[1] / under[20])))
    what, part = "the factor that σ₃ makes at rank 3 ÷ at rank 2", "it matters less at rank 2"
    yield Finding(what, "above 1", ABOVE_ONE, ratio(whole[1] / whole[20], change), part)
    yield context("rank 2: iterations at σ₃ = 20 ÷ at 1", ratio(under[20], under[1]), "similar")
    early, middle = (counts(3, tol, 10.0)[10] for tol in (1e-4, 1e-7))
    steady = ratio(whole[10] - middle, middle - early)
    yield context("iterations for digits 8 to 10 ÷ for 5 to 7", steady, "1, a linear rate")


@claim(f"{_SOURCE}, appendix F.3, Table 3 and Figure 6")
def against_svp(lab: Lab) -> Iterator[Finding]:
    """From the same start and with the same step, FGD is faster than SVP, as it avoids the SVD.

    Noiselets, m = 6nr, the paper's start and step, to an error of 1e-3 as in its table. The answer
    has spectral norm 1, at which one step means the same to both. Figure 6 gives SVP its own step,
    3/4, whose length depends on a scaling of the noiselets that the paper does not state, so its
    iterations are context, under both readings. Our SVP uses Lanczos; the paper's times are
    MATLAB's.
    """
    table = {(512, 5): 3.2, (512, 10): 2.5, (512, 20): 1.7, (1024, 5): 5.2, (1024, 20): 2.9}
    papers = [f"{_PAPERS}:start=fgd", "svp:step=0.0625:rule=fgd:start=fgd"]
    settings: dict[str, Any] = {"trials": 5, "tol": 1e-3, "timeout": lab.size(10, 300)}
    for (n, rank), paper in lab.size({(128, 5): 3.2}, table).items():
        problem, where = variant(unit_noiselets, n=[n], rank=[rank]), f"n={n}, rank {rank}"
        stated = {"svp": f"{paper}" if lab.full else f"{paper} at n=512"}
        yield from race(lab, problem, papers, stated, where=where, tuned=["svp"], **settings)
        own = of(lab.run(problem, papers, **settings), "fgd")
        yield context(f"{where}: iterations of fgd", mean(own.iterations))
        for scaling, step in (("orthonormal rows", 0.75 * 6 * rank / n), ("an isometry", 0.75)):
            runs = lab.run(problem, [f"svp:step={step:.3g}:rule=fixed:start=fgd"], **settings)
            ours = cost_ratio(of(runs, "svp"), own, "iterations")
            what = f"{where}: Figure 6, iterations of svp ÷ fgd, noiselets as {scaling}"
            yield context(what, ours, "above 1")


@claim(f"{_SOURCE}, appendix G")
def tomography(lab: Lab) -> Iterator[Finding]:
    """Projected FGD comes near a pure state sooner than RSVP and Frank–Wolfe.

    m = 3n Pauli measurements, from the paper's start, to an error of 1e-2. RSVP has our own step.
    """
    yield from race(
        lab,
        lab.size("tomography:qubits=8:m=768", "tomography:qubits=12:m=12288"),
        [f"{_PAPERS}:start=fgd", "rsvp:start=fgd", "frank-wolfe"],
        {"frank-wolfe": "above 1"},
        {"rsvp": "above 1"},
        tuned=["rsvp"],
        tol=1e-2,
        trials=lab.size(5, 3),
        timeout=lab.size(2, 240),
    )
    yield not_testable("faster than rsvp", "its step was not published")


@claim(f"{_SOURCE}, appendix H, Table 4")
def high_rank(lab: Lab) -> Iterator[Finding]:
    """At rank n/4, FGD is faster than RSVP and Frank–Wolfe, since it avoids the SVD.

    m = 2nr, to 5e-4. Noiselets stand in for Gaussian matrices, which would take 4 TB at n = 1024.
    RSVP has our own step, with which it needs far fewer iterations than the table's times imply.
    """
    n = lab.size(128, 1024)
    problem = f"sensing-fast:n={n}:rank={n // 4}:m={n * n // 2}"
    papers = [f"{_PAPERS}:start=fgd", "rsvp", "frank-wolfe"]
    settings: dict[str, Any] = {"tol": 5e-4, "trials": 4, "timeout": lab.size(2, 70)}
    runs = lab.run(problem, papers, **settings)
    each = ratio(*(of(runs, name).seconds_per_iteration for name in ("rsvp", "fgd")))
    figures = [
        Finding("time an iteration, rsvp ÷ fgd", "9.9", ABOVE_ONE, each, "a cheaper iteration"),
        *race(
            lab,
            problem,
            papers,
            {"frank-wolfe": "never gets there"},
            {"rsvp": "22"},
            tuned=["rsvp"],
            **settings,
        ),
    ]
    yield from (figure._replace(stand_in=True) for figure in figures)
    for name, paper in (("rsvp", "about 580"), ("fgd", "about 260")):
        yield context(f"iterations of {name}", mean(of(runs, name).iterations), paper)
    yield not_testable("less time in all than rsvp", "its step was not published")
