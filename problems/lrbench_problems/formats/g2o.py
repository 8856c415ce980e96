"""Pose graphs in the g2o format."""

import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from lrbench.errors import InputError, require
from lrbench.linalg.connection import planar_rotations
from lrbench.support.arrays import Array
from lrbench.support.text import some
from lrbench_problems.formats.sheet import text

# An edge's tag → its dimension, and its numbers after the two ids: pose, and information.
_EDGES = {"EDGE_SE2": (2, 3, 6), "EDGE_SE3:QUAT": (3, 7, 21)}
_VERTICES = {"VERTEX_SE2": (2, 3), "VERTEX_SE3:QUAT": (3, 7)}


class PoseGraph(NamedTuple):
    """Edge k gives the pose cols[k] in the frame of the pose rows[k].

    Attributes:
        ids: The file's number for each pose that has an edge.
        information: A matrix for each edge, with the translation first.
        lines: Each edge's line in the file.
        unused: Each other kind of line → how many there are.
    """

    ids: list[int]
    rows: Array
    cols: Array
    translations: Array
    rotations: Array
    information: Array
    lines: Array
    unused: dict[str, int]
    warnings: list[str]


def _fields(
    words: list[str], ids: int, numbers: int, where: str, *, is_last: bool
) -> tuple[list[int], list[float]]:
    if (found := len(words) - 1) != ids + numbers:
        cut = is_last and found < ids + numbers
        fix = "The file is cut off: fetch it again." if cut else "Mend or remove that line."
        raise InputError(
            f"{where}: {words[0]} has {found} fields, and needs {ids + numbers}. {fix}"
        )
    try:
        parsed = list(map(int, words[1 : 1 + ids])), list(map(float, words[1 + ids :]))
    except ValueError:
        raise InputError(f"{where}: {words[0]} takes whole ids, and then numbers.") from None
    require(math.isfinite(sum(parsed[1])), f"{where} holds a number that is not finite.")
    return parsed


def _rotations(numbers: Array, lines: Array, name: str) -> Array:
    if numbers.shape[1] == 1:
        return planar_rotations(numbers[:, 0])
    lengths = np.linalg.norm(numbers, axis=1)  # they are rounded, so never quite 1
    if (odd := np.abs(lengths - 1) > 0.1).any():
        raise InputError(
            f"{name}, line {lines[odd][0]}: the quaternion has length {lengths[odd][0]:.3g}, not 1."
        )
    return np.asarray(Rotation.from_quat(numbers).as_matrix())


@text.cached_by_file
def read_g2o(path: Path) -> PoseGraph:
    """The edges between poses. Vertices are only a guess, and are not used."""
    name, content = path.name, text.decode(text.read_bytes(path), path.name).data.decode()
    records = [
        (k, w)
        for k, line in enumerate(content.splitlines(), 1)
        if (w := line.partition("#")[0].split())
    ]
    pairs, numbers, lines, declared = [], [], [], set[int]()
    first_line, unused = dict[int, int](), Counter[str]()  # the first line of each dimension
    for line, words in records:
        tag, where, is_last = words[0], f"{name}, line {line}", line == records[-1][0]
        if tag in _EDGES:
            dimension, pose, information = _EDGES[tag]
            ids, values = _fields(words, 2, pose + information, where, is_last=is_last)
            if ids[0] == ids[1]:
                unused["edge from a pose to itself"] += 1
                continue
            pairs.append(ids)
            numbers.append(values)
            lines.append(line)
        elif tag in _VERTICES:
            dimension, pose = _VERTICES[tag]
            declared.update(_fields(words, 1, pose, where, is_last=is_last)[0])
        else:
            is_stub = (
                is_last
                and len(words) == 1
                and any(t.startswith(tag) for t in (*_EDGES, *_VERTICES))
            )
            require(not is_stub, f"{where}: the file is cut off. Fetch it again.")
            unused[tag] += 1
            continue
        first_line.setdefault(dimension, line)
    if len(first_line) > 1:
        raise InputError(
            f"{name} mixes 2D poses (line {first_line[2]}) with 3D ones (line {first_line[3]}): "
            "put them in two files."
        )
    tags = [tag for tag in unused if tag.replace(":", "_").isidentifier()]
    kinds = f", only {some(tags, 4)}" if tags else ""
    cause = "it may be cut off after its vertices" if declared else "give a g2o pose graph"
    require(pairs, f"{name} holds no {' or '.join(_EDGES)} line{kinds}: {cause}.")
    (d,), table, places = first_line, np.array(numbers), np.array(lines)
    index = {k: place for place, k in enumerate(sorted({k for pair in pairs for k in pair}))}
    if alone := sorted(declared - index.keys()):
        raise InputError(
            f"{name} has no edge to {len(alone)} of its poses ({some(alone, 5)}), so it may be cut "
            "off: fetch it again, or remove their VERTEX lines."
        )
    size = 3 * (d - 1)  # the degrees of freedom of a pose
    pose, (i, j) = table.shape[1] - size * (size + 1) // 2, np.triu_indices(size)
    information_matrices = np.empty((len(table), size, size))
    information_matrices[:, i, j] = information_matrices[:, j, i] = table[:, pose:]
    rows, cols = np.array([[index[k] for k in pair] for pair in pairs]).T
    ends_well = content[-1].isspace() or records[-1][0] != lines[-1]
    warnings = (
        []
        if ends_well
        else [f"{name} ends without a line break, so its last number may be cut off."]
    )
    rotations = _rotations(table[:, d:pose], places, name)
    return PoseGraph(
        list(index),
        rows,
        cols,
        table[:, :d],
        rotations,
        information_matrices,
        places,
        dict(unused),
        warnings,
    )
