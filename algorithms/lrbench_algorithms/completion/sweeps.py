"""Over-relaxed alternating least squares in single precision: how `auto` opens on many entries."""

import math
from collections.abc import Generator
from itertools import count

import numpy as np

from lrbench import Factors
from lrbench.kernels import sweep_kernels
from lrbench.kernels.simd import lanes, padded_width
from lrbench.kernels.threads import shares, spread
from lrbench.operators.groups import MAX_RANK, aligned
from lrbench.support.arrays import Array, Rng, gram, norm
from lrbench.tasks import Completion, tally
from lrbench_algorithms.low_rank.progress import Progress
from lrbench_algorithms.sensing.altmin import relaxation_for

_OPENING = 2  # sweeps that are trimmed, and not over-relaxed
_LEVERAGE = 3  # times the mean, at which a row is trimmed
_WINDOW = 5  # sweeps, which must cut the moves tenfold
_WIDE = 24  # the rank past which the rows of `scaled-cg` overflow the processor's registers
_STRETCH, _MOMENTUM = 1.2, 0.6  # of the plain step; and of the unknowns over the entries
_SLOW, _SHORTER = 0.5, 0.8  # a row that overshoots and keeps half its gain takes shorter steps
_RESOLVED = 6e-7  # of the data: a move that single precision barely resolves
_CACHED_BYTES = 256 << 10  # of a factor, past which its rows are prefetched
_THREAD_WORK = 4 << 20  # entries times rank, below which a thread costs more than it saves


def is_exact(task: Completion) -> bool:
    """Whether the rows are so short that a sweep solves each one's least squares."""
    return task.rank <= sweep_kernels.MAX_RANK


def suits(task: Completion) -> bool:
    """Whether the rows are so well seen that a sweep needs no ridge."""
    plain = task.dtype.kind == "f" and not (task.psd or task.ridge or task.constrained)
    if not plain or not (is_exact(task) or _WIDE < task.rank <= MAX_RANK):
        return False
    counts = np.diff(task.operator.pattern[0]), task.operator.column_counts
    enough = max(40, (8 if is_exact(task) else 6) * task.rank)
    return all(each.mean() >= enough and each.min() >= 3 * task.rank for each in counts)


def _lists(task: Completion, unit: float) -> list[tuple[Array, Array]]:
    """(starts, entries) by row and by column, with the values in multiples of `unit`."""
    size, (starts, cols) = len(task.values), task.operator.pattern
    both = aligned((2, size + sweep_kernels.SPARE, 2), np.uint32)
    both[:, size:], both[0, :size, 0] = 0, cols
    np.multiply(task.values, 1 / unit, out=both[0, :size, 1].view(np.float32), casting="same_kind")
    column_starts = np.concatenate([[0], np.cumsum(task.operator.column_counts)]).astype(np.uint32)
    sweep_kernels.transpose(starts, both[0], column_starts.copy(), both[1])
    return [(starts.copy(), both[0]), (column_starts, both[1])]


class _Side:
    """One factor, and the entries listed by its rows. It refits each row by least squares."""

    def __init__(self, task: Completion, lists: tuple[Array, Array], own: Array, other: Array):
        self.task, (self.starts, self.entries), self.own, self.other = task, lists, own, other
        self.spans = shares(len(own), len(task.values) * task.rank // _THREAD_WORK)
        self.relaxation = relaxation_for(task)

    def refit(self, *, opening: bool) -> float:
        """Returns about the squared change that an exact refit would make to the entries."""
        rank, relaxation = self.task.rank, 1.0 if opening else self.relaxation
        shape = rank, sweep_kernels.batch_size(rank), self.other.nbytes > _CACHED_BYTES
        tokens = [lanes(each) for each in shape]

        def part(rows: slice) -> float:
            lists = self.starts[rows.start : rows.stop + 1], self.entries
            return sweep_kernels.sweep(*lists, self.other, relaxation, self.own[rows], *tokens)

        return sum(spread(part, self.spans))

    def turn(self, by: Array) -> None:
        """Change the basis of the factor's columns."""
        self.own[:, : len(by)] = self.own[:, : len(by)] @ by.astype(np.float32)


class _WideSide(_Side):
    """Where a row's own normal equations are too dear, it takes one step with their mean instead.

    For a row of n entries, the spectrum of the one against the other is (1 ± √(r/n))², so the best
    plain step is 1/(n + r). Momentum does the work of over-relaxation.
    """

    def __init__(self, task: Completion, lists: tuple[Array, Array], own: Array, other: Array):
        super().__init__(task, lists, own, other)
        self.slopes, self.step = aligned(own.shape), np.zeros_like(own)
        self.lengths = (1 / (np.diff(self.starts) + task.rank)).astype(np.float32)[:, None]
        self.gains = np.full(len(own), np.inf)
        self.momentum = _MOMENTUM * task.rank * sum(task.shape) / len(task.values)

    def refit(self, *, opening: bool) -> float:
        rank, width = self.task.rank, self.own.shape[1]
        moments = gram(self.other)[:rank, :rank].astype(float) / len(self.other)
        moments.flat[:: rank + 1] *= 1 + 1e-6
        inverse = np.zeros((width, width), np.float32)
        try:
            inverse[:rank, :rank] = np.linalg.inv(moments)
        except np.linalg.LinAlgError:
            return math.inf

        def part(rows: slice) -> None:
            lists = self.starts[rows.start : rows.stop + 1], self.entries
            sweep_kernels.slopes(
                *lists, self.other, self.own[rows], self.slopes[rows], lanes(width)
            )

        spread(part, self.spans)
        plain = (self.slopes @ inverse) * self.lengths
        before, self.gains = self.gains, np.vecdot(plain, self.slopes)
        if not opening:
            overshot = (self.gains > _SLOW * before) & (np.vecdot(self.step, self.slopes) < 0)
            self.lengths[overshot] *= _SHORTER
            self.step *= self.momentum
            self.step += _STRETCH * plain
        self.own += plain if opening else self.step
        return float(self.gains.sum())

    def turn(self, by: Array) -> None:
        super().turn(by)
        self.step[:, : len(by)] = self.step[:, : len(by)] @ by.astype(np.float32)


def _align(left: _Side, right: _Side) -> None:
    """Turn the columns of both factors to the singular vectors, which keeps the systems scaled."""
    rank = left.task.rank
    grams = [gram(side.own)[:rank, :rank].astype(float) for side in (left, right)]
    if not (np.isfinite(grams).all() and grams[1].any()):
        return
    values, axes = np.linalg.eigh(grams[1])
    root = axes * np.sqrt(np.maximum(values, 1e-12 * values[-1]))
    turn = root @ np.linalg.eigh(root.T @ grams[0] @ root)[1]
    left.turn(turn)
    right.turn(np.linalg.inv(turn).T)


def _trim(factor: Array) -> None:
    """Shorten the rows of high leverage, around which an early component could gather."""
    if 0 < (moments := gram(factor)).trace() < np.inf:
        moments.flat[:: len(moments) + 1] += 1e-6 * moments.trace()
        leverage = np.einsum("ij,ij->i", factor @ np.linalg.inv(moments), factor)
        high = np.flatnonzero(leverage > (limit := _LEVERAGE * abs(leverage.mean())))
        factor[high] *= np.sqrt(limit / leverage[high, None])


def sweeps(task: Completion, rng: Rng) -> Generator[Factors, None, tuple[Factors, bool]]:
    """Sweep while the moves shrink fast. Returns the last iterate, and whether it is a limit.

    From a random start, the first sweeps do the work of a spectral one.
    """
    size, rank = len(task.values), task.rank
    unit = norm(task.values) / math.sqrt(size) or 1.0
    left, right = (aligned((n, padded_width(rank))) for n in task.shape)
    left[:], right[:] = 0, 0
    right[:, :rank] = rng.standard_normal((len(right), rank), np.float32)

    def estimate() -> Factors:
        return Factors(*(np.multiply(f[:, :rank], unit**0.5, dtype=float) for f in (left, right)))

    yield (latest := estimate())
    by_row, by_column = _lists(task, unit)
    kind = _Side if is_exact(task) else _WideSide
    sides = kind(task, by_row, left, right), kind(task, by_column, right, left)
    progress = Progress(_WINDOW, 0.99)
    for sweep in count(1):
        for side in sides:
            tally(2)
            moved = side.refit(opening=sweep <= _OPENING)
            if sweep <= _OPENING:
                _trim(side.own)
        move = moved / size  # squared, and relative to the data
        if not move < 1e6:  # a system was singular to single precision
            break
        if sweep in (1, 3, 6):
            _align(*sides)
        yield (latest := estimate())
        slow = sweep > _OPENING and progress.has_stopped(move)
        if slow or move < _RESOLVED**2:
            return latest, move < 1e-10
    return latest, False
