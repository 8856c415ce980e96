"""Opening results to read them: a packed file, and several stores as one."""

import lzma
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lrbench.errors import InputError
from lrbench.results.store.database import FILE_NAME, Store
from lrbench.support.arrays import Array

# A run's id in a group is its id in its own store, plus this much for each store before that one.
STRIDE = 2**40
PACKED = ".sqlite.xz"


def file_of(results: Path) -> Path:
    """The file that holds the runs of a results directory, or the packed file itself."""
    return results / FILE_NAME if results.is_dir() else results


def open_store(path: str | Path) -> Store:
    """The store of a results directory, or the one in a file from `lrbench publish`."""
    if not (str(path).endswith(PACKED) and Path(path).is_file()):
        return Store(path)
    folder = tempfile.mkdtemp(prefix="lrbench-")
    try:
        with lzma.open(path) as packed, (Path(folder) / FILE_NAME).open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        store = Store(folder)
    except (lzma.LZMAError, EOFError, InputError) as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise InputError(f"cannot read {path}: {error}".replace(folder, "its copy")) from error
    weakref.finalize(store, shutil.rmtree, folder, ignore_errors=True)
    store.directory = Path(path)
    return store


class StoreGroup:
    """The reading side of `Store`, over several of them."""

    def __init__(self, stores: Sequence[Store]) -> None:
        self.stores = list(stores)
        self.directory = self.stores[0].directory

    def query(self, sql: str, *parameters: Any) -> list[Any]:
        return [row for store in self.stores for row in store.query(sql, *parameters)]

    def trace(self, run: int) -> Array:
        place, own = divmod(run, STRIDE)
        return self.stores[place].trace(own)

    def pictures(self) -> dict[int, tuple[bytes, bytes]]:
        return {
            place * STRIDE + run: pictures
            for place, store in enumerate(self.stores)
            for run, pictures in store.pictures().items()
        }

    def search(self, key: str) -> dict[str, Any]:
        holds = "SELECT 1 FROM objects WHERE key = ?"
        return next(store for store in self.stores if store.query(holds, key)).search(key)

    def current(self, kind: str) -> dict[str, str]:
        """The versions in use. Where the stores disagree, the one written last decides."""
        latest = "SELECT coalesce(max(finished), 0) FROM runs"
        in_order = sorted(self.stores, key=lambda store: store.query(latest)[0][0])
        return {name: v for store in in_order for name, v in store.current(kind).items()}
