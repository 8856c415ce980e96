"""How unevenly a matrix's weight is spread over its rows and columns."""

import numpy as np

from lrbench.errors import require
from lrbench.support.arrays import Array
from lrbench.tasks import Completion, tally


def row_squares(block: Array) -> Array:
    """Each row's squared norm, as a column."""
    squares: Array = np.einsum("ij,ij->i", block, block.conj()).real[:, None]
    return squares


def check_coherence(coherence: float | None) -> None:
    require(coherence is None or coherence >= 1, f"coherence={coherence} is below its least, 1.")


def observed_coherence(task: Completion) -> float:
    """An estimate of μ: the largest mean square in a row or a column, over that of all entries."""
    tally()
    squares = np.abs(task.values) ** 2
    largest = max(
        (np.bincount(indices, squares) / np.maximum(np.bincount(indices), 1)).max()
        for indices in (task.rows, task.cols)
    )
    return float(largest / squares.mean()) if largest else 1.0
