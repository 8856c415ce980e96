"""From a file to its text, however it was packed and encoded. Every text reader starts here."""

import bz2
import codecs
import functools
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar, cast

import psutil

from lrbench.errors import InputError, require

_Reader = TypeVar("_Reader", bound=Callable[..., Any])

MAX_SIDE = 10**8  # rows, columns or nodes
MAX_ENTRIES = 10**9  # numbers in one matrix or array
_GROWTH = 8  # bytes of memory that reading takes for each byte of text
_HARMLESS_BYTES, _MOST_PACKING = 2**25, 200

_PACKINGS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_BESIDE_DATA = re.compile(r"(^|/)(\.|__MACOSX|readme|metadata|licen[cs]e)|/$", re.IGNORECASE)
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an .xls or a password-protected workbook",
    rb"PK.{28}mimetype": "an OpenDocument file",
    rb"PK\x03\x04": "an archive inside another",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar": "a tar, 7z, rar or zstd archive",
    rb"\x93NUMPY|MATLAB \d\.\d MAT": "a NumPy or MATLAB file, but packed or under another suffix",
    rb"\x89HDF|CDF[\x01\x02]": "an HDF5 or NetCDF file",
    rb"ARROW1": "a Feather file",
    rb"SQLite format": "an SQLite database",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[XA]\d\n|X\n\0\0": "an R data file",
    rb"<stata_dta>|\$FL[23]@|HEADER RECORD\*": "a Stata, SPSS or SAS file",
    rb"%PDF|\x89PNG|\xff\xd8\xff": "a PDF file or a picture",
    rb'\s*(\{\s*"|\[\s*[\[{])': "JSON",
    rb"(?i)\s*<(!doctype|html|table|\?xml)": "HTML or XML",
    rb"(?i)(%[^\n]*\n|\n)*@relation": "an ARFF file",
    rb"[-+.\d]+( [1-9]\d*:[-+.\deE]+){2,} *\r?\n": "a LIBSVM file",
}
# UTF-32 comes first, as its little-endian mark begins like that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")


class Decoded(NamedTuple):
    """A file's text as UTF-8 whose lines end in line feeds, and how it was saved.

    Attributes:
        mark: The byte-order mark, or nothing.
        guessed: Whether `encoding` is a code page that was only assumed.
    """

    data: bytes
    encoding: str = "utf-8"
    mark: str = ""
    newline: str = "\n"
    guessed: bool = False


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


def check_memory(size: float, what: str) -> None:
    """Refuse `what` if it needs more bytes than the machine, container or process has free."""
    free, process = psutil.virtual_memory().available, psutil.Process()
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", name).read_text()))
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - process.memory_info().vms)
    require(
        size <= free,
        f"{what} needs at least {size / 2**30:.3g} GiB of memory, and {free / 2**30:.3g} GiB are "
        "free: give a part of the data, or use a larger machine.",
    )


def check_unpacked(size: int, packed: int, name: str) -> None:
    """Refuse content that is too large to read, or that is packed more tightly than data are."""
    if size > _HARMLESS_BYTES:
        require(
            size <= _MOST_PACKING * packed,
            f"{name} unpacks to more than {_MOST_PACKING} times its size, which is past the "
            "limit: if it does hold data, unpack it first.",
        )
        check_memory(_GROWTH * size, f"reading {name}")


def _unpacked(file: IO[bytes], name: str) -> IO[bytes]:
    """The stream inside a compressed file or a zip of one file; else `file` itself."""
    head = file.read(64)
    file.seek(0)
    if head.startswith(b"PK\3\4") and head[30:38] != b"mimetype":
        archive = zipfile.ZipFile(file)
        members = archive.namelist()
        if "[Content_Types].xml" not in members:
            data = [member for member in members if not _BESIDE_DATA.search(member)] or members
            require(
                len(data) == 1, f"{name} is a zip of {len(data)} files: unpack the one to read."
            )
            return archive.open(data[0])
        file.seek(0)
    return next((way(file) for magic, way in _PACKINGS.items() if re.match(magic, head)), file)


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzip, bz2, xz or a zip, whatever its name."""
    check_file(path)
    parts, size = [], 0
    try:
        with path.open("rb") as file, _unpacked(file, path.name) as stream:
            if stream is file:
                check_unpacked(size := path.stat().st_size, size, path.name)
                return file.read()
            while part := stream.read(1 << 23):
                parts.append(part)
                check_unpacked(size := size + len(part), file.tell(), path.name)
    except InputError:
        raise
    except EOFError:
        raise InputError(f"{path.name} is cut off: fetch or pack it again.") from None
    except (OSError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.error) as error:
        raise InputError(f"{path.name} cannot be unpacked ({error}): fetch it again.") from error
    return b"".join(parts)


def _encoding(raw: bytes, given: str | None) -> tuple[str, bool]:
    """The encoding that a byte-order mark, the zero bytes or the user names; else a guess."""
    for encoding in _MARKED:
        if raw.startswith("\ufeff".encode(encoding)):
            return encoding, False
    even, odd = raw[:4096:2], raw[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 20 * low.count(0) < len(low):
            return encoding, False
    if given or raw.isascii():
        return given or "utf-8", False
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            raw.decode(encoding)
            return encoding, encoding != "utf-8"
    return "latin-1", True


def decode(raw: bytes, name: str, encoding: str | None = None) -> Decoded:
    """The text in `raw`. What is not Unicode is read as `encoding`, or else as Windows-1252."""
    for magic, kind in _FOREIGN.items():
        require(
            not re.match(magic, raw[:4096].removeprefix(codecs.BOM_UTF8), re.DOTALL),
            f"{name} is {kind}, which is not read: unpack it, or save its data as CSV.",
        )
    encoding, guessed = _encoding(raw, encoding)
    try:
        data = raw if encoding == "utf-8" and raw.isascii() else raw.decode(encoding).encode()
    except LookupError:
        raise InputError(f"encoding={encoding} is unknown: give one such as cp1251.") from None
    except UnicodeError as error:
        fault = "cut off" if re.search("truncated|end of data", str(error)) else f"not {encoding}"
        raise InputError(f"{name} is {fault} ({error}).") from error
    require(b"\0" not in data, f"{name} is not a text file: it holds zero bytes.")
    mark, newline = "\ufeff" if data.startswith(codecs.BOM_UTF8) else "", "\n"
    data = data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in data:
        # CR CR LF is what a CRLF writer leaves in a text-mode file on Windows.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        newline = "\r\n"
    require(data and not data.isspace(), f"{name} is empty.")
    return Decoded(data, encoding, mark, newline, guessed)


def cut_off(data: bytes, line: int) -> str:
    """A remark for a fault on `line`, if the text breaks off there."""
    return " The file is cut off." if line > data.count(b"\n") else ""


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
        try:
            return reader(path, *args, **kwargs)
        except MemoryError:
            raise InputError(f"{path.name} does not fit in memory: give a part of it.") from None

    @functools.wraps(reader)
    def read(path: Path, *args: Any, **kwargs: Any) -> Any:
        return stamped(file_stamp(Path(path)), Path(path), *args, **kwargs)

    return cast(_Reader, read)
