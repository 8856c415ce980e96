"""Chi, Lu and Chen 2019, an overview of nonconvex optimisation and low-rank factorisation."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.claims.claim import ABOVE_ONE, POSITIVE, Between, Finding, claim, context
from lrbench.claims.estimates import (
    exactly,
    exponent,
    mean,
    of,
    quotient,
    spread,
    success_rate,
    threshold,
)
from lrbench.claims.lab import Lab, variant
from lrbench.support.arrays import Rng, norm
from lrbench.tasks import PhaseRetrieval
from lrbench_problems.phase.common import aligned, planted_instance

_SOURCE = "Chi, Lu and Chen 2019"
_PLAIN = "wirtinger-flow:rule=fixed"


@lrbench.problem
def watched_phase(rng: Rng, *, n: int = 100) -> Instance:
    """Real phase retrieval at m = 3n·log n, noting how near the iterates come to a measurement."""
    m = round(3 * n * math.log(n))
    matrix, truth = rng.standard_normal((m, n)), rng.standard_normal(n)
    task, seen = PhaseRetrieval(matrix, (matrix @ truth) ** 2), list[float]()

    def error(estimate: Factors) -> float:
        miss = (aligned(task.signal(estimate), truth) - truth) / norm(truth)
        seen.append(float(np.abs(matrix @ miss).max()) / math.sqrt(math.log(m)))
        return norm(miss)

    instance = planted_instance(task, truth, n)
    return replace(instance, error=error, metrics=lambda _: {"incoherence": max(seen)})


@claim(f"{_SOURCE}, section 5.3, Theorem 6", reduced=False)
def incoherence(lab: Lab) -> Iterator[Finding]:
    """Plain gradient descent stays incoherent with the measurements, with no regulariser.

    The figure is the largest |aᵀ(x − x*)|/(‖x*‖·√log m) over a run and all measurements a. An error
    along one measurement would make it grow like √n, an exponent of 0.5. The theorem asks for m of
    the order of n·log n; we take three times that, and a step of 0.1.
    """
    problem = variant(watched_phase, n=lab.size([50, 150, 450], [100, 200, 500, 1000, 2000]))
    runs = lab.run(problem, [f"{_PLAIN}:start=spectral"], trials=8, tol=1e-5, max_iter=2000)
    lab.plot(runs, "n", "incoherence")
    ours = exponent(runs, "n", "incoherence")
    yield Finding("its exponent against n", "0", Between(high=0.5), ours)
    yield context("its range over all runs", spread(runs.incoherence), "a constant")


@claim(f"{_SOURCE}, section 9.2, Theorem 39", reduced=False)
def random_start(lab: Lab) -> Iterator[Finding]:
    """From a random start, gradient descent needs of the order of log n iterations.

    Real phase retrieval at m = 10n with a step of 0.1, to an error of 1e-5. The criterion is the
    exponent that log n has over these sizes.
    """
    sizes = lab.size("50,100,200,400", "100,200,500,1000,2000")
    method = [f"{_PLAIN}:start=random"]
    runs = lab.run(
        f"phase-real:oversampling=10:n={sizes}", method, trials=12, tol=1e-5, max_iter=5000
    )
    lab.plot(runs, "n", "iterations")
    yield context("share of runs that succeed", success_rate(runs), "nearly 1")
    least, most = runs.n.min(), runs.n.max()
    logarithm = math.log(math.log(most) / math.log(least)) / math.log(most / least)
    ours = exponent(runs, "n", "iterations")
    yield Finding(
        "exponent of iterations against n", "that of log n", Between(high=logarithm), ours
    )


@claim(f"{_SOURCE}, section 6.2", reduced=False)
def truncation(lab: Lab) -> Iterator[Finding]:
    """Truncation lowers the sample count, and the median withstands gross outliers.

    Real phase retrieval, each method from its own spectral start, to 1e-5 in 1,000 iterations.
    """
    n, settings = lab.size(100, 500), {"tol": 1e-5, "max_iter": 1000}
    methods = [f"{_PLAIN}:start=spectral", "truncated-wf:start=truncated"]
    runs = lab.phase(f"phase-real:n={n}:oversampling=1.5,12", methods, trials=15, **settings)
    ours = quotient(threshold(runs, "wirtinger-flow"), threshold(runs, "truncated-wf"))
    yield Finding(
        "samples of wirtinger-flow ÷ truncated-wf", "above 1", ABOVE_ONE, ours, "truncation"
    )
    problem, methods = (
        f"phase-real:n={n}:oversampling=8:outliers=0.05",
        [*methods, "median-twf:start=median"],
    )
    runs = lab.run(problem, methods, trials=20, **settings)
    robust = of(runs, "median-twf")
    yield context("5% outliers at m = 8n: success rate of median-twf", success_rate(robust))
    for name in ("truncated-wf", "wirtinger-flow"):
        lead = mean(1.0 * (robust.status == "solved") - (of(runs, name).status == "solved"))
        yield Finding(f"that rate less {name}'s", "above 0", POSITIVE, lead, "the median")


@claim(f"{_SOURCE}, section 8.4, Theorems 31 and 32, Figure 4")
def optimal_start(lab: Lab) -> Iterator[Finding]:
    """The optimal preprocessing beats the others, and finds the signal from m = n/2 on.

    Figures are squared overlaps with the truth. For Figure 4, a drawn 64 × 64 image under coded
    diffraction with 10% Poisson noise stands in for the photograph; `subset` keeps a fixed sixth.
    """
    starts, settings = (
        ["amplitude-flow:start=optimal,subset,truncated,spectral"],
        {"max_iter": 0, "trials": 12, "tol": 0.0},
    )
    problem = f"phase-real:n={lab.size(500, 3000)}:oversampling=0.4,0.75,1,2,4"
    runs = lab.run(problem, starts, **settings)
    lab.plot(runs, "oversampling", "overlap")
    best = "amplitude-flow:start=optimal"
    below, above = (of(runs[runs.oversampling == level], best).overlap for level in (0.4, 0.75))
    what = "overlap of optimal at m = 0.75n, less at 0.4n"
    yield Finding(what, "above 0", POSITIVE, mean(above - below), "the threshold")
    yield context("overlap of optimal at m = 0.4n", mean(below), "0, as n grows without end")
    twice = runs[runs.oversampling == 2]
    for other in ("subset", "truncated", "spectral"):
        gain = mean(of(twice, best).overlap - of(twice, f"amplitude-flow:start={other}").overlap)
        yield Finding(
            f"optimal less {other}, at m = 2n", "above 0", POSITIVE, gain, "the best start"
        )
    problem = "phase-cdp:n=64:noise=0.1:noise_model=poisson:oversampling=2,3,4,6"
    runs = lab.run(problem, starts, **settings)
    lab.plot(runs, "oversampling", "overlap")
    for masks, own in runs[runs.oversampling.isin([3, 6])].groupby("oversampling"):
        gain = mean(of(own, best).overlap - of(own, "amplitude-flow:start=subset").overlap)
        yield Finding(
            f"Figure 4: optimal less subset, {masks:g} masks",
            "above 0",
            POSITIVE,
            gain,
            "Figure 4",
            True,
        )


@claim(f"{_SOURCE}, section 9.1", reduced=False)
def landscape(lab: Lab) -> Iterator[Finding]:
    """Where the theory rules out spurious local minima, every random start reaches the truth.

    A trust region, which stops at local minima only, from one random start on each instance. The
    over-parameterised network is solved to 1e-3, since its minimum is flat.
    """
    n = lab.size(20, 60)
    problems = {
        f"factorization:n={n}:rank=3:kappa=5": 1e-6,
        f"linear-network:n={n}:rank=3:kappa=5": 1e-6,
        f"sensing-psd:n={n}:rank=2:oversampling=10": 1e-6,
        f"phase-real:n={n}:oversampling=20": 1e-6,
        f"completion-psd:n={3 * n}:rank=2:oversampling=12": 1e-6,
        f"quadratic-network:n={n // 2}:rank=2:fit_rank={n // 2}": 1e-3,
    }
    for problem, tol in problems.items():
        runs = lab.run(problem, ["trust-region:start=random"], trials=lab.size(50, 500), tol=tol)
        misses = exactly((runs.status != "solved").sum())
        what = f"{problem}: starts that miss, of {len(runs)}"
        yield Finding(what, "0", Between(0, 0), misses, problem.partition(":")[0])
