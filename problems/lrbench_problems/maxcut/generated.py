"""MaxCut on a random graph."""

from typing import Literal

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.errors import require
from lrbench.support.arrays import Rng
from lrbench.tasks.sdp import DiagonalSdp
from lrbench_problems.graphs import random_pairs
from lrbench_problems.maxcut import cuts
from lrbench_problems.sdp.bounds import dual_bound
from lrbench_problems.sdp.judging import judged

MOST_NODES = 10**7


@lrbench.problem(
    makes=DiagonalSdp,
    family="sdp",
    easy={"n": 16, "p": 0.4},
    quick=[{"n": 30, "p": 0.3}],
    reference="Goemans and Williamson 1995; Zheng 2017, section 6.2",
)
def maxcut(
    rng: Rng, *, n: int = 100, p: float = 0.1, weights: Literal["unit", "signed"] = "unit"
) -> Instance:
    """The semidefinite relaxation of MaxCut, on n nodes that are joined with probability p.

    Edges weigh 1, or ±1 at random if `signed`. Error is the larger of the infeasibility and the
    relative gap to a dual bound. `rounded_cut` is the best cut by 100 random hyperplanes, and `cut`
    is that one after moves of single nodes.
    """
    require(2 <= n <= MOST_NODES, f"n={n}: give 2 to {MOST_NODES:,} nodes.")
    edges = random_pairs(rng, n, p)
    signs = rng.choice([-1.0, 1.0], len(edges)) if weights == "signed" else np.ones(len(edges))
    links = cuts.adjacency(n, edges, signs)
    task = cuts.relaxation(links)
    return cuts.with_cuts(judged(task, bound=dual_bound(task)), links)
