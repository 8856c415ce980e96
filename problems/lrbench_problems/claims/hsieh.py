"""Hsieh et al. 2018, on non-Euclidean gradient descent."""

from collections.abc import Iterator

from lrbench.claims.claim import Between, Finding, claim
from lrbench.claims.estimates import UNKNOWN, mean, of, ratio, spread
from lrbench.claims.lab import Lab, variant
from lrbench.errors import Skip
from lrbench_problems.claims.hsieh_bounds import near_the_optimum
from lrbench_problems.suites.downloads import DataFolder
from lrbench_problems.suites.origins import ORIGINS

_SOURCE = "Hsieh et al. 2018"


@claim(f"{_SOURCE}, Theorems 1 to 3")
def bounds(lab: Lab) -> Iterator[Finding]:
    """The theorems' bounds hold at every iterate of a run that meets their assumptions.

    A 20 × 20 PSD factorisation of rank 3, 300 iterations with each theorem's step. The interval is
    the range over all trials.
    """
    for theorem, name in enumerate(("nuclear-gd", "nuclear-gd-full", "spectral-gd"), 1):
        problem = variant(near_the_optimum, theorem=[theorem])
        runs = lab.run(
            problem, [f"{name}:rule=theorem"], trials=lab.size(10, 50), max_iter=300, tol=1e-11
        )
        what = f"Theorem {theorem}, {name}: the most of its bound that a run reaches"
        yield Finding(what, "at most 1", Between(high=1), spread(runs.share_of_bound))


@claim(f"{_SOURCE}, section VI-A and Table 1")
def ptychography(lab: Lab) -> Iterator[Finding]:
    """Nuclear Wirtinger flow gives a better image than Wirtinger flow and SketchyCGM.

    It takes 1.7 times as long as the first and 1/70 as long as the second. The paper's malaria
    images are not public: a simulated slide with 5% Poisson noise stands in. Flows start at random;
    plain Wirtinger flow is `gd`. The paper runs 1,000 iterations; the reduced size, 300.
    """
    problem = lab.size("ptychography:n=32:leds=5", "ptychography:n=80:leds=9")
    problem += ":noise=0.05:noise_model=poisson"
    flows, settings = ["gd:start=random", "nuclear-gd:start=random"], {"trials": 5, "timeout": 600}
    settings["max_iter"] = lab.size(300, 1000)
    runs = lab.run(problem, [*flows, "sketchy-cgm"], **settings)
    nuclear, worse = of(runs, "nuclear-gd"), Between(low=1)
    for name in ("gd", "sketchy-cgm"):
        ours = ratio(of(runs, name).error, nuclear.error)
        yield Finding(f"error of {name} ÷ nuclear-gd", "above 1", worse, ours)
    tuned = lab.run(problem, flows, tune=True, **settings)
    ours = ratio(of(tuned, "gd").error, of(tuned, "nuclear-gd").error)
    yield Finding("equal tuning: error of gd ÷ nuclear-gd", "above 1", worse, ours)
    each = nuclear.seconds_per_iteration
    ours = ratio(each, of(runs, "gd").seconds_per_iteration)
    yield Finding("time an iteration, nuclear-gd ÷ gd", "1.7", Between(1, 3.3), ours)
    ours = ratio(of(runs, "sketchy-cgm").seconds_per_iteration, each)
    yield Finding("time an iteration, sketchy-cgm ÷ nuclear-gd", "70", Between(low=10), ours)


@claim(f"{_SOURCE}, section VI-B")
def text(lab: Lab) -> Iterator[Finding]:
    """Spectral descent trains a text classifier faster than plain descent, in both its forms.

    Rank 10; held-out accuracy after 20 iterations. The full size is the 7,600 test items of AG
    News, one of the paper's six sets; at the reduced size, planted texts stand in.
    """
    names = ["spectral-gd", "spectral-gd:blockwise=true"]
    problem, data = "softmax:n=500:classes=12:rank=10:kappa=10:labels=sampled", None
    if lab.full:
        try:
            problem, data = (
                "softmax-file:rank=10",
                DataFolder(ORIGINS).fetch("text/ag_news_test.csv"),
            )
        except Skip as reason:
            yield Finding(str(reason), "", Between(low=0), UNKNOWN)
            return
    for tune in (False, True):
        methods = ["gd", "spectral-gd:blockwise=false,true"]
        runs = lab.run(problem, methods, data=data, trials=8, max_iter=20, tune=tune)
        for name in names:
            gain = mean(100 * (of(runs, name).score - of(runs, "gd").score))
            what = (
                f"{'equal tuning' if tune else 'defaults'}: accuracy of {name} less gd's, in points"
            )
            yield Finding(what, "above 0", Between(low=0), gain)
