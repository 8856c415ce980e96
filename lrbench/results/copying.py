"""Copying runs from one store to another, whole and with all that they link to."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from lrbench.errors import InputError
from lrbench.results.store.database import Store

LINKS = ("case_id", "method_id", "setting_id", "environment_id")


def rows_of(store: Store, table: str, where: str = "1", *values: Any) -> list[dict[str, Any]]:
    names = [column[1] for column in store.query(f"PRAGMA table_info({table})")]
    rows = store.query(f"SELECT * FROM {table} WHERE {where}", *values)
    return [dict(zip(names, row, strict=True)) for row in rows]


def insert(store: Store, table: str, row: dict[str, Any]) -> int:
    """Add a row, and give its id."""
    marks = ", ".join("?" * len(row))
    store.query(f"INSERT INTO {table} ({', '.join(row)}) VALUES ({marks})", *row.values())
    return int(store.query("SELECT last_insert_rowid()")[0][0])


def object_id(store: Store, key: str, text: str) -> int:
    """The id of the object with this key, which is added if it is not there."""
    found = store.query("SELECT id FROM objects WHERE key = ?", key)
    return int(found[0][0]) if found else insert(store, "objects", {"key": key, "json": text})


@contextmanager
def all_or_nothing(store: Store) -> Iterator[None]:
    store.query("BEGIN IMMEDIATE")
    try:
        yield
        store.query("COMMIT")
    except BaseException:
        with suppress(InputError):  # a full disk has rolled it back already
            store.query("ROLLBACK")
        raise
