"""MaxCut on a user's graph."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.solvers.certificates import multipliers_of
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.sdp import DiagonalSdp
from lrbench_problems.formats.graphs.edge_lists import read_edges
from lrbench_problems.formats.matrix.output import write_csv
from lrbench_problems.formats.sheet.options import Duplicates
from lrbench_problems.formats.sheet.text import cached_by_file
from lrbench_problems.maxcut import cuts
from lrbench_problems.sdp.bounds import Bound, dual_bound
from lrbench_problems.sdp.judging import judged


def _unit(weights: Array) -> float:
    """What the task's weights are divided by: 1, unless their squares would overflow or vanish."""
    largest = float(np.abs(weights).max())
    return 1.0 if 1e-100 < largest < 1e100 or not largest else 2.0 ** math.floor(math.log2(largest))


@cached_by_file
def _bound(path: Path, *reading: Any) -> Bound | None:
    graph = read_edges(path, *reading)
    links = cuts.adjacency(len(graph.labels), graph.edges, graph.weights / _unit(graph.weights))
    return dual_bound(cuts.relaxation(links))


@lrbench.problem(makes=DiagonalSdp, family="sdp", tol=1e-5, reference="Goemans and Williamson 1995")
def maxcut_file(
    rng: Rng,
    *,
    path: Path,
    reference: float | None = None,
    header: bool | None = None,
    named: bool = False,
    duplicates: Duplicates = "refuse",
    columns: str | None = None,
    bipartite: bool | None = None,
    encoding: str | None = None,
    quick_bound: bool = False,
) -> Instance:
    """The semidefinite relaxation of MaxCut, on the graph in a Gset file or an edge list.

    The score is the relaxation's value; error is the larger of the infeasibility and the relative
    gap to `reference`, or without one to a dual bound. Cuts are as in `maxcut`. `header` says
    whether the first line is no edge, and `named` that nodes are names, where the file leaves
    either in doubt. `duplicates` says which weight to keep for an edge that is given two.

    GML and GraphML are read too. `columns` names the two nodes and perhaps the weight, by name or
    number: from+to+km, or 2+3 for no weights. `bipartite` says whether the two columns number two
    separate sets of nodes. `encoding` is that of the text, where it is guessed wrongly.
    `quick_bound` does without the dual bound, as `solve` does.
    """
    reading = header, named, duplicates, columns, bipartite, encoding
    graph = read_edges(path, *reading)
    n = len(graph.labels)
    links = cuts.adjacency(n, graph.edges, graph.weights)
    total = float(np.abs(graph.weights / (unit := _unit(graph.weights))).sum()) * unit
    require(total < 1e307, f"the weights in {path.name} add up to over 1e307: change their units.")
    bound = _bound(path, *reading) if reference is None and not quick_bound else None
    task = cuts.relaxation(links if unit == 1 else links / unit)
    instance = judged(
        task, reference=reference and reference / unit, bound=bound, quick=quick_bound
    )
    instance, notes = cuts.with_cuts(instance, links), [graph.summary]
    if unit != 1:
        instance = replace(instance, score=lambda estimate: unit * task.assess(estimate)[0])
        notes.append(f"the solver and its certificate count in units of {unit:.7g}")

    def best_sides(estimate: Factors) -> Array:
        sides = cuts.improved(links, cuts.rounded(links, estimate))
        return np.asarray(sides * sides[0], int)

    def write_table(estimate: Factors, out: Path) -> None:
        write_csv(out, [("node", "side"), *zip(graph.labels, best_sides(estimate), strict=True)])

    def write_npz(estimate: Factors, out: Path) -> None:
        sides = best_sides(estimate)
        cut = cuts.cut_weight(links, sides)
        y = -unit * multipliers_of(task, estimate)
        np.savez(out, nodes=np.array(graph.labels), side=sides, cut=cut, factor=estimate.left, y=y)

    return replace(
        instance,
        summary="; ".join(notes),
        warnings=[*graph.warnings, *instance.warnings],
        writers={".csv": write_table, ".npz": write_npz},
    )
