"""The relaxation of MaxCut, and cuts from its answers."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lrbench import Factors, Instance
from lrbench.support.arrays import Array
from lrbench.tasks.sdp import DiagonalSdp

_HYPERPLANES = 100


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
    sides = np.where(estimate.left @ normals >= 0, 1.0, -1.0)
    return sides[:, np.argmax(cut_weight(links, sides))]


def improved(links: sparse.csr_array, sides: Array) -> Array:
    """`sides` after moving one node at a time, while that makes the cut heavier."""
    sides, least = sides.copy(), 1e-12 * np.abs(links.data).max(initial=0)
    while len(movers := np.flatnonzero(sides * (links @ sides) > least)):
        for node in movers:
            row = slice(links.indptr[node], links.indptr[node + 1])
            if sides[node] * (links.data[row] @ sides[links.indices[row]]) > least / 2:
                sides[node] *= -1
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
