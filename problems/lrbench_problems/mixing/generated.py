"""The fastest mixing chain on a generated graph."""

import math

import lrbench
from lrbench import Instance
from lrbench.errors import require
from lrbench.support.arrays import Rng
from lrbench.tasks.mixing import MOST_NODES, FastestMixing
from lrbench_problems.graphs import Graph, connected_graph
from lrbench_problems.mixing.judging import dual_bound, judged


def closed_form(graph: Graph, n: int) -> float | None:
    """The least SLEM on n nodes, where Boyd, Diaconis and Xiao 2004 give it."""
    if graph == "cycle":
        a, b = math.cos(2 * math.pi / n), math.cos(2 * math.pi * (n // 2) / n)
        return max((a - b) / (2 - a - b), 0.0)
    return {"path": math.cos(math.pi / n), "star": (n - 2) / (n - 1)}.get(graph)


@lrbench.problem(
    makes=FastestMixing,
    family="mixing",
    tol=1e-4,
    easy={"n": 10, "p": 0.4},
    quick=[{"n": 14, "p": 0.3}],
    reference="Boyd, Diaconis and Xiao 2004; Zheng 2017, chapter 5",
)
def fastest_mixing(
    rng: Rng, *, n: int = 100, graph: Graph = "er", p: float = 0.1, between: float = 0.02
) -> Instance:
    """Find the symmetric Markov chain that mixes fastest on a connected graph of n nodes.

    `er` joins each pair with probability p. `sbm` has two equal clusters, with p inside them and
    `between` across. A `star` has n − 1 leaves. The score is the second largest eigenvalue modulus;
    error is its gap to the closed form, or for a random graph to a dual bound, relative to the
    optimum's modulus or spectral gap, whichever is less.
    """
    require(2 <= n <= MOST_NODES, f"n={n}: give 2 to {MOST_NODES} nodes.")
    task = FastestMixing(n, connected_graph(rng, graph, n, p, between))
    optimum = closed_form(graph, n)
    return judged(task, dual_bound(task) if optimum is None else optimum)
