"""Opening a store: one SQLite file that carries its format version.

Each write is one transaction under a rollback journal, so a kill, a full disk or a second writer
leaves every saved run whole. WAL is not used, since it fails on cluster file systems.
"""

import lzma
import sqlite3
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from lrbench.errors import InputError, require
from lrbench.results.store.outcome import QUANTITIES

FILE_NAME = "results.sqlite"
PACKED = ".sqlite.xz"
FORMAT = 2
_APPLICATION = int.from_bytes(b"lrbn", "big")

# The quantities of format 1. Every store is made in that format, and then migrated.
_FIRST_QUANTITIES = QUANTITIES[: QUANTITIES.index("floor")]

# Cases, methods, settings and environments are JSON objects, each stored once for all its runs.
_SCHEMA = (
    "CREATE TABLE objects (id INTEGER PRIMARY KEY, key TEXT UNIQUE NOT NULL, json TEXT NOT NULL)",
    f"""CREATE TABLE runs (
        id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL, machine TEXT NOT NULL,
        case_id INTEGER NOT NULL, method_id INTEGER NOT NULL, setting_id INTEGER NOT NULL,
        environment_id INTEGER NOT NULL, trial INTEGER NOT NULL, tuning INTEGER NOT NULL,
        search TEXT NOT NULL, status TEXT NOT NULL, message TEXT NOT NULL,
        {", ".join(f"{name} REAL" for name in _FIRST_QUANTITIES)},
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


_NO_LOCKS = "its file system cannot lock files, as on some clusters: use a local disk, and merge."
_DAMAGED = "It is damaged, and was left as it is: restore it, or use another directory."
# The beginnings of SQLite's names for errors, and what to do about each.
_FIXES = {
    ("IOERR_LOCK", "IOERR_RDLOCK", "IOERR_UNLOCK", "IOERR_CHECKRESERVED"): f"It seems {_NO_LOCKS}",
    ("FULL", "IOERR"): "Is the disk full? Saved runs are safe: free some space and run it again.",
    ("BUSY", "LOCKED"): f"Another program holds it: try again when that has ended. Or {_NO_LOCKS}",
    ("READONLY", "CANTOPEN", "PERM"): "Check its permissions and the disk, or use another one.",
}


def file_of(results: Path) -> Path:
    """The file that holds the runs of a results directory, or the packed file itself."""
    return results if results.name.endswith(PACKED) and results.is_file() else results / FILE_NAME


def _connect(address: str | Path = ":memory:") -> sqlite3.Connection:
    return sqlite3.connect(address, timeout=60, isolation_level=None, check_same_thread=False)


class StoreFile:
    """A connection to a store, in the current format. It may be used from several threads.

    Args:
        directory: A results directory, or a file from `lrbench publish`; None for a new store in
            memory.
    """

    def __init__(self, directory: str | Path | None, *, write: bool = False) -> None:
        self.directory = Path(directory or "")
        self.path, self._lock = file_of(self.directory), threading.RLock()
        self._ids: dict[str, int] = {}  # of the objects that are known to be stored, by key
        self.is_packed = self.path == self.directory
        with self._explained():
            in_memory = directory is None or (self.is_packed and not write)
            self._db = _connect() if in_memory else self._connect_to_file(write)
        try:
            if self.is_packed:
                with self._explained():
                    self._db.deserialize(lzma.decompress(self.path.read_bytes()) or b"empty")
            self._prepare(write=write, on_disk=not in_memory)
        except InputError:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def _connect_to_file(self, write: bool) -> sqlite3.Connection:
        if write:
            try:
                self.directory.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                fault = f"cannot make the directory {self.directory}: {error.strerror}."
                raise InputError(f"{fault} Name another directory.") from error
        elif not self.path.is_file():
            what = "holds no results" if self.directory.is_dir() else "is not a directory"
            raise InputError(f"{self.directory} {what}. Make results with `lrbench run --out DIR`.")
        return _connect(self.path.absolute())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (sqlite3.Error, zlib.error, lzma.LZMAError) as error:
            name = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
            fix = next((fix for names, fix in _FIXES.items() if name.startswith(names)), _DAMAGED)
            raise InputError(f"cannot use {self.path}: {error}. {fix}") from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """A block whose writes are all kept, or else none."""
        with self._explained():
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._db.execute("COMMIT")
            except BaseException:
                self._ids.clear()
                self._db.rollback()
                raise

    def query(self, sql: str, *parameters: Any) -> list[Any]:
        with self._explained():
            return self._db.execute(sql, parameters).fetchall()

    def _pragma(self, name: str) -> Any:
        return self.query(f"PRAGMA {name}")[0][0]

    def _prepare(self, *, write: bool, on_disk: bool) -> None:
        def is_blank() -> bool:
            return not (self.query("SELECT 1 FROM sqlite_master") or self._pragma("user_version"))

        if is_blank():
            require(write, f"{self.directory} holds no results: {FILE_NAME} is empty.")
            with self.transaction():
                for statement in _SCHEMA if is_blank() else ():  # another command may have won
                    self.query(statement)
        require(
            self._pragma("application_id") == _APPLICATION,
            f"{self.path} was not made by lrbench: use another directory.",
        )
        require(
            (found := self._pragma("user_version")) <= FORMAT,
            f"{self.path} has format {found}, newer than the format {FORMAT} of this lrbench. "
            "Upgrade lrbench to open it.",
        )
        # SQLite notices a missing page, but would fill the end of a short one with zeros.
        is_cut = on_disk and self.path.stat().st_size % self._pragma("page_size")
        require(not is_cut, f"cannot use {self.path}: its end is missing. {_DAMAGED}")
        if write:
            self.verify()
            self.query("PRAGMA synchronous = NORMAL")
        if found < FORMAT:
            self._migrate(in_place=write)

    def _migrate(self, *, in_place: bool) -> None:
        """Bring the store up to date. A reader does so in memory, and leaves the file as it is."""
        if not in_place:
            with self._explained():
                self._db.backup(copy := _connect())
            self._db.close()
            self._db = copy
        with self.transaction():
            for version in range(self._pragma("user_version"), FORMAT):
                for statement in _MIGRATIONS[version]:
                    self.query(statement)

    def verify(self) -> None:
        """Refuse a damaged file, before anything is written in or beside it."""
        require(self._pragma("quick_check(1)") == "ok", f"cannot use {self.path}. {_DAMAGED}")

    def packed(self) -> bytes:
        """The content of a packed file that holds this store."""
        return lzma.compress(self._db.serialize())
