"""Row-wise updates for an SDP with a fixed or bounded diagonal."""

from collections.abc import Iterator
from functools import partial

import lrbench
from lrbench import Deferred, Factors
from lrbench.errors import require
from lrbench.solvers.spheres import sweeps
from lrbench.support.arrays import Rng
from lrbench.tasks.sdp import DiagonalSdp, Sdp
from lrbench_algorithms.sdp.row_form import RowForm, row_form


def row_updates(
    task: Sdp, form: RowForm, rng: Rng, rank: int | None = None, momentum: float | None = None
) -> Iterator[Factors | Deferred]:
    """`mixing_method`, on a program whose form is known."""
    is_plain = isinstance(task, DiagonalSdp)
    for factor in sweeps(form.rows, rank or task.safe_rank, rng, momentum, adapt=rank is None):
        yield Factors(factor, factor) if is_plain else Deferred(partial(form.estimate, factor))


@lrbench.algorithm(
    solves=(DiagonalSdp, Sdp),
    tune={"momentum": [None, 0.0, 0.5, 0.8, 0.9, 0.95]},
    reference="Wang, Chang and Kolter 2017",
)
def mixing_method(
    task: Sdp, rng: Rng, *, rank: int | None = None, momentum: float | None = None
) -> Iterator[Factors | Deferred]:
    """Minimise over each row of R in turn, where X = RRᵀ has a fixed or bounded diagonal.

    The best row is u = −Σⱼ CᵢⱼRⱼ over j ≠ i, scaled to its fixed length; where a slack only bounds
    that length, it is u/Cᵢᵢ if that is shorter. The row moves past it, to u + momentum·(u − Rᵢ),
    scaled likewise. `momentum=0` is the paper's method; by default it starts at 0.6 and rises as
    the sweeps slow down. Unless `rank` is given, R has √(2m) columns in a small program. In a
    large one it starts thin, gains columns along the dual slack's lowest eigenvectors while all of
    its own are in use, and loses those that die.

    A few constraints vᵀXv = b, such as the balance of a graph partition, are met by an augmented
    Lagrangian on Rᵀv. It skips any other program.

    An iteration is one compiled sweep, O(rank) for each entry of C. Every iterate meets the
    constraints on the diagonal.
    """
    require(rank is None or rank >= 1, f"rank={rank} leaves no columns: give 1 or more.")
    require(momentum is None or 0 <= momentum < 1, f"momentum={momentum} is outside [0, 1).")
    if (form := row_form(task)) is None:
        raise lrbench.Skip("the constraints do not just fix or bound the diagonal")
    yield from row_updates(task, form, rng, rank, momentum)
