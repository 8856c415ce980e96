import csv
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.io import savemat

from lrbench import Deferred, InputError
from lrbench.tasks.sdp import DiagonalSdp
from lrbench_algorithms.auto import mixing, rpca, sdp
from lrbench_problems.formats.frames import read_clip
from lrbench_problems.formats.graphs.edge_lists import read_edges
from lrbench_problems.formats.sdpa import read_sdpa
from lrbench_problems.maxcut.from_file import maxcut_file
from lrbench_problems.mixing.from_file import fastest_mixing_file
from lrbench_problems.rpca.from_file import robust_pca_file
from lrbench_problems.sdp.from_file import sdp_file

seeded = settings(derandomize=True, deadline=None, max_examples=25)
numbers = st.floats(allow_nan=False, allow_infinity=False)
RNG = np.random.default_rng(0)

# Maximise 2·X₁₂ + x₂ subject to trace(X) = 2 and x₁ + x₂ = 3: X is all ones, and x = (0, 3).
PROGRAM = """"a comment
* another
2 = mDIM
2 = nBLOCK
(2, -2) = bLOCKsTRUCT
{2.0, 3D0}
0 1 2 1 1.0
0 2 2 2 1.0
1 1 1 1 1.0
1 1 2 2 1.0
2 2 1 1 1.0
2 2 2 2 1.0
"""


def saved(folder, content, name="data.txt"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def written(instance, family, path):
    *_, last = family.auto(instance.task, np.random.default_rng(0))
    estimate = instance.task.accept(last.convert() if isinstance(last, Deferred) else last)
    instance.writers[path.suffix](estimate, path)
    if path.suffix == ".csv":
        return list(csv.reader(path.read_text().splitlines()))
    if path.suffix == ".npz":
        with np.load(path) as file:
            return dict(file)
    return estimate


def named_edges(graph):
    pairs = zip(graph.edges, graph.weights, strict=True)
    return {frozenset((graph.labels[i], graph.labels[j])): weight for (i, j), weight in pairs}


@seeded
@given(st.data(), st.lists(st.integers(-3, 3).filter(bool), min_size=1, max_size=3))
def test_sdpa_round_trip(tmp_path_factory, data, blocks):
    values = data.draw(st.lists(numbers, min_size=1, max_size=3))
    separator = data.draw(st.sampled_from([" ", "\t", ", "]))
    lines, expected, first = [[len(values)], [len(blocks)], blocks, values], {}, 0
    for block, size in enumerate(blocks, 1):
        for matrix in range(len(values) + 1):
            i = data.draw(st.integers(0, abs(size) - 1))
            j, value = data.draw(st.integers(0, size - 1)) if size > 0 else i, data.draw(numbers)
            lines.append([matrix, block, i + 1, j + 1, value])
            expected[matrix, first + min(i, j), first + max(i, j)] = value
        first += abs(size)
    content = "\n".join(separator.join(map(repr, line)) for line in lines)
    found = read_sdpa(saved(tmp_path_factory.mktemp("sdpa"), content))
    assert (list(found.blocks), found.values.tolist()) == (blocks, values)
    assert dict(zip(map(tuple, found.places), found.numbers, strict=True)) == expected


@pytest.mark.parametrize(
    "content",
    [PROGRAM, PROGRAM.replace("\n", "\r\n").encode("utf-16"), gzip.compress(PROGRAM.encode())],
    ids=["plain", "utf-16", "gzip"],
)
def test_a_program_is_solved_and_its_blocks_written(tmp_path, content):
    instance = sdp_file(RNG, path=saved(tmp_path, content))
    assert "2 blocks of 4 rows in all (1 diagonal), 2 constraints" in instance.summary
    answer = written(instance, sdp, tmp_path / "x.npz")
    assert answer["objective"] == pytest.approx(5)
    assert answer["block_1"] == pytest.approx(np.ones((2, 2)))
    assert answer["block_2"] == pytest.approx([0, 3], abs=1e-7)
    table = np.array(written(instance, sdp, tmp_path / "x.csv")[1:], float)
    expected = [[1, 1, 1, 1], [1, 1, 2, 1], [1, 2, 2, 1], [2, 1, 1, 0], [2, 2, 2, 3]]
    assert table == pytest.approx(np.array(expected), abs=1e-6)


def test_a_fixed_diagonal_is_recognised_in_any_order_and_scale(tmp_path):
    task = sdp_file(RNG, path=saved(tmp_path, "2\n1\n2\n8 3\n0 1 1 2 1\n1 1 2 2 2\n2 1 1 1 3")).task
    assert isinstance(task, DiagonalSdp) and task.values.tolist() == [1, 4]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 1 2 2 1.0", "1 1 2 2 one", "line 10: 'one'"),
        ("1 1 2 2 1.0", "1 1 2 2 1e999", "line 10: '1e999' is not a finite"),
        ("1 1 2 2 1.0", "1 1 3 2 1.0", "line 10: .* outside its block"),
        ("1 1 2 2 1.0", "3 1 2 2 1.0", "line 10: the matrix number"),
        ("1 1 2 2 1.0", "1 2 1 2 1.0", "line 10: .* diagonal"),
        ("1 1 2 2 1.0", "0 1 1 2 5.0", "lines 7 and 10"),
        ("2 2 2 2 1.0", "2 2 2", "line 12: expected matrix"),
        ("2 2 1 1 1.0\n2 2 2 2 1.0", "", "ends at line 10 .* cut off"),
        ("{2.0, 3D0}", "2.0", "line 7: more numbers"),
        ("2 = mDIM", "1000000000000", "line 3: 1e\\+12 constraints"),
        ("(2, -2)", "2 1000000000000", "line 5: .* past the limit"),
    ],
)
def test_a_faulty_program_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_sdpa(saved(tmp_path, PROGRAM.replace(old, new)))


@seeded
@given(
    st.dictionaries(st.frozensets(st.integers(0, 7), min_size=2, max_size=2), numbers, min_size=1),
    st.sampled_from([" ", "\t", ",", ";", "  "]),
    st.sampled_from(["{}", "{:03}", "n{}", '"Zoë {}, Jr"']),
    st.sampled_from(["", "# a comment\n", "source{0}target{0}weight\n"]),
)
def test_edge_list_round_trip(tmp_path_factory, edges, separator, label, top):
    lines = [[*map(label.format, edge), repr(weight)] for edge, weight in edges.items()]
    content = top.format(separator) + "\n".join(map(separator.join, lines))
    graph = read_edges(saved(tmp_path_factory.mktemp("edges"), content))
    expected = {frozenset(label.format(k).strip('"') for k in edge): w for edge, w in edges.items()}
    assert named_edges(graph) == expected


@seeded
@given(
    st.dictionaries(st.frozensets(st.integers(1, 9), min_size=2, max_size=2), numbers, min_size=1)
)
def test_gset_round_trip_keeps_isolated_nodes(tmp_path_factory, edges):
    lines = [f"12 {len(edges)}", *("{} {} {!r}".format(*edge, w) for edge, w in edges.items())]
    graph = read_edges(saved(tmp_path_factory.mktemp("gset"), "\n".join(lines)))
    assert len(graph.labels) == 12
    assert named_edges(graph) == {frozenset(map(str, edge)): w for edge, w in edges.items()}


@pytest.mark.parametrize(
    "content",
    [
        "0 1\n1 2\n0 2\n2 3\n",
        "1 2\n2 3\n1 3\n3 4\n4 3\n2 2\n1 2\n",
        "weight,to,from\n1,b,a\n1,c,b\n1,c,a\n1,d,c\n",
        "# tags\n#a,#b\n#b,#c\n#a,#c\n#c,#d\n",
        "a,b\nb,c\u00e9\na,ce\u0301\nc\u00e9,d\n",
        "ann bob\nbob cy\nann cy\ncy di\n",
        "My graph\n\nperson1,person2\nAnn Lee,Bob Ray\nBob Ray,Cy\nAnn Lee,Cy\nCy,Di,\n",
        "u;v;w\n10;20;1,0\n20;30;1,0\n10;30;1,0\n30;40;1,0\n",
        "0 1 {}\n1 2 {'weight': 1}\n0 2 {}\n2 3 {}\n",
        "0.0e+00 1.0e+00\n1.0e+00 2.0e+00\n0.0e+00 2.0e+00\n2.0e+00 3.0e+00\n",
        "c a comment\np edge 4 4\ne 1 2\ne 2 3\ne 1 3\ne 3 4\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 4\n2 1\n3 2\n3 1\n4 3\n",
        "Source,Target,Type,Id,Weight\n1,2,Undirected,7,1\n2,3,Undirected,8,1\n"
        "1,3,Undirected,9,1\n3,4,Undirected,10,1\n",
    ],
)
def test_a_triangle_with_a_pendant_however_it_is_saved(tmp_path, content):
    graph = read_edges(saved(tmp_path, content))
    assert graph.edges.tolist() == [[0, 1], [0, 2], [1, 2], [2, 3]]
    assert graph.weights.tolist() == [1, 1, 1, 1] and len(graph.labels) == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("4 3\n1 2 1\n2 3 1\n", "cut off, or line 1 is wrong: it promises 3 edges"),
        ("4 2\n1 2 1\n2 3", "line 3 has 2 cells.*cut off"),
        ("0 1\n1 2\n2", "line 3 has 1 cell"),
        ("4 2\n1 2 1\n2 5 1\n", "line 3: '5' is not a node from 1 to 4"),
        ("4 2\n1 2 1\n2 3 one\n", "line 3, column 3: 'one'"),
        ("4 2\n1 2 1\n2 3 inf\n", "line 3, column 3: 'inf'"),
        ("0 1\n1 2\n2 x\n3 0\n", "line 3: 'x' is not a node's number"),
        ("0 1\n#DIV/0! 2\n2 3\n3 0\n", "line 2: '#DIV/0!'"),
        ("1 2 1\n2 3 1\n2 1 5\n", "lines 1 and 3"),
        ("1000000000000 1\n1 2 1\n", "line 1: .* limits"),
        ("3 2\n1 2\n1 3\n", "header=false.*header=true"),
        ("0 1 1 0 1\n1 0 0 1 1\n", "line 1 has 5 fields"),
        ("node1 node2\n\u00a0", "holds no data"),
        ("%a;k\nia mment\n,n\n% a mment\n,", "holds no data"),
    ],
)
def test_a_faulty_edge_list_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_edges(saved(tmp_path, content))


def test_options_settle_what_a_list_leaves_open(tmp_path):
    path = saved(tmp_path, "3 2\n1 2\n1 3\n")
    assert [len(read_edges(path, header).edges) for header in (True, False)] == [2, 3]
    assert read_edges(saved(tmp_path, "1 2 1\n2 1 5\n", "a"), duplicates="last").weights == [5]
    assert "x" in read_edges(saved(tmp_path, "0 1\n1 2\n2 x\n3 0\n", "b"), named=True).labels


def test_a_chain_is_written_with_its_labels(tmp_path):
    instance = fastest_mixing_file(RNG, path=saved(tmp_path, "=1+1,b\nb,c\n=1+1,c\nc,d\n"))
    rows = written(instance, mixing, tmp_path / "w.csv")[1:]
    nodes, chain = sorted({row[0] for row in rows}), np.zeros((4, 4))
    for source, target, weight in rows:
        i, j = nodes.index(source), nodes.index(target)
        chain[i, j] = chain[j, i] = float(weight)
    assert not any(node.startswith("=") for node in nodes)
    assert chain.sum(axis=0) == pytest.approx(np.ones(4))
    assert np.sort(np.abs(np.linalg.eigvalsh(chain)))[-2] == pytest.approx(7 / 11)
    assert written(instance, mixing, tmp_path / "w.npz")["slem"] == pytest.approx(7 / 11)


def test_a_disconnected_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="2 components"):
        fastest_mixing_file(RNG, path=saved(tmp_path, "a b\nc d\nd e\n"))


def test_a_bipartite_graph_is_cut_whole(tmp_path):
    instance = maxcut_file(RNG, path=saved(tmp_path, "a x 2\nb x 1\nb y 3\na y 1\n"))
    sides = written(instance, sdp, tmp_path / "cut.csv")[1:]
    assert sides == [["a", "1"], ["b", "1"], ["x", "-1"], ["y", "-1"]]
    assert written(instance, sdp, tmp_path / "cut.npz")["cut"] == 7


def test_a_table_is_split_into_both_parts(tmp_path):
    rows = ["name,a,b,c,d,e", "p,1,1,1,1,1", "q,1,1,50,1,1", "r,1,1,1,1,", "s,,,,,", "t,1,1,1,1,1"]
    instance = robust_pca_file(RNG, path=saved(tmp_path, "\n".join(rows), "m.csv"), holdout=0)
    assert "rank 1, chosen" in instance.summary and "gaps: s" in instance.warnings[-1]
    answer, spike = written(instance, rpca, tmp_path / "x.npz"), np.zeros((5, 5))
    spike[1, 2] = 49
    assert answer["sparse"] == pytest.approx(spike, abs=1e-10)
    assert np.delete(answer["low_rank"], 3, 0) == pytest.approx(np.ones((4, 5)), abs=1e-10)
    table = written(instance, rpca, tmp_path / "x.csv")
    assert table[0] == ["part", "row", *"abcde"] and table[4] == ["low_rank", "s", *[""] * 5]
    assert table[7][:2] == ["sparse", "q"] and float(table[7][4]) == pytest.approx(49)


@pytest.fixture
def scene():
    """A background, and 12 frames in which a bright square crosses it."""
    background = np.random.default_rng(0).integers(20, 120, (16, 24, 3), dtype=np.uint8)
    frames = np.repeat(background[None], 12, axis=0)
    for k, frame in enumerate(frames):
        frame[6:8, 2 * k : 2 * k + 2] = 255
    return background, frames


def test_a_folder_of_frames_is_split_into_background_and_foreground(tmp_path, scene):
    background, frames = scene
    (folder := tmp_path / "frames").mkdir()
    for k, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"shot{k}.png")
    instance = robust_pca_file(RNG, path=folder, holdout=0)
    answer = written(instance, rpca, tmp_path / "x.npz")
    assert np.abs(answer["low_rank"] - background).max() < 1e-6
    assert ((answer["sparse"] != 0) == (frames == 255)).all()
    pictures = instance.pictures(written(instance, rpca, tmp_path / "x.gif"))
    assert pictures["background"] == pytest.approx(background / 255)
    assert pictures["background"] + pictures["foreground"] == pytest.approx(pictures["frame"])
    with Image.open(tmp_path / "x.gif") as animation:
        assert (animation.n_frames, animation.size) == (12, (72, 16))


def test_frames_in_arrays(tmp_path, scene):
    frames = scene[1]
    np.save(tmp_path / "v.npy", frames)
    savemat(tmp_path / "v.mat", {"v": np.moveaxis(frames, 0, -1)})
    for name in "v.npy", "v.mat":
        assert (read_clip(tmp_path / name, None, None, 1).frames == frames).all()
    small = read_clip(tmp_path / "v.npy", None, 5, 2).frames
    assert small.shape == (5, 8, 12, 3) and small[0, 0, 0, 0] == frames[0, :2, :2, 0].mean()


@pytest.mark.parametrize("suffix", [".avi", ".mov"])
def test_a_lossless_video_is_read_back_and_a_cut_one_refused(tmp_path, scene, suffix):
    av = pytest.importorskip("av")
    path = tmp_path / f"v{suffix}"
    with av.open(path, "w") as box:
        stream = box.add_stream("png", rate=10, width=24, height=16, pix_fmt="rgb24")
        for frame in scene[1]:
            box.mux(stream.encode(av.VideoFrame.from_ndarray(frame)))
        box.mux(stream.encode())
    assert (read_clip(path, None, None, 1).frames == scene[1]).all()
    cut = saved(tmp_path, path.read_bytes()[: path.stat().st_size * 2 // 3], f"cut{suffix}")
    with pytest.raises(InputError, match="cut off"):
        read_clip(cut, None, None, 1)


def test_the_two_copies_of_the_real_video_agree(shared_data):
    pytest.importorskip("av")
    one, other = (
        robust_pca_file(RNG, path=shared_data / "video" / n, holdout=0)
        for n in ("demo.avi", "demo.mat")
    )
    assert one.task.shape == (48 * 48, 51) and (one.task.matrix == other.task.matrix).all()
