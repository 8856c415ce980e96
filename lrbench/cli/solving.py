"""`lrbench solve`."""

import sys
from pathlib import Path

from lrbench.atomic import check_writable, replacing
from lrbench.cli.console import warn
from lrbench.errors import InputError, Skip, describe, require
from lrbench.harness import plan
from lrbench.harness.measuring.measure import make_instance
from lrbench.harness.planning import specs
from lrbench.harness.planning.jobs import Case, Limits, derived_seed
from lrbench.harness.planning.suite import Block
from lrbench.results.formats import one_line
from lrbench.results.tables import duration
from lrbench.solving import solution


def _case(problem: str, data: Path | None) -> Case:
    choices = plan.problems_of(Block(problems=[problem], data=data), warn)
    points = [(choice, point) for choice in choices for point in choice.points()]
    require(len(points) == 1, "solve takes one problem, with one value for each parameter.")
    choice, point = points[0]
    # The answer should use all the data, unless the user asks for a held-out score.
    whole = {"holdout": 0.0} if "holdout" in choice.plugin.settings else {}
    return Case.of(choice.source, choice.plugin, whole | point)


def solve_file(
    problem: str, data: Path | None, algorithm: str, out: Path, limits: Limits, seed: int
) -> None:
    case = _case(problem, data)
    specs.resolve("algorithm", algorithm)
    check_writable(out)
    for name in case.files:
        same = out.exists() and out.samefile(case.values[name])
        require(not same, f"{out} is the data itself: write the answer to another file.")
    try:
        instance = make_instance(case, derived_seed("problem", case, seed, 0))
    except (InputError, Skip) as error:
        raise InputError(f"{case.label}: {error}") from error
    if instance.summary:
        print(one_line(instance.summary), file=sys.stderr)
    for warning in instance.warnings:
        warn(warning)
    require(instance.writers, f"{case.source.name} writes no answer: pick a -file problem.")
    require(
        out.suffix.lower() in instance.writers,
        f"{case.source.name} cannot write {out.name}: end it in {' or '.join(instance.writers)}.",
    )
    try:
        found = solution(instance.task, algorithm, limits, seed)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{algorithm} failed: {describe(error)}. Try another with -a.") from error
    with replacing(out) as temporary:
        instance.writers[out.suffix.lower()](found.estimate, temporary)
    ended = "Converged" if found.converged else "Did not converge"
    print(f"{ended}: {found.message} ({found.iterations} iterations, {duration(found.seconds)}).")
    figures = {instance.score_name: instance.score(found.estimate)} if instance.score else {}
    figures |= instance.metrics(found.estimate) if instance.metrics else {}
    figures |= {"error": instance.error(found.estimate)} if instance.error else {}
    if figures:
        print(", ".join(f"{name} {value:.7g}" for name, value in figures.items()))
    print(f"Wrote {out}")
