"""One results directory from several."""

import hashlib
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from lrbench.errors import require
from lrbench.results.store.database import Store, current_versions


class Merged(NamedTuple):
    added: int
    repeated: int


def _with_own_key(run: dict[str, Any]) -> dict[str, Any]:
    """A packed file only numbers its runs, so those of two files need keys to tell them apart."""
    names = "case_id", "method_id", "setting_id", "trial", "search"
    return run | {"key": hashlib.sha256(repr([run[name] for name in names]).encode()).hexdigest()}


def _merge_into(target: Store, found: Sequence[tuple[Store, dict[str, Any]]]) -> Merged:
    stores = [target, *dict.fromkeys(source for source, _ in found)]
    in_use = {kind: current_versions(stores, kind) for kind in ("algorithm", "case", "source")}
    # Of equal runs the latest stands, never the best, and any run displaces a skipped one.
    by_worth = sorted(found, key=lambda pair: (pair[1]["status"] != "skipped", pair[1]["finished"]))
    chosen = {(run["key"], run["machine"]): run for _, run in by_worth}
    added = 0
    for source, run in found:
        place = run["key"], run["machine"]
        is_taken = target.holds if run["status"] == "skipped" else target.make_room
        if chosen[place] is run and not is_taken(*place):
            target.insert(run, source.trace(run["id"]).tobytes(), source.pictures(run["id"]))
            if run["search"]:
                target.add_search(run["search"], source.search(run["search"]))
            added += 1
    for kind, versions in in_use.items():
        for name, version in versions.items():
            target.mark_current(kind, name, version)
    return Merged(added, len(found) - added)


def merge(out: Path, directories: Sequence[Path]) -> Merged:
    """Add the runs of `directories` to `out`, which keeps those that it has. All go in, or none."""
    others = [path for path in directories if path.resolve() != out.resolve()]
    require(others, f"give the directories to merge into {out}: lrbench merge OUT DIR...")
    with ExitStack() as stack:
        found = []
        for source in [stack.enter_context(Store(directory)) for directory in others]:
            source.verify()
            runs = map(_with_own_key, source.rows()) if source.is_packed else source.rows()
            found += [(source, run) for run in runs]
        with Store(out, write=True) as target, target.transaction():
            return _merge_into(target, found)
