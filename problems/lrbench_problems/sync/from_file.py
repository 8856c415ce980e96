"""Rotation averaging on a user's pose graph."""

from pathlib import Path
from typing import Literal

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.errors import InputError, require
from lrbench.solvers.certificates import certificate
from lrbench.support.arrays import Array, Rng
from lrbench.support.text import counted, some
from lrbench.tasks.rotations import RotationSync
from lrbench_problems.formats.g2o import PoseGraph, read_g2o
from lrbench_problems.references import rounding
from lrbench_problems.sync import trajectories
from lrbench_problems.sync.pairs import pieces
from lrbench_problems.sync.rotations import best_rotations

_TOL = 1e-5


def _precisions(graph: PoseGraph, part: slice, name: str) -> Array:
    """For each edge, the isotropic precision that has the total variance of this part."""
    values = np.linalg.eigvalsh(graph.information[:, part, part])
    if (unfit := values[:, 0] <= 0).any():
        raise InputError(
            f"{name}, line {graph.lines[unfit][0]}: the information matrix is not positive "
            "definite. Mend it, or give weights=unit."
        )
    return np.asarray(1 / (1 / values).mean(axis=1))


def _require_one_piece(task: RotationSync, graph: PoseGraph, name: str) -> None:
    _, firsts, sizes = np.unique(pieces(task), return_index=True, return_counts=True)
    listed = [
        f"{size} poses with pose {graph.ids[k]}" for k, size in zip(firsts, sizes, strict=True)
    ]
    require(
        len(sizes) == 1,
        f"{name} falls into {len(sizes)} pieces that no edge joins ({some(listed, 4)}), so they "
        "cannot be turned against one another: add edges, or solve each piece alone.",
    )


def _optimum(task: RotationSync) -> tuple[float, list[str]]:
    """The least cost that is known, with a warning unless it is certified."""
    rotations = best_rotations(task)
    found, value = certificate(task, rotations, _TOL / 10), task.objective(rotations)
    del task.laplacian  # a solver pays for its own
    assert found is not None
    if found.holds(_TOL):
        return value, []
    return value, [
        f"no rotations could be certified, so error is against the best known cost, {value:.7g}. "
        f"The optimum is at least {found.bound:.7g}."
    ]


@lrbench.problem(
    makes=RotationSync,
    family="synchronisation",
    tol=_TOL,
    reference="Rosen, Carlone, Bandeira and Leonard 2019",
)
def rotation_sync_file(
    rng: Rng,
    *,
    path: Path,
    weights: Literal["file", "unit"] = "file",
    reference: float | None = None,
    quick_bound: bool = False,
) -> Instance:
    """The rotations of a pose graph in a g2o file, in the plane or in space.

    The score is Σwᵢⱼ‖Rⱼ − RᵢRᵢⱼ‖²_F. The weights are 1 (`unit`), or come from the `file`'s
    information matrices as in SE-Sync. Error is the score's relative excess over `reference`, or
    without one over the certified optimum. `quick_bound` does without that, as `solve` does.
    """
    graph, name = read_g2o(path), path.name
    d, ones = graph.translations.shape[1], np.ones(len(graph.rows))
    of_turns, of_moves = ones, ones
    if weights == "file":
        of_turns = _precisions(graph, slice(d, None), name) / (d - 1)
        of_moves = _precisions(graph, slice(d), name)
    task = RotationSync(len(graph.ids), graph.rows, graph.cols, graph.rotations, of_turns)
    _require_one_piece(task, graph, name)
    require(
        reference is None or reference >= 0, f"reference={reference} is a cost: give 0 or more."
    )
    optimum, doubts = _optimum(task) if reference is None and not quick_bound else (reference, [])
    size = max(optimum or 0.0, 1e-12 * float(of_turns.sum()))

    def error(estimate: Array) -> float:
        return max(task.objective(estimate) - (optimum or 0.0) - rounding(reference), 0.0) / size

    notes = [f"{name}: {task.n} poses in {d}D, {counted(len(ones), 'edge')}, {weights} weights"]
    if graph.unused:
        notes.append(f"not used: {some([f'{n} × {tag}' for tag, n in graph.unused.items()], 6)}")
    return Instance(
        task,
        error=None if optimum is None else error,
        score=task.objective,
        score_name="cost",
        facts={"n": task.n, "m": len(ones)},
        summary="; ".join(notes),
        warnings=[*graph.warnings, *doubts],
        writers=trajectories.writers(graph, of_moves),
    )
