"""Synchronisation: values from noisy differences between pairs of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from lrbench.errors import require
from lrbench.linalg.partial import top_eigh
from lrbench.operators.counter import tally
from lrbench.operators.implicit import Implicit
from lrbench.support.arrays import Array, Rng, double, frozen, inner
from lrbench.tasks.base import Task
from lrbench.tasks.observed import observed_values


def unit(values: Array) -> Array:
    """values/|values|, and 1 for 0."""
    size = np.abs(values)
    phases: Array = np.divide(values, size, out=np.ones_like(values), where=size != 0)
    return phases


def _observed_pairs(rows: Any, cols: Any, values: Any, name: str) -> tuple[Any, Any, Array]:
    """The pairs, less those whose value is masked."""
    masked = np.ma.is_masked(rows) or np.ma.is_masked(cols)
    require(not masked, f"rows or cols has masked entries: mask the {name} instead.")
    values, seen = observed_values(values, name)
    if np.shape(rows) == np.shape(cols) == seen.shape:
        return np.asarray(rows)[seen], np.asarray(cols)[seen], values[seen]
    return rows, cols, values


class Synchronisation(Task, ABC):
    """Maximise Re⟨x, Lx⟩ over a set with a cheap projection: constrained PCA.

    Attributes:
        n: The number of unknowns.
        rows, cols: The pairs (i, j) that were compared. A pair may be given more than once.

    Examples:
        >>> task = PhaseSync(3, [0, 1], [1, 2], [1, 1])
        >>> isinstance(task, Synchronisation), task.n
        (True, 3)
    """

    def __init__(self, n: int, rows: Any, cols: Any) -> None:
        self.n, self.rows, self.cols = int(n), frozen(rows, np.int64), frozen(cols, np.int64)
        require(
            self.rows.ndim == 1 and self.rows.size and self.rows.shape == self.cols.shape,
            "rows and cols must be vectors of one length, with at least one pair.",
        )
        require(
            all(ends.min() >= 0 and ends.max() < n for ends in (self.rows, self.cols)),
            f"rows and cols must lie in 0 to {n - 1}.",
        )

    def _hermitian(self, entries: Array) -> Any:
        """The matrix with `entries` at the pairs and their conjugates opposite, dense if fuller."""
        half = sparse.coo_array((entries, (self.rows, self.cols)), shape=(self.n, self.n))
        if 8 * len(entries) > self.n**2:
            full = half.toarray()
            return full + full.conj().T
        return (half + half.conj().T).tocsr()

    def _leading_phases(self, matrix: Any, rng: Rng) -> Array:
        """The phases of the top eigenvector, after dividing rows and columns by √degree."""
        degrees = np.bincount(np.concatenate([self.rows, self.cols]), minlength=self.n)
        scale = np.maximum(degrees, 1)[:, None] ** -0.5

        def times(block: Array) -> Array:
            tally()
            return np.asarray(scale * (matrix @ (scale * block)))

        operator = Implicit((self.n, self.n), np.dtype(complex), times, times)
        return unit(top_eigh(operator, 1, rng, tol=1e-10)[1][:, 0])

    @abstractmethod
    def times(self, x: Array) -> Array:
        """Lx, where L has a zero diagonal."""

    @abstractmethod
    def project(self, x: Array) -> Array:
        """The nearest feasible point."""

    @abstractmethod
    def spectral_start(self, rng: Rng) -> Array:
        """A feasible point, from the leading eigenvectors of L."""

    @abstractmethod
    def random_start(self, rng: Rng) -> Array:
        """A feasible point, uniformly at random."""

    @property
    @abstractmethod
    def weight(self) -> float:
        """The typical size of an entry of L."""


class PhaseSync(Synchronisation):
    """Find unit complex numbers x from values[k] ≈ x[rows[k]]·conj(x[cols[k]]).

    An estimate is a complex vector of length n; only its phases count.

    Args:
        n: The number of phases.
        rows: The first of each pair that was compared.
        cols: The second of each pair.
        values: What was measured on each pair. Masked ones are left out.

    Examples:
        >>> x = lrbench.solve(PhaseSync(3, [0, 1, 0], [1, 2, 2], [1j, 1j, -1]))
        >>> round(float((x[0] / x[2]).real), 3)
        -1.0
    """

    def __init__(self, n: int, rows: Any, cols: Any, values: Any) -> None:
        rows, cols, values = _observed_pairs(rows, cols, values, "values")
        super().__init__(n, rows, cols)
        self.values = frozen(values, complex)
        require(
            self.values.shape == self.rows.shape and np.isfinite(self.values).all(),
            "values must hold one finite number for each pair.",
        )

    @cached_property
    def _matrix(self) -> Any:
        return self._hermitian(self.values)

    @property
    def weight(self) -> float:
        return float(np.abs(self.values).mean())

    def times(self, x: Array) -> Array:
        tally()
        return np.asarray(self._matrix @ x)

    def project(self, x: Array) -> Array:
        return unit(x)

    def spectral_start(self, rng: Rng) -> Array:
        return self._leading_phases(self._matrix, rng)

    def random_start(self, rng: Rng) -> Array:
        return np.asarray(np.exp(2j * np.pi * rng.random(self.n)))

    def accept(self, estimate: Any) -> Array:
        x = double(estimate).astype(complex)
        if x.shape not in ((self.n,), (self.n, 1)):
            raise ValueError(f"expected a vector of {self.n} phases, as complex numbers: {x.shape}")
        return unit(x.ravel())

    def objective(self, estimate: Array) -> float:
        """The mean squared misfit, which falls as Re⟨x, Lx⟩ rises."""
        residual = estimate[self.rows] * estimate[self.cols].conj() - self.values
        return inner(residual, residual) / len(residual)

    def rescaled(self, factor: float) -> tuple[Self, Callable[[Array], Array]]:
        return type(self)(self.n, self.rows, self.cols, factor * self.values), lambda x: x


class JointAlignment(Synchronisation):
    """Find labels in 0, …, states − 1 from differences[k] ≈ label[rows[k]] − label[cols[k]].

    Differences are modulo `states`. A point x has shape (n, states), with a one in each row; (Lx)
    counts each label's votes. An estimate is such a point, any scores of that shape, or n labels.

    Args:
        n: The number of labels.
        states: The number of values that a label can take.
        rows: The first of each pair that was compared.
        cols: The second of each pair.
        differences: What was measured on each pair. Masked ones are left out.

    Examples:
        >>> task = JointAlignment(3, 4, [0, 1, 0], [1, 2, 2], [1, 1, 2])
        >>> labels = lrbench.solve(task)
        >>> int(labels[0] - labels[2]) % 4
        2
    """

    def __init__(self, n: int, states: int, rows: Any, cols: Any, differences: Any) -> None:
        rows, cols, differences = _observed_pairs(rows, cols, differences, "differences")
        require(np.isfinite(differences).all(), "differences holds NaN: mask it, or leave it out.")
        super().__init__(n, rows, cols)
        require(states >= 2, f"states={states} leaves nothing to find: give 2 or more.")
        self.states = int(states)
        self.differences = frozen(np.mod(differences, states), np.int64)
        require(self.differences.shape == self.rows.shape, "give one difference for each pair.")

    @cached_property
    def _matrix(self) -> Any:
        labels, size = np.arange(self.states), self.n * self.states
        own = self.rows[:, None] * self.states + (labels + self.differences[:, None]) % self.states
        other = self.cols[:, None] * self.states + labels
        half = sparse.csr_array((np.ones(own.size), (own.ravel(), other.ravel())), (size, size))
        return (half + half.T).tocsr()

    @property
    def weight(self) -> float:
        return 1.0

    def times(self, x: Array) -> Array:
        tally()
        return np.asarray(self._matrix @ x.ravel()).reshape(x.shape)

    def _one_hot(self, labels: Array) -> Array:
        return np.asarray(labels[:, None] == np.arange(self.states), float)

    def project(self, x: Array) -> Array:
        return self._one_hot(x.argmax(axis=1))

    def spectral_start(self, rng: Rng) -> Array:
        """One column of L's best approximation of rank `states`, rounded.

        L's blocks are circulant, so it splits into one n × n matrix of phases for each harmonic.
        """
        turn, labels = 2j * np.pi / self.states, np.arange(self.states)
        scores = np.zeros((self.n, self.states))
        anchor = np.bincount(np.concatenate([self.rows, self.cols])).argmax()
        for harmonic in range(1, self.states // 2 + 1):
            matrix = self._hermitian(np.exp(turn * harmonic * self.differences))
            phases = self._leading_phases(matrix, rng)
            # The anchor's own phase is noisy: move to the nearest one that all the others agree on.
            order = self.states // np.gcd(harmonic, self.states)
            phases = phases * phases[anchor].conj()
            phases *= np.exp(-1j * np.angle(np.sum(phases**order)) / order)
            copies = 1 if 2 * harmonic == self.states else 2
            scores += copies * np.outer(phases, np.exp(-turn * harmonic * labels)).real
        return self.project(scores)

    def random_start(self, rng: Rng) -> Array:
        return self._one_hot(rng.integers(self.states, size=self.n))

    def accept(self, estimate: Any) -> Array:
        """The n labels."""
        x = np.asarray(estimate)
        if x.shape == (self.n, self.states) and np.isfinite(x).all():
            return np.asarray(x.argmax(axis=1))
        if x.shape != (self.n,) or not np.isin(x, np.arange(self.states)).all():
            raise ValueError(
                f"expected {self.n} labels below {self.states}, or finite scores of shape "
                f"{(self.n, self.states)}: {x.shape}"
            )
        return x.astype(np.int64)

    def objective(self, estimate: Array) -> float:
        """The share of the differences that the labels contradict."""
        implied = (estimate[self.rows] - estimate[self.cols]) % self.states
        return float(np.mean(implied != self.differences))
