"""Feed damaged files to the readers. Any exception but `InputError` is a bug.

Run `python tests/problems/formats/fuzz.py SECONDS [SEED]`, which gives each reader that many
seconds of CPU time. It is no part of the test suite. Each kind of failure is printed once.
"""

import random
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from test_downloads import SAME_TABLE, SQUARE

from lrbench import InputError
from lrbench_problems.formats.edge_lists import read_edges
from lrbench_problems.formats.labelled import read_labelled
from lrbench_problems.formats.matrices import Reading, read_matrix
from lrbench_problems.formats.output import write_filled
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


def matrix(path: Path, rng: random.Random) -> None:
    options = [{"header": True}, {"header": False}, {"layout": "list"}, {"labels": 1}, *[{}] * 8]
    found = read_matrix(path, Reading(**rng.choice(options)))
    if found.shape[0] * found.shape[1] < 1000:
        write_filled(path.with_suffix(".out"), ".csv", found, np.nan_to_num(found.dense()))


def graph(path: Path, rng: random.Random) -> None:
    read_edges(path, rng.choice([None, None, None, True, False]), rng.random() < 0.1)


READERS: dict[str, tuple[Callable[[Path, random.Random], object], list[str]]] = {
    "tables and lists": (matrix, list(SAME_TABLE.values())),
    "Matrix Market": (matrix, MARKETS),
    "graphs": (graph, [*SQUARE.values(), *GRAPHS, *MARKETS]),
    "labelled text": (lambda path, _: read_labelled(path), TEXTS),
    "SDPA": (lambda path, _: read_sdpa(path), PROGRAMS),
}


def damaged(text: str, rng: random.Random) -> str:
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at, other = rng.randint(0, len(text)), rng.randint(0, len(text))
        piece = rng.choice([rng.choice(PIECES), rng.choice(PIECES), "", text[other : other + 20]])
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 1, 4, 30, 999]) :]
    return text


def main(seconds: float, seed: int) -> int:
    rng, failures = random.Random(seed), set()
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        for name, (read, samples) in READERS.items():
            end, count = time.process_time() + seconds, 0
            while time.process_time() < end:
                count += 1
                path = Path(folder, f"{count % 9}.txt")  # more than the readers cache
                path.write_bytes((text := damaged(rng.choice(samples), rng)).encode())
                try:
                    read(path, rng)
                except InputError:
                    pass
                except Exception as error:
                    frames = traceback.extract_tb(error.__traceback__)
                    ours = [f for f in frames if "lrbench_problems" in f.filename][-1]
                    if (place := f"{Path(ours.filename).name}:{ours.lineno}") not in failures:
                        failures.add(place)
                        print(f"{place}: {error!r}\n    {text!r}")
            print(f"{name}: {count} files", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0))
