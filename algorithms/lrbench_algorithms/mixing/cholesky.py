"""The sparse Cholesky factor of a graph's Laplacians, on the pattern that they all share.

Lower triangles are stored by column, the diagonal entry first. The rows of any one column form a
clique of the pattern, so ZZᵀ has no entry outside it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lrbench.kernels.jit import kernel
from lrbench.support.arrays import Array
from lrbench.tasks.mixing import FastestMixing


@kernel
def _add_column_square(
    starts: Array, rows: Array, z: Array, k: int, first: int, sign: float, work: Array, out: Array
) -> None:
    """out += sign·vvᵀ, where v is column k of z from the place `first` down."""
    for p in range(first, starts[k + 1]):
        work[rows[p]] = z[p]
    for p in range(first, starts[k + 1]):
        j, scale = rows[p], sign * z[p]
        for q in range(starts[j], starts[j + 1]):
            out[q] += scale * work[rows[q]]
        work[j] = 0.0


@kernel
def _square(starts: Array, rows: Array, z: Array, work: Array, out: Array) -> None:
    for k in range(len(work)):
        _add_column_square(starts, rows, z, k, starts[k], 1.0, work, out)


@kernel
def _factorise(starts: Array, rows: Array, z: Array, work: Array) -> None:
    """In place. A pivot of 0, which ends each component of the graph, leaves a column of zeros."""
    for k in range(len(work)):
        pivot = z[starts[k]]
        scale = 1 / np.sqrt(pivot) if pivot > 1e-11 else 0.0
        for p in range(starts[k], starts[k + 1]):
            z[p] *= scale
        _add_column_square(starts, rows, z, k, starts[k] + 1, -1.0, work, z)


@kernel
def _product(starts: Array, rows: Array, matrix: Array, z: Array, work: Array, out: Array) -> None:
    column, image = work[0], work[1]
    for k in range(len(column)):
        for p in range(starts[k], starts[k + 1]):
            column[rows[p]], image[rows[p]] = z[p], 0.0
        for p in range(starts[k], starts[k + 1]):
            j = rows[p]
            total = image[j] + matrix[starts[j]] * z[p]
            for q in range(starts[j] + 1, starts[j + 1]):
                total += matrix[q] * column[rows[q]]
                image[rows[q]] += matrix[q] * z[p]
            out[p], column[j] = total, 0.0


def minimum_degree(task: FastestMixing) -> Array:
    """Each node's place in SuperLU's multiple minimum degree ordering."""
    links = sparse.coo_array(
        (np.ones(len(task.edges)), tuple(task.edges.T)), shape=(task.n, task.n)
    )
    definite = (task.n * sparse.eye_array(task.n) - links - links.T).tocsc()
    return np.asarray(splu(definite, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).perm_c)


class Pattern:
    """The entries of the Cholesky factor of a Laplacian with positive weights, once reordered.

    Attributes:
        diagonal: The place of each node's diagonal entry, in the task's numbering of the nodes.
        links: The place of each edge's entry.
    """

    def __init__(self, task: FastestMixing, places: Array) -> None:
        self.n = task.n
        low, high = np.sort(places[task.edges].astype(np.int64), axis=1).T
        upper = sparse.csr_array((np.ones(len(low)), (low, high)), shape=(self.n, self.n))
        below = np.split(upper.indices.astype(np.int64), upper.indptr[1:-1])
        for rows in below:  # eliminating a node joins its later neighbours, through the first
            if len(rows):
                below[rows[0]] = np.union1d(below[rows[0]], rows[1:])
        self.rows = np.concatenate([np.append(k, rows) for k, rows in enumerate(below)])
        self.starts = np.cumsum([0, *(1 + len(rows) for rows in below)])
        self.cols = np.repeat(np.arange(self.n), np.diff(self.starts))
        self.diagonal = self.starts[places]
        self.links = np.searchsorted(self.cols * self.n + self.rows, low * self.n + high)

    def factor(self, loads: Array, weights: Array) -> Array:
        """Z with ZZᵀ the Laplacian of these weights."""
        z = np.zeros(len(self.rows))
        z[self.diagonal], z[self.links] = loads, -weights
        _factorise(self.starts, self.rows, z, np.zeros(self.n))
        return z

    def square(self, z: Array) -> Array:
        """The lower triangle of ZZᵀ."""
        out = np.zeros(len(z))
        _square(self.starts, self.rows, z, np.zeros(self.n), out)
        return out

    def product(self, matrix: Array, z: Array) -> Array:
        """M·Z on the pattern, for the symmetric M whose lower triangle is `matrix`."""
        out = np.empty(len(z))
        _product(self.starts, self.rows, matrix, z, np.zeros((2, self.n)), out)
        return out

    def sparse(self, z: Array) -> sparse.csc_array:
        return sparse.csc_array((z, self.rows, self.starts), shape=(self.n, self.n))
