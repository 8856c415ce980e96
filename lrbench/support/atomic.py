"""Writing files: never half written, never over an input, and never over a stranger's file."""

import hashlib
import itertools
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from lrbench.errors import InputError, require


def files_under(path: Path) -> list[Path]:
    """The file itself, or a folder's files in order."""
    return sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]


def check_writable(path: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse a path that cannot be written, or that is among the command's input files or folders.

    Call it before any work is spent on the content.
    """
    require(not path.is_dir(), f"{path} is a directory: give a file name.")
    require(path.parent.is_dir(), f"there is no directory {path.parent}: make it first.")
    require(os.access(path.parent, os.W_OK), f"cannot write in {path.parent}: pick another place.")
    if path.exists():
        files = (file for each in inputs for file in files_under(Path(each)) if file.exists())
        require(
            not any(map(path.samefile, files)),
            f"{path} is an input of this command: write to another file.",
        )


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


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """A temporary folder, which becomes `path` if all goes well. `path` must be absent or empty."""
    is_free = not os.path.lexists(path) or (path.is_dir() and not any(path.iterdir()))
    require(is_free, f"{path} is there already, and is no empty folder: give another name.")
    with tempfile.TemporaryDirectory(prefix="lrbench-") as temporary:
        yield Path(temporary)
        path.mkdir(parents=True, exist_ok=True)
        for made in Path(temporary).iterdir():
            shutil.move(made, path / made.name)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class GeneratedFiles:
    """The files of a directory whose names lrbench chooses, such as a report and its figures.

    A manifest for each `kind` of output holds their names and SHA-256 digests. A file is replaced
    or deleted only while it matches, so one that a user has made or edited is safe.
    """

    def __init__(self, directory: Path, kind: str) -> None:
        self.directory, self._manifest = directory, directory / f".lrbench-{kind}.sha256"
        self._lines: set[str] = set()
        with suppress(FileNotFoundError):
            self._lines = set(self._manifest.read_text("utf-8", "replace").splitlines())

    @property
    def has_manifest(self) -> bool:
        return bool(self._lines)

    def _is_ours(self, name: str) -> bool:
        path = self.directory / name
        return path.is_file() and not path.is_symlink() and self._line(name, path) in self._lines

    @staticmethod
    def _line(name: str, content: Path) -> str:
        return f"{sha256_of(content)}  {name}"

    def adopt(self, name: str, content: Path | None = None) -> None:
        """Enter a file in the manifest, with its present content unless another is given."""
        if (line := self._line(name, content or self.directory / name)) not in self._lines:
            self._lines.add(line)
            with self._manifest.open("a", encoding="utf-8") as file:
                file.write(f"{line}\n")

    def free_stem(self, stem: str, suffixes: Sequence[str]) -> str:
        """`stem`, followed by a number if a file of the user's has it with one of the suffixes."""
        stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))

        def is_free(name: str) -> bool:
            return not os.path.lexists(self.directory / name) or self._is_ours(name)

        return next(each for each in stems if all(is_free(each + end) for end in suffixes))

    def write(self, name: str, writer: Callable[[Path], object]) -> Path:
        """Write the file of this name, or of the nearest free one, and give its path."""
        stem, dot, suffix = name.rpartition(".")
        name = self.free_stem(stem, [dot + suffix]) + dot + suffix
        (path := self.directory / name).parent.mkdir(exist_ok=True)
        with replacing(path) as temporary:
            writer(temporary)
            self.adopt(name, temporary)  # first, so that no kill leaves a file unlisted
        return path

    def write_text(self, name: str, text: str) -> Path:
        return self.write(name, lambda path: path.write_text(text, encoding="utf-8"))

    def keep_only(self, paths: Iterable[Path]) -> None:
        """Delete the other files in the manifest, unless they have been changed."""
        kept = {path.relative_to(self.directory).as_posix() for path in paths}
        for name in {line.partition("  ")[2] for line in self._lines} - kept:
            inside = (self.directory / name).resolve().is_relative_to(self.directory.resolve())
            if inside and self._is_ours(name):
                (self.directory / name).unlink()
        self._lines = {self._line(name, self.directory / name) for name in kept}
        with replacing(self._manifest) as temporary:
            temporary.write_text("".join(f"{line}\n" for line in sorted(self._lines)), "utf-8")
