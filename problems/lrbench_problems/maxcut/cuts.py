"""The relaxation of MaxCut, and cuts from its answers."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lrbench import Factors, Instance
from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array
from lrbench.tasks.sdp import DiagonalSdp

_HYPERPLANES = 100
_AT_ONCE = 2**24  # sides that are held in memory


def adjacency(n: int, edges: Array, weights: Array) -> sparse.csr_array:
    upper = sparse.csr_array((weights, tuple(edges.T)), shape=(n, n))
    return upper + upper.T


def relaxation(links: sparse.csr_array) -> DiagonalSdp:
    """Maximise ⟨L, X⟩/4 subject to diag(X) = 1, for the graph's Laplacian L."""
    return DiagonalSdp((sparse.diags_array(links.sum(axis=1)) - links) / 4, maximize=True)


def cut_weight(links: sparse.csr_array, sides: Array) -> Array:
    """The weight of the edges between the sides ±1, for each column of `sides`."""
    return np.asarray((links.sum() - (sides * (links @ sides)).sum(axis=0)) / 4)


def rounded(links: sparse.csr_array, estimate: Factors) -> Array:
    """The sides ±1 of the best of 100 random hyperplanes (Goemans and Williamson 1995)."""
    normals = np.random.default_rng(0).standard_normal((estimate.left.shape[1], _HYPERPLANES))
    best, heaviest = np.ones(len(estimate.left)), -np.inf
    for some in np.array_split(
        normals, min(1 + _HYPERPLANES * len(best) // _AT_ONCE, _HYPERPLANES), 1
    ):
        sides = np.where(estimate.left @ some >= 0, 1.0, -1.0)
        if (weights := cut_weight(links, sides)).max() > heaviest:
            best, heaviest = sides[:, weights.argmax()], weights.max()
    return best


@kernel
def _move_nodes(starts: Array, cols: Array, weights: Array, sides: Array, least: float) -> None:
    moved = True
    while moved:
        moved = False
        for node in range(len(sides)):
            pull = 0.0
            for p in range(starts[node], starts[node + 1]):
                pull += weights[p] * sides[cols[p]]
            if sides[node] * pull > least:
                sides[node], moved = -sides[node], True


def improved(links: sparse.csr_array, sides: Array) -> Array:
    """`sides` after moving one node at a time, while that makes the cut heavier."""
    sides, least = sides.copy(), 1e-12 * np.abs(links.data).max(initial=0)
    _move_nodes(links.indptr, links.indices, links.data, sides, least)
    return sides


def with_cuts(instance: Instance, links: sparse.csr_array) -> Instance:
    """`instance`, reporting cuts too."""

    def metrics(estimate: Factors) -> dict[str, float]:
        sides = rounded(links, estimate)
        return {
            **(instance.metrics(estimate) if instance.metrics else {}),
            "rounded_cut": float(cut_weight(links, sides)),
            "cut": float(cut_weight(links, improved(links, sides))),
        }

    return replace(instance, metrics=metrics, facts={"n": links.shape[0], "edges": links.nnz // 2})
