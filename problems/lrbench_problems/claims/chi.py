"""Chi, Lu and Chen 2019, an overview of nonconvex optimisation and low-rank factorisation."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.arrays import Rng, norm
from lrbench.claims.claim import Between, Finding, claim
from lrbench.claims.estimates import exponent, mean, of, quotient, spread, success_rate, threshold
from lrbench.claims.lab import Lab, variant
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


@claim(f"{_SOURCE}, section 5.3, Theorem 6")
def incoherence(lab: Lab) -> Iterator[Finding]:
    """Plain gradient descent stays incoherent with the measurements, with no regulariser.

    The figure is the largest |aᵀ(x − x*)|/(‖x*‖·√log m) over a run and all measurements a. An error
    along one measurement would make it grow like √n, an exponent of 0.5. The theorem asks for m of
    the order of n·log n; we take three times that, and a step of 0.1.
    """
    problem = variant(watched_phase, n=lab.size([50, 150, 450], [100, 200, 500, 1000, 2000]))
    runs = lab.run(problem, [f"{_PLAIN}:start=spectral"], trials=8, tol=1e-5, max_iter=2000)
    lab.plot(runs, "n", "incoherence")
    yield Finding(
        "its range over all runs", "a constant", Between(high=3), spread(runs.incoherence)
    )
    yield Finding(
        "its exponent against n", "0", Between(high=0.2), exponent(runs, "n", "incoherence")
    )


@claim(f"{_SOURCE}, section 9.2, Theorem 39")
def random_start(lab: Lab) -> Iterator[Finding]:
    """From a random start, gradient descent needs of the order of log n iterations.

    Real phase retrieval at m = 10n with a step of 0.1, to an error of 1e-5. Over these sizes log n
    has an exponent of about 0.2.
    """
    sizes = lab.size("50,100,200,400", "100,200,500,1000,2000")
    method = [f"{_PLAIN}:start=random"]
    runs = lab.run(
        f"phase-real:oversampling=10:n={sizes}", method, trials=12, tol=1e-5, max_iter=5000
    )
    lab.plot(runs, "n", "iterations")
    yield Finding("share of runs that succeed", "nearly 1", Between(low=0.8), success_rate(runs))
    ours = exponent(runs, "n", "iterations")
    yield Finding("exponent of iterations against n", "0.2 at most", Between(high=0.3), ours)


@claim(f"{_SOURCE}, section 6.2")
def truncation(lab: Lab) -> Iterator[Finding]:
    """Truncation lowers the sample count, and the median withstands gross outliers.

    Real phase retrieval, each method from its own spectral start, to 1e-5 in 1,000 iterations.
    """
    n, settings = lab.size(100, 500), {"tol": 1e-5, "max_iter": 1000}
    methods = [f"{_PLAIN}:start=spectral", "truncated-wf:start=truncated"]
    runs = lab.phase(f"phase-real:n={n}:oversampling=1.5,12", methods, trials=15, **settings)
    ours = quotient(threshold(runs, "wirtinger-flow"), threshold(runs, "truncated-wf"))
    yield Finding("samples of wirtinger-flow ÷ truncated-wf", "above 1", Between(low=1), ours)
    problem, methods = (
        f"phase-real:n={n}:oversampling=8:outliers=0.05",
        [*methods, "median-twf:start=median"],
    )
    runs = lab.run(problem, methods, trials=20, **settings)
    for name, paper in (("median-twf", "1"), ("truncated-wf", "0"), ("wirtinger-flow", "0")):
        criterion = Between(low=0.75) if paper == "1" else Between(high=0.25)
        ours = success_rate(of(runs, name))
        yield Finding(f"5% outliers at m = 8n: success rate of {name}", paper, criterion, ours)


@claim(f"{_SOURCE}, section 8.4, Theorems 31 and 32, Figure 4")
def optimal_start(lab: Lab) -> Iterator[Finding]:
    """The optimal preprocessing beats the others, and finds the signal from m = n/2 on.

    Figures are squared overlaps with the truth. For Figure 4, a drawn 64 × 64 image under coded
    diffraction with 10% Poisson noise stands in for the photograph; `subset` keeps a fixed sixth.
    """
    starts, settings = (
        ["amplitude-flow:start=optimal,subset,truncated,spectral"],
        {"max_iter": 0, "trials": 12},
    )
    problem = f"phase-real:n={lab.size(500, 3000)}:oversampling=0.4,0.75,1,2,4"
    runs = lab.run(problem, starts, **settings)
    lab.plot(runs, "oversampling", "overlap")
    best = "amplitude-flow:start=optimal"
    for level, paper, criterion in (
        (0.4, "0", Between(high=0.03)),
        (0.75, "above 0", Between(low=0.05)),
    ):
        ours = mean(of(runs[runs.oversampling == level], best).overlap)
        yield Finding(f"overlap of optimal at m = {level}n", paper, criterion, ours)
    twice = runs[runs.oversampling == 2]
    for other in ("subset", "truncated", "spectral"):
        gain = mean(of(twice, best).overlap - of(twice, f"amplitude-flow:start={other}").overlap)
        yield Finding(f"optimal less {other}, at m = 2n", "above 0", Between(low=0), gain)
    problem = "phase-cdp:n=64:noise=0.1:noise_model=poisson:oversampling=2,3,4,6"
    runs = lab.run(problem, starts, **settings)
    lab.plot(runs, "oversampling", "overlap")
    for masks, own in runs[runs.oversampling.isin([3, 6])].groupby("oversampling"):
        gain = mean(of(own, best).overlap - of(own, "amplitude-flow:start=subset").overlap)
        yield Finding(
            f"Figure 4: optimal less subset, {masks:g} masks", "above 0", Between(low=0), gain
        )


@claim(f"{_SOURCE}, section 9.1")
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
        runs = lab.run(problem, ["trust-region:start=random"], trials=lab.size(100, 500), tol=tol)
        yield Finding(f"{problem}: share solved", "1", Between(low=0.95), success_rate(runs))
