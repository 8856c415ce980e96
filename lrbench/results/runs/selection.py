"""A set of runs, and the ways to narrow it."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrbench.errors import InputError, require, suggestion
from lrbench.plugins.parameters import Setting, spell
from lrbench.results.runs.run import Run
from lrbench.results.store.database import Store, current_versions
from lrbench.support.arrays import Array

# The columns that a method's trials on a case share, but for their target.
SAME_ENTRY = [
    *("case_key", "algorithm_label", "algorithm_revision", "chosen", "tuned", "timeout"),
    *("max_iter", "threads", "seed", "paired", "machine", "measuring_revision", "phase_search"),
    "suite",
]
_ANY = Setting("filter", None, False, (), ())


def _fits(frame: pd.DataFrame, kind: str, spec: str) -> Array:
    """Which rows a filter such as `completion*` or `gd:step=0.5,1` picks."""
    name, *settings = spec.split(":")
    names = frame[kind].unique().tolist()
    if not (picked := [known for known in names if known == name or fnmatchcase(known, name)]):
        raise InputError(f"these results hold no {kind} '{name}'. {suggestion(name, names)}")
    fits = frame[kind].isin(picked).to_numpy()
    values = frame.parameters if kind == "problem" else frame.options.map(cache(json.loads))
    for setting in settings:
        key, _, texts = setting.partition("=")
        wanted = {spell(_ANY.parse(text)) for text in texts.split(",")}
        spelled = [spell(v[key]) if key in v else "" for v in values]
        fits = fits & np.array([t in wanted or Path(t).name in wanted for t in spelled])
    require(fits.any(), f"no run in these results fits '{spec}'. Check its settings.")
    return np.asarray(fits)


def family_named(name: str, known: Collection[str]) -> str:
    """The family that a user means, who may write a hyphen for a space."""
    found = [each for each in known if each.replace(" ", "-") == name.replace(" ", "-")]
    require(
        found, f"none of these problems is of the family '{name}'. Give one of: {', '.join(known)}."
    )
    return found[0]


@dataclass(frozen=True)
class Runs:
    """Some runs. Their `frame` has a column for each field of `Run`."""

    frame: pd.DataFrame

    def __iter__(self) -> Iterator[Run]:
        columns = []
        for column in map(self.frame.__getitem__, Run._fields):
            if isinstance(column.dtype, pd.StringDtype):  # equal strings become one, to hash fast
                codes, texts = pd.factorize(column, use_na_sentinel=False)
                columns.append(texts.to_numpy(object)[codes].tolist())
            else:
                columns.append(column.tolist())
        return map(Run._make, zip(*columns, strict=True))

    @staticmethod
    def joined(parts: Sequence["Runs"]) -> "Runs":
        """The runs of several sources. Of a run that more than one holds, the latest stands."""
        if len(parts) == 1:
            return parts[0]
        frame = pd.concat([part.frame for part in parts], ignore_index=True)
        by_worth = frame.assign(ran=frame.status != "skipped").sort_values(["ran", "finished"])
        same = [*SAME_ENTRY, "tol", "to_floor", "trial", "published"]
        return Runs(frame).where(~by_worth.duplicated(same, keep="last").sort_index())

    def where(self, keep: Any) -> "Runs":
        return Runs(self.frame[keep].reset_index(drop=True))

    def matching(self, problems: Sequence[str], algorithms: Sequence[str]) -> "Runs":
        """The runs that fit any of these problem specs, and any of these algorithm specs."""
        runs = self
        for kind, specs in (("problem", problems), ("algorithm", algorithms)):
            if specs:
                listed = [specs] if isinstance(specs, str) else specs
                runs = runs.where(np.any([_fits(runs.frame, kind, s) for s in listed], axis=0))
        return runs

    def near_best_within(self, share: float) -> "Runs":
        """The same runs, with a score counting as near the best within this share of it."""
        require(0 <= share < np.inf, f"near is {share:g}: give a share such as 0.01, for 1%.")
        return Runs(self.frame.assign(near=share))

    @cached_property
    def stores(self) -> list[Store]:
        return [store for store in dict.fromkeys(self.frame.store) if store]

    def require_traces(self) -> None:
        """Refuse runs whose traces cannot be fetched."""
        gone = self.frame.results_directory[self.frame.store.isna()]
        require(
            gone.empty,
            f"that needs the runs' traces, and {', '.join(gone.unique())} no longer holds "
            f"{len(gone)} of these runs. Use the table that `run` or `load` gives now.",
        )

    @property
    def method_order(self) -> list[str]:
        """The stores' methods as they first ran: an order that filters and new runs leave alone."""
        methods = (method for store in self.stores for method in store.methods())
        return [m["algorithm_label"] + (" (tuned)" if m["tuned"] else "") for m in methods]

    def _latest(self, kind: str, name: str, version: str) -> dict[str, str]:
        """Name → the version that the latest command had, or else that the latest run had."""
        own = self.frame[~self.frame.published].sort_values("finished")
        latest = dict(zip(own[name], own[version], strict=True))
        return latest | current_versions(self.stores, kind)

    @cached_property
    def newest_cases(self) -> dict[str, str]:
        """Problem label → the key of the case that it stands for now."""
        return self._latest("case", "problem_label", "case_key")

    @cached_property
    def newest_revisions(self) -> dict[str, str]:
        """Algorithm → the revision of its source that is in use."""
        # Where these runs hold one revision only, nothing needs telling apart.
        held = self.frame[~self.frame.published].groupby("algorithm").algorithm_revision.unique()
        only = {name: revisions[0] for name, revisions in held.items() if len(revisions) == 1}
        return self._latest("algorithm", "algorithm", "algorithm_revision") | only
