"""A results directory: one SQLite file that carries its format version.

Each run is one transaction under a rollback journal, so a kill, a full disk or a second writer
leaves every saved run whole. WAL is not used, since it fails on cluster file systems.
"""

import json
import math
import sqlite3
import threading
import time
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from lrbench.errors import InputError
from lrbench.results.store.outcome import FIGURES, TRACE_COLUMNS, Outcome
from lrbench.support.arrays import Array

FILE_NAME = "results.sqlite"
FORMAT = 2
_APPLICATION = int.from_bytes(b"lrbn", "big")

# The figures of format 1. Every store is made in that format, and then migrated.
_FIRST_FIGURES = FIGURES[: FIGURES.index("floor")]

# Cases, methods, settings and environments are JSON objects, each stored once for all its runs.
_SCHEMA = (
    "CREATE TABLE objects (id INTEGER PRIMARY KEY, key TEXT UNIQUE NOT NULL, json TEXT NOT NULL)",
    f"""CREATE TABLE runs (
        id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL, machine TEXT NOT NULL,
        case_id INTEGER NOT NULL, method_id INTEGER NOT NULL, setting_id INTEGER NOT NULL,
        environment_id INTEGER NOT NULL, trial INTEGER NOT NULL, tuning INTEGER NOT NULL,
        search TEXT NOT NULL, status TEXT NOT NULL, message TEXT NOT NULL,
        {", ".join(f"{name} REAL" for name in _FIRST_FIGURES)},
        objective REAL, extras TEXT NOT NULL, finished REAL NOT NULL, UNIQUE (key, machine))""",
    "CREATE TABLE traces (run INTEGER PRIMARY KEY, data BLOB NOT NULL)",
    "CREATE TABLE pictures (run INTEGER PRIMARY KEY, own BLOB NOT NULL, reference BLOB NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION}",
    "PRAGMA user_version = 1",
)
# Format → the statements that bring it to the next.
_MIGRATIONS = {
    1: (
        "ALTER TABLE runs ADD floor REAL",
        "ALTER TABLE runs ADD target_error REAL",
        "ALTER TABLE runs ADD traceback TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE runs ADD caveat TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE traces ADD width INTEGER NOT NULL DEFAULT 4",
        """UPDATE runs SET target_error =
            (SELECT json_extract(json, '$.tol') FROM objects WHERE objects.id = setting_id)""",
        "PRAGMA user_version = 2",
    )
}


class Stored(NamedTuple):
    """A run that the store holds, with the ids of its setting and its environment."""

    id: int
    status: str
    message: str
    setting: int
    environment: int


@dataclass(frozen=True)
class Record:
    """What says which run an outcome belongs to."""

    key: str
    case: dict[str, Any]
    method: dict[str, Any]
    setting: dict[str, Any]
    trial: int
    tuning: bool = False
    search: str = ""


class Store:
    """The runs of one directory. It may be used from several threads."""

    def __init__(self, directory: str | Path, *, write: bool = False) -> None:
        self.directory = Path(directory)
        self.path = self.directory / FILE_NAME
        self._lock, self._ids = threading.RLock(), dict[str, int]()
        self._current: dict[str, str] = {}
        if write:
            try:
                self.directory.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(
                    f"cannot make the directory {directory}: {error.strerror}. Pick another --out."
                ) from error
        elif not self.path.is_file():
            what = "holds no results" if self.directory.is_dir() else "is not a directory"
            raise InputError(f"{directory} {what}. Make results with `lrbench run --out DIR`.")
        with self._explained():
            # Even a reader may have to roll back what a killed writer left half done.
            address = f"{self.path.absolute().as_uri()}?mode={'rwc' if write else 'rw'}"
            self._db = sqlite3.connect(
                address, uri=True, timeout=60, isolation_level=None, check_same_thread=False
            )
        try:
            self._open(write)
        except InputError:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (sqlite3.Error, zlib.error) as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                fix = "Is the disk full? Saved runs are safe: free some space and run it again."
            elif name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                fix = "Another program holds it: try again when that has ended."
            elif name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
                fix = "Check its permissions and the disk, or use another directory."
            else:
                fix = "It is damaged, and was left as it is: restore it, or use another directory."
            raise InputError(f"cannot use {self.path}: {error}. {fix}") from error

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._explained():
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._db.execute("COMMIT")
            except BaseException:
                self._ids.clear()
                self._db.rollback()
                raise

    def _open(self, write: bool) -> None:
        def blank() -> bool:
            return not self.query("SELECT 1 FROM sqlite_master") and self.query(
                "PRAGMA user_version"
            ) == [(0,)]

        if blank():
            if not write:
                raise InputError(f"{self.directory} holds no results: {FILE_NAME} is empty.")
            with self._transaction():
                for statement in _SCHEMA if blank() else ():
                    self._db.execute(statement)
        if self.query("PRAGMA application_id") != [(_APPLICATION,)]:
            raise InputError(f"{self.path} was not made by lrbench: use another directory.")
        if (found := self.query("PRAGMA user_version")[0][0]) > FORMAT:
            raise InputError(
                f"{self.path} has format {found}, newer than the format {FORMAT} of this lrbench. "
                "Upgrade lrbench to open it."
            )
        if write:
            self.verify()
            self.query("PRAGMA synchronous = NORMAL")
        if found < FORMAT:
            self._migrate(in_place=write)

    def _migrate(self, *, in_place: bool) -> None:
        """Bring the store up to date. A reader does so in memory, and leaves the file as it is."""
        if not in_place:
            copy = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
            with self._explained():
                self._db.backup(copy)
            self._db.close()
            self._db = copy
        with self._transaction():
            for version in range(self.query("PRAGMA user_version")[0][0], FORMAT):
                for statement in _MIGRATIONS[version]:
                    self._db.execute(statement)

    def verify(self) -> None:
        """Refuse a damaged file, before anything is written in or beside it."""
        if self.query("PRAGMA quick_check(1)") != [("ok",)]:
            raise InputError(f"{self.path} is damaged: restore it, or use another directory.")

    def query(self, sql: str, *parameters: Any) -> list[Any]:
        with self._explained():
            return self._db.execute(sql, parameters).fetchall()

    def _object(self, content: dict[str, Any], key: str = "") -> int:
        """The id of a JSON object, stored if it is new. With no key, its content is its key."""
        if not key or key not in self._ids:
            text = json.dumps(content)
            key = key or text
            if key not in self._ids:
                self._db.execute("INSERT OR IGNORE INTO objects VALUES (NULL, ?, ?)", (key, text))
                self._ids[key] = self.query("SELECT id FROM objects WHERE key = ?", key)[0][0]
        return self._ids[key]

    def find(self, key: str, machines: Collection[str]) -> Stored | None:
        """The run with this key on one of `machines`. A skipped run counts as none."""
        sql = """SELECT machine, id, status, message, setting_id, environment_id FROM runs
            WHERE key = ? AND status != 'skipped'"""
        return next((Stored(*row[1:]) for row in self.query(sql, key) if row[0] in machines), None)

    def content(self, object_id: int) -> dict[str, Any]:
        """A run's setting or environment."""
        return dict(
            json.loads(self.query("SELECT json FROM objects WHERE id = ?", object_id)[0][0])
        )

    def save(self, record: Record, outcome: Outcome, *, replacing: int | None = None) -> int:
        """Store a run and give its id. If another command has stored it first, that one stands.

        The run `replacing` goes in the same transaction, unless this one was only skipped.
        """
        machine = outcome.environment["machine"]
        with self._transaction():
            sql = "SELECT id, machine, status FROM runs WHERE key = ?"
            for old, where, status in self.query(sql, record.key):
                if status == "skipped" or (old == replacing and outcome.status != "skipped"):
                    for table, column in (("runs", "id"), ("traces", "run"), ("pictures", "run")):
                        self._db.execute(f"DELETE FROM {table} WHERE {column} = ?", (old,))
                elif where == machine:
                    return int(old)
            row = [
                record.key,
                machine,
                self._object(record.case),
                self._object(record.method),
                self._object(record.setting),
                self._object(outcome.environment),
                record.trial,
                record.tuning,
                record.search,
                outcome.status,
                outcome.message.encode(errors="replace").decode(),
                *(float(getattr(outcome, name)) for name in (*_FIRST_FIGURES, "objective")),
                json.dumps(outcome.extras, default=str),
                time.time(),
                outcome.floor,
                outcome.target_error,
                outcome.traceback.encode(errors="replace").decode(),
                outcome.caveat,
            ]
            marks = ", ".join("?" * len(row))
            run = self._db.execute(f"INSERT INTO runs VALUES (NULL, {marks})", row).lastrowid or 0
            if outcome.trace:
                packed = zlib.compress(outcome.trace, 1), len(TRACE_COLUMNS)
                self._db.execute("INSERT INTO traces VALUES (?, ?, ?)", (run, *packed))
            if outcome.pictures:
                blobs = outcome.pictures, outcome.reference_pictures
                self._db.execute("INSERT INTO pictures VALUES (?, ?, ?)", (run, *blobs))
        return run

    def save_search(self, key: str, description: dict[str, Any]) -> None:
        if key not in self._ids:
            with self._transaction():
                self._object(description, key)

    def mark_current(self, kind: str, name: str, version: str) -> None:
        """Note which version of an `algorithm` or a `case` is in use, so that tables can say."""
        key = f"current {kind} {name}"
        if self._current.get(key) != version:
            if self.query("SELECT json FROM objects WHERE key = ?", key) != [
                (json.dumps(version),)
            ]:
                with self._transaction():
                    row = key, json.dumps(version)
                    self._db.execute("INSERT OR REPLACE INTO objects VALUES (NULL, ?, ?)", row)
            self._current[key] = version

    def current(self, kind: str) -> dict[str, str]:
        rows = self.query("SELECT key, json FROM objects WHERE key GLOB ?", f"current {kind} *")
        return {key.split(" ", 2)[2]: json.loads(text) for key, text in rows}

    def search(self, key: str) -> dict[str, Any]:
        """The axis and the range of a threshold search."""
        return dict(json.loads(self.query("SELECT json FROM objects WHERE key = ?", key)[0][0]))

    def outcome(self, run: int) -> Outcome:
        """A run's status and figures."""
        names = (*FIGURES, "objective")
        sql = f"SELECT status, message, {', '.join(names)} FROM runs WHERE id = ?"
        status, message, *figures = self.query(sql, run)[0]
        numbers: list[Any] = [math.nan if figure is None else figure for figure in figures]
        return Outcome(status, message, **dict(zip(names, numbers, strict=True)))

    def trace(self, run: int) -> Array:
        """Rows of `TRACE_COLUMNS`, with NaN in any column that the run's format did not have."""
        rows = self.query("SELECT data, width FROM traces WHERE run = ?", run)
        if not rows:
            return np.empty((0, len(TRACE_COLUMNS)))
        with self._explained():
            stored = np.frombuffer(zlib.decompress(rows[0][0]), "<f8").reshape(-1, rows[0][1])
        trace = np.full((len(stored), len(TRACE_COLUMNS)), np.nan)
        trace[:, : stored.shape[1]] = stored
        return trace

    def pictures(self) -> dict[int, tuple[bytes, bytes]]:
        """Run → its packed pictures, and those of its truth or raw data."""
        rows = self.query("SELECT run, own, reference FROM pictures")
        return {run: (own, reference) for run, own, reference in rows}
