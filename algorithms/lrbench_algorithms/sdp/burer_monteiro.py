"""The augmented Lagrangian method on a factor of X."""

from collections.abc import Iterator

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.solvers.factored import factored_iterates
from lrbench.support.arrays import Rng
from lrbench.tasks.sdp import Sdp

_FIRST_WIDTH = 2


@lrbench.algorithm(
    solves=Sdp,
    tune={"penalty": [0.1, 1.0, 10.0, 100.0], "memory": [4, 8, 16]},
    reference="Burer and Monteiro 2003; Zheng 2017, sections 3.4 and 6.2",
)
def burer_monteiro(
    task: Sdp, rng: Rng, *, rank: int | None = None, penalty: float = 1.0, memory: int = 8
) -> Iterator[Factors]:
    """The augmented Lagrangian method on X = RRᵀ, with L-BFGS and an exact line search.

    Minimise ⟨C, X⟩ + yᵀr + Σσᵢrᵢ²/2 over R, for the residual r = A(X) − b, until the gradient is no
    larger than r. Then yᵢ ← yᵢ + σᵢrᵢ. Each σᵢ starts at `penalty`; unless r has halved, those of
    the worst constraints rise fourfold. L-BFGS scales each row by its share of the penalty.

    Unless `rank` fixes it, R starts with two columns, or with the task's rank if that is known.
    Before y moves, R loses the columns that have died, or gains some along the eigenvectors of the
    dual slack that have negative eigenvalues.

    An iteration ends at an update of y or after 20 steps; a step costs three passes over the data.
    It is slow on badly scaled programs and on those with no strictly feasible point.
    """
    require(rank is None or rank >= 1, f"rank={rank} leaves no columns: give 1 or more.")
    require(penalty > 0, f"penalty={penalty:g} must be positive.")
    width = rank or min(task.safe_rank, task.rank or _FIRST_WIDTH)
    start = rng.standard_normal((task.n, width)) * (task.values_norm / (task.n * width)) ** 0.5
    yield from factored_iterates(task, start, rng, penalty, memory, adapt=rank is None)
