"""Cells to hide for validation, in the likeness of a table's own gaps."""

from collections.abc import Iterator

import numpy as np

from lrbench.support.arrays import Array, Rng

HIDDEN_SHARE = 0.1


def _runs(gaps: Array) -> Array:
    """A number for each cell, shared by the gaps that follow one another in a row."""
    starts = gaps.copy()
    starts[:, 1:] &= ~gaps[:, :-1]
    return np.cumsum(starts, dtype=np.int32).reshape(gaps.shape)


def _reached(observed: Array) -> Array:
    """Whether each cell has an entry in its row and one in its column."""
    return np.outer(observed.any(axis=1), observed.any(axis=0))


def validation_gaps(observed: Array, rng: Rng, groups: Array | None = None) -> Iterator[Array]:
    """Masks without end, each of about a tenth of the observed cells.

    Most are whole runs of the table's own gaps, moved to other rows, so that a method is tried on
    blocks where it will have to fill blocks. The rest are scattered, and reach every column. The
    columns of one of the `groups` are hidden together.
    """
    if groups is not None:
        _, firsts, inverse = np.unique(groups, return_index=True, return_inverse=True)
        yield from (mask[:, inverse] for mask in validation_gaps(observed[:, firsts], rng))
    gaps = ~observed & _reached(observed)
    runs = min(_runs(gaps), _runs(gaps.T).T, key=lambda numbers: numbers[-1, -1])
    count, wanted = int(runs[-1, -1]) + 1, HIDDEN_SHARE * observed.sum()
    while True:
        shift = int(rng.uniform(0.1, 0.9) * len(gaps))
        hidden = np.roll(gaps, shift, axis=0) & observed
        kept = rng.random(count) * hidden.sum() < 0.85 * wanted
        hidden &= np.roll(kept[runs], shift, axis=0)
        # Where there are few gaps to copy, scattered cells must not swamp them.
        scattered = HIDDEN_SHARE * np.clip(1 - hidden.sum() / wanted, 0.15, 1)
        if gaps.sum() > 0.1 * wanted and count < 0.5 * gaps.sum():
            scattered = 0.15 * HIDDEN_SHARE
        hidden |= observed & (rng.random(gaps.shape, np.float32) < scattered)
        yield hidden & _reached(observed & ~hidden)
