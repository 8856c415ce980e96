"""Stable digests: the identities of runs, and their seeds."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from lrbench.errors import InputError
from lrbench.support.atomic import files_under, sha256_of


def digest(*parts: object) -> str:
    """A digest of JSON values that no process, platform or order of keys can change."""
    text = json.dumps(parts, sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def seed_from(*parts: object) -> int:
    return int(digest(*parts), 16)


def content_digest(path: Path) -> str:
    """The SHA-256 of a file; for a folder, a digest of its files' names and contents."""
    if not path.exists():
        raise InputError(f"there is no file {path}. Check the path.")
    if path.is_dir():
        files = files_under(path)
        return digest([(p.relative_to(path).as_posix(), content_digest(p)) for p in files])
    if not path.is_file():
        raise InputError(f"{path} is not a regular file, and it is read more than once: save it.")
    try:
        return sha256_of(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error


def changed_file(files: Mapping[str, str]) -> str:
    """The first of these paths whose content is not that of its digest; or nothing."""
    for path, content in files.items():
        with suppress(InputError):
            if content_digest(Path(path)) == content:
                continue
        return path
    return ""


class FileWatch:
    """Finds a file that lacks its planned content, reading only those that were touched."""

    def __init__(self) -> None:
        self._stamps: dict[tuple[str, str], object] = {}

    def changed(self, files: Mapping[str, str]) -> str:
        for path, content in files.items():
            try:
                states = [file.stat() for file in files_under(Path(path))]
            except OSError:
                return path
            stamp = [(s.st_mtime_ns, s.st_ctime_ns, s.st_size) for s in states]
            if self._stamps.get((path, content)) != stamp and changed_file({path: content}):
                return path
            self._stamps[path, content] = stamp
        return ""
