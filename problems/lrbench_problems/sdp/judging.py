"""The error and the score of an answer to a semidefinite program."""

import math
from collections.abc import Callable

from lrbench import Factors, Instance
from lrbench.tasks.sdp import Sdp
from lrbench_problems.sdp.bounds import Bound

FEASIBLE = 1e-6  # with no error to count infeasibility, a point past this has no score


def _error(task: Sdp, optimum: float) -> Callable[[Factors], float]:
    natural = task.cost_norm * task.values_norm
    size = abs(optimum) if abs(optimum) > 1e-8 * natural else natural

    def error(estimate: Factors) -> float:
        value, infeasibility = task.assess(estimate)
        gap = abs(value - optimum) / size if math.isfinite(optimum) else 1.0
        return max(gap, infeasibility) if math.isfinite(value + infeasibility) else math.nan

    return error


def _caveats(bound: Bound | None) -> list[str]:
    if bound is None:
        return [
            "no dual bound was found, so nothing can be called solved, and a point has a score "
            f"only if it is feasible to {FEASIBLE:g}: give the optimum as reference=."
        ]
    if bound.lower == math.inf:
        return ["the program is infeasible: no X ⪰ 0 meets the constraints."]
    if bound.lower == -math.inf:
        return ["the program has no optimum: its dual (SDPA's primal) is infeasible."]
    slack = (bound.upper - bound.lower) / (min(abs(bound.lower), abs(bound.upper)) or 1.0)
    if slack <= 1e-6 or bound.upper - bound.lower < 1e-9:
        return []
    by = f"{slack:.0e}" if math.isfinite(slack) else "an unknown amount"
    return [f"the dual bound may be loose by {by}, which error includes: reference= avoids that."]


def judged(task: Sdp, *, reference: float | None = None, bound: Bound | None = None) -> Instance:
    """The instance whose error is the larger of infeasibility and the relative gap.

    The gap is to `reference`, given in the objective's own sign, or else to `bound`.
    """
    sign = -1.0 if task.maximize else 1.0
    optimum = reference if reference is not None or bound is None else sign * bound.lower

    def score(estimate: Factors) -> float:
        value, infeasibility = task.assess(estimate)
        return value if optimum is not None or infeasibility <= FEASIBLE else math.nan

    return Instance(
        task,
        error=None if optimum is None else _error(task, optimum),
        score=score,
        score_name="objective",
        maximize=task.maximize,
        held_out=optimum is None,  # progress must then be read from `task.objective`
        facts={"n": task.n, "m": len(task.values)},
        metrics=lambda estimate: {"infeasibility": task.assess(estimate)[1]},
        warnings=_caveats(bound) if reference is None else (),
    )
