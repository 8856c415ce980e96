"""R's softImpute, through the bridge for other languages."""

from pathlib import Path
from typing import Literal

import lrbench
from lrbench.foreign.scripts import Script
from lrbench.support.arrays import Rng
from lrbench.tasks import Completion
from lrbench_algorithms.completion.blocks import feasible

_SCRIPT = Script(Path(__file__).with_suffix(".R"))
_MOST_DENSE = 250_000  # entries; above this, R's sparse class repays its overhead


@lrbench.algorithm(
    solves=Completion,
    tune={"type": ["als", "svd"]},
    reference="Hastie, Mazumder, Lee and Zadeh 2015",
    depends=[_SCRIPT.path],
    promise=lrbench.Promise(
        because="it fills the gaps with its last fit, which is slow where most entries are missing",
        error=None,
    ),
)
def softimpute(
    task: Completion, rng: Rng, iterations: int, *, type: Literal["als", "svd"] = "als"
) -> lrbench.Deferred:
    """R's softImpute, with the task's rank as `rank.max` and its ridge as `lambda`.

    It needs R with the package softImpute, which conda-forge has as r-softimpute. It has no
    callback, so it is run afresh for each iteration count.
    """
    if task.dtype.kind == "c":
        raise lrbench.Skip("softImpute takes real data only.")
    if task.rank >= min(task.shape):
        raise lrbench.Skip("softImpute needs a rank below the matrix's smaller side.")
    storage = "dense" if task.shape[0] * task.shape[1] <= _MOST_DENSE else "sparse"
    factors = _SCRIPT.estimate(task, rng, {"type": type, "storage": storage}, iterations)
    return lrbench.Deferred(lambda: feasible(task, factors))
