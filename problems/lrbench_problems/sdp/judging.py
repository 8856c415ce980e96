"""The error and the score of an answer to a semidefinite program."""

import math
from collections.abc import Callable

import numpy as np

from lrbench import Factors, Instance
from lrbench.tasks.sdp import DiagonalSdp, Sdp
from lrbench_problems.references import rounding
from lrbench_problems.sdp.bounds import Bound

FEASIBLE = 1e-6  # with no error to count infeasibility, a point past this has no score


def _is_zero(task: Sdp, bound: Bound) -> bool:
    """Whether a bound is tight, and still cannot tell the optimum from 0."""
    width = abs(bound.upper - bound.lower)
    return abs(bound.lower) <= 3 * width and width <= 1e-3 * task.scales.small_objective


def _on_the_diagonal(task: DiagonalSdp, estimate: Factors) -> Factors:
    """The feasible point whose rows have the estimate's directions."""
    lengths = np.linalg.norm(estimate.left, axis=1)
    factor = estimate.left * (np.sqrt(task.values) / np.where(lengths > 0, lengths, 1))[:, None]
    return Factors(factor, factor)


def _error(task: Sdp, optimum: float, is_zero: bool) -> Callable[[Factors], float]:
    size, slack = task.scales.small_objective if is_zero else abs(optimum), rounding(optimum)

    def gap_of(value: float) -> float:
        return max(abs(value - optimum) - slack, 0.0) / size if math.isfinite(optimum) else 1.0

    def error(estimate: Factors) -> float:
        value, infeasibility = task.assess(estimate)
        gap = gap_of(value)
        if isinstance(task, DiagonalSdp) and infeasibility > 1e-14:
            # Beside one heavy weight, a slight miss of the diagonal can buy any objective.
            gap = max(gap, gap_of(task.assess(_on_the_diagonal(task, estimate))[0]))
        return max(gap, infeasibility) if math.isfinite(value + infeasibility) else math.nan

    return error


def _caveats(task: Sdp, bound: Bound | None) -> list[str]:
    if bound is None:
        return [
            "no dual bound was found, so nothing can be called solved, and a point has a score "
            f"only if it is feasible to {FEASIBLE:g}: give the optimum as reference=."
        ]
    if bound.lower == math.inf:
        return ["the program is infeasible: no X ⪰ 0 meets the constraints."]
    if bound.lower == -math.inf:
        return ["the program has no optimum: its dual (SDPA's primal) is infeasible."]
    size = 0.0 if _is_zero(task, bound) else min(abs(bound.lower), abs(bound.upper))
    slack = (bound.upper - bound.lower) / (size or task.scales.small_objective)
    if slack <= 1e-6:
        return []
    by = f"{slack:.0e}" if math.isfinite(slack) else "an unknown amount"
    return [f"the dual bound may be loose by {by}, which error includes: reference= avoids that."]


def judged(
    task: Sdp, *, reference: float | None = None, bound: Bound | None = None, quick: bool = False
) -> Instance:
    """The instance whose error is the larger of infeasibility and the relative gap.

    The gap is to `reference`, given in the objective's own sign, or else to `bound`. It is relative
    to the optimum, unless that is 0. If only a `quick` bound was sought, none is no cause to warn.
    """
    sign = -1.0 if task.maximize else 1.0
    optimum = reference if reference is not None or bound is None else sign * bound.lower
    is_zero = optimum == 0 or (reference is None and bound is not None and _is_zero(task, bound))

    def score(estimate: Factors) -> float:
        value, infeasibility = task.assess(estimate)
        return value if optimum is not None or quick or infeasibility <= FEASIBLE else math.nan

    return Instance(
        task,
        error=None if optimum is None else _error(task, optimum, is_zero),
        score=score,
        score_name="objective",
        maximize=task.maximize,
        held_out=optimum is None,  # progress must then be read from `task.objective`
        facts={"n": task.n, "m": len(task.values)},
        metrics=lambda estimate: {"infeasibility": task.assess(estimate)[1]},
        warnings=_caveats(task, bound) if reference is None and (bound or not quick) else (),
    )
