"""The runs table, and the traces behind it."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrbench.arrays import Array
from lrbench.errors import InputError, require, suggestion
from lrbench.results.outcome import CHANGED_TASK, FIGURES
from lrbench.results.store import Store
from lrbench.settings import Setting, spell

_LEADING = ["problem", "algorithm", "options", "trial", "status", "message", *FIGURES[:6]]
_TRAILING = [
    *FIGURES[6:],
    *("score_name", "tol", "timeout", "max_iter", "seed", "threads", "jobs", "tuned", "chosen"),
    *("problem_label", "algorithm_label", "problem_family", "problem_revision"),
    *("algorithm_revision", "data_digest", "phase_search", "machine", "hardware", "host"),
    *("caveat", "traceback", "versions", "command", "finished", "run_id"),
]
_INTERNAL = ["case_key", "has_error", "maximize", "memory", "parameters", "extras"]
_INTERNAL += ["to_floor", "uses_rank"]
UPPER_BOUND = "its trace is coarse here, so its time at this tolerance is an upper bound"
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


@dataclass(frozen=True)
class Runs:
    """Some runs of a store: `frame` has the fixed columns, and a few for lrbench's own use."""

    store: Store
    frame: pd.DataFrame

    @staticmethod
    def of(store: Store, ids: Collection[int] | None = None) -> "Runs":
        """All the reported runs of a store, or those with these ids."""
        links = ["case_id", "method_id", "setting_id", "environment_id"]
        names = [*links, "trial", "status", "message", *FIGURES, "extras", "finished"]
        names += ["traceback", "caveat"]
        sql = f"SELECT id, search, {', '.join(names)} FROM runs WHERE NOT tuning ORDER BY id"
        frame = pd.DataFrame(store.query(sql), columns=["run_id", "phase_search", *names])
        if ids is not None:
            frame = frame[frame.run_id.isin(list(ids))].reset_index(drop=True)
        require(len(frame), f"{store.directory} holds no runs yet. Make some with `lrbench run`.")
        frame[list(FIGURES)] = frame[list(FIGURES)].astype(float)
        try:
            texts = dict(store.query("SELECT id, json FROM objects"))
            for link in links:
                codes, used = pd.factorize(frame.pop(link))
                linked = pd.DataFrame([json.loads(texts[i]) for i in used.tolist()])
                for name in {"options", "versions"} & set(linked):
                    linked[name] = [json.dumps(value, sort_keys=True) for value in linked[name]]
                frame = pd.concat([frame, linked.take(codes).reset_index(drop=True)], axis=1)
            frame["extras"] = json.loads(f"[{','.join(frame.extras.tolist())}]")
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(f"{store.path} is damaged: restore it from a copy.") from error
        flags = frame.reindex(columns=["to_floor", "uses_rank"])  # format 1 lacks them
        frame["to_floor"], frame["uses_rank"] = flags.to_floor.eq(True), flags.uses_rank.ne(False)
        return Runs(store, frame)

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
        held = self.frame.groupby("algorithm").algorithm_revision.unique()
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
        """The runs as they would have ended with this looser tolerance, read from their traces."""
        require(0 <= tol < np.inf, f"tol is {tol:g}: give a number, 0 or more.")
        frame = self.frame[(self.frame.tol <= tol) | ~self.frame.has_error].reset_index(drop=True)
        require(
            len(frame),
            f"these runs stopped at tol {self.frame.tol.min():g}, so they cannot tell of {tol:g}. "
            "Give a looser one, or run them again with it.",
        )
        changes, coarse = {}, []
        for run in frame[frame.has_error & (frame.tol < tol)].itertuples():
            trace = self.trace(run.run_id)
            met = trace[(trace[:, 2] <= tol) & (trace[:, 1] <= run.timeout)]
            if len(met) and not run.message.startswith(CHANGED_TASK):
                changes[run.Index] = met[0, :4]
                if met[0, 0] > 1.03 * trace[trace[:, 0] < met[0, 0], 0].max(initial=0) + 1:
                    coarse.append(run.Index)
        if changes:
            figures = ["iterations", "seconds", "error", "score"]
            frame.loc[list(changes), figures] = np.array(list(changes.values()))
            frame.loc[list(changes), ["status", "message"]] = "solved", ""
            frame.loc[coarse, "message"] = UPPER_BOUND
            frame.loc[list(changes), ["cpu_seconds", "applications"]] = np.nan
        # Runs made at several tolerances now stand for one another: keep the tightest's.
        same = ["case_key", "algorithm_label", "algorithm_revision", "chosen", "tuned", "trial"]
        same += ["timeout", "max_iter", "threads", "seed", "machine", "phase_search"]
        frame = frame.sort_values("tol", kind="stable").drop_duplicates(same).sort_index()
        return replace(self, frame=frame.assign(tol=tol).reset_index(drop=True))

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
        table.attrs["directory"] = str(self.store.directory.absolute())
        return table


def open_runs(results: "str | Path | pd.DataFrame") -> Runs:
    """The runs in a directory, or those in a table that `run` or `load` returned."""
    if not isinstance(results, pd.DataFrame):
        return Runs.of(Store(results))
    require(
        "directory" in results.attrs and "run_id" in results,
        "give a results directory, or rows of a table from lrbench.run or lrbench.load.",
    )
    return Runs.of(Store(results.attrs["directory"]), results.run_id.tolist())
