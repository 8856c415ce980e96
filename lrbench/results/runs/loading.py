"""The runs table, and the traces behind it."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from lrbench.errors import InputError, require, suggestion
from lrbench.plugins.parameters import Setting, spell
from lrbench.results.runs.tolerance import at_tolerance
from lrbench.results.store.database import Store
from lrbench.results.store.outcome import FIGURES
from lrbench.results.stores import STRIDE, StoreGroup, open_store
from lrbench.support.arrays import Array

Results: TypeAlias = "str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame]"

_LEADING = ["problem", "algorithm", "options", "trial", "status", "message", *FIGURES[:6]]
_TRAILING = [
    *FIGURES[6:],
    *("score_name", "tol", "timeout", "max_iter", "seed", "threads", "jobs", "tuned", "chosen"),
    *("problem_label", "algorithm_label", "problem_family", "problem_revision"),
    *("algorithm_revision", "measuring_revision", "data_digest", "phase_search"),
    *("to_floor", "uses_rank", "machine", "hardware", "host"),
    *("caveat", "traceback", "versions", "command", "finished", "results_directory", "run_id"),
]
_INTERNAL = ["case_key", "has_error", "maximize", "memory", "parameters", "extras"]
# What the objects of earlier releases lack.
_ADDED_LATER: dict[str, dict[str, Any]] = {
    "method_id": {"uses_rank": True},
    "setting_id": {"to_floor": False, "measuring_revision": ""},
}
_SAME_ROW = [
    *("case_key", "algorithm_label", "algorithm_revision", "chosen", "tuned", "tol", "to_floor"),
    *("timeout", "max_iter", "threads", "seed", "machine", "measuring_revision"),
]
NEAR_BEST = 0.01  # with no truth, a score within this share of the best counts as reaching it
_USUAL_TOL = 1e-6  # any other was somebody's choice, and takes the place of NEAR_BEST
_ANY = Setting("filter", None, False, (), ())
_RESERVED = {*_LEADING, *_TRAILING, *_INTERNAL}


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


def _failures_left_out(frame: pd.DataFrame, kept: pd.Series) -> pd.Series:
    """For each run, how many failures of its method on its case are stored but not `kept`."""
    group = frame.groupby(_SAME_ROW, dropna=False).ngroup()
    shown = kept.groupby([group, frame.trial]).transform("any")
    failed = ~frame.status.isin(["solved", "skipped"]) & frame.has_error
    return (failed & ~shown & (frame.phase_search == "")).groupby(group).transform("sum")


def _read(store: Store, ids: Collection[int] | None) -> pd.DataFrame:
    links = ["case_id", "method_id", "setting_id", "environment_id"]
    names = [*links, "trial", "status", "message", *FIGURES, "extras", "finished"]
    names += ["traceback", "caveat"]
    sql = f"SELECT id, key, search, {', '.join(names)} FROM runs WHERE NOT tuning ORDER BY id"
    frame = pd.DataFrame(store.query(sql), columns=["run_id", "run_key", "phase_search", *names])
    if ids is not None:
        cases = frame.case_id[frame.run_id.isin(list(ids))]
        frame = frame[frame.case_id.isin(cases)].reset_index(drop=True)
    require(len(frame), f"{store.directory} holds no runs yet. Make some with `lrbench run`.")
    frame[list(FIGURES)] = frame[list(FIGURES)].astype(float)
    try:
        texts = dict(store.query("SELECT id, json FROM objects"))
        for link in links:
            codes, used = pd.factorize(frame.pop(link))
            defaults = _ADDED_LATER.get(link, {})
            linked = pd.DataFrame([defaults | json.loads(texts[i]) for i in used.tolist()])
            for name in {"options", "versions"} & set(linked):
                linked[name] = [json.dumps(value, sort_keys=True) for value in linked[name]]
            frame = pd.concat([frame, linked.take(codes).reset_index(drop=True)], axis=1)
        frame["extras"] = json.loads(f"[{','.join(frame.extras.tolist())}]")
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{store.path} is damaged: restore it from a copy.") from error
    frame = frame.assign(
        results_directory=str(store.directory.absolute()),
        near=frame.tol.where(frame.tol != _USUAL_TOL, NEAR_BEST),
        from_floor=False,
        published=False,
        left_out=0,
    )
    if ids is None:
        return frame
    kept = frame.run_id.isin(list(ids))
    return frame.assign(left_out=_failures_left_out(frame, kept))[kept].reset_index(drop=True)


@dataclass(frozen=True)
class Runs:
    """Some runs of a store: `frame` has the fixed columns, and a few for lrbench's own use."""

    store: Store | StoreGroup
    frame: pd.DataFrame

    @staticmethod
    def of(store: Store, ids: Collection[int] | None = None) -> "Runs":
        """All the reported runs of a store, or those with these ids."""
        return Runs(store, _read(store, ids))

    @staticmethod
    def joined(parts: Sequence["Runs"]) -> "Runs":
        """The runs of several stores. Of a run that more than one holds, the latest stands."""
        if len(parts) == 1:
            return parts[0]
        stores: list[Store] = []
        frames = []
        for part in parts:
            frames.append(part.frame.assign(run_id=part.frame.run_id + len(stores) * STRIDE))
            stores += part.stores
        frame = pd.concat(frames, ignore_index=True)
        by_worth = frame.assign(ran=frame.status != "skipped").sort_values(["ran", "finished"])
        same = ["run_key", "machine", "case_key", "algorithm_label", "published"]
        repeated = by_worth.duplicated(same, keep="last").sort_index()
        return Runs(StoreGroup(stores), frame).where(~repeated)

    @property
    def stores(self) -> list[Store]:
        return self.store.stores if isinstance(self.store, StoreGroup) else [self.store]

    @property
    def method_order(self) -> list[str]:
        """The store's methods as they first ran: an order that filters and new runs leave alone."""
        sql = """SELECT json FROM objects
            JOIN (SELECT method_id, min(id) AS run FROM runs GROUP BY method_id)
            ON objects.id = method_id ORDER BY run"""
        methods = (json.loads(text) for (text,) in self.store.query(sql))
        return [m["algorithm_label"] + (" (tuned)" if m["tuned"] else "") for m in methods]

    @cached_property
    def newest_revisions(self) -> dict[str, str]:
        """Algorithm → the revision of its source that the latest command to run it had."""
        newest = self.store.current("algorithm")
        # Where these runs hold one revision only, nothing needs telling apart.
        held = self.frame[~self.frame.published].groupby("algorithm").algorithm_revision.unique()
        return newest | {
            name: revisions[0] for name, revisions in held.items() if len(revisions) == 1
        }

    def matching(self, problems: Sequence[str], algorithms: Sequence[str]) -> "Runs":
        """The runs that fit any of these problem specs, and any of these algorithm specs."""
        runs = self
        for kind, specs in (("problem", problems), ("algorithm", algorithms)):
            if specs:
                runs = runs.where(np.any([_fits(runs.frame, kind, spec) for spec in specs], axis=0))
        return runs

    def at_tolerance(self, tol: float) -> "Runs":
        """The runs as they would have ended with this absolute tolerance."""
        return replace(self, frame=at_tolerance(self.frame, self.trace, tol))

    def near_best_within(self, share: float) -> "Runs":
        """The same runs, with a score counting as near the best within this share of it."""
        require(0 <= share < np.inf, f"near is {share:g}: give a share such as 0.01, for 1%.")
        return replace(self, frame=self.frame.assign(near=share))

    def where(self, keep: Any) -> "Runs":
        return replace(self, frame=self.frame[keep].reset_index(drop=True))

    def trace(self, run: int) -> Array:
        """Rows of iteration, seconds, error, score and applications."""
        return self.store.trace(run)

    def table(self) -> pd.DataFrame:
        """The public table: the fixed columns, with each parameter, fact and metric as another."""
        frame = self.frame
        own = pd.DataFrame(
            [
                given | {k: v for k, v in extras.items() if given.get(k) is None}
                for given, extras in zip(frame.parameters, frame.extras, strict=True)
            ],
            index=frame.index,
        )
        own.columns = [f"parameter_{name}" if name in _RESERVED else name for name in own]
        for name in own:  # a column of mixed types could not be exported
            if own[name].dtype == object and own[name].dropna().map(type).nunique() > 1:
                own[name] = own[name].map(str, na_action="ignore")
        table = pd.concat([frame[_LEADING], own, frame[_TRAILING]], axis=1)
        if table.iterations.notna().all():
            table["iterations"] = table.iterations.astype(int)
        table["finished"] = pd.to_datetime(table.finished.round(), unit="s", utc=True)
        order = ["problem", "_case", "algorithm_label", "trial", "run_id"]
        table = table.assign(_case=pd.factorize(frame.case_key)[0]).sort_values(order)
        table = table.drop(columns="_case").reset_index(drop=True)
        table["run_id"] %= STRIDE
        table.attrs["directory"] = str(self.store.directory.absolute())
        return table


def _runs_in(table: pd.DataFrame) -> list[Runs]:
    require(
        "run_id" in table and ("results_directory" in table or "directory" in table.attrs),
        "give a results directory, or rows of a table from lrbench.run or lrbench.load.",
    )
    require(len(table), "that table has no rows. Check the filter that made it.")
    if "results_directory" not in table:
        table = table.assign(results_directory=table.attrs["directory"])
    ids = table.groupby("results_directory", sort=False).run_id
    return [Runs.of(open_store(directory), own.tolist()) for directory, own in ids]


def open_runs(results: Results) -> Runs:
    """The runs in a directory, in a table that `run` or `load` returned, or in several of those."""
    several = isinstance(results, Sequence) and not isinstance(results, str)
    sources: list[Any] = list(cast(Sequence[Any], results)) if several else [results]
    require(len(sources), "give at least one results directory.")
    parts = []
    for source in sources:
        parts += (
            _runs_in(source) if isinstance(source, pd.DataFrame) else [Runs.of(open_store(source))]
        )
    return Runs.joined(parts)
