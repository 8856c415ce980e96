"""The fastest mixing Markov chain on a graph."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lrbench.errors import require
from lrbench.linalg.spectrum import DENSE_SIZE, both_ends
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array, as_numpy, double, frozen
from lrbench.tasks.base import Task
from lrbench.tasks.observed import without_gaps

MOST_NODES = 10_000


class FastestMixing(Task):
    """Choose the edges' transition probabilities w to minimise ‖I − L(w) − 11ᵀ/n‖₂.

    That norm is the second largest eigenvalue modulus (SLEM) of the chain P = I − L(w), where L(w)
    is the weighted Laplacian. A chain has w ≥ 0, and the weights at each node add up to at most 1;
    the rest is the chance of staying there. An estimate is w, of shape (m,).

    Attributes:
        n: The number of nodes.
        edges: Of shape (m, 2): distinct pairs of distinct nodes, numbered from 0.

    Examples:
        >>> lrbench.solve(FastestMixing(3, [(0, 1), (1, 2)])).round(2)
        array([0.5, 0.5])
    """

    def __init__(self, n: int, edges: Any) -> None:
        require(2 <= n <= MOST_NODES, f"a graph of {n} nodes: give 2 to {MOST_NODES}.")
        given = without_gaps(edges, "edges")
        if not sparse.issparse(given) and np.isrealobj(given) and (given % 1 == 0).all():
            given = given.astype(np.int64)
        require(
            given.ndim == 2 and given.shape[1] == 2 and given.dtype.kind in "iu",
            "edges must be whole numbers, in an array of shape (m, 2).",
        )
        self.n, self.edges = int(n), frozen(given, np.int64)
        require(((given >= 0) & (given < n)).all(), f"nodes must be numbered from 0 to {n - 1}.")
        low, high = np.sort(self.edges, axis=1).T
        require(
            (low != high).all() and len(np.unique(low * n + high)) == len(low),
            "list each edge once, and no self-loops: every node has one already.",
        )
        links = sparse.coo_array((np.ones(len(low)), (low, high)), shape=(n, n))
        count = connected_components(links, directed=False)[0]
        require(
            count == 1,
            f"the graph has {count} components, and no chain on it can mix: "
            "join them, or give one at a time.",
        )

    def loads(self, weights: Array) -> Array:
        """The sum of the weights at each node."""
        first, second = self.edges.T
        return np.bincount(first, weights, self.n) + np.bincount(second, weights, self.n)

    def at_ends(self, numbers: Array) -> Array:
        """For each edge, the sum of the numbers at its two nodes: the adjoint of `loads`."""
        return np.asarray(numbers[self.edges[:, 0]] + numbers[self.edges[:, 1]])

    def differences(self, vectors: Array) -> Array:
        """For each edge (i, j), vectors[i] − vectors[j]."""
        return np.asarray(vectors[self.edges[:, 0]] - vectors[self.edges[:, 1]])

    def stretches(self, matrix: Array) -> Array:
        """For each edge, Mᵢᵢ + Mⱼⱼ − 2Mᵢⱼ of a symmetric M: the adjoint of `laplacian`."""
        return np.asarray(self.at_ends(matrix.diagonal()) - 2 * matrix[*self.edges.T])

    def laplacian(self, weights: Array) -> Array:
        """L(w), as a full matrix."""
        first, second = self.edges.T
        matrix = np.diag(self.loads(weights))
        matrix[first, second] = matrix[second, first] = -weights
        return matrix

    def metropolis(self) -> Array:
        """The Metropolis–Hastings weights, 1/max(dᵢ, dⱼ) for the degrees d."""
        degrees = self.loads(np.ones(len(self.edges)))
        return np.asarray(1 / degrees[self.edges].max(axis=1))

    def spectrum(self, weights: Array, count: int = 1) -> tuple[Array, Array]:
        """Rising eigenvalues of P − 11ᵀ/n, at least `count` from each end, and their vectors."""
        tally()
        if self.n <= max(DENSE_SIZE, 40 * count):
            values, vectors = np.linalg.eigh(self._deflated(weights))
            return values, vectors
        links = sparse.csr_array((weights, tuple(self.edges.T)), shape=(self.n, self.n))
        chain = links + links.T + sparse.diags_array(1 - self.loads(weights))
        return both_ends(lambda v: chain @ v - v.mean(axis=0), self.n, count)

    def _deflated(self, weights: Array) -> Array:
        return np.eye(self.n) - self.laplacian(weights) - 1 / self.n

    def accept(self, estimate: Any) -> Array:
        """A true chain: negative weights become 0, and those of overfull nodes are scaled down."""
        estimate = as_numpy(estimate)
        if not isinstance(estimate, np.ndarray) or estimate.shape != (len(self.edges),):
            got = getattr(estimate, "shape", type(estimate).__name__)
            raise ValueError(f"expected one weight for each of {len(self.edges)} edges: {got}")
        if not np.isfinite(estimate).all():
            return np.full(len(self.edges), np.nan)
        weights = np.maximum(double(estimate.real), 0)
        return np.asarray(weights / np.maximum(self.loads(weights), 1)[self.edges].max(axis=1))

    def objective(self, estimate: Array) -> float:
        """The SLEM."""
        if not np.isfinite(estimate).all():
            return np.nan
        if self.n <= 2 * DENSE_SIZE:
            return float(np.abs(np.linalg.eigvalsh(self._deflated(estimate))).max())
        return float(np.abs(self.spectrum(estimate)[0]).max())
