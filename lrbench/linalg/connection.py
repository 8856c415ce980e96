"""The connection Laplacian of a graph whose edges carry d × d matrices."""

import warnings
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lobpcg

from lrbench.linalg.definite import MOST_FILL_WORK, Solver, fill_work, sparse_solver
from lrbench.operators.counter import tally
from lrbench.support.arrays import Array, Rng, norm

_PRODUCTS_PER_LEVEL = 2000  # that a factorisation must save, for each level of the graph's depth
_SHIFT = 1e-9  # of the degrees; it makes the Laplacian of exact measurements definite
_MOST_STEPS = 200


def nearest_rotations(blocks: Array) -> Array:
    """The nearest element of SO(d) to each d × d block."""
    if blocks.shape[1] == 2:
        angles = np.arctan2(blocks[:, 1, 0] - blocks[:, 0, 1], blocks[:, 0, 0] + blocks[:, 1, 1])
        return planar_rotations(angles)
    left, _, right = np.linalg.svd(blocks)
    left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    return np.asarray(left @ right)


def planar_rotations(angles: Array) -> Array:
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)


def rounded_frames(frames: Array) -> Array:
    """Elements of SO(d) from blocks (n, d, p), through their best common subspace."""
    _, d, width = frames.shape
    if width > d:
        flat = frames.reshape(-1, width)
        frames = frames @ np.linalg.eigh(flat.T @ flat)[1][:, -d:]
    if np.sign(np.linalg.det(frames)).sum() < 0:  # a common reflection is free
        frames = frames * np.append(np.ones(d - 1), -1.0)
    return nearest_rotations(frames)


class ConnectionLaplacian:
    """L ⪰ 0, with the blocks Lᵢⱼ = −links[k] for the pairs (rows[k], cols[k]) of different nodes.

    Its diagonal blocks are multiples of I: the sums of the links' spectral norms, which are exact
    for multiples of rotations and upper bounds otherwise.
    """

    def __init__(self, n: int, rows: Array, cols: Array, links: Array) -> None:
        self.n, self.d = n, (d := links.shape[1])
        sizes = np.sqrt(
            np.abs(np.einsum("kab,kcb->kac", links, links)).sum(axis=2).max(axis=1, initial=0)
        )
        degrees = np.bincount(rows, sizes, n) + np.bincount(cols, sizes, n)
        self.degrees = np.where(degrees > 0, degrees, degrees.mean() or 1.0)
        own, other = np.broadcast_arrays(
            d * rows[:, None, None] + np.arange(d)[:, None], d * cols[:, None, None] + np.arange(d)
        )
        half = sparse.csr_array((-links.ravel(), (own.ravel(), other.ravel())), (n * d, n * d))
        self.matrix = (half + half.T + sparse.diags_array(np.repeat(self.degrees, d))).tocsr()

    def times(self, frames: Array) -> Array:
        """L·frames, for an array (n, d, p) or (n·d, p)."""
        tally()
        return np.asarray(self.matrix @ frames.reshape(self.n * self.d, -1)).reshape(frames.shape)

    @cached_property
    def _solver(self) -> Solver | None:
        """A deep graph, such as a robot's path, needs a factorisation, and has a sparse one. A
        shallow one, such as a random graph, does well without.
        """
        size, work = self.n * self.d, fill_work(self.matrix)
        depth = size / max(work / size, 1) ** 0.5
        if work > min(_PRODUCTS_PER_LEVEL * depth * self.matrix.nnz, 5 * MOST_FILL_WORK):
            return None
        shift = sparse.diags_array(_SHIFT * np.repeat(self.degrees, self.d))
        return sparse_solver(self.matrix + shift)

    def precondition(self, frames: Array) -> Array:
        """Roughly L⁻¹·frames."""
        flat = frames.reshape(self.n * self.d, -1)
        solved = (
            self._solver(flat) if self._solver else flat / np.repeat(self.degrees, self.d)[:, None]
        )
        return np.ascontiguousarray(solved).reshape(frames.shape)

    def lowest_pairs(
        self, matrix: sparse.csr_array, count: int, rng: Rng, tol: float
    ) -> tuple[Array, Array]:
        """The lowest eigenpairs of a matrix near L, relative to the degrees, to within `tol`."""
        roots = np.sqrt(np.repeat(self.degrees, self.d))[:, None]
        with warnings.catch_warnings(action="ignore"):  # of a tolerance that was not reached
            values, vectors = lobpcg(
                lambda block: matrix @ (block / roots) / roots,
                rng.standard_normal((len(roots), count)),
                M=lambda block: roots * self.precondition(roots * block),
                tol=tol,
                maxiter=_MOST_STEPS,
                largest=False,
            )[:2]
        return values, vectors / roots

    def lowest_frames(self, rng: Rng, tol: float) -> Array:
        """The d lowest eigenvectors, relative to the degrees, as blocks (n, d, d)."""
        if self._solver is None:
            vectors = self.lowest_pairs(self.matrix, self.d, rng, tol / 10)[1]
            return np.ascontiguousarray(vectors).reshape(self.n, self.d, self.d)
        degrees = np.repeat(self.degrees, self.d)[:, None]
        basis = np.linalg.qr(rng.standard_normal((len(degrees), self.d)))[0]
        for _ in range(_MOST_STEPS):  # inverse iteration
            tally()
            basis, previous = np.linalg.qr(self._solver(degrees * basis))[0], basis
            if norm(basis - previous @ (previous.T @ basis)) <= tol:
                break
        return np.ascontiguousarray(basis).reshape(self.n, self.d, self.d)
