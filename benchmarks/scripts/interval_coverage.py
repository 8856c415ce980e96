"""How often the interval of a median time holds the true median, on a machine that is often busy.

    python benchmarks/scripts/interval_coverage.py [COMMANDS]

Each command runs three methods on twelve cases, on seeds of its own, while two other processes work
and rest in turns of up to a second. The median over all commands stands for the true one.
"""

import multiprocessing
import random
import sys
import time

import pandas as pd

import lrbench

PROBLEM = f"completion:n={','.join(map(str, range(150, 210, 5)))}:oversampling=8"


def work_and_rest() -> None:
    rng = random.Random(0)  # the same in both processes, so that they take both cores at once
    while True:
        until = time.monotonic() + rng.random()
        while time.monotonic() < until:
            pass
        time.sleep(rng.random())


def main(commands: int) -> None:
    for _ in range(2):
        multiprocessing.Process(target=work_and_rest, daemon=True).start()
    runs = pd.concat(
        lrbench.run(PROBLEM, ["gd", "scaled-gd", "niht"], seed=seed) for seed in range(commands)
    )
    truth = runs.groupby(["problem_label", "algorithm"]).seconds.median().rename("truth")
    rows = lrbench.leaderboard(runs).join(truth, on=["problem_label", "algorithm"])
    held = rows.truth.between(rows.median_low, rows.median_high)
    print(f"{held.mean():.0%} of {len(held)} intervals at {rows.confidence.iloc[0]:.0%} held it")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
