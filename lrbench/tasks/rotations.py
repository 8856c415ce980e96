"""Rotation averaging: rotations from noisy relative ones."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from lrbench.errors import require
from lrbench.linalg.connection import ConnectionLaplacian, nearest_rotations, rounded_frames
from lrbench.support.arrays import Array, Rng, double, frozen
from lrbench.tasks.observed import without_gaps
from lrbench.tasks.sync import Synchronisation


class RotationSync(Synchronisation):
    """Find rotations Rᵢ from relative[k] ≈ R[rows[k]]ᵀ·R[cols[k]], in the plane or in space.

    It minimises Σ wᵢⱼ‖Rⱼ − RᵢRᵢⱼ‖²_F. An estimate has the shape (n, d, d), and each of its blocks
    is rounded to the nearest rotation.

    Args:
        n: The number of rotations.
        rows: The first of each pair that was compared.
        cols: The second of each pair.
        relative: An array (pairs, d, d) of rotations, with d = 2 or 3.
        weights: A positive number for each pair; 1 by default.

    Examples:
        >>> quarter = [[0, -1], [1, 0]]
        >>> found = lrbench.solve(RotationSync(3, [0, 1], [1, 2], [quarter, quarter]))
        >>> (found[0].T @ found[2]).round(6) + 0
        array([[-1.,  0.],
               [ 0., -1.]])
    """

    def __init__(self, n: int, rows: Any, cols: Any, relative: Any, weights: Any = 1.0) -> None:
        super().__init__(n, rows, cols)
        given, count = double(without_gaps(relative, "relative")), len(self.rows)
        require(
            given.shape in ((count, 2, 2), (count, 3, 3)) and np.isrealobj(given),
            f"relative has shape {given.shape}: give ({count}, 2, 2) or ({count}, 3, 3).",
        )
        require(np.isfinite(given).all(), "relative holds NaN or infinity: leave those pairs out.")
        self.dimension, self.relative = given.shape[1], frozen(nearest_rotations(given))
        require(np.abs(self.relative - given).max() < 0.01, "relative must hold rotations.")
        require(np.shape(weights) in ((), (count,)), "give one weight for each pair.")
        self.weights = frozen(np.broadcast_to(without_gaps(weights, "weights"), count))
        valid = (self.weights > 1e-150) & (self.weights < 1e150)
        require(valid.all(), "the weights must lie between 1e-150 and 1e150.")
        require((self.rows != self.cols).all(), "a pair must be of two different rotations.")

    @cached_property
    def laplacian(self) -> ConnectionLaplacian:
        """L, for which the objective is ⟨Y, LY⟩ with the blocks Yᵢ = Rᵢᵀ."""
        links = self.weights[:, None, None] * self.relative
        return ConnectionLaplacian(self.n, self.rows, self.cols, links)

    @property
    def weight(self) -> float:
        return float(self.weights.mean())

    def times(self, x: Array) -> Array:
        return np.asarray(self.laplacian.degrees[:, None, None] * x - self.laplacian.times(x.mT).mT)

    def project(self, x: Array) -> Array:
        return nearest_rotations(x)

    def spectral_start(self, rng: Rng, tol: float = 1e-8) -> Array:
        """The connection Laplacian's d lowest eigenvectors, found to within `tol`, and rounded."""
        return rounded_frames(self.laplacian.lowest_frames(rng, tol)).mT

    def random_start(self, rng: Rng) -> Array:
        return nearest_rotations(rng.standard_normal((self.n, self.dimension, self.dimension)))

    def accept(self, estimate: Any) -> Array:
        x, d = double(estimate), self.dimension
        if x.shape != (self.n, d, d) or not np.isrealobj(x):
            raise ValueError(f"expected {self.n} real matrices of size {d} × {d}: {x.shape}")
        if not np.isfinite(x).all():
            return x
        is_proper = np.abs(x @ x.mT - np.eye(d)).max() < 1e-14 and np.linalg.det(x).min() > 0
        return x if is_proper else nearest_rotations(x)

    def objective(self, estimate: Array) -> float:
        residuals = estimate[self.cols] - estimate[self.rows] @ self.relative
        return float(self.weights @ np.einsum("kab,kab->k", residuals, residuals))

    def rescaled(self, factor: float) -> tuple[Self, Callable[[Array], Array]]:
        scaled = type(self)(self.n, self.rows, self.cols, self.relative, factor * self.weights)
        return scaled, lambda x: x
