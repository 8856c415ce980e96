"""What a plug-in is made of besides its own text: modules, compiled files and libraries."""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import NamedTuple

from lrbench.foreign.loaded_code import CODE_SUFFIX, digest_of
from lrbench.harness.planning.fingerprint.identity import content_digest, digest
from lrbench.plugins.registry import is_library, read_source

_COMPILED = {".so", ".dylib", ".dll", ".pyd", ".exe"}
# Kinds of file that a method seldom writes. Any other data need `depends=`.
_INPUTS = {".py", ".sh", ".toml", ".yaml", ".yml", ".ini", ".cfg"}
_READS_ENVIRONMENT = {"environ", "getenv"}
_IMPORTS_BY_NAME = {"import_module", "__import__"}


class Module(NamedTuple):
    path: str
    text: str


class Mentions(NamedTuple):
    """What a piece of code mentions: modules that it imports, identifiers, and short strings.

    Attributes:
        digest: Of the code itself, without its comments, its docstrings and its layout.
    """

    imports: frozenset[str]
    names: frozenset[str]
    strings: frozenset[str]
    digest: str = ""


def _nodes(tree: ast.AST, outline: list[object]) -> Iterator[ast.AST]:
    """Each node but for docstrings. `outline` gets their content, alike in any Python."""
    waiting = [tree]
    while waiting:
        yield (node := waiting.pop())
        outline.append(type(node).__name__)
        for field_name, value in ast.iter_fields(node):
            items = value if isinstance(value, list) else [] if value is None else [value]
            for item in (item for item in items if not _is_prose(item)):
                outline.append(
                    field_name if isinstance(item, ast.AST) else (field_name, repr(item))
                )
                waiting += [item] if isinstance(item, ast.AST) else []


def _is_prose(item: object) -> bool:
    return isinstance(item, ast.Expr) and isinstance(item.value, ast.Constant)


@cache
def mentions_in(text: str, package: str = "") -> Mentions:
    imports, names, strings, outline = set[str](), set[str](), set[str](), list[object]()
    with suppress(SyntaxError):
        for node in _nodes(ast.parse(text), outline):
            if isinstance(node, ast.Name):
                names.add(node.id)
            elif isinstance(node, ast.Attribute):
                names.add(node.attr)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                strings.add(node.value)
            elif isinstance(node, ast.Import):
                imports.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    relative = "." * node.level + (node.module or "")
                    base = importlib.util.resolve_name(relative, package)
                    imports.update([base, *(f"{base}.{alias.name}" for alias in node.names)])
    return Mentions(
        frozenset(imports), frozenset(names), frozenset(strings), digest(outline or text)
    )


def code_digest(path: Path) -> str:
    """Of a file's content; for Python, Octave and R, without its comments."""
    if path.suffix == ".py":
        return mentions_in(read_source(path)).digest
    return digest_of(str(path)) if CODE_SUFFIX.fullmatch(path.suffix) else content_digest(path)


def _homes(top: str) -> list[str]:
    """The file of a top-level module, or the folders of a package."""
    module = sys.modules.get(top)
    if module is not None:
        homes = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
        return [home for home in homes if isinstance(home, str)]
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(top):
            origin = [spec.origin] if spec.has_location and spec.origin else []
            return list(spec.submodule_search_locations or origin)
    return []


@cache
def _resolved(home: str) -> tuple[Path, bool]:
    """A module's real place, and whether that is among the installed libraries."""
    path = Path(home).resolve()
    return path, is_library(path)


def _module_file(home: Path, parts: list[str]) -> Path | None:
    target = os.path.join(home, *parts)  # noqa: PTH118 (pathlib is several times slower)
    endings = (
        (os.sep + "__init__.py", *EXTENSION_SUFFIXES, ".py") if parts or home.is_dir() else [""]
    )
    files = (target + ending for ending in endings)
    return next((Path(file) for file in files if os.path.isfile(file)), None)  # noqa: PTH113


def _is_compiled(path: Path) -> bool:
    return bool(_COMPILED.intersection(path.suffixes))


def _is_code(path: Path) -> bool:
    """Whether a file is a library, a program, a script or a file of settings."""
    with suppress(OSError, ValueError):
        if path.is_file() and not is_library(path.resolve()):
            with path.open("rb") as file:
                is_program = file.read(4).startswith((b"\x7fELF", b"\xcf\xfa\xed\xfe", b"#!"))
            return is_program or _is_compiled(path) or path.suffix in _INPUTS
    return False


def _is_folder(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return path.is_dir()
    return False


def _code_near(folder: Path, strings: Iterable[str]) -> set[Path]:
    """The compiled libraries in a folder, and the code that these strings name from there."""
    words = {s for s in strings if 0 < len(s) < 250 and "\n" not in s}
    words |= {word for s in words for word in s.split()[:2]}  # as in "./solver --fast"
    inner = [folder / word for word in words if word.strip("./") and _is_folder(folder / word)]
    files = {base / word for base in (folder, Path.cwd(), *inner) for word in words}
    with suppress(OSError):
        files.update(filter(_is_compiled, folder.iterdir()))
    return {file.resolve() for file in files if _is_code(file)}


@dataclass
class Ingredients:
    """The code that one plug-in may run, less lrbench and the installed libraries.

    Attributes:
        own_package: An installed package that counts all the same, since the plug-in is in it.
        modules: Module name → its source; and `digests`, → the digest of its code.
        files: Extension modules, shared libraries and programs.
        inputs: The scripts and files of settings that it names.
        variables: The environment variables that it reads, with their values.
        libraries: The installed libraries that it imports.
    """

    own_package: str = ""
    modules: dict[str, Module] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)
    inputs: set[Path] = field(default_factory=set)
    variables: dict[str, str] = field(default_factory=dict)
    libraries: set[str] = field(default_factory=set)
    _seen: set[str] = field(default_factory=set)

    def add(self, mentions: Mentions, folder: Path) -> None:
        """Take in all that some code in `folder` mentions."""
        imports = set(mentions.imports)
        if mentions.names & _IMPORTS_BY_NAME:
            imports.update(s for s in mentions.strings if s.replace(".", "_").isidentifier())
        if not self.own_package:  # a package declares its other files, and may be on any machine
            for file in _code_near(folder, mentions.strings):
                (self.inputs if file.suffix in _INPUTS else self.files).add(file)
            if mentions.names & _READS_ENVIRONMENT:
                self.variables |= {s: os.environ[s] for s in mentions.strings & os.environ.keys()}
        for name in sorted(imports):
            self.add_module(name)

    def add_module(self, name: str) -> None:
        """Take in a module, the packages above it, and all that they mention."""
        top, *rest = name.split(".")
        if name in self._seen or top in ("lrbench", "__main__", ""):
            return
        self._seen.add(name)
        self.add_module(name.rpartition(".")[0])
        for home, installed in map(_resolved, _homes(top)):
            if installed and top != self.own_package:
                if top not in sys.stdlib_module_names:
                    self.libraries.add(top)
            elif (file := _module_file(home, rest)) and file.suffix == ".py":
                self.modules[name] = Module(str(file), text := read_source(file))
                package = name if file.name == "__init__.py" else name.rpartition(".")[0]
                self.digests[name] = mentions_in(text, package).digest
                self.add(mentions_in(text, package), file.parent)
                return
            elif file:
                self.files.add(file)
                return
