"""The error and the score of a Markov chain."""

import numpy as np

from lrbench import Instance
from lrbench.errors import require
from lrbench.solvers.interior import central_path
from lrbench.solvers.mixing_conic import MixingConic, work
from lrbench.support.arrays import Array
from lrbench.tasks.mixing import FastestMixing
from lrbench_problems.references import rounding

MOST_WORK = 6e10  # operations in an interior-point iteration


def dual_bound(task: FastestMixing) -> float | None:
    """A value just below the least SLEM; None if the graph is too large to find one."""
    if work(task) > MOST_WORK:
        return None
    program, best = MixingConic(task), 0.0
    for point in central_path(program):
        best = max(best, program.bound(point))
        if point.y[-1] - best < 1e-9 * min(best, 1 - best):
            break
    return best


def judged(task: FastestMixing, optimum: float | None) -> Instance:
    """The instance whose error is the gap to `optimum`, over the less of it and 1 − it.

    A slow graph's chains all have a modulus near 1, and only their spectral gaps tell them apart.
    Where the optimum is 0 the gap is absolute.
    """
    require(
        optimum is None or 0 <= optimum < 1,
        f"reference={optimum} is no second largest eigenvalue modulus: give 0 to 1.",
    )
    least = optimum or 0.0
    size = min(least, 1 - least) if least > 1e-6 else 1.0

    def error(weights: Array) -> float:
        return float(np.maximum(abs(task.objective(weights) - least) - rounding(least), 0)) / size

    unbounded = "the graph is too large for a dual bound, so runs are ranked by score alone."
    return Instance(
        task,
        error=None if optimum is None else error,
        score=task.objective,
        score_name="SLEM",
        facts={"n": task.n, "edges": len(task.edges)},
        metrics=lambda weights: {"spectral_gap": 1 - task.objective(weights)},
        warnings=[unbounded] if optimum is None else (),
    )
