"""The CPU time of `lrbench leaderboard` on 100,000 made-up runs: 1,000 noisy cases, 20 methods."""

import json
import resource
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

import lrbench
from lrbench.results.copying import all_or_nothing, insert, object_id, rows_of
from lrbench.results.store.database import Store


def fill(directory: str) -> None:
    """Store one real run, and then copies of it under other labels, with random figures."""
    lrbench.run("completion:n=20:rank=1:noise=0.1", "gd", trials=1, out=directory)
    rng = np.random.default_rng(0)
    with Store(directory, write=True) as store, all_or_nothing(store):
        (run,) = rows_of(store, "runs")
        store.query("DELETE FROM runs")

        def variant(link: str, **changes: object) -> int:
            text = json.dumps(store.content(run[link]) | changes)
            return object_id(store, text, text)

        methods = [
            variant("method_id", algorithm=f"m{k}", algorithm_label=f"m{k}") for k in range(20)
        ]
        for p, n, m in product(range(10), range(10, 20), range(1, 11)):
            label = f"p{p}:n={n}:m={m}"
            names = {"problem": f"p{p}", "problem_label": label, "case_key": label}
            case = variant("case_id", **names, parameters={"n": n, "m": m})
            for method, trial in product(methods, range(5)):
                x = rng.random()
                row = run | {"id": None, "key": f"{case} {method} {trial}", "trial": trial}
                row |= {"case_id": case, "method_id": method, "error": run["floor"] * (1 + x / 4)}
                row |= {"status": "solved" if x < 0.8 else "stalled", "seconds": 0.1 + x}
                insert(store, "runs", row)


def cpu_seconds(*arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    program = Path(sys.executable).with_name("lrbench")
    subprocess.run([program, "leaderboard", *arguments], check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        fill(directory)
        print("| `lrbench leaderboard` on 100,000 runs | CPU time |\n| --- | --: |")
        for flags in ("", "--format csv", "--all"):
            print(f"| {flags or 'the summary'} | {cpu_seconds(directory, *flags.split()):.1f} s |")
