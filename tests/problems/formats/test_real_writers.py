"""Whatever pandas, NumPy, SciPy and networkx write is read back equal, or refused by name.

A refusal must name an option, and the file must then be read rightly with the options that
describe it. Any other outcome is a failure.
"""

import csv
import re

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from lrbench import InputError
from lrbench_problems.formats.graphs.edge_lists import read_edges
from lrbench_problems.formats.matrix.reading import Reading, read_matrix

SEEDS = range(100)
WORDS = ["Madrid", "Zürich", "St. Paul", "a,b", "grid", "Room 1", "x", "O'Hara", "paid", "Köln 2"]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def names(rng, count, kind):
    return {
        "counting": list(range(count)),
        "years": list(range(2000, 2000 + count))[:: pick(rng, 1, -1)],
        "words": [WORDS[k % 10] + "'" * (k // 10) for k in rng.permutation(count)],
        "codes": [f"c{k}" for k in range(count)],
        "padded": [f"{k:04}" for k in rng.permutation(99)[:count]],
        "ids": rng.choice(5000, count, replace=False).tolist(),
        "dates": list(pd.date_range("2024-01-30", periods=count)),
    }[kind]


def values(rng, shape):
    return pick(
        rng,
        rng.standard_normal(shape) * 10.0 ** rng.integers(-6, 7),
        rng.uniform(0, 50, shape).round(2),
        rng.integers(1, 6, shape),
        rng.integers(0, 900, shape),
    )


def write_frame(rng, frame, folder, header, index):
    """Save a frame in some way; give the path, and the decimal mark of text."""
    way = pick(rng, *["csv"] * 8, "xlsx", "parquet")
    if way == "xlsx":
        pytest.importorskip("openpyxl")
        frame.to_excel(path := folder / "a.xlsx", header=header, index=index)
    elif way == "parquet" and header:
        pytest.importorskip("pyarrow")
        frame.rename(columns=str).to_parquet(path := folder / "a.parquet", index=index)
    else:
        separator, decimal = pick(rng, ",.", ",.", "\t.", ";,", ";.", "|.", " .", "\t,")
        frame.to_csv(
            path := folder / pick(rng, "a.csv", "a.txt", "a.csv.gz", "a.csv.bz2", "a.csv.zip"),
            sep=separator,
            decimal=decimal,
            header=header,
            index=index,
            na_rep=pick(rng, "", "", "NA", "nan", ".."),
            quoting=pick(
                rng, csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC
            ),
            encoding=pick(rng, "utf-8", "utf-8", "utf-8-sig", "cp1252"),
            lineterminator=pick(rng, "\n", "\r\n"),
        )
        return path, "comma" if decimal == "," else "point"
    return path, None


def read_or_settle(read, **options):
    try:
        return read()
    except InputError as refusal:
        assert re.search(r"\w=\w", str(refusal)), refusal
        return read(**options)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table(tmp_path, seed):
    rng = np.random.default_rng([0, seed])
    n1, n2 = rng.integers(5, 30), rng.integers(3, 12)
    table = values(rng, (n1, n2))
    if rng.random() < 0.7:
        table = np.where(rng.random((n1, n2)) < 0.2, np.nan, table)
        table[-1, -1] = 1  # a last row of gaps cannot be told from a spreadsheet's padding
    header, index, decimal = pick(rng, True, True, False), pick(rng, True, False), "point"
    if rng.random() < 0.2:
        header = index = False
        top, foot = pick(rng, "", "my measured data", "a b c d"), pick(rng, "", "the end")
        form, separator = pick(rng, "%.18e", "%.17g", "%25.17g"), pick(rng, " ", ",", "\t")
        np.savetxt(path := tmp_path / "a.txt", table, form, separator, header=top, footer=foot)
    else:
        columns = pd.Index(names(rng, n2, pick(rng, "counting", "years", "words", "codes")))
        kinds = "counting", "years", "words", "codes", "padded", "dates", *["ids"] * header
        rows = pd.Index(names(rng, n1, pick(rng, *kinds)), name=pick(rng, None, "id"))
        path, decimal = write_frame(
            rng, pd.DataFrame(table, rows, columns), tmp_path, header, index
        )
    options = {"layout": "table", "header": header, "labels": int(index), "decimal": decimal}
    found = read_or_settle(lambda **given: read_matrix(path, Reading(**given)), **options)
    np.testing.assert_allclose(found.dense(), table, rtol=1e-15 * (path.suffix == ".xlsx"))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_list(tmp_path, seed):
    rng = np.random.default_rng([1, seed])
    shape = rng.integers(4, 12, 2)
    rows, cols = np.nonzero(rng.random(shape) < 0.7)
    given = values(rng, len(rows))
    ids = [names(rng, n, pick(rng, "counting", "words", "codes", "padded", "ids")) for n in shape]
    if rng.random() < 0.1:
        io.mmwrite(
            path := tmp_path / "a.mtx", sparse.coo_array((given, (rows, cols)), tuple(shape))
        )
        ids, options = [range(1, n + 1) for n in shape], {}
    else:
        titles = pick(rng, ["user", "item", "rating"], ["who", "what", "much"], [0, 1, 2])
        parts = np.array(ids[0])[rows], np.array(ids[1])[cols], given
        frame = pd.DataFrame(dict(zip(titles, parts, strict=True)))
        header = pick(rng, True, True, False)
        if rng.random() < 0.3:
            frame["when" if titles[0] else 3] = rng.integers(10**9, 2 * 10**9, len(rows))
        if rng.random() < 0.5:
            frame = frame.sample(frac=1, random_state=seed).reset_index(drop=True)
        index = pick(rng, True, False)
        path, decimal = write_frame(rng, frame, tmp_path, header, index)
        options = {"header": header, "columns": "2+3+4" if index else "1+2+3", "decimal": decimal}
    found = read_or_settle(lambda **given: read_matrix(path, Reading(**given)), **options)
    places = zip(found.labels(0)[found.rows], found.labels(1)[found.cols], strict=True)
    wanted = {
        (str(ids[0][i]), str(ids[1][j])): v for i, j, v in zip(rows, cols, given, strict=True)
    }
    got = {(str(i), str(j)): value for (i, j), value in zip(places, found.values, strict=True)}
    assert got == pytest.approx(wanted, rel=1e-15 * (path.suffix == ".xlsx"), abs=0)


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize("ids", ["counting", "padded", "ids"])
@pytest.mark.parametrize("seed", range(8))
def test_the_default_header_of_pandas_is_never_an_entry_in_silence(tmp_path, seed, ids, separator):
    rng = np.random.default_rng([3, seed])
    rows, cols = np.nonzero(rng.random((8, 8)) < 0.7)
    parts = np.array(names(rng, 8, ids))[rows], np.array(names(rng, 8, ids))[cols]
    frame = pd.DataFrame(dict(enumerate([*parts, values(rng, len(rows))])))
    frame = frame.sample(frac=1, random_state=seed) if seed % 2 else frame.sort_values([0, 1])
    frame = frame[(frame[0] != 0) | (frame[1] != 1)]
    frame.to_csv(path := tmp_path / "a.csv", sep=separator, index=False)
    options = {"header": True, "layout": "list"}
    found = read_or_settle(lambda **given: read_matrix(path, Reading(**given)), **options)
    if ids == "counting" and len(found.values) != len(frame):  # it could well be an entry
        assert "header=true" in found.warnings[0]
    else:
        assert sorted(found.values) == sorted(frame[2])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_graph(tmp_path, seed):
    nx = pytest.importorskip("networkx")
    rng = np.random.default_rng([2, seed])
    n = int(rng.integers(5, 14))
    graph = nx.compose(nx.gnm_random_graph(n, 2 * n, seed=seed), nx.cycle_graph(n))
    if weighted := pick(rng, True, False):
        weights = values(rng, len(graph.edges)) + pick(rng, 0, 1)
        nx.set_edge_attributes(
            graph, dict(zip(graph.edges, weights.tolist(), strict=True)), "weight"
        )
    way = pick(rng, "edgelist", "edgelist", "frame", "frame", "gml", "graphml", "gexf", "mtx")
    kinds = "counting", "codes", "ids", "padded", *["words"] * (way != "edgelist")
    labels = list(range(1, n + 1)) if way == "mtx" else names(rng, n, pick(rng, *kinds))
    graph, path, options = nx.relabel_nodes(graph, dict(enumerate(labels))), tmp_path / "a", {}
    if way == "edgelist":
        data = pick(rng, True, ["weight"] if weighted else False)
        nx.write_edgelist(graph, path, delimiter=pick(rng, " ", ",", "\t"), data=data)
        options = {"header": False}
    elif way == "frame":
        ends = pick(rng, ("source", "target"), ("from", "to"), ("node1", "node2"))
        header, index = pick(rng, True, True, False), pick(rng, True, False)
        path, _ = write_frame(rng, nx.to_pandas_edgelist(graph, *ends), tmp_path, header, index)
        options = {"header": header, "columns": "+".join("1234"[index : index + 2 + weighted])}
    elif way == "mtx":
        io.mmwrite(path := tmp_path / "a.mtx", nx.to_scipy_sparse_array(graph, labels))
    else:
        getattr(nx, f"write_{way}")(graph, path)
    found = read_or_settle(lambda **given: read_edges(path, **given), **options)
    pairs = (frozenset(found.labels[k] for k in edge) for edge in found.edges)
    wanted = {frozenset((str(u), str(v))): w for u, v, w in graph.edges(data="weight", default=1)}
    assert dict(zip(pairs, found.weights, strict=True)) == pytest.approx(wanted, rel=1e-15, abs=0)
