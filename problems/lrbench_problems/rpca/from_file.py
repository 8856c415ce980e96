"""Robust PCA of a user's matrix or video."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.errors import require
from lrbench.support.arrays import Array, Rng
from lrbench.support.text import counted, some
from lrbench.tasks.robust_pca import MOST_ENTRIES, RobustPca
from lrbench_problems.formats.frames import read_clip
from lrbench_problems.formats.matrix.reading import Matrix, Reading, read_matrix
from lrbench_problems.parameters import with_groups
from lrbench_problems.rpca.parts import ClipParts, TableParts
from lrbench_problems.rpca.rank import chosen_rank
from lrbench_problems.rpca.scoring import clipped_error, held_out

_MIXED = 10  # the ratio of two columns' typical sizes that suggests two units
_PURSUIT = "‖L‖* + λ‖S‖₁"
_ranks: dict[tuple[object, ...], tuple[int, str]] = {}  # by the data's shape and hash


def _task(data: Array, rank: int | None, outliers: float, video: bool) -> tuple[RobustPca, str]:
    """The task, and a note on its rank."""
    how = "as given"
    if rank is None:
        key = data.shape, video, hashlib.sha256(np.ascontiguousarray(data).data).digest()
        rank, how = _ranks[key] = _ranks.get(key) or chosen_rank(data, video=video)
    return RobustPca(data, rank, outliers=outliers), f"rank {rank}, {how}"


def _instance(
    rng: Rng, data: Array, rank: int | None, outliers: float, holdout: float, video: bool
) -> tuple[Instance, RobustPca]:
    """The instance, whose summary is a note on its rank; and the task with nothing held out."""
    held = held_out(rng, data, holdout)
    task, note = _task(np.where(held, np.nan, data) if holdout else data, rank, outliers, video)
    facts = {"n": task.shape[0], "n2": task.shape[1], "rank": task.rank}
    instance = Instance(task, None, task.objective, score_name=_PURSUIT, facts=facts, summary=note)
    if not holdout:
        return instance, task
    whole = RobustPca(data, task.rank, outliers=outliers)
    return replace(
        instance,
        score=clipped_error(data, held),
        score_name="held-out clipped MAE",
        held_out=True,
        metrics=lambda estimate: {"pursuit_objective": whole.objective(estimate)},
    ), whole


def _column_scales(data: Array, units: str | None, named: bool) -> Array:
    """Each column's typical size if the units are mixed, and else 1. Nothing is centred."""
    median: Any = np.ma.median
    sizes = median(np.ma.masked_where(~(abs(data) > 0), abs(data)), axis=0)
    # The unnamed columns of a plain low-rank matrix may differ by chance, but few by much.
    low, high = np.quantile(sizes.filled(sizes.max() or 1), [0, 1] if named else [0.1, 0.9])
    mixed = units == "mixed" or (units is None and high > (_MIXED if named else _MIXED**2) * low)
    return np.asarray(np.ma.filled(sizes, 1.0)) if mixed else np.ones(data.shape[1])


def _of_matrix(
    rng: Rng, matrix: Matrix, rank: int | None, outliers: float, holdout: float, units: str | None
) -> Instance:
    n1, n2 = matrix.shape
    require(
        n1 * n2 <= MOST_ENTRIES,
        f"{matrix.name} is {n1} × {n2}, past robust PCA's limit of {MOST_ENTRIES:,} entries.",
    )
    require(
        np.isrealobj(matrix.values), f"{matrix.name} is complex: robust PCA takes real numbers."
    )
    scale = _column_scales(data := matrix.dense(), units, bool(matrix.col_labels))
    instance, task = _instance(rng, data / scale, rank, outliers, holdout, video=False)
    warnings = list(matrix.warnings)
    for axis, kind in enumerate(("rows", "columns")):
        if len(empty := matrix.labels(axis)[~task.observed.any(axis=1 - axis)]):
            warnings.append(f"these {kind} have no entry, and are left as gaps: {some(empty)}.")
    summary = f"{matrix.summary}; {instance.summary}"
    if (scale != 1).any():
        summary += "; mixed units, so each column is fitted relative to its median size"
    if matrix.words:
        summary += f"; not used: {counted(len(matrix.words), 'column')} of categories"
    return replace(
        instance,
        summary=summary,
        warnings=warnings,
        writers=TableParts(task, matrix, scale).writers,
    )


@lrbench.problem(makes=RobustPca, family="robust-pca", reference="Candès, Li, Ma and Wright 2011")
@with_groups
def robust_pca_file(
    rng: Rng,
    *,
    path: Path,
    rank: int | None = None,
    outliers: float = 0.1,
    holdout: float = 0.05,
    frames: int | None = None,
    shrink: int = 1,
    units: Literal["same", "mixed"] | None = None,
    reading: Reading,
) -> Instance:
    """Split a matrix, a video or a folder of frames into a low-rank part and a sparse part.

    Frames become columns: the first `frames` of them, with each side divided by `shrink`. Without
    `rank`, one is chosen from the data. `outliers` is the share told to methods that need one.

    There is no truth, so a share `holdout` of the entries is hidden, and the score is L's mean
    absolute error on them. Some are outliers, so each error is clipped at three times the data's
    median absolute deviation. The column `pursuit_objective` holds ‖L‖_* + λ‖S‖₁ on all the data,
    which favours the methods that minimise it; with holdout=0 that is the score.

    A matrix is read as `completion-file` reads it, with the same options, from `layout` on.
    Where its columns differ much in size, or with units=mixed, each is fitted and scored relative
    to its median size. The parts are written in the file's units.
    """
    require(0 <= holdout < 1, f"holdout={holdout:g} is a share: give 0 or more, and under 1.")
    if (clip := read_clip(path, reading.variable, frames, shrink)) is None:
        require(
            frames is None and shrink == 1,
            f"{path.name} holds a matrix: frames= and shrink= are for videos.",
        )
        return _of_matrix(rng, read_matrix(path, reading), rank, outliers, holdout, units)
    require(
        reading == Reading(variable=reading.variable) and units != "mixed",
        f"{path.name} holds frames: leave out the options for tables.",
    )
    data = np.ascontiguousarray(clip.frames.reshape(len(clip.frames), -1).T, float)
    instance, task = _instance(rng, data, rank, outliers, holdout, video=True)
    parts = ClipParts(task, clip.frames.shape[1:])
    return replace(
        instance,
        summary=f"{clip.summary}; {instance.summary}",
        pictures=parts.pictures,
        reference_pictures=parts.reference_pictures,
        writers=parts.writers,
    )
