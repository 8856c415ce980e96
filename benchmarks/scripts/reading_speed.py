"""How long our readers take beside `pandas.read_csv`, and an empty file beside `import numpy`.

Run `python benchmarks/scripts/reading_speed.py [LINES]`. It prints a Markdown table of CPU times,
each the least of seven tries, on files of 10⁶ lines unless told otherwise.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrbench_problems.formats.graphs.edge_lists import read_edges
from lrbench_problems.formats.matrix.reading import read_matrix
from lrbench_problems.formats.sdpa import read_sdpa

TRIES = 7  # the cost of fresh memory can double a time from one try to the next
Case = tuple[str, str, pd.DataFrame, dict[str, Any], Callable[[Path], object]]


def cases(lines: int) -> Iterator[Case]:
    """(name, text above the frame, frame, how it is written, our reader)."""
    rng, nodes = np.random.default_rng(0), lines // 10
    low, high = np.divmod(rng.choice(nodes**2, lines, replace=False), nodes)
    spaced = {"sep": " ", "header": False}
    edges = pd.DataFrame({"source": low, "target": high})
    yield "edge list", "", edges, spaced, read_edges
    weighted = edges.assign(weight=np.round((low + high) / nodes, 4))
    yield "edge list with weights", "", weighted, {}, read_edges
    yield "edge list with names", "", "n" + edges.astype(str), {}, read_edges
    matrix = np.arange(lines) * 101 // lines
    entries = {"m": matrix, "b": 1, "i": low + 1, "j": high + 1, "v": weighted.weight}
    top = f"100\n1\n{nodes}\n{'1 ' * 100}\n"
    yield "SDPA file", top, pd.DataFrame(entries), spaced, read_sdpa
    table = rng.standard_normal((lines // 10, 30)).round(4)
    table[rng.random(table.shape) < 0.2] = np.nan
    frame = pd.DataFrame(table).add_prefix("x")
    yield "table with `NA` gaps", "", frame, {"na_rep": "NA"}, read_matrix
    stars, times = rng.integers(1, 11, lines) / 2, rng.integers(10**9, 2 * 10**9, lines)
    ratings = pd.DataFrame({"user": low, "item": high, "rating": stars, "timestamp": times})
    yield "rating list", "", ratings, {}, read_matrix
    yield "rating list with no header", "", ratings, {"sep": "\t", "header": False}, read_matrix
    named = ratings.assign(user="u" + ratings.user.astype(str), item="i" + ratings.item.astype(str))
    yield "rating list with names", "", named, {}, read_matrix


def cpu_seconds(work: Callable[[], object]) -> float:
    def clock() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = clock()
    work()
    return clock() - start


def show(name: str, ours: list[float], other: str, theirs: list[float]) -> None:
    a, b = min(ours), min(theirs)
    print(f"| {name} | {a:.3f} s | {other} | {b:.3f} s | {a / b:.1f} |", flush=True)


def main(lines: int) -> None:
    print("| input | lrbench | beside | its time | ratio |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.txt")
        for name, top, frame, style, read in cases(lines):
            content, ours, theirs = top + frame.to_csv(index=False, **style), [], []
            plain = partial(pd.read_csv, path, sep=style.get("sep", ","), skiprows=top.count("\n"))
            for _ in range(TRIES):
                path.write_text(content)  # a changed file is never served from the cache
                ours.append(cpu_seconds(partial(read, path)))
                theirs.append(cpu_seconds(plain))
            show(name, ours, "`pandas.read_csv`", theirs)

        path.write_text("")
        solve = ["solve", "completion-file", "--data", str(path), "--out", f"{folder}/out.csv"]
        programs = ["from lrbench.cli import main; main()", *solve], ["import numpy"]
        runs = [
            partial(subprocess.run, [sys.executable, "-c", *p], capture_output=True)
            for p in programs
        ]
        if b"is empty" not in runs[0]().stderr:
            raise SystemExit("the empty file was not refused")
        ours, theirs = ([cpu_seconds(run) for _ in range(TRIES)] for run in runs)
        show("refusing an empty file", ours, "`import numpy`", theirs)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10**6)
