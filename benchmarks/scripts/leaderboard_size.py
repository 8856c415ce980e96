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
from lrbench.results.store.database import Store


def fill(directory: str) -> None:
    """Store one real run, and then copies of it under other labels, with random figures."""
    lrbench.run("completion:n=20:rank=1:noise=0.1", "gd", trials=1, out=directory)
    rng = np.random.default_rng(0)
    with Store(directory, write=True) as store, store.transaction():
        (run,) = store.rows()
        store.make_room(run["key"], run["machine"], replacing=run["id"])

        def variant(link: str, **changes: object) -> str:
            return json.dumps(json.loads(run[link]) | changes)

        methods = [
            variant("method_id", algorithm=f"m{k}", algorithm_label=f"m{k}") for k in range(20)
        ]
        for p, n, m in product(range(10), range(10, 20), range(1, 11)):
            label = f"p{p}:n={n}:m={m}"
            names = {"problem": f"p{p}", "problem_label": label, "case_key": label}
            case = variant("case_id", **names, parameters={"n": n, "m": m})
            for (k, method), trial in product(enumerate(methods), range(5)):
                x = rng.random()
                row = run | {"key": f"{label} {k} {trial}", "trial": trial}
                row |= {"case_id": case, "method_id": method, "error": run["floor"] * (1 + x / 4)}
                store.insert(
                    row | {"status": "solved" if x < 0.8 else "stalled", "seconds": 0.1 + x}
                )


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
