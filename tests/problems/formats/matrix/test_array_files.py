"""Matrix Market, MATLAB and NumPy files."""

import gzip
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse

from lrbench import InputError
from lrbench_problems.formats.arrays import read_arrays
from lrbench_problems.formats.matrix.reading import Reading, read_matrix

TABLE = np.array([[1.5, np.nan, 3, 0], [4, 5.25, -6, 7], [np.nan, 0, 2, 12]])
SEEN = ~np.isnan(TABLE)
JUNK = np.where(SEEN, TABLE, 99)
STORED = sparse.coo_array((TABLE[SEEN], np.nonzero(SEEN)))
BANNER = "%%MatrixMarket matrix coordinate real general\n% a comment\n"


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.integers(0, 2**32),
    st.integers(2, 6),
    st.sampled_from(["real", "integer", "complex", "pattern"]),
    st.sampled_from(["general", "symmetric", "skew-symmetric", "hermitian"]),
    st.booleans(),
)
def test_matrix_market_round_trips_from_scipy(tmp_path_factory, seed, n, field, symmetry, full):
    rng = np.random.default_rng(seed)
    real, imaginary = rng.standard_normal((2, n, n + (symmetry == "general")))
    a = {"integer": (1000 * real).astype(int), "complex": real + 1j * imaginary}.get(field, real)
    if field == "pattern":
        a, full, symmetry = np.ones_like(a), False, symmetry.removeprefix("skew-")
    seen = np.full(a.shape, True) if full else rng.random(a.shape) < 0.5
    seen[1, 0] = True
    if symmetry != "general":
        mirror = {"symmetric": a.T, "skew-symmetric": -a.T, "hermitian": a.conj().T}[symmetry]
        a, seen = (a if field == "pattern" else a + mirror), seen | seen.T
    if symmetry == "skew-symmetric" and not full:
        np.fill_diagonal(seen, False)
    path = tmp_path_factory.mktemp("market") / "a.mtx"
    saved = a if full else sparse.coo_array((a[seen], np.nonzero(seen)), shape=a.shape)
    io.mmwrite(path, saved, field=field, symmetry=symmetry)
    np.testing.assert_array_equal(read_matrix(path).dense(), np.where(seen, a, np.nan))


def test_matrix_market_keeps_zeros_and_merges_equal_duplicates(tmp_path):
    content = f"{BANNER}2 2 4\n1 1 0\n\n2 1 2.5D0\n2 1 2.5\n2 2 nan".replace("\n", "\r\n")
    (path := tmp_path / "a.mtx.gz").write_bytes(gzip.compress(content.encode("utf-16")))
    np.testing.assert_array_equal(read_matrix(path).dense(), [[0, np.nan], [2.5, np.nan]])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("2 2 3\n1 1 1\n2 2 2\n1 1 3\n", r"lines 4 and 6: entry \(1, 1\)"),
        ("2 2 2\n1 1 1\n2 2 2,5\n", "line 5"),
        ("2 2 2\n1 1 inf\n2 2 2\n", "line 4.*not a finite"),
        ("2 2 2\n1 1 1\n2 2", "line 5.*cut off"),
        ("2 2 3\n1 1 1\n2 2 2\n", "ends at line 5 with 2 entries.*cut off"),
        ("2 2 1\n", "with 0 entries"),
        ("2 2 0\n", "no observed entry"),
        ("2 2 1\n1 1 1\n2 2 2\n", "claims 1"),
        ("2 2 2\n1 1 1\n0 2 2\n", r"line 5: \(0, 2\)"),
        ("1000000000000 5 1\n1 1 1\n", "limits"),
        ("5 5 1000000000000\n1 1 1\n", "limits"),
        ("", "expected the numbers"),
    ],
)
def test_a_fault_in_matrix_market_is_refused(tmp_path, body, message):
    (tmp_path / "a.mtx").write_text(BANNER + body)
    with pytest.raises(InputError, match=message):
        read_matrix(tmp_path / "a.mtx")


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize(
    "saved",
    [
        {"X": TABLE},
        {"X": np.asfortranarray(TABLE, np.float32), "rank": 2, "name": "text"},
        {"M": JUNK, "W": SEEN},
        {"M": np.where(SEEN, TABLE, np.inf), "anything": SEEN.astype(float)},
        {"data": TABLE, "mask": ~SEEN},
        {"data": JUNK, "missing": ~SEEN},
        {"rows": STORED.row, "cols": STORED.col, "values": STORED.data},
    ],
)
def test_arrays_with_gaps(tmp_path, suffix, saved):
    path = tmp_path / f"a{suffix}"
    io.savemat(path, saved) if suffix == ".mat" else np.savez_compressed(path, **saved)
    np.testing.assert_array_equal(read_matrix(path).dense(), TABLE)


def test_sparse_matrices_and_structs(tmp_path):
    sparse.save_npz(tmp_path / "a.npz", STORED)
    nonzero, mask = sparse.csc_array(np.nan_to_num(TABLE)), sparse.csc_array(SEEN)
    io.savemat(tmp_path / "a.mat", {"s": {"M": nonzero, "W": mask}})
    np.save(tmp_path / "a.npy", TABLE.astype(">f8"))
    for name in ("a.npz", "a.mat", "a.npy"):
        np.testing.assert_array_equal(read_matrix(tmp_path / name).dense(), TABLE)


def test_matlab_73(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["M"], file["s/W"] = JUNK.T, SEEN.T.astype(np.uint8)
        file["name"] = np.array([[104], [105]], np.uint16)
        file["name"].attrs["MATLAB_class"] = np.bytes_("char")
        file["z"] = np.array([[(1.0, 2.0)]], [("real", float), ("imag", float)])
        stored, group = STORED.tocsc(), file.create_group("S")
        group.attrs["MATLAB_sparse"] = 3
        group["data"], group["ir"], group["jc"] = stored.data, stored.indices, stored.indptr
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    found = read_arrays(path)
    assert (found["name"].tolist(), found["z"].tolist()) == (["hi"], [[1 + 2j]])
    with pytest.raises(InputError, match="M, S: choose one with variable="):
        read_matrix(path)
    for name in "MS":
        np.testing.assert_array_equal(read_matrix(path, Reading(variable=name)).dense(), TABLE)


def test_an_array_that_may_be_a_list_needs_its_layout(tmp_path):
    rows, cols = np.divmod(np.arange(12), 4)
    np.save(path := tmp_path / "a.npy", np.column_stack([rows, cols, JUNK.ravel()]))
    with pytest.raises(InputError, match="layout=table or layout=list"):
        read_matrix(path)
    np.testing.assert_array_equal(read_matrix(path, Reading(layout="list")).dense(), JUNK)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(tmp_path, save):
    save(tmp_path / "a", np.array([Trap(tmp_path / "sprung")]))
    with pytest.raises(InputError, match="pickled"):
        read_matrix(next(tmp_path.glob("a.*")))
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(("rows", "message"), [(10**12, "limit"), (10**8, "cut off")])
def test_an_absurd_header_is_refused(tmp_path, rows, message):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (rows, 5)}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "a.npy")
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match=message):
            read_matrix(tmp_path / name)


def test_damaged_and_infinite_arrays_are_refused(tmp_path):
    io.savemat(path := tmp_path / "a.mat", {"X": np.where(SEEN, TABLE, np.inf)})
    with pytest.raises(InputError, match=r"\(row 1, column 2\) is infinite"):
        read_matrix(path)
    (tmp_path / "b.mat").write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged or incomplete"):
        read_matrix(tmp_path / "b.mat")
