"""One results directory from several."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from lrbench.errors import require
from lrbench.results.copying import LINKS, all_or_nothing, insert, object_id, rows_of
from lrbench.results.store.database import Store
from lrbench.results.stores import StoreGroup

_BESIDE_A_RUN = ("traces", "pictures")


class Merged(NamedTuple):
    added: int
    repeated: int


def _copy(source: Store, target: Store, runs: Sequence[dict[str, Any]]) -> None:
    objects = {row["id"]: row for row in rows_of(source, "objects")}
    searches = {run["search"] for run in runs}
    wanted = {run[link] for run in runs for link in LINKS}
    require(wanted <= objects.keys(), f"{source.path} is damaged: restore it from a copy.")
    new_ids = {
        old: object_id(target, row["key"], row["json"])
        for old, row in objects.items()
        if old in wanted or row["key"] in searches
    }
    for run in runs:
        new = insert(
            target, "runs", run | {link: new_ids[run[link]] for link in LINKS} | {"id": None}
        )
        for table in _BESIDE_A_RUN:
            for row in rows_of(source, table, "run = ?", run["id"]):
                insert(target, table, row | {"run": new})


def _merge_into(target: Store, sources: Sequence[Store]) -> Merged:
    in_use = {kind: StoreGroup([target, *sources]).current(kind) for kind in ("algorithm", "case")}
    found = [(source, run) for source in sources for run in rows_of(source, "runs")]
    # Of equal runs the latest stands, never the best, and any run displaces a skipped one.
    found.sort(key=lambda pair: (pair[1]["status"] != "skipped", pair[1]["finished"]))
    chosen = {(run["key"], run["machine"]): (source, run) for source, run in found}
    for key, machine, status in target.query("SELECT key, machine, status FROM runs"):
        if (key, machine) not in chosen:
            continue
        if status == "skipped" and chosen[key, machine][1]["status"] != "skipped":
            target.query("DELETE FROM runs WHERE key = ? AND machine = ?", key, machine)
        else:
            del chosen[key, machine]
    for source in sources:
        own = [run for holder, run in chosen.values() if holder is source]
        _copy(source, target, sorted(own, key=lambda run: run["id"]))
    for kind, versions in in_use.items():
        for name, version in versions.items():
            sql = "INSERT OR REPLACE INTO objects VALUES (NULL, ?, json_quote(?))"
            target.query(sql, f"current {kind} {name}", version)
    return Merged(len(chosen), len(found) - len(chosen))


def merge(out: Path, directories: Sequence[Path]) -> Merged:
    """Add the runs of `directories` to `out`, which keeps those that it has. All go in, or none."""
    others = [path for path in directories if path.resolve() != out.resolve()]
    require(others, f"give the directories to merge into {out}: lrbench merge OUT DIR...")
    with ExitStack() as stack:
        sources = [stack.enter_context(Store(directory)) for directory in others]
        for source in sources:
            source.verify()
        with Store(out, write=True) as target, all_or_nothing(target):
            return _merge_into(target, sources)
