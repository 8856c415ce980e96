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
from pathlib import Path

import numpy as np
import pandas as pd

import lrbench
from lrbench.tasks import Table
from lrbench.tasks.tabular.levels import Levels, column_groups, likeliest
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


def rival_fill(algorithm, numbers, words):
    """(numbers, words) as a peer fills them, given an indicator column for each word."""
    levels = [Levels.of(words[name].to_numpy(object)) for name in words]
    task = Table.from_data(np.hstack([numbers, *(each.indicators() for each in levels)]), rank=1)
    count = numbers.shape[1]
    task.groups = column_groups(count, levels) if levels else None
    filled = lrbench.solve(task, algorithm, timeout=1e5).dense()
    return filled[:, :count], np.transpose(likeliest(filled[:, count:], levels))


def our_fill(folder, numbers, words):
    """(numbers, words, low, high, seconds) from the whole command."""
    data, out, intervals = (folder / f"{name}.csv" for name in ("given", "out", "intervals"))
    names = [f"x{k}" for k in range(numbers.shape[1])]
    frame = pd.DataFrame(numbers, columns=names).join(words)
    frame.rename(index="row {}".format).to_csv(data, index_label="id")
    seconds = solve(data, out, "--intervals", intervals)[1]
    cells, filled = pd.read_csv(intervals), pd.read_csv(out, index_col=0)
    low, high = (
        cells.pivot(index="row", columns="column", values=end).reindex(filled.index, columns=names)
        for end in ("low", "high")
    )
    return *(part.to_numpy() for part in (filled[names], filled[list(words)], low, high)), seconds


def public_tables():
    """(name, numbers, words). Only `penguins`, from the folder LRBENCH_DATA, has words."""
    for name in tables.available():
        frame = pd.read_csv(tables.fetch(name)).select_dtypes("number")
        numbers = frame.dropna(how="all").dropna(how="all", axis=1).to_numpy(float)
        yield name, numbers, pd.DataFrame(index=range(len(numbers)))
    if (path := Path(os.environ.get("LRBENCH_DATA", ""), "tables/penguins.csv")).is_file():
        frame = pd.read_csv(path)
        numbers = frame.select_dtypes("number")
        yield "penguins", numbers.to_numpy(float), frame.drop(columns=list(numbers))


def one_mask(folder, truth, words, gaps, rivals, rng):
    """Each method's error and share of right words, with our coverage and our seconds."""
    known = np.hstack([~np.isnan(truth), words.notna().to_numpy(bool)])
    hidden = hidden_cells(known.shape, gaps, rng) & known
    hidden &= (~hidden & known).any(axis=1)[:, None]  # an empty row is not filled
    hidden, unsaid = np.split(hidden, [truth.shape[1]], axis=1)
    given = np.where(hidden, np.nan, truth), words.mask(unsaid)
    *ours, low, high, seconds = our_fill(folder, *given)
    fills = [*(rival_fill(algorithm, *given) for algorithm in rivals), ours]
    unit = np.nanstd(truth, axis=0)
    unit[unit == 0] = 1
    errors = [rms(((each - truth) / unit)[hidden]) for each, _ in fills]
    right = [(w == words.to_numpy())[unsaid].mean() for _, w in fills if unsaid.any()]
    return errors, ((low <= truth) & (truth <= high))[hidden].mean(), seconds, right


def on_tables(folder, given):
    print(f"A fifth of the cells hidden, {given.gaps}. RMSE in columns' standard deviations,")
    print(f"as the mean over {given.masks} draws of the hidden cells.\n")
    rivals = {"means": "column-mean", "KNN": "sklearn-knn", "iterative": "sklearn-iterative"}
    rivals |= {"forest": f"sklearn-forest:trees={given.trees}"} if given.trees else {}
    header("table", *rivals, "lrbench", "ratio to the best", "coverage", "words right", "seconds")
    ratios = []
    for name, truth, words in public_tables():
        if given.tables and name not in given.tables:
            continue
        rngs = (np.random.default_rng([given.seed, mask]) for mask in range(given.masks))
        draws = [one_mask(folder, truth, words, given.gaps, rivals.values(), rng) for rng in rngs]
        errors, covered, seconds, right = (np.mean(x, axis=0) for x in zip(*draws, strict=True))
        ratios.append(errors[-1] / min(errors[:-1]))
        figures = (*(f"{error:.3f}" for error in errors), f"{ratios[-1]:.2f}", f"{covered:.1%}")
        row(name, *figures, ", ".join(f"{share:.1%}" for share in right), f"{seconds:.1f}")
    print(f"\nGeometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.3f}")


def on_ratings(folder, rng):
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
    parser.add_argument("--trees", type=int, default=100, help="of the forest; 0 leaves it out")
    parser.add_argument("--masks", type=int, default=3, help="draws of a table's hidden cells")
    parser.add_argument("--tables", nargs="+", metavar="NAME", help="only these tables")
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
            on_tables(Path(name), given)
        elif given.part == "ratings":
            on_ratings(Path(name), rng)
        else:
            on_cost(Path(name), 1 if given.large else 0.1, given.only, rng)


if __name__ == "__main__":
    main()
