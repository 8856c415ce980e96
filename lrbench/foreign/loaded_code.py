"""The files and folders from which an interpreter says that it takes a method's code.

A method can put a path together as it runs, so no reading of its text finds them all. Each run
records them instead, and stands only while their code is unchanged.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

CODE_SUFFIX = re.compile(r"\.(m|p|r|oct|mex\w*|so|dylib|c|cpp|f|f90)", re.IGNORECASE)
# Comments, less those that say `lrbench:` or begin or end a block. Group 1 is text that is kept.
_COMMENTS = {
    # A quote may be a transpose, so a comment after code counts only where no quote precedes it.
    ".m": rb"(\n[^\n'\"%#]*[^\s'\"%#])?\s*(?(1)|\n[ \t]*)[%#](?![%# \t]*lrbench:|[{}]).*",
    ".r": rb"""("(?:\\[\s\S]|[^"\\])*"|'(?:\\[\s\S]|[^'\\])*'|`[^`]*`)|\s*#(?![# \t]*lrbench:).*""",
}
_noted: dict[str, str] = {}  # path → digest, for this process's interpreters


def _code_files(path: Path) -> Iterator[Path]:
    """A file; or those that Octave and MATLAB find in a folder of their search path."""
    if not path.is_dir():
        yield path
        return
    for inner in sorted(path.iterdir()):
        is_searched = inner.name == "private" or inner.name.startswith(("+", "@"))
        if is_searched if inner.is_dir() else CODE_SUFFIX.fullmatch(inner.suffix):
            yield from _code_files(inner)


def _holds_code(folder: Path) -> bool:
    return any(CODE_SUFFIX.fullmatch(each.suffix) for each in islice(folder.rglob("*"), 10_000))


def _without_comments(file: Path) -> bytes:
    code, comments = file.read_bytes(), _COMMENTS.get(file.suffix.lower())
    return re.sub(comments, rb"\1", b"\n" + code) if comments else code


def digest_of(path: str) -> str:
    """Of the names and the content of the code at a path, as far as it can be read."""
    digest = hashlib.sha256()
    with suppress(OSError):
        for file in _code_files(Path(path)):
            digest.update(bytes(file.relative_to(path)) + b"\0" + _without_comments(file))
        # `genpath` would put a new folder of code on the search path too.
        for folder in sorted(filter(_holds_code, Path(path).glob("[!.]*/"))):
            digest.update(os.fsencode(folder.name) + b"/")
    return digest.hexdigest()[:24]


def note(paths: Iterable[Path]) -> None:
    """Remember the code at these paths as it is now, unless they are known already."""
    for path in {str(path.resolve()) for path in paths} - _noted.keys():
        _noted[path] = digest_of(path)


def noted() -> list[tuple[str, str]]:
    """(path, digest) for all that has been noted."""
    return sorted(_noted.items())
