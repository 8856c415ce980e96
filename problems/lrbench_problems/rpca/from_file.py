"""Robust PCA of a user's matrix or video."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.arrays import Array, Rng
from lrbench.errors import require
from lrbench.tasks.robust_pca import MOST_ENTRIES, RobustPca
from lrbench_problems.formats.cells import Decimal
from lrbench_problems.formats.frames import read_clip
from lrbench_problems.formats.matrices import Matrix, Reading, read_matrix
from lrbench_problems.formats.matrix import Duplicates, Layout, some
from lrbench_problems.rpca.parts import ClipParts, TableParts
from lrbench_problems.rpca.rank import chosen_rank

# How much worse than the best a lower rank may predict. In a video, the ranks that model faint
# flicker would let slow objects into the background.
_TABLE_SLACK, _VIDEO_SLACK = 1.15, 3.0
_ranks: dict[tuple[object, ...], tuple[int, str]] = {}  # by the data's shape and hash


def _task(data: Array, rank: int | None, outliers: float, slack: float) -> tuple[RobustPca, str]:
    """The task, and a note on its rank."""
    how = "as given"
    if rank is None:
        key = data.shape, slack, hashlib.sha256(np.ascontiguousarray(data).data).digest()
        rank, how = _ranks[key] = _ranks.get(key) or chosen_rank(data, slack)
    return RobustPca(data, rank, outliers=outliers), f"rank {rank}, {how}"


def _instance(task: RobustPca, summary: str) -> Instance:
    return Instance(
        task,
        score=task.objective,
        score_name="‖L‖* + λ‖S‖₁",
        facts={"n": task.shape[0], "n2": task.shape[1], "rank": task.rank},
        summary=summary,
    )


def _of_matrix(matrix: Matrix, rank: int | None, outliers: float) -> Instance:
    n1, n2 = matrix.shape
    require(
        n1 * n2 <= MOST_ENTRIES,
        f"{matrix.name} is {n1} × {n2}, past robust PCA's limit of {MOST_ENTRIES:,} entries.",
    )
    require(
        np.isrealobj(matrix.values), f"{matrix.name} is complex: robust PCA takes real numbers."
    )
    task, note = _task(matrix.dense(), rank, outliers, _TABLE_SLACK)
    warnings = list(matrix.warnings)
    for axis, kind in enumerate(("rows", "columns")):
        if len(empty := matrix.labels(axis)[~task.observed.any(axis=1 - axis)]):
            warnings.append(f"these {kind} have no entry, and are left as gaps: {some(empty)}.")
    instance = _instance(task, f"{matrix.summary}; {note}")
    return replace(instance, warnings=warnings, writers=TableParts(task, matrix).writers)


@lrbench.problem(makes=RobustPca, family="robust-pca", reference="Candès, Li, Ma and Wright 2011")
def robust_pca_file(
    rng: Rng,
    *,
    path: Path,
    rank: int | None = None,
    outliers: float = 0.1,
    frames: int | None = None,
    shrink: int = 1,
    layout: Layout | None = None,
    header: bool | None = None,
    labels: int | None = None,
    columns: str | None = None,
    duplicates: Duplicates = "refuse",
    missing: float | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    mask: str | None = None,
) -> Instance:
    """Split a matrix, a video or a folder of frames into a low-rank part and a sparse part.

    Frames become columns: the first `frames` of them, with each side divided by `shrink`. Without
    `rank`, one is chosen from the data. `outliers` is the share told to methods that need one.
    There is no truth, so the score is ‖L‖_* + λ‖S‖₁, which favours the methods that minimise it.

    A matrix is read as `completion-file` reads it, with the same options, from `layout` on.
    """
    reading = Reading(
        layout,
        header,
        labels,
        columns,
        duplicates,
        missing,
        decimal,
        encoding,
        sheet,
        variable,
        mask,
    )
    if (clip := read_clip(path, variable, frames, shrink)) is None:
        require(
            frames is None and shrink == 1,
            f"{path.name} holds a matrix: frames= and shrink= are for videos.",
        )
        return _of_matrix(read_matrix(path, reading), rank, outliers)
    require(
        reading == Reading(variable=variable),
        f"{path.name} holds frames: leave out the options for tables.",
    )
    data = np.ascontiguousarray(clip.frames.reshape(len(clip.frames), -1).T, float)
    task, note = _task(data, rank, outliers, _VIDEO_SLACK)
    parts = ClipParts(task, clip.frames.shape[1:])
    return replace(
        _instance(task, f"{clip.summary}; {note}"),
        pictures=parts.pictures,
        reference_pictures=parts.reference_pictures,
        writers=parts.writers,
    )
