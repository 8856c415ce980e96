"""The default answer on public tables and ratings, beside scikit-learn's imputers and myfm.

    python benchmarks/scripts/tables_and_ratings.py tables [--gaps scattered|across|down]
    python benchmarks/scripts/tables_and_ratings.py ratings
    python benchmarks/scripts/tables_and_ratings.py cost [--large] [--only tall|wide|ratings]

Each prints a Markdown table. The data are in the folder LRBENCH_DATA; without it, `tables` takes
those that come with scikit-learn. Our figures are those of the whole `lrbench solve` command, after
its kernels are compiled. `cost` makes its own data, at a tenth of the full size unless `--large`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from lrbench_problems.suites import tables
from lrbench_problems.suites.downloads import DataFolder
from lrbench_problems.suites.origins import ORIGINS

HIDDEN = 0.2


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def solve(data, out, *options):
    """(seconds of CPU, wall seconds, peak gigabytes) of one command."""
    command = [sys.executable, "-m", "lrbench", "solve", "completion-file", "--data", data]
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen([*command, "--out", out, *options], stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        if child.returncode or "Did not converge" in (said := log.read()):
            sys.exit(log.read() if child.returncode else said)
    peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak


def compile_kernels(folder, rng):
    cells = rng.normal(size=(60, 5)) + rng.normal(size=(60, 1))
    np.save(folder / "small.npy", np.where(rng.random(cells.shape) < HIDDEN, np.nan, cells))
    solve(folder / "small.npy", folder / "small.npz")
    synthetic_ratings(rng, 2000).to_csv(folder / "small.csv", index=False)
    solve(folder / "small.csv", folder / "small.npz")


def hidden_cells(shape, gaps, rng):
    """A fifth of the cells: scattered, in one run across each row, or four down each column."""
    n1, n2 = shape
    if gaps == "scattered":
        return rng.random(shape) < HIDDEN
    if gaps == "across":
        length = round(HIDDEN * n2)
        offsets = np.arange(n2) - rng.integers(n2 - length + 1, size=(n1, 1))
        return (offsets >= 0) & (offsets < length)
    blocks = rng.random((20, n2)).argsort(axis=0) < 20 * HIDDEN
    return blocks[np.arange(n1) * 20 // n1]


def on_tables(folder, gaps, rng):
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer, KNNImputer

    print(f"A fifth of the cells hidden, {gaps}. RMSE in columns' standard deviations.\n")
    header("table", "means", "KNN", "iterative", "lrbench", "ratio", "coverage", "seconds")
    ratios = []
    for name in tables.available():
        frame = pd.read_csv(tables.fetch(name)).select_dtypes("number")
        truth = frame.dropna(how="all").dropna(how="all", axis=1).to_numpy(float)
        hidden = hidden_cells(truth.shape, gaps, rng) & ~np.isnan(truth)
        hidden &= (~hidden & ~np.isnan(truth)).any(axis=1)[:, None]  # an empty row is not filled
        given = np.where(hidden, np.nan, truth)
        np.save(folder / "given.npy", given)
        seconds = solve(folder / "given.npy", folder / "o.npz", "--intervals", folder / "i.csv")[1]
        cells = pd.read_csv(folder / "i.csv")
        fill, low, high = np.full((3, *truth.shape), np.nan)
        for table, column in ((fill, "prediction"), (low, "low"), (high, "high")):
            table[cells["row"] - 1, cells["column"] - 1] = cells[column]

        mean, scale = np.nanmean(given, axis=0), np.nanstd(given, axis=0)
        scale[scale == 0] = 1
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peers = KNNImputer(), IterativeImputer(random_state=0)
            fills = [mean + scale * peer.fit_transform((given - mean) / scale) for peer in peers]
        unit = np.nanstd(truth, axis=0)
        unit[unit == 0] = 1
        errors = [rms(((each - truth) / unit)[hidden]) for each in (mean, *fills, fill)]
        ratios.append(errors[3] / min(errors[1:3]))
        covered = ((low <= truth) & (truth <= high))[hidden].mean()
        figures = (f"{error:.3f}" for error in errors)
        row(name, *figures, f"{ratios[-1]:.2f}", f"{covered:.1%}", f"{seconds:.1f}")
    print(f"\nGeometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.3f}")


def on_ratings(folder, rng):
    import lrbench

    ratings = pd.read_csv(DataFolder(ORIGINS).fetch("ratings/movielens-small.csv"))
    hidden = rng.random(len(ratings)) < HIDDEN
    train, test, out = (folder / f"{name}.csv" for name in ("train", "test", "out"))
    ratings[~hidden].to_csv(train, index=False)
    ratings[hidden].to_csv(test, index=False)
    header("MovieLens small, 80/20", "RMSE", "coverage", "seconds")
    seconds = solve(train, out, "--predict", test)[1]
    found, truth = pd.read_csv(out), ratings["rating"][hidden].to_numpy()
    covered = ((found["low"] <= truth) & (truth <= found["high"])).mean()
    error = rms(found["prediction"] - truth)
    row("the whole command", f"{error:.4f}", f"{covered:.1%}", f"{seconds:.1f}")
    methods = ["auto", "myfm", "myfm:implicit=false", "column-mean"]
    runs = lrbench.run(f"completion-file:test={test}", methods, data=train, trials=1, timeout=600)
    for run in runs.sort_values("score").itertuples():
        row(f"`{run.algorithm_label}`", f"{run.score:.4f}", "", f"{run.seconds:.1f}")


def synthetic_table(rng, shape, rank):
    table = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1])) / rank**0.5
    table += 0.3 * rng.normal(size=shape)
    return table * 10 ** rng.uniform(-2, 2, shape[1]) + rng.normal(size=shape[1])


def synthetic_ratings(rng, count):
    """About `count` ratings of rank 8, most of them of a few popular items."""
    users, items = max(count // 140, 50), max(count // 1000, 200)
    popularity = 1 / (np.arange(items) + items / 30)
    drawn = int(1.1 * count)
    places = rng.integers(users, size=drawn) * items
    places += rng.choice(items, drawn, p=popularity / popularity.sum())
    user, item = np.divmod(np.unique(places), items)
    rating = 3.5 + 0.7 * rng.normal(size=len(user))
    for _ in range(8):
        rating += 0.25 * rng.normal(size=users)[user] * rng.normal(size=items)[item]
    return pd.DataFrame(
        {"user": user, "item": item, "rating": (2 * rating).round().clip(1, 10) / 2}
    )


def on_cost(folder, share, only, rng):
    header("data", "seconds of CPU", "seconds", "GB", "RMSE ÷ that of column means")
    shapes = {
        "tall": (int(100_000 * share), 100),
        "wide": (int(2000 * share**0.5), int(5000 * share**0.5)),
    }
    for name in [only] if only else [*shapes, "ratings"]:
        if name in shapes:
            truth = synthetic_table(rng, shapes[name], 15)
            hidden = rng.random(truth.shape) < HIDDEN
            np.save(folder / "given.npy", given := np.where(hidden, np.nan, truth))
            cost = solve(folder / "given.npy", folder / "out.npz")
            with np.load(folder / "out.npz") as saved:
                fills = saved["left"] @ saved["right"].T, np.nanmean(given, axis=0)
            ours, means = (rms(((each - truth) / truth.std(axis=0))[hidden]) for each in fills)
            label = "{:,} × {:,}".format(*truth.shape)
        else:
            ratings = synthetic_ratings(rng, int(10**7 * share))
            hidden = rng.random(len(ratings)) < 0.01
            train, test = ratings[~hidden], ratings[hidden]
            train.to_csv(folder / "train.csv", index=False)
            test.to_csv(folder / "test.csv", index=False)
            cost = solve(folder / "train.csv", folder / "o.csv", "--predict", folder / "test.csv")
            ours = rms(pd.read_csv(folder / "o.csv")["prediction"] - test["rating"].to_numpy())
            means = rms(test["item"].map(train.groupby("item")["rating"].mean()) - test["rating"])
            label = f"{len(train):,} ratings"
        row(label, f"{cost[0]:.0f}", f"{cost[1]:.0f}", f"{cost[2]:.2f}", f"{ours / means:.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["tables", "ratings", "cost"])
    parser.add_argument("--gaps", choices=["scattered", "across", "down"], default="scattered")
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--only", choices=["tall", "wide", "ratings"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--compiled", action="store_true", help="skip the runs that compile")
    given = parser.parse_args()
    rng = np.random.default_rng(given.seed)
    with tempfile.TemporaryDirectory() as name:
        if not given.compiled:
            compile_kernels(Path(name), np.random.default_rng(0))
        if given.part == "tables":
            on_tables(Path(name), given.gaps, rng)
        elif given.part == "ratings":
            on_ratings(Path(name), rng)
        else:
            on_cost(Path(name), 1 if given.large else 0.1, given.only, rng)


if __name__ == "__main__":
    main()
