"""Runs from a store or from a DataFrame, and the DataFrame that users get."""

import hashlib
import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, cast

import pandas as pd

from lrbench.errors import InputError, require
from lrbench.results.runs.entry import DESCRIPTION_FILE, RUNS_FILE
from lrbench.results.runs.run import Run
from lrbench.results.runs.selection import SAME_ENTRY, Runs
from lrbench.results.store.database import LINKS, Store
from lrbench.results.store.outcome import QUANTITIES

Results: TypeAlias = "str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame]"

_PUBLIC = list(Run._fields[: Run._fields.index("extras")])
_LEADING = _PUBLIC.index("start_seconds")  # columns before those of the parameters
_AS_JSON = ("parameters", "search_range")
_RESERVED = {*_PUBLIC, "memory", "extras"}
# What the objects of earlier releases lack.
_ADDED_LATER: dict[str, dict[str, Any]] = {
    "method_id": {"uses_rank": True},
    "setting_id": {
        "to_floor": False,
        "paired": False,
        "measuring_revision": "",
        "suite": "",
        "difficulty": "",
    },
}
_NEAR_BEST = 0.01  # with no truth, a score within this share of the best counts as reaching it
_USUAL_TOL = 1e-6  # any other was somebody's choice, and takes the place of _NEAR_BEST


def _stored(store: Store) -> pd.DataFrame:
    """The store's reported runs."""
    values, texts = store.values()
    frame = pd.DataFrame(values, columns=store.columns()).drop(columns="machine")
    frame = frame[frame.tuning == 0].reset_index(drop=True)
    require(len(frame), f"{store.directory} holds no runs yet. Make some with `lrbench run`.")
    frame[list(QUANTITIES)] = frame[list(QUANTITIES)].astype(float)
    try:
        for link in LINKS:
            codes, used = pd.factorize(frame.pop(link))
            defaults = _ADDED_LATER.get(link, {})
            linked = pd.DataFrame([defaults | json.loads(texts[i]) for i in used.tolist()])
            for name in {"options", "versions"} & set(linked):
                linked[name] = [json.dumps(value, sort_keys=True) for value in linked[name]]
            frame = pd.concat([frame, linked.take(codes).reset_index(drop=True)], axis=1)
        frame["extras"] = json.loads(f"[{','.join(frame.extras.tolist())}]")
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{store.path} is damaged: restore it from a copy.") from error
    identities = zip(frame.key.tolist(), frame.finished.tolist(), strict=True)
    return frame.rename(columns={"id": "run_id", "search": "phase_search"}).assign(
        search_range=list(map(cache(store.search), frame.search.tolist())),
        fingerprint=["r" + hashlib.sha256(repr(i).encode()).hexdigest()[:15] for i in identities],
        results_directory=str(store.directory.absolute()),
        store=store,
        left_out=0,
    )


def _only(frame: pd.DataFrame, kept: pd.Series) -> pd.DataFrame:
    """The `kept` runs, each with the number of its entry's failures that are not."""
    entry = frame.groupby([*SAME_ENTRY, "tol", "to_floor"], dropna=False).ngroup()
    shown = kept.groupby([entry, frame.trial]).transform("any")
    failed = ~frame.status.isin(["solved", "skipped"]) & frame.has_error
    hidden = failed & ~shown & (frame.phase_search == "")
    return frame.assign(left_out=hidden.groupby(entry).transform("sum"))[kept]


def _as_runs(frame: pd.DataFrame) -> Runs:
    near = frame.tol.where(frame.tol != _USUAL_TOL, _NEAR_BEST)
    flags = dict.fromkeys(("from_floor", "coarse", "published", "beside_published", "late"), False)
    return Runs(frame.assign(near=near, **flags).reset_index(drop=True))


def runs_in(store: Store, ids: Collection[int] | None = None) -> Runs:
    """All the reported runs of a store, or those with these ids."""
    frame = _stored(store)
    return _as_runs(frame if ids is None else _only(frame, frame.run_id.isin(list(ids))))


def _column_name(parameter: str) -> str:
    return f"parameter_{parameter}" if parameter in _RESERVED else parameter


def public_table(runs: Runs) -> pd.DataFrame:
    """The table for users: the fixed columns, and one for each parameter, fact and metric."""
    frame = runs.frame
    own = pd.DataFrame(
        [
            given | {k: v for k, v in extras.items() if given.get(k) is None}
            for given, extras in zip(frame.parameters, frame.extras, strict=True)
        ],
        index=frame.index,
    ).rename(columns=_column_name)
    for name in own:  # a column of mixed types could not be exported
        if own[name].dtype == object and own[name].dropna().map(type).nunique() > 1:
            own[name] = own[name].map(str, na_action="ignore")
    table = pd.concat([frame[_PUBLIC[:_LEADING]], own, frame[_PUBLIC[_LEADING:]]], axis=1)
    table = table.assign(**{name: table[name].map(json.dumps) for name in _AS_JSON})
    if table.iterations.notna().all():
        table["iterations"] = table.iterations.astype(int)
    table["finished"] = pd.to_datetime(table.finished.round(), unit="s", utc=True)
    order = ["problem", "_case", "algorithm_label", "trial", "run_id"]
    table = table.assign(_case=pd.factorize(frame.case_key)[0]).sort_values(order)
    table = table.drop(columns="_case").reset_index(drop=True)
    table.attrs["directory"] = frame.results_directory.iloc[0]
    return table


def _same_runs(given: pd.DataFrame, directory: str) -> pd.DataFrame:
    """The stored rows of the runs that a directory is shown to hold, by the index of `given`.

    Ids are used again in a new store, so a fingerprint decides, or else the other columns.
    """
    with suppress(InputError):
        stored = _stored(Store(directory)).assign(exactly_finished=lambda frame: frame.finished)
        keys = ["run_id", "problem", "algorithm", "trial", "finished"]
        keys = ["fingerprint"] if "fingerprint" in given else [k for k in keys if k in given]
        ours = pd.MultiIndex.from_frame(stored.assign(finished=stored.finished.round())[keys])
        places = ours.get_indexer(pd.MultiIndex.from_frame(given[keys]))
        kept = _only(stored, pd.Series(stored.index.isin(places)))
        return kept.loc[places[places >= 0]].set_axis(given.index[places >= 0])
    return pd.DataFrame(columns=["store", "left_out", "exactly_finished"])


def _edited(parameters: dict[str, Any], row: dict[str, Any]) -> dict[str, Any]:
    """A run's parameters, with the values in their own columns wherever those were changed."""
    shown = {k: row.get(_column_name(k), v) for k, v in parameters.items() if v is not None}
    changed = {k: v for k, v in shown.items() if v not in (parameters[k], str(parameters[k]))}
    return parameters | changed


def _from_rows(given: pd.DataFrame, directory: str) -> Runs:
    """The runs that these rows describe. Their store adds only traces and any missing columns."""
    if "finished" in given:
        since = pd.to_datetime(given.finished, utc=True) - pd.Timestamp(0, tz="UTC")
        given = given.assign(finished=since.dt.total_seconds())
    given = given.assign(**{k: given[k].map(cache(json.loads)) for k in _AS_JSON if k in given})
    same, missing = _same_runs(given, directory), [name for name in _PUBLIC if name not in given]
    require(
        not missing or len(same) == len(given),
        f"that table lacks the columns {', '.join(missing[:6])}, and {directory} no longer holds "
        "its runs. Keep all the columns that `run` or `load` gives.",
    )
    frame = given.assign(**{name: same[name] for name in missing})[_PUBLIC]
    texts = [name for name in _PUBLIC if Run.__annotations__[name] is str]
    frame[texts] = frame[texts].astype(object).fillna("").astype(str)  # a CSV file leaves "" empty
    frame[list(QUANTITIES)] = frame[list(QUANTITIES)].astype(float)
    others = given.drop(columns=_PUBLIC, errors="ignore").to_dict("index").values()
    rows = [{k: v for k, v in row.items() if pd.isna(v) is not True} for row in others]
    same = same.reindex(given.index)
    return _as_runs(
        frame.assign(
            parameters=list(map(_edited, frame.parameters, rows)),
            extras=[{k.removeprefix("parameter_"): v for k, v in row.items()} for row in rows],
            finished=same.exactly_finished.astype(float).fillna(frame.finished),
            store=same.store.astype(object).where(same.store.notna(), None),
            left_out=same.left_out.astype(float).fillna(0),
        )
    )


def _from_table(table: pd.DataFrame) -> list[Runs]:
    table = table.reset_index(drop=not any(table.index.names) or table.index.name in table)
    require(
        "run_id" in table and ("results_directory" in table or "directory" in table.attrs),
        "give a results directory, or rows of a table from lrbench.run or lrbench.load, with "
        "their columns run_id and results_directory.",
    )
    require(len(table), "that table has no rows. Check the filter that made it.")
    if "results_directory" not in table:
        table = table.assign(results_directory=table.attrs["directory"])
    table = table.rename(columns=str)
    by_directory = table.groupby("results_directory", sort=False)
    return [_from_rows(rows, directory) for directory, rows in by_directory]


def _unless_entry(source: Any) -> Any:
    """A directory as it is; an entry's folder stands for its packed runs."""
    is_path = isinstance(source, str | Path)
    is_entry = is_path and Path(source, DESCRIPTION_FILE).is_file()
    return Path(source, RUNS_FILE) if is_entry else source


def open_runs(results: Results) -> Runs:
    """The runs in a directory, in a table that `run` or `load` returned, or in several of those."""
    several = isinstance(results, Sequence) and not isinstance(results, str)
    sources: list[Any] = list(cast(Sequence[Any], results)) if several else [results]
    require(len(sources), "give at least one results directory.")
    parts = []
    for source in sources:
        is_table = isinstance(source, pd.DataFrame)
        parts += _from_table(source) if is_table else [runs_in(Store(_unless_entry(source)))]
    return Runs.joined(parts)
