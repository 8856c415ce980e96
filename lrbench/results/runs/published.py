"""A user's runs among the published ones."""

from pathlib import Path

import pandas as pd

from lrbench.errors import InputError, require
from lrbench.results.runs.entry import FROZEN_SUITE, RUNS_FILE
from lrbench.results.runs.groups import label_without
from lrbench.results.runs.loading import open_runs
from lrbench.results.runs.selection import Runs

FILE = Path(__file__).parents[1] / "published" / "standard.sqlite.xz"
ENTRIES = FILE.with_name(FROZEN_SUITE)  # holds a folder for each entry
# The published rows of these peers came from adapters that were unfair to them.
WITHDRAWN = ("cmfrec-als", "ptylab")


def published_runs(file: Path | None = None) -> Runs:
    """The published runs of `standard`, or those in `file`, less the withdrawn ones."""
    file = file or FILE
    require(
        file.is_file(),
        "this copy of lrbench holds no published results. Make the rows to compare with yourself: "
        "lrbench run standard.",
    )
    runs = open_runs(file)
    return runs.where(~runs.frame.algorithm.isin(WITHDRAWN))


def _cases(runs: Runs) -> pd.Series:
    """What makes each run's instances and target: labels and seeds, and no revision of code."""
    frame = runs.frame
    labels = [
        (label_without(label, search["axis"]), search["axis"]) if search else label
        for label, search in zip(frame.problem_label, frame.search_range, strict=True)
    ]
    seeds = zip(frame.seed, frame.paired, strict=True)
    targets = frame.tol.mask(frame.to_floor | ~frame.has_error, -1)
    return pd.Series(list(zip(labels, frame.data_digest, seeds, targets, strict=True)))


def _as_published(runs: Runs, own: Runs) -> pd.DataFrame:
    """The runs, marked as published, and with one key for each case's searches: that in `own`."""
    # A search's key holds the revision of its problem's code.
    keys: dict[object, tuple[str, object]] = {}
    for each in (runs, own):
        searches = zip(each.frame.phase_search, each.frame.search_range, strict=True)
        keys |= dict(zip(_cases(each), searches, strict=True))
    names, ranges = zip(*map(keys.__getitem__, _cases(runs)), strict=True)
    marks = {"published": True, "beside_published": True}
    return runs.frame.assign(phase_search=names, search_range=ranges, **marks)


def entry_runs(folder: Path | None = None) -> Runs | None:
    """The runs of all entries. Methods that share a name in a family get their entry's as well."""
    files = sorted((folder or ENTRIES).glob(f"*/{RUNS_FILE}"))
    if not files:
        return None
    frame = pd.concat([open_runs(file).frame.assign(entry=file.parent.name) for file in files])
    clashes = frame.groupby(["problem_family", "algorithm_label"]).entry.transform("nunique") > 1
    labels = frame.algorithm_label.mask(clashes, frame.algorithm_label + " (" + frame.entry + ")")
    runs = Runs(frame.assign(algorithm_label=labels).reset_index(drop=True))
    return Runs(_as_published(runs, runs))


def among_entries(own: Runs) -> tuple[Runs, list[str]]:
    """`own` with all entries of its families, and the labels of its cases that cannot be placed."""
    comparable = (own.frame.suite == FROZEN_SUITE) & (own.frame.seed == 0)
    require(
        comparable.any(),
        f"only runs on the terms of {FROZEN_SUITE} have a place among its entries. Make them with "
        f"`lrbench run {FROZEN_SUITE} -a mine.py`, with no --seed, --tol or budget.",
    )
    families, entries = sorted(set(own.frame.problem_family[comparable])), entry_runs()
    if entries is None or not (wanted := entries.frame.problem_family.isin(families)).any():
        raise InputError(
            f"this copy of lrbench holds no entry for {', '.join(families)}. Run the rivals "
            f"yourself, by leaving out -a: lrbench run {FROZEN_SUITE} --family '{families[0]}'."
        )
    others = own.frame.problem_label[~comparable].unique().tolist()
    return _beside(own.where(comparable), entries.where(wanted)), others


def _beside(own: Runs, published: Runs) -> Runs:
    """Both sets of runs as one, in which searches of the same case share a key."""
    frame, labels = _as_published(published, own), published.frame.algorithm_label
    frame["algorithm_label"] = labels.mask(
        labels.isin(own.frame.algorithm_label), labels + " (published)"
    )
    return Runs(Runs.joined([own, Runs(frame)]).frame.assign(beside_published=True))


def among_published(own: Runs, published: Runs) -> tuple[Runs, list[str]]:
    """Both sets of runs on the cases that both have, and the labels of `own`'s other cases."""
    ours, theirs = _cases(own), _cases(published)
    shared = set(ours) & set(theirs)
    require(
        shared,
        "none of these cases was published with this seed and target. Run your method on the "
        "published ones: lrbench run standard -a mine.py, with no --seed and no --tol.",
    )
    joined = _beside(
        own.where(ours.map(shared.__contains__)), published.where(theirs.map(shared.__contains__))
    )
    others = (case[0] for case in dict.fromkeys(ours) if case not in shared)
    return joined, [label if isinstance(label, str) else label[0] for label in others]
