"""Feed damaged files to the readers. Any exception but `InputError` is a bug.

Run `python tests/problems/formats/fuzz.py SECONDS [SEED] [--reader NAME]`, which gives each reader,
or the one named, that many seconds of CPU time. It is no part of the test suite. Each kind of
failure is printed once, with its input.
"""

import argparse
import bz2
import gzip
import io
import lzma
import random
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.io import savemat
from test_downloads import SAME_TABLE, SQUARE, TABLE

from lrbench import InputError
from lrbench_problems.formats.graphs.edge_lists import read_edges
from lrbench_problems.formats.labelled import read_labelled
from lrbench_problems.formats.matrix.output import write_filled
from lrbench_problems.formats.matrix.pairs import read_pairs
from lrbench_problems.formats.matrix.reading import Reading, read_matrix
from lrbench_problems.formats.sdpa import read_sdpa

PIECES = [
    *',;\t |\n\n"#%-.:{}=é\r\x0c\u00a0²',
    "::",
    "NA",
    "x",
    "0",
    "1",
    "007",
    "2020",
    "1e999",
    "9" * 25,
]
MARKET = "%%MatrixMarket matrix {}\n% a comment\n{}\n"
MARKETS = [
    MARKET.format("coordinate real symmetric", "3 3 3\n1 1 1.5\n2 1 -2\n3 2 4D0"),
    MARKET.format("array complex hermitian", "2 2\n1 0\n2 3\n4 0"),
]
GRAPHS = [
    "4 3\n1 2 1\n2 3 -1\n3 4 1\n",
    "c x\np edge 3 2\ne 1 2\ne 2 3\n",
    "a b {'weight': 2}\nb c {}\n",
]
TEXTS = [
    'label,text\na,"one, two"\nb,three\na,"four\nfive"\nb,six\na,seven\n',
    'one "two\t1\nthree\t2\nfour\t1\nfive\t2\nsix\t1\n',
    "__label__a one\n__label__b two\n",
]
PROGRAMS = ['"a\n2 = m\n2\n(2, -2)\n{2.0, 3D0}\n0 1 2 1 1.0\n1 1 1 1 1.0\n2 2 2 2 1.0\n']
PAIRS = [
    "bob,y\nzed,x\nbob,y\n",
    "film,who\ny,bob\nx,zed\n",
    ",who,film,stars\n0,bob,y,4\n1,a,x,2\n",
]
OPTIONS = [
    {"header": True},
    {"header": False},
    {"layout": "list"},
    {"layout": "table"},
    {"labels": 1},
    {"columns": "2+1+3", "duplicates": "mean"},
    {"decimal": "comma"},
    {"missing": "x+3"},
]

Sample = str | bytes


def written(write: Callable[[io.BytesIO], object]) -> bytes:
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(file: io.BytesIO, members: dict[str, bytes]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def packed() -> list[Sample]:
    text = SAME_TABLE["footnote"]
    ways = gzip.compress, bz2.compress, lzma.compress
    zips = written(lambda file: zipped(file, {"a.csv": text.encode()}))
    return [*(way(text.encode()) for way in ways), zips, *map(text.encode, ("utf-16", "utf-32"))]


def books() -> list[Sample]:
    frame = pd.DataFrame(TABLE, pd.date_range("2024-01-01", periods=3), [*"abcd"])
    return [written(frame.to_excel), written(frame.stack().to_excel), written(frame.to_parquet)]


def arrays() -> list[Sample]:
    """Without MATLAB's version 5, since SciPy's reader itself crashes on a damaged type tag."""
    return [
        written(lambda file: np.save(file, TABLE)),
        written(lambda file: np.savez(file, rows=[0, 1], cols=[1, 0], values=[2.5, 3])),
        written(lambda file: sparse.save_npz(file, sparse.csr_array(TABLE), compressed=False)),
        written(lambda file: savemat(file, {"M": TABLE, "W": 1.0 * (TABLE > 2)}, format="4")),
        written(lambda file: savemat(file, {"S": sparse.csc_array(TABLE)}, format="4")),
    ]


def networks() -> list[Sample]:
    graph = nx.Graph([("a", "b", {"weight": 2.5}), ("b", "c", {"weight": 1.0})])
    ways = nx.generate_gml, nx.generate_graphml, nx.generate_gexf, nx.generate_pajek
    return ["\n".join(way(graph)) for way in ways]


def matrix(path: Path, rng: random.Random) -> None:
    found = read_matrix(path, Reading(**(rng.choice(OPTIONS) if rng.random() < 0.4 else {})))
    if found.shape[0] * found.shape[1] < 1000:
        suffix = ".xlsx" if rng.random() < 0.03 else rng.choice([".csv", ".tsv"])
        write_filled(path.with_suffix(".out"), suffix, found, np.nan_to_num(found.dense()))


def graph(path: Path, rng: random.Random) -> None:
    header, bipartite = rng.choices([None, True, False], [8, 1, 1], k=2)
    columns = rng.choices([None, "2+3", "1+2+3"], [8, 1, 1])[0]
    read_edges(path, header, rng.random() < 0.1, columns=columns, bipartite=bipartite)


def pairs(path: Path, rng: random.Random) -> None:
    if not (ratings := path.with_name("ratings.csv")).exists():
        ratings.write_text("who,film,stars\nann,x,1\nann,y,2\nbob,x,3\n")
    read_pairs(path, read_matrix(ratings), Reading())


READERS: dict[str, tuple[Callable[[Path, random.Random], object], list[Sample], str]] = {
    "tables": (matrix, list(SAME_TABLE.values()), ".txt"),  # and lists, and Octave's text
    "market": (matrix, MARKETS, ".txt"),
    "graphs": (graph, [*SQUARE.values(), *GRAPHS, *MARKETS], ".txt"),
    "labelled": (lambda path, _: read_labelled(path), TEXTS, ".txt"),
    "sdpa": (lambda path, _: read_sdpa(path), PROGRAMS, ".txt"),
    "pairs": (pairs, PAIRS, ".txt"),
    # Libraries parse these, and we check what goes in and what comes out.
    "packed": (matrix, packed(), ".txt"),
    "workbooks": (matrix, books(), ".xlsx"),
    "arrays": (matrix, arrays(), ".mat"),
    "networks": (graph, networks(), ".txt"),
}


def damaged(sample: Sample, rng: random.Random) -> bytes:
    if isinstance(sample, bytes) and sample.startswith(b"PK") and rng.random() < 0.8:
        archive = zipfile.ZipFile(io.BytesIO(sample))  # or else only the checksum would fail
        members = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice([name for name in members if "sheet1" in name] or list(members))
        members[name] = damaged(members[name], rng)
        return written(lambda file: zipped(file, members))
    binary = isinstance(sample, bytes)
    text = sample.decode("latin-1") if isinstance(sample, bytes) else sample
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at, other = rng.randint(0, len(text)), rng.randint(0, len(text))
        piece = rng.choice([rng.choice(PIECES), rng.choice(PIECES), "", text[other : other + 20]])
        length = rng.choice([0, 0, 1, 1, 4, 30, 999])
        if binary and rng.random() < 0.8:
            piece, length = rng.choice([chr(rng.randrange(256)), rng.choice("0123456789")]), 1
        text = text[:at] + piece + text[at + length :]
    return text.encode("latin-1" if binary else "utf-8")


def main(seconds: float, seed: int, names: list[str]) -> int:
    rng, failures = random.Random(seed), set()
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            read, samples, suffix = READERS[name]
            end, count = time.process_time() + seconds, 0
            while time.process_time() < end:
                count += 1
                path = Path(folder, f"{count % 9}{suffix}")  # more than the readers cache
                path.write_bytes(content := damaged(rng.choice(samples), rng))
                try:
                    read(path, rng)
                except InputError:
                    pass
                except Exception as error:
                    frames = traceback.extract_tb(error.__traceback__)
                    ours = [f for f in frames if "lrbench_problems" in f.filename][-1]
                    if (place := f"{Path(ours.filename).name}:{ours.lineno}") not in failures:
                        failures.add(place)
                        print(f"{place}: {error!r}\n    {content!r}", flush=True)
            print(f"{name}: {count} files", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float)
    parser.add_argument("seed", type=int, nargs="?", default=0)
    parser.add_argument("--reader", choices=READERS, action="append")
    given = parser.parse_args()
    sys.exit(main(given.seconds, given.seed, given.reader or list(READERS)))
