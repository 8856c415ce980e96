"""Graphs in GML, GraphML, GEXF and Pajek files, through networkx."""

import io
import re
from typing import Any

import numpy as np

from lrbench.support.arrays import Array
from lrbench_problems.formats.graphs.edge_columns import attribute_weights
from lrbench_problems.formats.sheet import text
from lrbench_problems.formats.sheet.workbooks import extra, refusing_damage

_FORMATS = {
    "GraphML": rb"<graphml\b",
    "GEXF": rb"<gexf\b",
    "GML": rb"(?m)^\s*graph\s*\[",
    "Pajek": rb"(?mi)^\*vertices\s",
}


def read_network(
    raw: bytes, name: str, columns: str | None
) -> tuple[list[str], Array, Array, list[str]] | None:
    """(labels, each edge's nodes, weights, notes), or None for any other file."""
    kind = next((kind for kind, start in _FORMATS.items() if re.search(start, raw[:4096])), None)
    if kind is None:
        return None
    networkx = extra("networkx", name)
    with refusing_damage(name, kind):
        if kind == "GML":  # real files list an edge twice without saying that they may
            content = text.decode(raw, name).data.decode()
            content = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", content, count=1)
            graph: Any = networkx.parse_gml(content, label="id")
        elif kind == "Pajek":
            graph = networkx.parse_pajek(text.decode(raw, name).data.decode())
        else:
            graph = getattr(networkx, f"read_{kind.lower()}")(io.BytesIO(raw))
        places = {node: k for k, node in enumerate(graph)}
        default = float(graph.graph.get("edge_default", {}).get("weight", 1))
        edges = list(graph.edges(data=True))
    weights, notes = attribute_weights([more for _, _, more in edges], columns, name, default)
    labels = [str(graph.nodes[node].get("label", node)) for node in graph]
    if kind != "GML" or len(set(labels)) < len(labels):
        labels = list(map(str, graph))
    pairs = np.array([(places[u], places[v]) for u, v, _ in edges], int).reshape(-1, 2)
    return labels, pairs, weights, [kind, *notes]
