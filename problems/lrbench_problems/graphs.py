"""Random and regular graphs, as arrays of edges."""

from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lrbench.errors import InputError, require
from lrbench.support.arrays import Array, Rng

Graph: TypeAlias = Literal["er", "sbm", "path", "cycle", "star"]

MOST_EDGES = 2 * 10**7
_DRAWS = 200


def random_pairs(rng: Rng, n: int, p: float) -> Array:
    """Each pair i < j of n nodes with probability p, in time that grows with the pairs drawn."""
    require(0 <= p <= 1, f"p={p:g} is a probability: give 0 to 1.")
    pairs = n * (n - 1) // 2
    require(
        p * pairs <= MOST_EDGES, f"n={n} and p={p:g} are past the limit of {MOST_EDGES:,} edges."
    )
    drawn = np.sort(rng.choice(pairs, rng.binomial(pairs, p), replace=False))
    firsts = np.cumsum(np.arange(n))  # firsts[j − 1] is the number of the pair (0, j)
    second = np.searchsorted(firsts, drawn, side="right")
    return np.column_stack([drawn - firsts[second - 1], second])


def _two_clusters(rng: Rng, n: int, p: float, between: float) -> Array:
    require(0 <= between <= 1, f"between={between:g} is a probability: give 0 to 1.")
    inside, across = random_pairs(rng, n, p), random_pairs(rng, n, between)
    first, second = ((pairs < n // 2).sum(axis=1) == 1 for pairs in (inside, across))
    return np.vstack([inside[~first], across[second]])


def connected_graph(rng: Rng, graph: Graph, n: int, p: float, between: float) -> Array:
    """The edges of a graph of n nodes. A random one is drawn again until it is connected."""
    others = np.arange(1, n)
    if graph == "star":
        return np.column_stack([np.zeros_like(others), others])
    if graph in ("path", "cycle"):
        require(graph == "path" or n >= 3, f"n={n} makes no cycle: give 3 or more.")
        path = np.column_stack([others - 1, others])
        return path if graph == "path" else np.vstack([path, [0, n - 1]])
    for _ in range(_DRAWS):
        edges = random_pairs(rng, n, p) if graph == "er" else _two_clusters(rng, n, p, between)
        links = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(n, n))
        if (count := connected_components(links, directed=False)[0]) == 1:
            return edges
    raise InputError(
        f"none of {_DRAWS} graphs with n={n} and p={p:g} was connected (the last had {count} "
        "components): give a larger p."
    )
