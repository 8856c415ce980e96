"""The positions that rotations give to a pose graph, and the files that hold them."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg
from scipy.spatial.transform import Rotation

from lrbench.linalg.definite import affordable_solver
from lrbench.support.arrays import Array
from lrbench_problems.formats.g2o import PoseGraph
from lrbench_problems.formats.matrix.output import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def poses_of(graph: PoseGraph, weights: Array, rotations: Array) -> tuple[Array, Array]:
    """The rotations, and the t that minimise Σ wᵢⱼ‖tⱼ − tᵢ − Rᵢtᵢⱼ‖², in the first pose's frame."""
    rotations, count = rotations[0].T @ rotations, len(graph.rows)
    places = np.tile(np.arange(count), 2), np.append(graph.cols, graph.rows)
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), places))[:, 1:]
    weighted = incidence.T * (weights / weights.mean())
    matrix = sparse.csr_array(weighted @ incidence)
    target = weighted @ np.einsum("kab,kb->ka", rotations[graph.rows], graph.translations)
    if (solver := affordable_solver(matrix)) and (solve := solver(matrix)):
        positions = solve(target)
    else:  # a graph that fills in is well connected
        positions = np.column_stack([cg(matrix, each, rtol=1e-10)[0] for each in target.T])
    return rotations, np.vstack([np.zeros(target.shape[1]), positions])


def figure_of(graph: PoseGraph, positions: Array) -> "Figure":
    """The path from pose to pose, with the other edges beneath it."""
    from matplotlib.figure import Figure

    figure, is_flat = Figure(figsize=(6, 6), layout="constrained"), positions.shape[1] == 2
    axes: Any = figure.add_subplot(projection=None if is_flat else "3d")
    is_step = np.abs(graph.rows - graph.cols) == 1
    for chosen, label, colour, width in (
        (~is_step, "loop closures", "#e69f00", 0.4),
        (is_step, "successive poses", "#0072b2", 0.8),
    ):
        ends = positions[graph.rows[chosen]], positions[graph.cols[chosen]]
        broken = np.stack([*ends, np.full_like(ends[0], np.nan)], axis=1)
        axes.plot(*broken.reshape(-1, positions.shape[1]).T, color=colour, lw=width, label=label)
    axes.plot(*positions[:1].T, "ko", label="first pose")
    axes.set(**{f"{name}label": name for name in "xyz"[: positions.shape[1]]})
    if not is_flat:
        axes.set_box_aspect(None, zoom=0.85)  # or the label of z is cut off
    axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def writers(graph: PoseGraph, weights: Array) -> dict[str, Callable[[Array, Path], None]]:
    def table(estimate: Array) -> tuple[list[str], list[list[float]]]:
        rotations, positions = poses_of(graph, weights, estimate)
        if positions.shape[1] == 2:
            names, turns = "x y theta", np.arctan2(rotations[:, 1, 0], rotations[:, 0, 0])
        else:
            names, turns = "x y z qx qy qz qw", Rotation.from_matrix(rotations).as_quat(True)
        return names.split(), np.column_stack([positions, turns]).tolist()

    def write_table(estimate: Array, path: Path) -> None:
        names, rows = table(estimate)
        write_csv(
            path, [("pose", *names), *((k, *r) for k, r in zip(graph.ids, rows, strict=True))]
        )

    def write_vertices(estimate: Array, path: Path) -> None:
        names, rows = table(estimate)
        tag = "VERTEX_SE2" if "theta" in names else "VERTEX_SE3:QUAT"
        lines = (
            f"{tag} {k} {' '.join(map(repr, r))}\n" for k, r in zip(graph.ids, rows, strict=True)
        )
        path.write_text("".join(lines))

    def write_npz(estimate: Array, path: Path) -> None:
        rotations, positions = poses_of(graph, weights, estimate)
        ids = np.array(graph.ids)
        np.savez(
            path,
            poses=ids.astype(str) if ids.dtype == object else ids,
            rotations=rotations,
            positions=positions,
        )

    def draw(estimate: Array, path: Path) -> None:
        figure_of(graph, poses_of(graph, weights, estimate)[1]).savefig(path, dpi=150)

    return {
        ".npz": write_npz,
        ".csv": write_table,
        ".g2o": write_vertices,
        ".png": draw,
        ".pdf": draw,
    }
