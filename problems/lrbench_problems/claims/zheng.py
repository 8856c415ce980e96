"""Zheng 2017, a thesis on first-order methods for nonconvex problems with a PSD constraint."""

from collections.abc import Iterator

from lrbench.claims.claim import Between, Finding, claim
from lrbench.claims.estimates import exponent, mean, of, quotient, ratio, threshold
from lrbench.claims.lab import Lab
from lrbench_problems.claims.races import FASTER, SLOWER, race


@claim("Zheng 2017, section 3.5.2")
def sensing_time(lab: Lab) -> Iterator[Finding]:
    """Gradient descent beats SVP and the nuclear norm on PSD sensing, dense or sparse.

    Rank 2, to 1e-5. The thesis's SVP uses a randomised SVD, which is `rsvp`. Its dense steps, 0.8
    and 1e-4, are 1.6 and 0.48 in our units. Sparse Gaussian measurements stand in for its 0/1 ones.
    """
    papers = ["gd:step=1.6:rule=fixed", "rsvp:step=0.48:rule=fixed", "nuclear-admm"]
    settings = {"tol": 1e-5, "trials": 6, "timeout": lab.size(1.5, 30)}
    dense = lab.size("n=60:m=360", "n=400:m=2400")
    expected = {"rsvp": ("slightly above 1", SLOWER), "nuclear-admm": ("above 1", SLOWER)}
    problem, brief = f"sensing-psd:rank=2:{dense}", lab.size(1.5, 18)
    yield from race(lab, problem, papers, expected, tuned_timeout=brief, **settings)
    settings["timeout"] = lab.size(1.5, 3)
    sparse = lab.size("n=120:m=840:density=0.025", "n=600:m=4200:density=0.001")
    expected = dict.fromkeys(expected, ("well above 1", Between(low=1.5)))
    yield from race(lab, f"sensing-psd:rank=2:{sparse}", papers, expected, **settings)


@claim("Zheng 2017, section 3.5.3")
def sensing_samples(lab: Lab) -> Iterator[Finding]:
    """Descent and SVP start to succeed near m = 1.5n at rank 1 and 2.5n at rank 2.

    The nuclear norm needs more. Success is an error of 1e-5 within 3,000 iterations. Steps adapt,
    since the thesis's fixed ones diverge near the threshold.
    """
    for n in lab.size([30], [60, 100]):
        for rank, paper in ((1, 1.5), (2, 2.5)):
            runs = lab.phase(
                f"sensing-psd:n={n}:rank={rank}:m={n * rank * 3 // 4},{(3 * rank + 2) * n}",
                ["gd", "svp", "nuclear-admm"],
                tol=1e-5,
                trials=lab.size(7, 12),
                max_iter=3000,
            )
            where, near = f"n={n}, rank {rank}", Between(0.75 * paper, 1.25 * paper)
            for name in ("gd", "svp"):
                ours = threshold(runs, name).times(1 / n)
                yield Finding(f"{where}: m/n at which {name} solves half", f"{paper}", near, ours)
            later = quotient(threshold(runs, "nuclear-admm"), threshold(runs, "gd"))
            yield Finding(
                f"{where}: samples of nuclear-admm ÷ gd", "above 1", Between(low=1), later
            )


@claim("Zheng 2017, section 4.4.2")
def completion_time(lab: Lab) -> Iterator[Finding]:
    """On completion, gradient descent is a little slower than a trust region and beats the rest.

    The paper's settings are fixed steps and no balancing term; its SVP is `rsvp`. It takes the
    longest step of a grid that converges. At rank 3 its choice, 0.75 in our units, diverges on many
    instances, with an exact SVD too, so the grid's 0.37 stands in.
    """
    descent = ["gd:rule=fixed:balance=0", "riemannian-trust-region"]
    order = {"riemannian-trust-region": ("slightly below 1", FASTER), "rsvp": ("above 1", SLOWER)}
    yield from race(
        lab,
        lab.size(
            "completion:n=400:n2=200:rank=3:m=14380", "completion:n=4000:n2=2000:rank=3:m=199057"
        ),
        [*descent, "rsvp:rule=fixed:step=0.37", "optspace", "nuclear-admm"],
        order | dict.fromkeys(("optspace", "nuclear-admm"), ("above 1", SLOWER)),
        trials=6,
        timeout=lab.size(1.5, 4),
    )
    yield from race(
        lab,
        lab.size(
            "completion:n=600:n2=300:rank=15:m=70000",
            "completion:n=10000:n2=5000:rank=40:m=7368272",
        ),
        [*descent, "rsvp:rule=fixed", "altmin"],
        {"rsvp": order["rsvp"], "altmin": ("above 1", SLOWER)},
        tol=1e-9,
        trials=4,
        timeout=lab.size(3, 60),
        tuned_timeout=lab.size(3, 30),
    )


@claim("Zheng 2017, section 4.4.3")
def completion_samples(lab: Lab) -> Iterator[Finding]:
    """Gradient descent starts to complete an n × n matrix near m = 3.5nr.

    Success is an error of 1e-6 within 3,000 iterations.
    """
    for n, rank in lab.size([(200, 10)], [(500, 10), (500, 20), (1000, 10), (1000, 20)]):
        problem = f"completion:n={n}:rank={rank}:m={2 * n * rank},{8 * n * rank}"
        runs = lab.phase(problem, ["gd:balance=0"], trials=8, max_iter=3000, timeout=60)
        ours = threshold(runs, "gd").times(1 / (n * rank))
        yield Finding(
            f"n={n}, rank {rank}: m/nr at which half succeed", "3.5", Between(2.8, 4.2), ours
        )


@claim("Zheng 2017, Tables 3.1 and 4.1")
def cost(lab: Lab) -> Iterator[Finding]:
    """The cost of an iteration grows no faster than the tables say.

    They give orders of growth from above, so the criterion is the table's exponent plus 0.3.
    """
    sweeps = [
        (
            "sensing-psd:rank=2:oversampling=3:n=" + lab.size("60,90,135", "100,150,225,340"),
            "n",
            3,
            3,
        ),
        ("completion:n=2000:rank=10:m=" + lab.size("2e5,4e5", "2e5,4e5,8e5,16e5"), "m", 1, 1),
        ("completion:n=1000:m=3e5:rank=" + lab.size("8,16,32", "8,16,32,64"), "rank", 1, 2),
        ("completion:rank=5:m=3e5:n=" + lab.size("1000,3000", "1000,2000,4000,8000"), "n", 2, 0),
    ]
    for problem, axis, usual, alternating in sweeps:
        names = ["gd", "svp", "altmin"] + (["projected-gd"] if "completion" in problem else [])
        runs = lab.run(problem, names, trials=3, max_iter=6, tol=0.0, timeout=60, jobs=1)
        for name in names:
            table = alternating if name == "altmin" else usual
            ours = exponent(of(runs, name), axis, "seconds_per_iteration")
            what = f"{problem}: exponent of {name} against {axis}"
            yield Finding(what, f"{table}", Between(high=table + 0.3), ours)


@claim("Zheng 2017, section 5.5.1")
def mixing_starts(lab: Lab) -> Iterator[Finding]:
    """Cholesky ADMM nears the optimum from both heuristic starts, and does worse from a random one.

    Erdős–Rényi graphs, 500 iterations; the error is the relative gap to the optimal modulus. The
    thesis's uniform start, the projection of ones, leaves most edges at zero, so equal weights of
    1/max-degree are shown beside it.
    """
    problem = "fastest-mixing:" + lab.size("n=40:p=0.25", "n=100:p=0.1")
    settings = {"trials": lab.size(6, 10), "max_iter": 500, "timeout": 120}
    name, near = "fmmc-cholesky-admm", Between(high=0.1)
    errors = {
        start: of(lab.run(problem, [f"{name}:start={start}"], **settings), name).error
        for start in ("metropolis", "uniform", "max-degree", "random")
    }
    for start in ("metropolis", "uniform", "max-degree"):
        yield Finding(f"gap from the {start} start", "near 0", near, mean(errors[start]))
        worse = ratio(errors["random"], errors[start])
        yield Finding(
            f"gap from the random start ÷ from the {start}", "above 1", Between(low=1), worse
        )
    tuned = of(lab.run(problem, [f"{name}:start=uniform"], tune=True, **settings), name)
    yield Finding("tuned: gap from the uniform start", "near 0", near, mean(tuned.error))


@claim("Zheng 2017, section 5.5.2")
def mixing_methods(lab: Lab) -> Iterator[Finding]:
    """The subgradient method converges first; the two ADMMs are comparable.

    All start from Metropolis–Hastings and take steps of 0.2/√t for 500 iterations. The figures are
    ratios of the gaps to the optimal modulus.
    """
    reduced = ["n=40:p=0.25", "n=40:graph=sbm:p=0.3:between=0.05"]
    full = ["p=0.1", "p=0.2", "graph=sbm:between=0.02", "graph=sbm:between=0.05"]
    expected = {
        "fmmc-subgradient": ("below 1", Between(high=1)),
        "fmmc-admm": ("near 1", Between(1 / 3, 3)),
        "metropolis-hastings": ("above 1", Between(low=1)),
    }
    papers = ["fmmc-cholesky-admm", "fmmc-admm:step=0.2", "fmmc-subgradient", "metropolis-hastings"]
    for graph in lab.size(reduced, full):
        problem = f"fastest-mixing:{graph}"
        for way, runs in lab.both_ways(problem, papers, trials=6, max_iter=500, timeout=120):
            for name, (paper, criterion) in expected.items():
                ours = ratio(of(runs, name).error, of(runs, "fmmc-cholesky-admm").error)
                yield Finding(f"{problem}, {way}: {name} ÷ Cholesky ADMM", paper, criterion, ours)
