"""Hsieh et al. 2018, on non-Euclidean gradient descent."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.claims.claim import (
    ABOVE_ONE,
    BELOW_ONE,
    POSITIVE,
    UNKNOWN,
    Finding,
    claim,
    context,
)
from lrbench.claims.estimates import best_of_starts, bootstrapped, mean, of, ratio, spread
from lrbench.claims.lab import Lab, variant
from lrbench.errors import Skip
from lrbench.support.arrays import Rng
from lrbench_problems.claims.hsieh_bounds import near_the_optimum
from lrbench_problems.ptychography.from_file import ptychography_file
from lrbench_problems.suites.downloads import DataFolder
from lrbench_problems.suites.origins import ORIGINS

_SOURCE = "Hsieh et al. 2018"


@claim(f"{_SOURCE}, Theorems 1 to 3", reduced=False)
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
        yield Finding(
            what, "at most 1", BELOW_ONE, spread(runs.share_of_bound), f"Theorem {theorem}"
        )


@lrbench.problem(family="ptychography", tol=0.0)
def one_smear(rng: Rng, *, path: Path, crop: int = 20) -> Instance:
    """A blood smear with the same held-out LEDs in every trial, so that only the start varies."""
    instance: Instance = ptychography_file.function(np.random.default_rng(0), path=path, crop=crop)
    own = instance.metrics or (lambda _: {})

    def metrics(estimate: Factors) -> dict[str, float]:
        return {**own(estimate), "training_loss": instance.task.objective(estimate)}

    return replace(instance, metrics=metrics)


def _on_the_smear(lab: Lab) -> Iterator[Finding]:
    part = "a better image on real data"
    try:
        path = DataFolder(ORIGINS).fetch("ptychography/bloodsmear_green.mat")
    except Skip as reason:
        yield Finding(str(reason), "", POSITIVE, UNKNOWN, part)
        return
    problem = variant(one_smear, path=[path], crop=[lab.size(12, 20)])
    settings = {"max_iter": lab.size(300, 1000), "timeout": 600}
    flows = [f"{name}:start=random,small-random" for name in ("gd", "nuclear-gd")]
    runs = lab.run(problem, flows, trials=10, **settings)
    convex = lab.run(problem, ["sketchy-cgm"], trials=1, **settings)
    best = {
        name: best_of_starts(of(table, name), "training_loss", "correlation")
        for name, table in (("gd", runs), ("nuclear-gd", runs), ("sketchy-cgm", convex))
    }
    for name in ("gd", "sketchy-cgm"):
        what, lead = (
            f"held-out correlation of nuclear-gd less {name}'s",
            best["nuclear-gd"] - best[name],
        )
        yield Finding(what, "above 0", POSITIVE, bootstrapped(lead), f"{part} than {name}", True)
    yield context("held-out correlation of nuclear-gd", bootstrapped(best["nuclear-gd"]))
    runs = lab.run(problem, ["gd", "nuclear-gd"], trials=1, **settings)
    for name in ("gd", "nuclear-gd"):
        what = f"held-out correlation of {name} from the bright-field start"
        yield context(what, spread(of(runs, name).correlation))


@claim(f"{_SOURCE}, section VI-A and Table 1")
def ptychography(lab: Lab) -> Iterator[Finding]:
    """Nuclear Wirtinger flow matches Wirtinger flow on synthetic data, and leads on real data.

    We run the paper's Algorithm 2, the image-shaped one that its text calls Algorithm 3. Plain
    Wirtinger flow is `gd`, and adaptive steps stand in for a sweep. We do not have its data. A
    simulated slide with 5% Poisson noise stands in for the synthetic set, and a crop of the blood
    smear for the malaria slide. There each flow keeps the best fit of 20 random starts, half of
    them small, and held-out LEDs stand in for the eye. The paper runs 1,000 iterations on 80 × 80
    pixels; the reduced size is 300 on 48 × 48. Where every correlation is low, no method has
    restored much detail, and their order means little.
    """
    problem = lab.size("ptychography:n=32:leds=5", "ptychography:n=80:leds=9")
    problem += ":noise=0.05:noise_model=poisson"
    settings = {"trials": 5, "timeout": 600, "tol": 0.0, "max_iter": lab.size(300, 1000)}
    runs = lab.run(problem, ["gd", "nuclear-gd", "sketchy-cgm"], **settings)
    plain, nuclear, convex = (of(runs, name) for name in ("gd", "nuclear-gd", "sketchy-cgm"))
    yield context(
        "synthetic: error of gd ÷ nuclear-gd", ratio(plain.error, nuclear.error), "comparable"
    )
    what, ours = "synthetic: error of sketchy-cgm ÷ nuclear-gd", ratio(convex.error, nuclear.error)
    yield Finding(what, "above 1", ABOVE_ONE, ours, "ahead of sketchy-cgm on synthetic data", True)
    yield from _on_the_smear(lab)
    for what, paper, slow, fast in (
        ("nuclear-gd ÷ gd", "1.7", nuclear, plain),
        ("sketchy-cgm ÷ nuclear-gd", "70", convex, nuclear),
    ):
        ours = ratio(slow.seconds_per_iteration, fast.seconds_per_iteration)
        yield context(f"time an iteration, {what}", ours, paper)


@claim(f"{_SOURCE}, section VI-B", reduced=False)
def text(lab: Lab) -> Iterator[Finding]:
    """Spectral descent trains a text classifier faster than plain descent, in both its forms.

    Rank 10, with tuned steps as in the paper; held-out accuracy after 20 iterations. The 7,600 test
    items of AG News stand in for its six sets, of which AG News is one.
    """
    try:
        data = DataFolder(ORIGINS).fetch("text/ag_news_test.csv")
    except Skip as reason:
        yield Finding(str(reason), "", POSITIVE, UNKNOWN)
        return
    methods, settings = ["gd", "spectral-gd:blockwise=false,true"], {"trials": 6, "max_iter": 20}
    runs = lab.run("softmax-file:rank=10", methods, data=data, tune=True, **settings)
    for name, part in (
        ("spectral-gd", "the method"),
        ("spectral-gd:blockwise=true", "its heuristic"),
    ):
        gain = mean(100 * (of(runs, name).score - of(runs, "gd").score))
        yield Finding(
            f"accuracy of {name} less gd's, in points", "above 0", POSITIVE, gain, part, True
        )
