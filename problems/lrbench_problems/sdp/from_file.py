"""A user's semidefinite program."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import InputError
from lrbench.solvers.certificates import multipliers_of
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.sdp import DiagonalSdp, Sdp
from lrbench_problems.formats.matrix.output import write_csv
from lrbench_problems.formats.sdpa import Sdpa, read_sdpa
from lrbench_problems.formats.sheet.text import cached_by_file
from lrbench_problems.sdp.bounds import Bound, dual_bound
from lrbench_problems.sdp.judging import judged

_LARGEST_WRITTEN = 5000  # rows of a block that a .npz file holds in full


def _fixed_diagonal(program: Sdpa) -> Array | None:
    """diag(X), where the constraints fix all of it at positive values and do nothing else."""
    own = (program.places[:, 0] > 0) & (program.numbers != 0)
    (matrix, row, col), n = program.places[own].T, program.blocks[0]
    if not len(program.values) == len(matrix) == len(set(matrix)) == len(set(row)) == n:
        return None
    diagonal = np.empty(n)
    diagonal[row] = program.values[matrix - 1] / program.numbers[own]
    fixed = len(program.blocks) == 1 and (row == col).all() and (diagonal > 0).all()
    return diagonal if fixed else None


def task_of(program: Sdpa) -> Sdp:
    (matrix, row, col), n = program.places.T, sum(map(abs, program.blocks))
    # The task takes symmetric parts, which halve an entry that is given on one side only.
    numbers = program.numbers * np.where(row == col, 1.0, 2.0)
    own = matrix > 0
    cost = sparse.coo_array((numbers[~own], (row[~own], col[~own])), shape=(n, n))
    if (diagonal := _fixed_diagonal(program)) is not None:
        return DiagonalSdp(cost, diagonal, maximize=True)
    places = matrix[own] - 1, row[own] * n + col[own]
    constraints = sparse.coo_array((numbers[own], places), shape=(len(program.values), n * n))
    return Sdp(cost, constraints, program.values, blocks=program.blocks, maximize=True)


@cached_by_file
def _bound(path: Path, quick: bool) -> Bound | None:
    return dual_bound(task_of(read_sdpa(path)), quick=quick)


def _write_npz(task: Sdp, estimate: Factors, path: Path) -> None:
    value, infeasibility = task.assess(estimate)
    parts = task.parts(estimate) if max(task.blocks) <= _LARGEST_WRITTEN else []
    np.savez(
        path,
        allow_pickle=False,
        factor=estimate.left,
        y=-multipliers_of(task, estimate),
        blocks=task.blocks,
        objective=value,
        infeasibility=infeasibility,
        **{f"block_{k}": part for k, part in enumerate(parts, 1)},
    )


def _write_table(task: Sdp, estimate: Factors, path: Path) -> None:
    def rows() -> Iterator[tuple[object, ...]]:
        yield "block", "row", "column", "value"
        for k, (size, span) in enumerate(zip(task.blocks, task.spans, strict=True), 1):
            piece = estimate.left[span]
            for i, line in enumerate(piece):
                values = piece[i : size if size > 0 else i + 1] @ line
                yield from ((k, i + 1, j, value) for j, value in enumerate(values.tolist(), i + 1))

    write_csv(path, rows())


def _refuse(reason: str, estimate: Factors, path: Path) -> None:
    raise InputError(f"there is no answer to write, as {reason}")


def _summary(path: Path, program: Sdpa, task: Sdp) -> str:
    blocks, count = program.blocks, len(program.blocks)
    shape = (
        f"{count} blocks of {task.n} rows in all" if count > 1 else f"one block of {task.n} rows"
    )
    if diagonal := sum(size < 0 for size in blocks):
        shape += f" ({diagonal} diagonal)"
    fixed = " that fix the diagonal" if isinstance(task, DiagonalSdp) else ""
    return (
        f"{path.name}: SDPA sparse format, {shape}, {len(program.values):,} constraints{fixed}, "
        f"{len(program.numbers):,} entries; maximising ⟨F₀, X⟩"
    )


@lrbench.problem(makes=Sdp, family="sdp", tol=1e-5, reference="the format of SDPLIB, Borchers 1999")
def sdp_file(
    rng: Rng, *, path: Path, reference: float | None = None, quick_bound: bool = False
) -> Instance:
    """A program in the SDPA sparse format: maximise ⟨F₀, X⟩ subject to ⟨Fᵢ, X⟩ = cᵢ and X ⪰ 0.

    The score is ⟨F₀, X⟩, the sign in which SDPLIB lists its optima. Error is the larger of the
    infeasibility and the relative gap to `reference`, or without one to a dual bound.
    `quick_bound` does without that unless it takes about a second, as `solve` does.
    """
    program = read_sdpa(path)
    task = task_of(program)
    bound = _bound(path, quick_bound) if reference is None else None
    instance = judged(task, reference=reference, bound=bound, quick=quick_bound)
    writers = {".npz": partial(_write_npz, task), ".csv": partial(_write_table, task)}
    if bound is not None and math.isinf(bound.lower):
        writers = dict.fromkeys(writers, partial(_refuse, instance.warnings[0]))
    summary, warnings = _summary(path, program, task), [*instance.warnings, *program.warnings]
    return replace(instance, summary=summary, warnings=warnings, writers=writers)
