"""The fastest mixing chain on a user's graph."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import lrbench
from lrbench import Instance
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.mixing import FastestMixing
from lrbench_problems.formats.graphs.edge_lists import read_edges
from lrbench_problems.formats.matrix.output import write_csv
from lrbench_problems.formats.sheet.options import Duplicates
from lrbench_problems.formats.sheet.text import cached_by_file
from lrbench_problems.mixing.judging import dual_bound, judged


@cached_by_file
def _bound(path: Path, *reading: Any) -> float | None:
    graph = read_edges(path, *reading)
    return dual_bound(FastestMixing(len(graph.labels), graph.edges))


@lrbench.problem(
    makes=FastestMixing, family="mixing", tol=1e-4, reference="Boyd, Diaconis and Xiao 2004"
)
def fastest_mixing_file(
    rng: Rng,
    *,
    path: Path,
    reference: float | None = None,
    header: bool | None = None,
    named: bool = False,
    columns: str | None = None,
    bipartite: bool | None = None,
    encoding: str | None = None,
) -> Instance:
    """The symmetric Markov chain that mixes fastest on the connected graph in an edge list.

    The score is the second largest eigenvalue modulus; error is its gap to `reference`, or without
    one to a dual bound, on the scale that `fastest-mixing` uses. Weights in the file play no part.
    `header` says whether the first line is no edge, and `named` that nodes are names, where the
    file leaves either in doubt.

    GML and GraphML are read too. `columns` names the two nodes and perhaps the weight, by name or
    number: from+to+km, or 2+3 for no weights. `bipartite` says whether the two columns number two
    separate sets of nodes. `encoding` is that of the text, where it is guessed wrongly.
    """
    duplicates: Duplicates = "first"
    reading = header, named, duplicates, columns, bipartite, encoding
    graph = read_edges(path, *reading)
    labels, task = graph.labels, FastestMixing(len(graph.labels), graph.edges)
    instance = judged(task, _bound(path, *reading) if reference is None else reference)

    def stays(weights: Array) -> Array:
        return np.asarray(np.maximum(1 - task.loads(weights), 0))

    def write_table(weights: Array, out: Path) -> None:
        moves = ((labels[i], labels[j], w) for (i, j), w in zip(task.edges, weights, strict=True))
        loops = zip(labels, labels, stays(weights), strict=True)
        write_csv(out, [("source", "target", "weight"), *moves, *loops])

    def write_npz(weights: Array, out: Path) -> None:
        np.savez(
            out,
            nodes=np.array(labels),
            edges=task.edges,
            weights=weights,
            stay=stays(weights),
            slem=task.objective(weights),
        )

    unused = ["the file's weights are not used: the chain's own are what is sought."]
    return replace(
        instance,
        summary=graph.summary,
        warnings=[*graph.warnings, *instance.warnings, *(unused if graph.weighted else [])],
        writers={".csv": write_table, ".npz": write_npz},
    )
