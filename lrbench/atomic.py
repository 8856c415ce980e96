"""Writing a file so that it is never left half written."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lrbench.errors import InputError, require


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written, before any work is spent on its content."""
    require(not path.is_dir(), f"{path} is a directory: give a file name.")
    require(path.parent.is_dir(), f"there is no directory {path.parent}: make it first.")
    require(os.access(path.parent, os.W_OK), f"cannot write in {path.parent}: pick another place.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` if all goes well."""
    check_writable(path)
    target = path.resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix.lower()}")
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
