"""Saving runs in a store, and reading them back."""

import json
import math
import time
import zlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lrbench.errors import require
from lrbench.results.store.opening import StoreFile
from lrbench.results.store.outcome import QUANTITIES, TRACE_COLUMNS, Outcome
from lrbench.support.arrays import Array

LINKS = ("case_id", "method_id", "setting_id", "environment_id")  # from a run to its objects


class StoredRun(NamedTuple):
    """A run that the store holds, with the ids of its setting and its environment."""

    id: int
    status: str
    message: str
    setting: int
    environment: int


@dataclass(frozen=True)
class RunIdentity:
    """What says which run an outcome belongs to."""

    key: str
    case: dict[str, Any]
    method: dict[str, Any]
    setting: dict[str, Any]
    trial: int
    tuning: bool = False
    search: str = ""


class Store(StoreFile):
    """The runs of one directory."""

    def _text(self, key: str) -> str | None:
        rows = self.query("SELECT json FROM objects WHERE key = ?", key)
        return rows[0][0] if rows else None

    def _object_id(self, text: str, key: str = "") -> int:
        """The id of a JSON object, stored if it is new. With no key, its text is its key."""
        if (key := key or text) not in self._ids:
            self.query("INSERT OR IGNORE INTO objects VALUES (NULL, ?, ?)", key, text)
            self._ids[key] = self.query("SELECT id FROM objects WHERE key = ?", key)[0][0]
        return self._ids[key]

    def insert(
        self,
        row: Mapping[str, Any],
        trace: bytes = b"",
        pictures: tuple[bytes, bytes] | None = None,
        *,
        compression: int = 1,
    ) -> int:
        """Add a row like those of `rows`, inside a transaction, and give its id."""
        linked = {**row, **{link: self._object_id(row[link]) for link in LINKS}, "id": None}
        sql = f"INSERT INTO runs ({', '.join(linked)}) VALUES ({', '.join('?' * len(linked))})"
        run = self._db.execute(sql, list(linked.values())).lastrowid or 0
        if trace:
            packed = zlib.compress(trace, compression)
            self.query("INSERT INTO traces VALUES (?, ?, ?)", run, packed, len(TRACE_COLUMNS))
        if pictures:
            self.query("INSERT INTO pictures VALUES (?, ?, ?)", run, *pictures)
        return run

    def holds(self, key: str, machine: str) -> bool:
        return bool(self.query("SELECT 1 FROM runs WHERE key = ? AND machine = ?", key, machine))

    def make_room(self, key: str, machine: str, replacing: int | None = None) -> int | None:
        """Delete the skipped runs with this key, and the run `replacing`, inside a transaction.

        It gives the id of the run that still has this key on this machine, if there is one.
        """
        standing = None
        sql = "SELECT id, machine, status FROM runs WHERE key = ?"
        for run, where, status in self.query(sql, key):
            if status == "skipped" or run == replacing:
                for table, column in (("runs", "id"), ("traces", "run"), ("pictures", "run")):
                    self.query(f"DELETE FROM {table} WHERE {column} = ?", run)
            elif where == machine:
                standing = run
        return standing

    def save(self, run: RunIdentity, outcome: Outcome, *, replacing: int | None = None) -> int:
        """Store a run and give its id. If another command has stored it first, that one stands.

        The run `replacing` goes in the same transaction, unless this one was only skipped.
        """
        objects = run.case, run.method, run.setting, outcome.environment
        machine = outcome.environment["machine"]
        row: dict[str, Any] = dict(zip(LINKS, map(json.dumps, objects), strict=True))
        row |= {name: getattr(run, name) for name in ("key", "trial", "tuning", "search")}
        row |= {name: float(getattr(outcome, name)) for name in (*QUANTITIES, "objective")}
        for name in ("status", "message", "traceback", "caveat"):
            row[name] = getattr(outcome, name).encode(errors="replace").decode()
        extras = json.dumps(outcome.extras, default=str)
        row |= {"machine": machine, "extras": extras, "finished": time.time()}
        pictures = (outcome.pictures, outcome.reference_pictures) if outcome.pictures else None
        with self.transaction():
            replaced = None if outcome.status == "skipped" else replacing
            standing = self.make_room(run.key, machine, replaced)
            return standing or self.insert(row, outcome.trace, pictures)

    def find(self, key: str, machines: Collection[str]) -> StoredRun | None:
        """The run with this key on one of `machines`. A skipped run counts as none."""
        sql = """SELECT machine, id, status, message, setting_id, environment_id FROM runs
            WHERE key = ? AND status != 'skipped'"""
        return next((StoredRun(*r[1:]) for r in self.query(sql, key) if r[0] in machines), None)

    def content(self, object_id: int) -> dict[str, Any]:
        """A run's setting or environment."""
        ((text,),) = self.query("SELECT json FROM objects WHERE id = ?", object_id)
        return dict(json.loads(text))

    def columns(self) -> list[str]:
        """The names of the values in each row of `values`."""
        return [column[1] for column in self.query("PRAGMA table_info(runs)")]

    def values(self) -> tuple[list[tuple[Any, ...]], dict[int, str]]:
        """All the runs, in the order in which they were made; and id → JSON for their `LINKS`."""
        runs = self.query("SELECT * FROM runs ORDER BY id")
        return runs, dict(self.query("SELECT id, json FROM objects"))

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each run by the names of its columns, with JSON in place of each of its `LINKS`."""
        names, (runs, texts) = self.columns(), self.values()
        for row in (dict(zip(names, run, strict=True)) for run in runs):
            valid = all(row[link] in texts for link in LINKS)
            require(valid, f"{self.path} is damaged: restore it from a copy.")
            yield row | {link: texts[row[link]] for link in LINKS}

    def add_search(self, key: str, description: Mapping[str, Any]) -> None:
        """Keep the axis and the range of a threshold search."""
        with self._lock:
            self._object_id(json.dumps(description), key)

    def search(self, key: str) -> dict[str, Any]:
        return dict(json.loads(self._text(key) or "{}"))

    def mark_current(self, kind: str, name: str, version: str) -> None:
        """Note which version of an `algorithm` or a `case` is in use, or a method's `source`."""
        if self._text(key := f"current {kind} {name}") != (text := json.dumps(version)):
            self.query("INSERT OR REPLACE INTO objects VALUES (NULL, ?, ?)", key, text)

    def current(self, kind: str) -> dict[str, str]:
        rows = self.query("SELECT key, json FROM objects WHERE key GLOB ?", f"current {kind} *")
        return {key.split(" ", 2)[2]: json.loads(text) for key, text in rows}

    def last_finished(self) -> float:
        return float(self.query("SELECT coalesce(max(finished), 0) FROM runs")[0][0])

    def methods(self) -> list[dict[str, Any]]:
        """The methods, in the order in which they first ran."""
        sql = """SELECT json FROM objects
            JOIN (SELECT method_id, min(id) AS run FROM runs GROUP BY method_id)
            ON objects.id = method_id ORDER BY run"""
        return [json.loads(text) for (text,) in self.query(sql)]

    def outcome(self, run: int) -> Outcome:
        """A run's status and quantities."""
        names = (*QUANTITIES, "objective")
        sql = f"SELECT status, message, {', '.join(names)} FROM runs WHERE id = ?"
        status, message, *values = self.query(sql, run)[0]
        numbers: list[Any] = [math.nan if value is None else value for value in values]
        return Outcome(status, message, **dict(zip(names, numbers, strict=True)))

    def trace(self, run: int) -> Array:
        """Rows of `TRACE_COLUMNS`, with NaN in any column that the run's format did not have."""
        rows = self.query("SELECT data, width FROM traces WHERE run = ?", run)
        if not rows:
            return np.empty((0, len(TRACE_COLUMNS)))
        with self._explained():
            stored = np.frombuffer(zlib.decompress(rows[0][0]), "<f8").reshape(-1, rows[0][1])
        trace = np.full((len(stored), len(TRACE_COLUMNS)), np.nan, "<f8")
        trace[:, : stored.shape[1]] = stored
        return trace

    def pictures(self, run: int) -> tuple[bytes, bytes] | None:
        """A run's packed pictures, and those of its truth or raw data."""
        rows = self.query("SELECT own, reference FROM pictures WHERE run = ?", run)
        return rows[0] if rows else None


def current_versions(stores: Collection[Store], kind: str) -> dict[str, str]:
    """The versions in use. Where the stores disagree, the one written last decides."""
    in_order = sorted(stores, key=Store.last_finished)
    return {name: version for store in in_order for name, version in store.current(kind).items()}
