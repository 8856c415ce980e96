"""Damped variable projection."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

import lrbench
from lrbench import Factors
from lrbench.kernels.jit import kernel
from lrbench.linalg.partial import orthonormal
from lrbench.support.arrays import Array, Rng, inner, norm
from lrbench.tasks import Completion, tally
from lrbench_algorithms.completion.blocks import Lines, feasible
from lrbench_algorithms.completion.gauss_newton import Linearised
from lrbench_algorithms.low_rank.starts import Start, initial_point

DENSE_LIMIT = 3000  # unknowns, up to which the reduced system is formed and factorised


@kernel
def eliminate(
    starts: Array, rows: Array, values: Array, left: Array, ridge: float, right: Array
) -> Array:
    """Set `right` to the best factor for `left`, by a QR factorisation for each column.

    The rows of `left` that a column meets are often nearly dependent, and the normal equations
    would then make the Hessian indefinite. Returns each column's Qᵀ, side by side.
    """
    rank = left.shape[1]
    bases, triangle = (
        np.empty((rank, len(rows)), left.dtype),
        np.empty((rank, rank + 1), left.dtype),
    )
    space = np.empty((rank + 1, len(left) + rank), left.dtype)
    for j in range(len(right)):
        first, count, size = np.int64(starts[j]), np.int64(starts[j + 1] - starts[j]), 1e-200
        space[:, count : count + rank], triangle[:] = 0, 0
        for a in range(count):
            space[rank, a] = np.conj(values[first + a])
            for c in range(rank):
                space[c, a] = entry = left[rows[first + a], c]
                size += (entry * np.conj(entry)).real
        for c in range(rank + 1):
            if c < rank:  # the ridge's rows, which also settle a column with too few entries
                space[c, count + c] = np.sqrt(ridge + 1e-22 * size)
            for _ in range(2 if c < rank else 1):  # Gram–Schmidt is exact at the second pass
                for d in range(c):
                    overlap = left.dtype.type(0)
                    for a in range(count + rank):
                        overlap += np.conj(space[d, a]) * space[c, a]
                    for a in range(count + rank):
                        space[c, a] -= overlap * space[d, a]
                    triangle[d, c] += overlap
            if c < rank:
                square = 0.0
                for a in range(count + rank):
                    square += (space[c, a] * np.conj(space[c, a])).real
                triangle[c, c] = length = np.sqrt(square)
                for a in range(count + rank):
                    space[c, a] /= length
                for a in range(count):
                    bases[c, first + a] = space[c, a]
        for c in range(rank - 1, -1, -1):
            for d in range(c + 1, rank):
                triangle[c, rank] -= triangle[c, d] * np.conj(right[j, d])
            right[j, c] = np.conj(triangle[c, rank] / triangle[c, c])
    return bases


@kernel
def _add_projections(starts: Array, rows: Array, bases: Array, moments: Array, out: Array) -> None:
    """out[i, k] += Pⱼ[i, k]·moments[j] for k ≤ i and each column j, with Pⱼ = I − QⱼQⱼᴴ."""
    shares = np.empty(len(out), out.dtype)
    for j in range(len(moments)):
        first, moment = np.int64(starts[j]), moments[j]
        for a in range(np.int64(starts[j + 1]) - first):
            shares[:a], shares[a] = 0, 1
            for basis in bases:
                line = basis[first : first + a + 1]
                for b in range(a + 1):
                    shares[b] -= np.conj(line[b]) * line[a]
            blocks = out[rows[first + a]]
            for b in range(a + 1):
                k, share = rows[first + b], shares[b]
                for c in range(len(moment)):
                    blocks[k, c] += share * moment[c]


def reduced_hessian(columns: Lines, matrix: Factors, ridge: float) -> Array:
    """The lower triangle of the Gauss–Newton matrix in U, once V is eliminated."""
    tally()
    (size, rank), right = matrix.left.shape, matrix.right
    bases = eliminate(*columns, matrix.left, ridge, np.empty_like(right))
    moments = (right[:, :, None] * right.conj()[:, None, :]).reshape(len(right), -1)
    blocks = np.zeros((size, size, rank * rank), bases.dtype)
    _add_projections(columns.starts, columns.cols, bases, moments, blocks)
    hessian = blocks.reshape(size, size, rank, rank).swapaxes(1, 2).reshape(size * rank, -1)
    hessian.flat[:: size * rank + 1] += ridge
    return hessian


class _Reduced:
    """A task with no more rows than columns, as a function of its left factor."""

    def __init__(self, task: Completion) -> None:
        self.task, self.model = task, Linearised(task)
        self.columns = self.model.sides[1]

    def fit(self, left: Array) -> tuple[float, Array]:
        """The objective and the point, with the best right factor for `left`."""
        task = self.task
        x = np.zeros(task.point_shape, task.dtype)
        own, other = task.factors(x)
        own[:] = left if task.ridge else orthonormal(left)
        tally(2)
        eliminate(*self.columns, own, task.ridge, other)
        return task.value(x), x

    def steps(self, x: Array, gradient: Array) -> Callable[[float], Array]:
        """The left factor's step, as a function of the damping."""
        task, size = self.task, self.task.shape[0]
        if size * task.rank > DENSE_LIMIT:
            return lambda damping: self.model.solve(x, gradient, (damping, 0.0), 1e-3, 500)[:size]
        hessian = reduced_hessian(self.columns, task.factors(x), task.ridge)

        def step(damping: float) -> Array:
            damped = hessian.copy()
            damped.flat[:: len(damped) + 1] += damping
            # The transpose is in LAPACK's order, and is the conjugate matrix.
            factor = linalg.cho_factor(damped.T, overwrite_a=True, check_finite=False)
            solved = linalg.cho_solve(factor, -gradient[:size].conj().ravel(), check_finite=False)
            return np.asarray(solved.conj().reshape(size, -1))

        return step


def _levenberg_marquardt(task: Completion, left: Array, settled: float) -> Iterator[Factors]:
    reduced = _Reduced(task)
    value, x = reduced.fit(left)
    yield task.factors(x)
    damping = 1e-2  # as a share of the typical curvature
    while True:
        left, right = task.factors(x)
        curvature = task.smoothness * inner(right, right) / task.rank + task.ridge
        gradient = task.value_and_gradient(x)[1]
        if not norm(gradient):
            return
        step = reduced.steps(x, gradient)
        while True:
            try:
                reached, moved = reduced.fit(left + step(damping * curvature))
            except np.linalg.LinAlgError:  # rounding error has outweighed the damping
                reached = value
            if reached < value:
                break
            if (damping := 10 * damping) > 1e4:
                return
        x, value, gain, damping = moved, reached, value - reached, max(damping / 10, 1e-14)
        yield task.factors(x)
        if gain <= settled * value:
            return


def projection_steps(task: Completion, x: Array, settled: float = 1e-14) -> Iterator[Factors]:
    """The iterates after x, until a step gains less than `settled` times the objective."""
    (left, right), rank, flip = task.factors(x), task.rank, task.shape[0] > task.shape[1]
    if flip:
        entries = task.cols, task.rows, task.values.conj()
        plain = Completion((len(right), len(left)), rank, *entries, ridge=task.ridge)
    elif task.psd:
        plain = Completion(task.shape, rank, task.rows, task.cols, task.values, ridge=task.ridge)
    else:
        plain = task
    for matrix in _levenberg_marquardt(plain, right if flip else left, settled):
        yield Factors(matrix.right, matrix.left) if flip else feasible(task, matrix)


@lrbench.algorithm(
    solves=Completion,
    tune={"start": ["spectral", "random"]},
    reference="Hong and Fitzgibbon 2015, damped RW2",
)
def varpro(task: Completion, rng: Rng, *, start: Start = "random") -> Iterator[Factors]:
    """Damped variable projection, for structured patterns such as point tracks.

    The longer factor, say V, is eliminated by least squares. U takes Levenberg–Marquardt steps
    with the matrix Σⱼ Pⱼ ⊗ vⱼvⱼᴴ (Ruhe and Wedin's second algorithm), where Pⱼ projects off the
    rows of U that column j meets, and is then made orthonormal unless there is a ridge. A PSD task
    is solved with two factors, and each iterate projected.

    An iteration costs O(r²·Σ (entries of a column)² + (nr)³), for the shorter side n. Past
    nr = 3000, conjugate gradients solve the same system without forming it. On uniform patterns
    other methods are much faster. On a band some starts end in a local minimum, and most do with a
    small ridge, so compare the objectives of several seeds.
    """
    x = initial_point(task, rng, start)
    yield task.factors(x)
    yield from projection_steps(task, x)
