"""The array work of `scaled-cg` for real sampled entries, in single precision."""

import math
from functools import reduce
from itertools import pairwise

import numpy as np

from lrbench.kernels import group_kernels
from lrbench.kernels.simd import lanes, padded_width
from lrbench.kernels.threads import spread
from lrbench.operators.groups import aligned, bands
from lrbench.support.arrays import Array, Rng, gram, norm
from lrbench.tasks import Completion, tally
from lrbench_algorithms.low_rank.factored import row_kernels
from lrbench_algorithms.low_rank.factored.cg_states import GradientProducts, quartic_step
from lrbench_algorithms.low_rank.factored.scaling import sampling_weights

_ROUNDING = 2.0**-24
_STALE = 0.2  # of the factors' least singular value: a move that calls for new preconditioners


def _zeros(shape: tuple[int, ...], dtype: type = np.float32) -> Array:
    array = aligned(shape, dtype)
    array.fill(0)
    return array


def _principal_axes(block: Array, rank: int) -> tuple[Array, Array]:
    """A padded block's singular values, kept off zero, and its right singular vectors."""
    squares, axes = np.linalg.eigh(gram(block)[:rank, :rank])
    axes = np.vstack([axes, np.zeros((block.shape[1] - rank, rank))])
    return np.sqrt(np.maximum(squares, 1e-12 * squares[-1] or 1.0)), axes


class FusedState:
    """A `CgState` that keeps the point in double precision, and all else in single.

    The residual is carried from step to step, so its rounding errors shrink with the steps. When
    those of earlier, longer steps begin to count, it is worked out afresh in double precision:
    the limit is as accurate as if all were double.

    So that data of any scale fit the narrow range of single precision, it holds the point in
    multiples of `root`, the residual of `unit`, and directions of unit/root.
    """

    resolution = 1e-13

    def __init__(self, task: Completion) -> None:
        self.task, (count, rank) = task, task.point_shape
        width, offset = padded_width(rank), 0 if task.psd else task.shape[0]
        self.width, self.bands = lanes(width), bands(task.operator, offset, width)
        self.threads = range(len(self.bands))
        self.unit = norm(task.values) / math.sqrt(len(task.values)) or 1.0
        self.root = math.sqrt(self.unit)
        self.twice = 2 if task.psd else 1  # how often each row of x appears in the factors
        self.weights = sampling_weights(task)
        self.double = _zeros((count + 1, width), np.float64)
        self.single, self.direction, self.scaled = _zeros((3, count + 1, width))
        self.parts = _zeros((len(self.bands), count + 1, width))
        sides = [(0, count)] if task.psd else [(0, offset), (offset, count)]
        cuts = [
            [a + (b - a) * k // len(self.bands) for a, b in sides]
            for k in range(len(self.bands) + 1)
        ]
        self.spans = [np.column_stack(pair) for pair in pairwise(cuts)]
        self.grams = [_zeros((len(sides), rank, width), np.float64) for _ in self.threads]
        self.frames = _zeros((len(sides), 2 * rank + 2, width))
        self.frames[:, -2] = 1  # so that the padding divides by something
        self.valid_for = 0.0  # how much further x may move before the Gram matrices are out of date
        self.pending: tuple[float, float] | None = None  # the step that the residual has to take
        self.drift, self.misfit = 0.0, math.inf  # norms of the residual's error, and of itself

    def power_start(self, rng: Rng) -> Array:
        """The start `power` on these kernels, each component shrunk to its expected best size.

        Uneven sampling draws singular vectors to the lines with most entries, where dividing by the
        mean observed share would make them far too large.
        """
        task, blank = self.task, len(self.single) - 1
        left, right = slice(task.shape[0]), slice(task.shape[0], blank)

        whitening = np.zeros((len(self.width), len(self.width)))  # blocks keep their padding

        def product(block: Array, source: slice, target: slice) -> Array:
            tally()
            self.single[source] = block

            def times(k: int) -> None:
                band, arrays = self.bands[k], (self.single, self.parts[k], target is right)
                group_kernels.times(band.rows, band.cols, band.r, *arrays, self.width)

            spread(times, self.threads)
            image: Array = reduce(np.add, self.parts[:, target]).astype(float)
            self.parts[:, target] = 0
            return image

        def orthonormal(block: Array) -> Array:
            values, axes = _principal_axes(block, task.rank)
            whitening[:, : task.rank] = axes / values
            return np.asarray(block @ whitening)

        spread(
            lambda b: group_kernels.pack(b.cols, b.sources, blank, task.values, 1 / self.unit, b.r),
            self.bands,
        )
        basis = np.zeros((task.shape[1], len(self.width)))
        basis[:, : task.rank] = rng.standard_normal((task.shape[1], task.rank))
        for _ in range(2):
            basis = orthonormal(product(orthonormal(product(basis, right, left)), left, right))
        image = product(basis, right, left)
        values, axes = _principal_axes(image, task.rank)
        x = np.vstack([image @ (axes / values), basis @ axes])
        shares = task.smoothness * math.prod(
            self.weights[side] @ np.square(x[side]) + 1e-12 for side in (left, right)
        )
        values = np.maximum(self.unit * values - task.ridge, 0.1 * self.unit * values)
        return np.asarray(x * np.sqrt(values / shares))

    def place(self, x: Array) -> None:
        """Start from the point x."""
        self.double[:-1, : self.task.rank] = x
        self._move(0.0)

    def _move(self, length: float) -> None:
        self.x = np.empty(self.task.point_shape)

        def move(k: int) -> float:
            return row_kernels.move(
                self.spans[k],
                self.double,
                length,
                self.direction,
                1 / self.root,
                self.single,
                self.weights,
                self.grams[k],
                self.valid_for <= 0,
                self.x,
                self.width,
            )

        self.size = sum(spread(move, self.threads))

    def evaluate(self) -> float:
        if self.drift > 0.25 * self.misfit:
            self.refresh()
        if self.pending is None and 0 < self.misfit < math.inf:
            unit = self.misfit / math.sqrt(len(self.task.values))
            self.direction *= self.unit / unit
            self.scaled *= self.unit / unit
            self.unit = unit

        def evaluate(k: int) -> float:
            rows, cols, sources, r, a, b = self.bands[k]
            if self.pending is None:
                data = self.task.values, self.double, 1 / self.unit
                group_kernels.residual(rows, cols, sources, *data, r, self.width)
                a = b = r  # which may not have been set yet
            step = self.pending or (0.0, 0.0)
            return group_kernels.gradient(
                rows, cols, r, a, b, *step, self.single, self.parts[k], self.width
            )

        tally(2 if self.pending is None else 1)
        self.misfit = self.unit * math.sqrt(sum(spread(evaluate, self.threads)))
        return 0.5 * self.misfit**2

    def _frame(self, ridge: float) -> None:
        """Diagonalise the preconditioners: each factor's is the other's Gram matrix."""
        task, rank, frames = self.task, self.task.rank, self.frames
        spectra, axes = np.linalg.eigh(reduce(np.add, self.grams)[::-1, :, :rank])
        self.valid_for = _STALE * math.sqrt(max(spectra.min(), 0.0) + ridge / task.smoothness)
        spectra = np.abs(spectra) + 1e-13 * spectra[:, -1:]
        frames[:, :rank, :rank], frames[:, rank:-2, :rank] = axes, axes.mT
        frames[:, -2, :rank] = spectra * (self.twice * task.smoothness / self.root**2) + 1e-30

    def precondition(self, ridge: float) -> GradientProducts:
        if self.valid_for <= 0:
            self._frame(ridge)
        ridge *= self.twice
        self.frames[:, -1] = ridge / self.root**2
        arrays = self.parts, self.single, ridge / self.unit, self.weights, self.frames
        sums = spread(
            lambda spans: row_kernels.precondition(
                spans, *arrays, self.scaled, self.direction, self.width
            ),
            self.spans,
        )
        return GradientProducts(*(self.unit**2 * sum(part) for part in zip(*sums, strict=True)))

    def step(self, beta: float, slope: float, ridge: float) -> tuple[float, float]:
        tally(2)
        x, d, width, stride = self.single, self.direction, self.width, self.unit / self.root
        squares = sum(
            spread(
                lambda k: row_kernels.update_direction(self.spans[k], d, beta, self.scaled, width),
                self.threads,
            )
        )
        sums = spread(
            lambda b: group_kernels.line(b.rows, b.cols, x, d, b.r, b.a, b.b, width), self.bands
        )
        aa, rb, ab, bb = map(sum, zip(*sums, strict=True))
        b_unit = stride / self.root  # b's unit over a's
        c2 = 0.5 * aa + b_unit * rb + 0.5 * self.twice * ridge * squares / self.root**2
        quartic = [slope / self.unit**2, c2, b_unit * ab, 0.5 * b_unit**2 * bb]
        length = quartic_step(np.array(quartic))
        distance = abs(length) * stride * math.sqrt(squares)
        terms = distance * math.sqrt(self.task.smoothness * self.size / self.task.rank)
        self.drift = math.hypot(self.drift, _ROUNDING * self.misfit, _ROUNDING * terms)
        self.pending = length, b_unit * length**2
        self.valid_for -= distance
        self._move(length * stride)
        return length, distance

    def refresh(self) -> bool:
        self.pending, self.drift = None, 0.0
        return True
