"""Where a method for phase retrieval cannot run, or promises less."""

from lrbench import Skip
from lrbench.operators.fields import DenseMap
from lrbench.support.arrays import Array
from lrbench.tasks.phase import PhaseRetrieval

_MOST_ENTRIES = 2 * 10**7


def explicit_matrix(task: PhaseRetrieval) -> Array:
    """A as an array; `Skip` where a matrix-free operator is too large to write out."""
    m, n = task.operator.shape
    if not isinstance(task.operator, DenseMap) and max(m, n) * n > _MOST_ENTRIES:
        raise Skip(f"it needs the {m} × {n} measurement matrix written out, past 2·10⁷ entries")
    return task.operator.dense()
