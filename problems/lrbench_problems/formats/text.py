"""From a file to its text, however it was saved. Every text reader starts here."""

import codecs
import functools
import gzip
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from lrbench.errors import InputError, require

_Reader = TypeVar("_Reader", bound=Callable[..., Any])

MAX_BYTES = 8 * 2**30  # of one file, after decompression
MAX_SIDE = 10**8  # rows, columns or nodes
MAX_ENTRIES = 10**9  # numbers in one matrix or array

# UTF-32 comes first, as its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class Decoded(NamedTuple):
    """A file's text as UTF-8, with no byte-order mark and every line end a line feed.

    Attributes:
        guessed: The code page that was assumed, where the file is not Unicode; else empty.
    """

    data: bytes
    guessed: str


def suffix_of(path: Path) -> str:
    """The suffix in lower case, looking past `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def check_file(path: Path) -> None:
    """Refuse what is not a readable file with something in it."""
    try:
        require(not path.is_dir(), f"{path} is a folder: give a file.")
        require(path.exists(), f"{path} does not exist: check the path.")
        require(path.is_file(), f"{path} is not a regular file: save its content to one.")
        with path.open("rb") as file:
            require(file.read(1), f"{path.name} is empty.")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def read_bytes(path: Path) -> bytes:
    """The content of a file, decompressed if it is gzip, whatever its name."""
    check_file(path)
    too_large = f"{path.name} holds more than the limit of {MAX_BYTES / 2**30:g} GiB."
    require(path.stat().st_size <= MAX_BYTES, too_large)
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    if not zipped:
        return path.read_bytes()
    parts, size = [], 0
    try:
        with gzip.open(path) as stream:
            while part := stream.read(1 << 24):
                parts.append(part)
                size += len(part)
                require(size <= MAX_BYTES, too_large)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path.name} is a cut-off or damaged gzip file ({error}).") from error
    return b"".join(parts)


def _marked_encoding(raw: bytes) -> str | None:
    """The Unicode form shown by a byte-order mark, or by the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:4096:2], raw[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 20 * low.count(0) < len(low):
            return encoding
    return None


def _as_utf8(raw: bytes, encoding: str | None, name: str) -> Decoded:
    if encoding := _marked_encoding(raw) or encoding:
        try:
            return Decoded(raw.decode(encoding).encode(), "")
        except LookupError:
            raise InputError(f"encoding={encoding} is unknown: give one such as cp1251.") from None
        except UnicodeError as error:
            raise InputError(f"{name} is cut off, or is not {encoding} text ({error}).") from error
    try:
        if not raw.isascii():
            raw.decode()
    except UnicodeDecodeError:
        try:
            return Decoded(raw.decode("cp1252").encode(), "cp1252")
        except UnicodeDecodeError:
            return Decoded(raw.decode("latin-1").encode(), "latin-1")
    return Decoded(raw, "")


def decode(path: Path, encoding: str | None = None) -> Decoded:
    """The text of a file. What is not Unicode is read as `encoding`, or else as Windows-1252."""
    data, guessed = _as_utf8(read_bytes(path), encoding, path.name)
    require(b"\0" not in data, f"{path.name} is not a text file: it holds zero bytes.")
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in data:
        # CR CR LF is what a CRLF writer leaves in a text-mode file on Windows.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    require(data and not data.isspace(), f"{path.name} is empty.")
    return Decoded(data, guessed)


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file, with every line end a line feed."""
    return decode(path, encoding).data.decode()


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, stripped, after its number as an editor shows it."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if stripped := line.strip():
            yield number, stripped


def file_stamp(path: Path) -> tuple[str, int, int, int]:
    """A key that changes when the file does."""
    if not path.is_dir():
        check_file(path)
    status = path.stat()
    return str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def cached_by_file(reader: _Reader) -> _Reader:
    """Keep the last few results of `reader(path, ...)` in the process, until the file changes.

    The other arguments must be hashable. Callers share a result, and must not change it.
    """

    @functools.lru_cache(maxsize=4)
    def stamped(stamp: object, path: Path, /, *args: Any, **kwargs: Any) -> Any:
        return reader(path, *args, **kwargs)

    @functools.wraps(reader)
    def read(path: Path, *args: Any, **kwargs: Any) -> Any:
        return stamped(file_stamp(Path(path)), Path(path), *args, **kwargs)

    return cast(_Reader, read)
