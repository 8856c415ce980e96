"""A user's runs among the published ones."""

from pathlib import Path

import pandas as pd

from lrbench.errors import require
from lrbench.results.runs.groups import label_without
from lrbench.results.runs.loading import open_runs
from lrbench.results.runs.selection import Runs

FILE = Path(__file__).parents[1] / "published" / "standard.sqlite.xz"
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


def among_published(own: Runs, published: Runs) -> tuple[Runs, list[str]]:
    """Both sets of runs on the cases that both have, and the labels of `own`'s other cases."""
    ours, theirs = _cases(own), _cases(published)
    shared = set(ours) & set(theirs)
    require(
        shared,
        "none of these cases was published with this seed and target. Run your method on the "
        "published ones: lrbench run standard -a mine.py, with no --seed and no --tol.",
    )
    searches = dict(zip(ours, own.frame.phase_search, strict=True))
    ranges = dict(zip(ours, own.frame.search_range, strict=True))
    labels = published.frame.algorithm_label
    frame = published.frame.assign(
        published=True,
        phase_search=[searches.get(case, "") for case in theirs],
        search_range=[ranges.get(case, {}) for case in theirs],
        algorithm_label=labels.mask(
            labels.isin(own.frame.algorithm_label), labels + " (published)"
        ),
    )
    parts = [
        own.where([case in shared for case in ours]),
        Runs(frame).where([case in shared for case in theirs]),
    ]
    others = (case[0] for case in dict.fromkeys(ours) if case not in shared)
    joined = Runs(Runs.joined(parts).frame.assign(beside_published=True))
    return joined, [label if isinstance(label, str) else label[0] for label in others]
