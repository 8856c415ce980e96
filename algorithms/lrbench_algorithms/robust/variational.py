"""Variational Bayes for two factors: each row has a Gaussian posterior, and a learnt prior."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lrbench import Factors
from lrbench.kernels.row_solves import invert_sums
from lrbench.operators.entries import Entries
from lrbench.support.arrays import Array, gram, inner
from lrbench.tasks import Sensing
from lrbench_algorithms.robust.noise_law import NoiseLaw

ROUNDING = 1e-28  # the least variance of the noise, for data of size 1


@dataclass
class Posterior:
    """A factor's rows: their means, and a covariance for each of them or one for all."""

    means: Array
    covariances: Array

    def moment(self) -> Array:
        """The mean of E[uᴴu] over the rows."""
        return np.asarray(gram(self.means) / len(self.means) + self.covariances.mean(axis=0))

    def squares(self) -> Array:
        """uᴴu for each row's mean u."""
        return np.asarray(self.means.conj()[:, :, None] * self.means[:, None, :])

    def change_basis(self, basis: Array) -> None:
        self.means = self.means @ basis
        self.covariances = basis.conj().T @ self.covariances @ basis


def _inverse(matrix: Array) -> Array:
    values, axes = np.linalg.eigh(matrix)
    return np.ascontiguousarray((axes / np.maximum(values, 1e-30 * values[-1])) @ axes.conj().T)


def _align(left: Posterior, right: Posterior) -> None:
    """Make both moments equal and diagonal, which changes no product.

    Alternating updates would take hundreds of sweeps to do so (Ilin and Raiko 2010).
    """
    if left is right:
        left.change_basis(np.linalg.eigh(left.moment())[1])
        return
    a, b = (np.linalg.cholesky(_lifted(each.moment())) for each in (left, right))
    turn_left, values, turn_right = np.linalg.svd(a.conj().T @ b)
    left.change_basis(b @ turn_right.conj().T / np.sqrt(values))
    right.change_basis(a @ turn_left / np.sqrt(values))


def _lifted(moment: Array) -> Array:
    return np.asarray(moment + 1e-14 * np.diag(np.diag(moment)))


class _OnEntries:
    """The exact updates, where each measurement meets one row of each factor."""

    def __init__(self, task: Sensing, rank: int) -> None:
        self.operator, self.values = task.operator, task.values
        self.upper = np.triu_indices(rank)

    def _packed(self, matrices: Array) -> Array:
        return np.ascontiguousarray(matrices[:, *self.upper])

    def uncertainty(self, left: Posterior, right: Posterior) -> Array | float:
        """The posterior variance of each fitted value."""
        twice = 2.0 - (self.upper[0] == self.upper[1])
        ours = [twice * self._packed(each) for each in (left.covariances, left.squares())]
        theirs = map(self._packed, (right.covariances + right.squares(), right.covariances))
        return np.abs(self.operator.forward(np.hstack(ours), np.hstack([*theirs])))

    def update(self, factors: list[Posterior], side: int, weights: Array) -> None:
        own, other = factors[side], factors[1 - side]
        counted, data = (self.operator.adjoint(each) for each in (weights, weights * self.values))
        if side:
            counted, data = counted.H, data.H
        sums = np.empty_like(own.covariances)
        packed = counted @ self._packed(other.squares() + other.covariances)
        sums[:, *self.upper[::-1]], sums[:, *self.upper] = packed.conj(), packed
        each = np.arange(len(sums) + 1, dtype=np.uint32)
        prior = np.diag(1 / np.diag(own.moment()))
        own.covariances = np.empty_like(sums)
        invert_sums(each, each[:-1], sums, prior, own.covariances)
        own.means = np.einsum("ic,icd->id", data @ other.means, own.covariances)


class _OnAnyOperator:
    """Updates that take the operator for a multiple of an isometry, in the covariances only."""

    def __init__(self, task: Sensing) -> None:
        self.task, self.gain = task, task.operator.gain / task.operator.size

    def uncertainty(self, left: Posterior, right: Posterior) -> Array | float:
        spread = inner(left.covariances[0], right.moment()) * len(right.means)
        spread += inner(right.covariances[0], gram(left.means)) * len(right.means) / len(left.means)
        return self.gain * len(left.means) * spread

    def update(self, factors: list[Posterior], side: int, weights: Array) -> None:
        """One preconditioned step of the best length towards the posterior mean."""
        task, own, other = self.task, factors[side], factors[1 - side]
        copies = 2 if own is other else 1  # a PSD matrix holds its one factor twice
        information = copies * self.gain * weights.sum() * len(other.means)
        ridge = np.diag(1 / np.diag(own.moment())) + information * other.covariances[0]
        covariance = _inverse(ridge + information * gram(other.means) / len(other.means))
        slope = task.adjoint(weights * task.residual(Factors(*(each.means for each in factors))))
        gradient = (slope.H if side else slope) @ (copies * other.means) + own.means @ ridge
        step = gradient @ covariance
        if own is other:
            seen = task.operator.forward(*task.tangent(own.means, step))
        else:
            seen = task.operator.forward(*((other.means, step) if side else (step, other.means)))
        curvature = inner(weights * seen, seen) + inner(step @ ridge, step)
        own.means = own.means - inner(gradient, step) / (curvature or 1.0) * step
        own.covariances = covariance[None]


def posterior_means(task: Sensing, start: Factors) -> Iterator[tuple[Factors, Array]]:
    """The means and the measurements' precisions after each sweep, for data of size about 1."""
    rank, operator = start.left.shape[1], task.operator
    entries = isinstance(operator, Entries)
    model = _OnEntries(task, rank) if entries else _OnAnyOperator(task)
    factors = []
    for means in start:
        doubt = inner(means, means) / means.size * np.eye(rank, dtype=means.dtype)
        factors.append(
            Posterior(means, np.tile(0.01 * doubt, (len(means) if entries else 1, 1, 1)))
        )
    if task.psd and not entries:
        factors[1] = factors[0]
    squares = np.abs(task.residual(start)) ** 2 + model.uncertainty(*factors)
    parts = 2 if task.values.dtype.kind == "c" else 1
    lines = (operator.rows, operator.cols) if isinstance(operator, Entries) else ()
    law = NoiseLaw(squares, parts, lines)
    while math.isfinite(law.variance):
        weights = law.weights(squares + ROUNDING)
        for side in 0, 1:
            model.update(factors, side, weights)
        _align(*factors)
        estimate = Factors(*(each.means for each in factors))
        yield estimate, weights
        squares = np.abs(task.residual(estimate)) ** 2 + model.uncertainty(*factors)
