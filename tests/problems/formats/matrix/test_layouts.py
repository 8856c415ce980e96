"""Values outrank names in telling a table from a list, and an edge's attributes are named."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lrbench import InputError
from lrbench_problems.formats.graphs.edge_lists import read_edges
from lrbench_problems.formats.matrix.reading import read_matrix

CASES = Path(__file__).parents[2] / "cases"


@pytest.mark.parametrize(
    ("case", "layout", "shape", "entries"),
    [
        ("tables/shops.csv", "table", (40, 5), 199),
        ("tables/sorted-mass.csv", "table", (30, 4), 119),
        ("ratings/default-header.csv", "list", (11, 5), 42),
        ("ratings/stray-letter.tsv", "list", (12, 20), 120),
    ],
)
def test_cases(case, layout, shape, entries):
    matrix = read_matrix(CASES / case)
    assert (matrix.form.layout, matrix.shape, len(matrix.values)) == (layout, shape, entries)


@pytest.mark.parametrize(
    "names", ["customers items", "users products score", "customer product a b value"]
)
def test_measurements_under_the_names_of_a_list(tmp_path, names):
    table = np.random.default_rng(0).integers(1, 5000, (30, len(names.split())))
    pd.DataFrame(table, columns=names.split()).to_csv(tmp_path / "t.csv", index=False)
    np.testing.assert_array_equal(read_matrix(tmp_path / "t.csv").dense(), table)


@pytest.mark.parametrize(
    "text",
    [
        "1,2,3\n1,1,5\n2,4,4\n3,1,2\n5,2,1\n4,4,5\n2,3,3\n5,1,1\n",
        "who,what,score,helpful\n1,2,3,7\n1,1,5,0\n2,4,4,9\n3,1,2,1\n5,2,1,4\n4,4,5,2\n2,3,3,3\n",
    ],
)
def test_distinct_pairs_without_a_gap_are_a_list_with_a_warning(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    matrix = read_matrix(tmp_path / "t.csv")
    assert (matrix.shape, matrix.dense()[0, 1]) == ((5, 4), 3)
    assert "layout=table" in matrix.warnings[0]


@pytest.mark.parametrize("suffix", ["edgelist", "gml"])
def test_the_one_attribute_of_edges_is_their_weight(suffix):
    if suffix == "gml":
        pytest.importorskip("networkx")
    path = CASES / f"graphs/weights.{suffix}"
    for columns in (None, "source+target+km"):
        assert read_edges(path, columns=columns).weights.tolist() == [10, 1, 1]
    assert "not used: km" in read_edges(path, columns="source+target").summary
    with pytest.raises(InputError, match="they have km"):
        read_edges(path, columns="source+target+miles")


@pytest.mark.parametrize(
    ("first", "second", "weights", "said"),
    [
        ("{'km': 5, 'toll': 2}", "{'km': 3, 'toll': 1}", [1, 1], "not used: km, toll"),
        ("{'km': 5, 'weight': np.float64(2.5)}", "{}", [2.5, 1], "1 for 1 edge without it"),
        ("{'year': 1999, 'via': 'x, y'}", "{'year': 2001}", [1, 1], "not used: year, via"),
    ],
)
def test_attributes_that_are_not_used_are_named(tmp_path, first, second, weights, said):
    (tmp_path / "g.txt").write_text(f"a b {first}\nb c {second}\n")
    graph = read_edges(tmp_path / "g.txt")
    assert graph.weights.tolist() == weights
    assert said in graph.summary
    assert "column 3" not in graph.summary


def test_counts_without_a_header_whose_first_column_never_repeats(tmp_path):
    table = np.random.default_rng(0).choice(2000, (15, 5), replace=False)
    np.savetxt(tmp_path / "t.csv", table, "%d", ",")
    np.testing.assert_array_equal(read_matrix(tmp_path / "t.csv").dense(), table)


def test_values_that_look_like_unix_times_are_used_with_a_warning(tmp_path):
    lines = [f"u{k // 4},m{k % 7},{900_000_000 + 7_654_321 * k}" for k in range(40)]
    (tmp_path / "t.csv").write_text("\n".join(lines))
    matrix = read_matrix(tmp_path / "t.csv")
    assert matrix.shape == (10, 7) and "times, not of values" in matrix.warnings[0]
