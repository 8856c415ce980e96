"""A digest of the code behind a plug-in, so that changed code makes new runs."""

import ast
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from types import ModuleType

from lrbench.errors import require
from lrbench.harness.planning.fingerprint.functions import Reader
from lrbench.harness.planning.fingerprint.identity import content_digest, digest
from lrbench.harness.planning.fingerprint.ingredients import (
    Ingredients,
    Module,
    code_digest,
    mentions_in,
)
from lrbench.harness.planning.fingerprint.shipping import Variable, variables_of
from lrbench.plugins.decorators import Plugin
from lrbench.plugins.registry import is_library, read_source
from lrbench.results.store.opening import FILE_NAME

_LRBENCH = Path(__file__).resolve().parents[3]
# The tasks, operators and errors that all problems and algorithms stand on.
CORE = (
    *("estimates.py", "instance.py", "support/arrays.py"),
    *(f"{folder}/**/*.py" for folder in ("solvers", "tasks", "linalg", "operators", "kernels")),
)
# The code that times a run, judges it and ends it.
MEASURING = (
    *("harness/measuring/*.py", "harness/workers/supervisor.py", "harness/workers/worker.py"),
    *("foreign/*.*", "support/clock.py", "results/store/outcome.py"),
)


def _digest_of(patterns: Sequence[str]) -> str:
    return digest([code_digest(file) for each in patterns for file in sorted(_LRBENCH.glob(each))])


@cache
def core_revision() -> str:
    return _digest_of(CORE)


@cache
def measuring_revision() -> str:
    return _digest_of(MEASURING)


@dataclass(frozen=True)
class Code:
    """The code behind a plug-in.

    Attributes:
        files: Path → digest, for what a run reads from its own disk.
        package_files: Likewise, for the modules of an installed plug-in.
        modules: The user's modules, which travel with the plug-in.
        variables: What this session holds in those modules.
        libraries: The installed libraries that it imports.
    """

    revision: str
    files: Mapping[str, str] = field(default_factory=dict)
    package_files: Mapping[str, str] = field(default_factory=dict)
    modules: Mapping[str, Module] = field(default_factory=dict)
    variables: tuple[Variable, ...] = ()
    libraries: frozenset[str] = frozenset()


def _files_in(path: Path) -> Iterator[Path]:
    """A file, or those under a folder but for hidden ones, bytecode and lrbench's own results."""
    if not path.is_dir():
        yield path
    elif not (path / FILE_NAME).exists():
        for inner in sorted(path.iterdir()):
            if not inner.name.startswith((".", "__pycache__")) and inner.exists():
                yield from _files_in(inner)


def _code(plugin: Plugin, own: object, found: Ingredients) -> Code:
    """The code of a plug-in whose own text or function is described by `own`."""
    for path in plugin.depends:
        require(path.exists(), f"{plugin.name} depends on {path}, which is not there.")
    paths = found.files.union(*map(_files_in, plugin.depends))
    files = {str(path): content_digest(path) for path in paths}
    named = sorted((path.name, code_digest(path)) for path in (*paths, *found.inputs))
    revision = digest(own, found.digests, named, found.variables)
    return Code(revision, files, modules=found.modules, libraries=frozenset(found.libraries))


def _without_other_plugins(text: str, module: ModuleType, own: Plugin) -> str:
    """The digest of `text`, less the other plug-ins in it that nothing there can call."""
    lines, mentions = text.split("\n"), mentions_in(text, module.__package__ or "")
    others = {
        name
        for name, value in vars(module).items()
        if isinstance(value, Plugin) and value.function is not own.function
    } - (mentions.names | mentions.strings)
    if others and not mentions.names & {"globals", "eval"}:
        for node in reversed(ast.parse(text).body):
            if isinstance(node, ast.FunctionDef) and node.decorator_list and node.name in others:
                del lines[node.decorator_list[0].lineno - 1 : node.end_lineno]
    return mentions_in("\n".join(lines), module.__package__ or "").digest


def _module_code(plugin: Plugin, module: ModuleType, text: str, own_package: str) -> Code:
    found = Ingredients(own_package)
    found.add(mentions_in(text, module.__package__ or ""), Path(module.__file__ or "").parent)
    found.add_module(module.__package__ or "")
    for paths in (found.files, found.inputs):
        paths.discard(Path(module.__file__ or ""))
    return _code(plugin, _without_other_plugins(text, module, plugin), found)


def file_code(plugin: Plugin, module: ModuleType, text: str) -> Code:
    """Of a plug-in in a plain file: that file, and what it uses from the user's other files."""
    return _module_code(plugin, module, text, "")


def package_code(plugin: Plugin) -> Code:
    """Of an installed plug-in: its module, and what that imports from its own package."""
    module = sys.modules[plugin.function.__module__]
    file = Path(module.__file__ or "")
    if file.suffix != ".py" or not file.is_file():
        return function_code(plugin)[0]
    code = _module_code(plugin, module, read_source(file), module.__name__.partition(".")[0])
    # A worker has its own copy of a package, so the modules are checked there and not sent.
    paths = (file, *(Path(each.path) for each in code.modules.values()))
    return replace(code, modules={}, package_files={str(p): content_digest(p) for p in paths})


def function_code(plugin: Plugin) -> tuple[Code, bytes]:
    """Of a function handed over from Python, with its pickle: its code and all that it uses."""
    reader, home = Reader(), plugin.function.__module__
    pickled, described = reader.pickled(plugin), reader.described(plugin.function)
    file = getattr(sys.modules.get(home), "__file__", None)
    folder = Path(file).resolve().parent if file else Path.cwd()
    top = home.partition(".")[0]
    installed = top.startswith("lrbench") or (top != "__main__" and is_library(folder))
    found = Ingredients(top if installed and top != "lrbench" else "")
    found.add(reader.mentions, folder)
    variables: list[Variable] = []
    read: set[str] = set()
    while not installed and (unread := sorted(found.modules.keys() - read)):
        for name in unread:
            if not name.startswith("lrbench_"):
                variables += variables_of(name, found.modules[name].text, reader)
        read.update(unread)
        found.add(reader.mentions, folder)  # a variable may hold a function of yet another module
    shown = [getattr(plugin, name, None) for name in ("uses_rank", "stops_itself", "family")]
    code = _code(plugin, [described, shown, [variable[:3] for variable in variables]], found)
    return replace(code, variables=tuple(variables)), pickled
