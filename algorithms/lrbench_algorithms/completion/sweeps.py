"""Over-relaxed alternating least squares in single precision: how `auto` opens on many entries."""

import math
from collections.abc import Generator
from itertools import count, pairwise

import numpy as np

from lrbench import Factors
from lrbench.kernels import sweep_kernels
from lrbench.kernels.simd import lanes, padded_width
from lrbench.kernels.threads import spread, thread_count
from lrbench.operators.groups import aligned
from lrbench.support.arrays import Array, Rng, gram, norm
from lrbench.tasks import Completion, tally
from lrbench_algorithms.low_rank.progress import Progress
from lrbench_algorithms.sensing.altmin import _relaxation

_OPENING = 2  # sweeps that are trimmed, and not over-relaxed
_LEVERAGE = 3  # times the mean, at which a row is trimmed
_WINDOW = 5  # sweeps, which must cut the moves tenfold
_RESOLVED = 6e-7  # of the data: a move that single precision barely resolves
_CACHED_BYTES = 256 << 10  # of a factor, past which its rows are prefetched
_THREAD_WORK = 4 << 20  # entries times rank, below which a thread costs more than it saves


def suits(task: Completion) -> bool:
    """Whether rows are so short that a sweep is cheap, and so well seen that it needs no ridge."""
    plain = task.dtype.kind == "f" and not (task.psd or task.ridge or task.constrained)
    if not plain or task.rank > sweep_kernels.MAX_RANK:
        return False
    counts = np.diff(task.operator.pattern[0]), task.operator.column_counts
    enough = max(40, 8 * task.rank)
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


def _refit(
    task: Completion, lists: tuple[Array, Array], own: Array, other: Array, relaxation: float
) -> float:
    tally(2)
    parts = max(1, min(thread_count(), len(task.values) * task.rank // _THREAD_WORK))
    shape = task.rank, sweep_kernels.batch_size(task.rank), other.nbytes > _CACHED_BYTES
    (starts, entries), tokens = lists, [lanes(each) for each in shape]

    def part(span: tuple[int, int]) -> float:
        a, b = span
        return sweep_kernels.sweep(starts[a : b + 1], entries, other, relaxation, own[a:b], *tokens)

    return sum(spread(part, list(pairwise(k * len(own) // parts for k in range(parts + 1)))))


def _align(left: Array, right: Array) -> None:
    """Turn the columns of both factors to the singular vectors, which keeps the systems scaled."""
    grams = gram(left).astype(float), gram(right).astype(float)
    if not (np.isfinite(grams).all() and grams[1].any()):
        return
    values, axes = np.linalg.eigh(grams[1])
    root = axes * np.sqrt(np.maximum(values, 1e-12 * values[-1]))
    turn = root @ np.linalg.eigh(root.T @ grams[0] @ root)[1]
    left[:], right[:] = (
        left @ turn.astype(np.float32),
        right @ np.linalg.inv(turn).T.astype(np.float32),
    )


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
    relaxation = _relaxation(task)
    progress = Progress(_WINDOW, 0.99)
    for sweep in count(1):
        for lists, own, other in (by_row, left, right), (by_column, right, left):
            moved = _refit(task, lists, own, other, 1.0 if sweep <= _OPENING else relaxation)
            if sweep <= _OPENING:
                _trim(own)
        move = moved / size  # squared, and relative to the data
        if not move < 1e6:  # a system was singular to single precision
            break
        if sweep in (1, 3, 6):
            _align(left[:, :rank], right[:, :rank])
        yield (latest := estimate())
        slow = sweep > _OPENING and progress.has_stopped(move)
        if slow or move < _RESOLVED**2:
            return latest, move < 1e-10
    return latest, False
