"""What the benchmarks track, and how the harness's runs become one figure each."""

import json
import math
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

MAX_ITER = 400  # the binding budget, so that counts and failures do not depend on the machine
TIMEOUT = 20.0
FAILURE_TRIALS, FAILURE_ITER, FAILURE_TOL = 8, 200, 1e-3

# Written by scripts/calibrate.py. It is read from the checkout, not from the commit under test,
# because asv passes parameters by their position.
TRACKED = json.loads(Path(__file__).with_name("tracked.json").read_text("utf-8"))

Measured = dict[tuple[str, str], dict[str, float]]


def tracked(name: str, unit: str) -> Callable[[Any], Any]:
    """Give a benchmark the name and the unit that asv shows."""

    def label(function: Any) -> Any:
        function.pretty_name, function.unit = name, unit
        return function

    return label


def runs_of(problem: str, algorithms: list[str], **settings: Any) -> Any:
    """The runs of those of the methods that the commit under test has; None if it has no such."""
    import lrbench

    installed = metadata.entry_points(group="lrbench.algorithms").names
    if not (algorithms := [name for name in algorithms if name in installed]):
        return None
    try:
        runs = lrbench.run(problem, algorithms, **({"timeout": TIMEOUT} | settings))
    except lrbench.InputError:  # the commit is older than this problem
        return None
    return runs[runs.status != "skipped"]


def figures(problem: str, algorithms: list[str], tol: float = 1e-6, repeats: int = 3) -> Measured:
    """Each method's mean figures on two instances, keeping the best of `repeats` passes.

    A failure is charged twice the budget, so that it never looks fast.
    """
    import pandas as pd

    settings = {"trials": 2, "tol": tol, "max_iter": MAX_ITER}
    passes = [runs_of(problem, algorithms, **settings) for _ in range(repeats)]
    if passes[0] is None:
        return {}
    runs = pd.concat(passes)
    solved = runs.status == "solved"
    runs = runs.assign(
        seconds=runs.seconds.where(solved, 2 * TIMEOUT),
        iterations=runs.iterations.where(solved, 2 * MAX_ITER),
    )
    best = runs.groupby(["algorithm", "trial"])[["seconds", "iterations", "peak_memory"]].min()
    means = best.groupby("algorithm").mean().to_dict("index")
    return {(name, problem): own for name, own in means.items()}


def failure_rates(problem: str, algorithms: list[str]) -> dict[str, float]:
    settings = {"trials": FAILURE_TRIALS, "tol": FAILURE_TOL, "max_iter": FAILURE_ITER}
    if (runs := runs_of(problem, algorithms, **settings)) is None:
        return {}
    return dict((runs.status != "solved").groupby(runs.algorithm).mean())


def figure(measured: Measured, algorithm: str, problem: str, name: str) -> float:
    """NaN, which asv shows as n/a, where the commit under test lacks the method or the problem."""
    return float(measured.get((algorithm, problem), {}).get(name, math.nan))
