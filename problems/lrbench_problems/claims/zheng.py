"""Zheng 2017, a thesis on first-order methods for nonconvex problems with a PSD constraint."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from lrbench.claims.claim import ABOVE_ONE, BELOW_ONE, Between, Finding, claim, context
from lrbench.claims.estimates import exponent, of, quotient, ratio, threshold
from lrbench.claims.lab import Lab
from lrbench_problems.claims.races import race

_ROUNDING = 0.25  # the thesis gives its thresholds to the nearest half


@claim("Zheng 2017, section 3.5.2")
def sensing_time(lab: Lab) -> Iterator[Finding]:
    """Gradient descent is faster than SVP and the nuclear norm on PSD sensing, dense or sparse.

    Rank 2, to 1e-5. As in the thesis, the baselines drop the PSD constraint, SVP uses a randomised
    SVD, and the sparse measurements are 0 or 1. Dense, its steps for descent and SVP are 1.6 and
    0.48 in our units, and each may take the next shorter one of its grid. Sparse, SVP's is 0.0042,
    scaled to the size. Descent's, 2, diverges from our start, which is far larger than the thesis's
    on such measurements, so an adaptive step stands in. The tuned SVP keeps the constraint.
    """
    convex = "nuclear-admm:psd=false"
    settings: dict[str, Any] = {"tol": 1e-5, "trials": 4}
    yield from race(
        lab,
        "sensing-psd:rank=2:" + lab.size("n=60:m=360", "n=400:m=2400"),
        ["gd:step=1.2,1.6:rule=fixed", "rsvp:step=0.24,0.48:rule=fixed:psd=false", convex],
        {"rsvp": "slightly above 1", "nuclear-admm": "above 1"},
        where="dense",
        tuned=["rsvp"],
        timeout=lab.size(1.5, 30),
        **settings,
    )
    n = lab.size(150, 600)
    sparse = race(
        lab,
        f"sensing-psd:rank=2:n={n}:m={7 * n}:density={0.6 / n:g}:entries=bernoulli",
        ["gd:step=2", f"rsvp:step={0.0042 * 600 / n:g}:rule=fixed:psd=false", convex],
        dict.fromkeys(("rsvp", "nuclear-admm"), "well above 1"),
        where="sparse",
        timeout=lab.size(1.5, 30),
        **settings,
    )
    yield from (figure._replace(stand_in=True) for figure in sparse)


@claim("Zheng 2017, section 3.5.3")
def sensing_samples(lab: Lab) -> Iterator[Finding]:
    """Descent and SVP need about 1.5n samples at rank 1 and 2.5n at rank 2; the nuclear norm, more.

    Success is an error of 1e-5 within 3,000 iterations, and the baselines drop the PSD constraint.
    The criterion is the thesis's figure, to its rounding, or fewer samples. Steps adapt, since
    those of this experiment were not published.
    """
    for n in lab.size([30], [60, 100]):
        for rank, paper in ((1, 1.5), (2, 2.5)):
            runs = lab.phase(
                f"sensing-psd:n={n}:rank={rank}:m={n * rank * 3 // 4},{(3 * rank + 4) * n}",
                ["gd", "svp:psd=false", "nuclear-admm:psd=false"],
                tol=1e-5,
                trials=lab.size(7, 12),
                max_iter=3000,
            )
            where, enough = f"n={n}, rank {rank}", Between(high=paper + _ROUNDING)
            for name in ("gd", "svp"):
                ours = threshold(runs, name).times(1 / n)
                what = f"{where}: m/n at which {name} solves half"
                yield Finding(what, f"about {paper}", enough, ours, f"{name} at rank {rank}")
            later = quotient(threshold(runs, "nuclear-admm"), threshold(runs, "gd"))
            what = f"{where}: samples of nuclear-admm ÷ gd"
            yield Finding(what, "above 1", ABOVE_ONE, later, "the nuclear norm needs more")


@claim("Zheng 2017, section 4.4.2")
def completion_time(lab: Lab) -> Iterator[Finding]:
    """On completion, gradient descent is faster than SVP, OptSpace and the nuclear norm.

    Rank 3 and m = 2nr·log n, with no balancing term; SVP uses a randomised SVD. As in the thesis,
    each takes the best fixed step of a grid: up to 1.74 in our units for descent, and 0.75 for SVP.
    The thesis also finds descent slightly slower than Manopt's trust region, which we do not run:
    pymanopt's and our own are context. Its races at rank 40 do not give m, and are left out.
    """
    regions = ["pymanopt-trust-region", "riemannian-trust-region"]
    yield from race(
        lab,
        lab.size(
            "completion:n=400:n2=200:rank=3:m=14380", "completion:n=4000:n2=2000:rank=3:m=199057"
        ),
        [
            "gd:rule=fixed:balance=0:step=0.5,1.24,1.74",
            "rsvp:rule=fixed:step=0.37,0.5,0.75",
            "optspace",
            "nuclear-admm",
            *regions,
        ],
        dict.fromkeys(("rsvp", "optspace", "nuclear-admm"), "above 1"),
        dict.fromkeys(regions, "slightly below 1, for Manopt's"),
        tuned=["rsvp", "optspace"],
        trials=6,
        timeout=lab.size(1.5, 20),
    )


@claim("Zheng 2017, section 4.4.3")
def completion_samples(lab: Lab) -> Iterator[Finding]:
    """Gradient descent completes an n × n matrix from about m = 3.5nr entries.

    Success is an error of 1e-6 within 3,000 iterations. The criterion is the thesis's figure, to
    its rounding, or fewer samples. Steps adapt, since those of this experiment were not published.
    """
    for n, rank in lab.size([(200, 10)], [(500, 10), (500, 20), (1000, 10), (1000, 20)]):
        problem = f"completion:n={n}:rank={rank}:m={2 * n * rank},{8 * n * rank}"
        runs = lab.phase(problem, ["gd:balance=0"], trials=8, max_iter=3000, timeout=60)
        ours, where = threshold(runs, "gd").times(1 / (n * rank)), f"n={n}, rank {rank}"
        what = f"{where}: m/nr at which half succeed"
        yield Finding(what, "about 3.5", Between(high=3.5 + _ROUNDING), ours, where)


@claim("Zheng 2017, sections 3.5.1 and 4.4.1")
def cost(lab: Lab) -> Iterator[Finding]:
    """An iteration of gradient descent costs less than one of SVP or of alternating minimisation.

    In sensing the baselines drop the PSD constraint, and AltMinSense solves its subproblems to ten
    digits. Tables 3.1 and 4.1 count operations, not seconds, so the exponents of our times are
    context. Their n² in completion is the cost of forming the matrix, which our methods never do.
    """
    settings = {"trials": 3, "max_iter": 6, "tol": 0.0, "timeout": 60, "jobs": 1}
    dense = "sensing-psd:rank=2:oversampling=3:n=" + lab.size("60,90,135", "100,150,225,340")
    free = ["gd", "svp:psd=false", "altmin:psd=false:inner_tol=1e-10"]
    sweeps = [
        (dense, "n", 3, 3),
        ("completion:n=2000:rank=10:m=" + lab.size("2e5,4e5", "2e5,4e5,8e5,16e5"), "m", 1, 1),
        ("completion:n=1000:m=3e5:rank=" + lab.size("8,16,32", "8,16,32,64"), "rank", 1, 2),
        ("completion:rank=5:m=3e5:n=" + lab.size("1000,3000", "1000,2000,4000,8000"), "n", 2, 0),
    ]
    tables: dict[str, list[pd.DataFrame]] = {"sensing": [], "completion": []}
    exponents = []
    for problem, axis, usual, alternating in sweeps:
        family = "sensing" if problem == dense else "completion"
        runs = lab.run(problem, free if problem == dense else ["gd", "svp", "altmin"], **settings)
        tables[family].append(
            runs.assign(trial=problem + runs[axis].astype(str) + runs.trial.astype(str))
        )
        for name in ("gd", "svp", "altmin"):
            ours = exponent(of(runs, name), axis, "seconds_per_iteration")
            table = alternating if name == "altmin" else usual
            exponents.append(
                context(f"{family}: exponent of {name} against {axis}", ours, f"{table}")
            )
    for family, own in tables.items():
        runs = pd.concat(own)
        for name in ("svp", "altmin"):
            ours = ratio(*(of(runs, each).seconds_per_iteration for each in (name, "gd")))
            what, part = f"{family}: time an iteration, {name} ÷ gd", f"than {name} in {family}"
            yield Finding(what, "above 1", ABOVE_ONE, ours, f"cheaper {part}")
    yield from exponents


@claim("Zheng 2017, section 5.5.1", reduced=False)
def mixing_starts(lab: Lab) -> Iterator[Finding]:
    """Cholesky ADMM nears the optimum from both heuristic starts, and does worse from a random one.

    Erdős–Rényi graphs over the thesis's range of p, whose size it does not give; 500 iterations.
    Figures are ratios of gaps to the optimal modulus. A start counts as effective if it ends nearer
    than the Metropolis–Hastings chain, which takes no optimisation. The uniform start, the
    projection of ones, leaves most edges at zero. The thesis does not say how it factorises that
    Laplacian. We raise each weight to a share `nudge` of Metropolis–Hastings's, and the outcome
    depends on that share. The random start has 1,000 iterations, but not the thesis's line search.
    """
    name, settings = "fmmc-cholesky-admm", {"trials": 4, "timeout": 120, "tol": 0.0}
    n, densities = lab.size((40, (0.1, 0.3, 0.5)), (100, (0.05, 0.1, 0.2, 0.35, 0.5)))

    problem = f"fastest-mixing:n={n}:p={','.join(map(str, densities))}"
    nudges = (0.0, 0.1, 1.0)
    methods = ["metropolis-hastings", f"{name}:start=metropolis,uniform"]
    methods += [f"{name}:start=uniform:nudge={nudge:g}" for nudge in nudges]
    runs = lab.run(problem, methods, max_iter=500, **settings)
    longer = lab.run(problem, [f"{name}:start=random"], max_iter=1000, **settings)

    def gaps(own: pd.DataFrame) -> pd.Series:
        return own.set_index(["p", "trial"]).error.sort_index()

    def started(start: str, *more: str) -> pd.Series:
        options = {name, *more} | ({f"start={start}"} - {"start=metropolis"})  # less the default
        return gaps(runs[runs.algorithm_label.map(lambda label: set(label.split(":")) == options)])

    plain, random = gaps(runs[runs.algorithm == "metropolis-hastings"]), gaps(longer)
    for start, part in (("metropolis", "the Metropolis start"), ("uniform", "the uniform start")):
        own = started(start)
        for p in densities:
            what = f"p={p}: gap from the {start} start ÷ Metropolis–Hastings's"
            yield Finding(what, "towards 0", BELOW_ONE, ratio(own.loc[p], plain.loc[p]), part)
        what, worse = f"gap from the random start ÷ from the {start}", ratio(random, own)
        yield Finding(what, "above 1", ABOVE_ONE, worse, f"random is worse than {part}", True)
    for nudge in nudges:
        what = f"all p: gap from the uniform start with nudge={nudge:g} ÷ Metropolis–Hastings's"
        yield context(what, ratio(started("uniform", f"nudge={nudge:g}"), plain))


@claim("Zheng 2017, section 5.5.2")
def mixing_methods(lab: Lab) -> Iterator[Finding]:
    """The subgradient method converges first, and the convex and Cholesky ADMMs are comparable.

    All start from Metropolis–Hastings and take steps of 0.2/√t for 500 iterations. The figures are
    ratios of the gaps to the optimal modulus. "Comparable" names no number, so that ratio is shown
    and not judged.
    """
    reduced = ["n=40:p=0.25", "n=40:graph=sbm:p=0.3:between=0.05"]
    full = ["p=0.1", "p=0.2", "graph=sbm:between=0.02", "graph=sbm:between=0.05"]
    papers = ["fmmc-subgradient", "fmmc-cholesky-admm", "fmmc-admm:step=0.2"]
    settings = {"trials": 6, "max_iter": 500, "timeout": 120, "tol": 0.0}
    for graph in lab.size(reduced, full):
        runs = lab.run(f"fastest-mixing:{graph}", papers, **settings)
        first, factored, convex = (of(runs, spec.partition(":")[0]).error for spec in papers)
        for name, gap in (("Cholesky ADMM", factored), ("convex ADMM", convex)):
            what, part = f"{graph}: {name} ÷ subgradient", f"subgradient before {name}"
            yield Finding(what, "above 1", ABOVE_ONE, ratio(gap, first), part)
        yield context(f"{graph}: convex ÷ Cholesky ADMM", ratio(convex, factored), "comparable")
        if lab.full:
            runs = lab.tuned(f"fastest-mixing:{graph}", papers[1:], **settings)
            ours = ratio(of(runs, "fmmc-admm").error, of(runs, "fmmc-cholesky-admm").error)
            yield context(f"{graph}: the same, both tuned equally", ours)
