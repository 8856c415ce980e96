"""The default method: it picks and chains the others."""

from collections.abc import Callable, Iterator
from typing import Any

import lrbench
from lrbench.support.arrays import Rng
from lrbench.tasks import (
    Completion,
    FastestMixing,
    LowRank,
    PhaseRetrieval,
    Ratings,
    RobustPca,
    RotationSync,
    Sdp,
    Synchronisation,
    Table,
    WithStrategy,
)
from lrbench_algorithms.auto import completion, mixing, phase, rpca, sdp, sync
from lrbench_algorithms.auto import low_rank as factored
from lrbench_algorithms.auto.conclusion import if_undetermined
from lrbench_algorithms.completion.bpmf import bpmf
from lrbench_algorithms.completion.table_blend import table_blend
from lrbench_algorithms.sync.staircase import riemannian_staircase


def _ratings(task: Ratings, rng: Rng) -> Iterator[Any]:
    return completion.auto(task, rng) if task.prescribed else iter(bpmf(task, rng))


# A task goes to the row of its nearest class.
_STRATEGIES: dict[type, Callable[[Any, Rng], Iterator[Any]]] = {
    Completion: lambda task, rng: if_undetermined(task, completion.auto(task, rng)),
    Table: table_blend,
    Ratings: _ratings,
    PhaseRetrieval: phase.auto,
    LowRank: lambda task, rng: if_undetermined(task, factored.auto(task, rng)),
    Synchronisation: sync.auto,
    RotationSync: riemannian_staircase,
    RobustPca: rpca.auto,
    Sdp: sdp.auto,
    FastestMixing: mixing.auto,
    WithStrategy: lambda task, rng: task.strategy(rng),
}


@lrbench.algorithm(solves=tuple(_STRATEGIES), stops_itself=True)
def auto(task: Any, rng: Rng) -> Iterator[Any]:
    """Start with the cheapest method that suits the task, and escalate when progress stalls.

    It decides from the task's class, shape and ridge, and from its progress so far. Sampled
    entries get `altmin` if they are many, then `scaled-cg`, `bayes-als`, and
    `varpro` from random starts. Phase retrieval gets `kaczmarz`, `amp`, or a robust or sparse flow.
    Other linear measurements get message passing. They, and other low-rank tasks, then get
    `scaled-cg` and restarts. These end at an exact fit, or when two attempts agree. With noise, the
    rank is an upper bound: components that only fit the noise are dropped. Noise that is not
    Gaussian gets `robust-als`, and doubtful fits are compared on held-out measurements.

    A file with no rank given gets `table-blend` if it is a table, and `bpmf` if it holds ratings.
    Robust PCA gets `rpca-scaled-gd`, then least squares on noisy inliers, or `robust-als` for few
    entries; a fixed diagonal, `mixing-method`; rotations and identity blocks,
    `riemannian-staircase`; other programs, `sdp-rank-min` if the rank is known, then
    `burer-monteiro`, `sdp-admm` or `interior-point`, by their cost; mixing chains, `interior-point`
    where it is affordable; phases and labels, `projected-power`.
    """
    kinds = (WithStrategy,) if isinstance(task, WithStrategy) else type(task).__mro__
    nearest = next(kind for kind in kinds if kind in _STRATEGIES)
    yield from _STRATEGIES[nearest](task, rng)
