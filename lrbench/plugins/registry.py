"""Finding plug-ins: through entry points, in plain files, or as decorated functions.

Nothing is imported until it is asked for.
"""

import hashlib
import importlib.util
import shutil
import sys
import sysconfig
import tokenize
import types
from collections import defaultdict
from importlib import metadata
from pathlib import Path
from typing import Any

from lrbench.errors import InputError, Skip, describe, suggestion
from lrbench.plugins.decorators import Plugin

_LIBRARIES = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
FIRST_FAMILY = "completion"  # the one that most users come for
PROGRAM = "program:"
_texts: dict[Path, str] = {}  # of the plug-in files that have been run


class BrokenPlugin(InputError):
    """An installed plug-in that cannot be loaded."""


def installed(kind: str) -> dict[str, list[metadata.EntryPoint]]:
    """The entry points of one kind (`algorithm`, `problem`, `suite`, `claim`), sorted by name."""
    found = defaultdict(list)
    for point in metadata.entry_points(group=f"lrbench.{kind}s"):
        found[point.name].append(point)
    return dict(sorted(found.items()))


def package_of(point: metadata.EntryPoint) -> str:
    return point.dist.name if point.dist else point.module


def only(kind: str, points: list[metadata.EntryPoint]) -> metadata.EntryPoint:
    """The one entry point that bears a name."""
    if len(points) > 1:
        packages = " and ".join(sorted(f"'{package_of(point)}'" for point in points))
        raise InputError(
            f"the packages {packages} both provide the {kind} '{points[0].name}'. "
            "Uninstall one, or rename its entry point."
        )
    return points[0]


def find(kind: str, name: str) -> metadata.EntryPoint:
    """The entry point with this name."""
    known = installed(kind)
    if name not in known:
        hint = suggestion(name, known)
        raise InputError(f"there is no {kind} '{name}'. {hint} See `lrbench list {kind}s`.")
    return only(kind, known[name])


def load(kind: str, point: metadata.EntryPoint) -> Any:
    """What an entry point names."""
    whose = f"the {kind} '{point.name}' of package '{package_of(point)}'"
    try:
        loaded = point.load()
    except (Exception, SystemExit) as error:
        raise BrokenPlugin(f"{whose} fails to import: {describe(error)}") from error
    if kind in ("algorithm", "problem") and getattr(loaded, "kind", None) != kind:
        raise BrokenPlugin(f"{whose} lacks the decorator @lrbench.{kind}.")
    return loaded


def read_source(path: Path) -> str:
    """The text of a plug-in file."""
    try:
        with tokenize.open(path) as file:
            return file.read()
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"cannot read the plug-in file {path}: {describe(error)}") from error


def is_library(path: Path) -> bool:
    """Whether a file belongs to Python or to an installed package."""
    return "site-packages" in path.parts or any(map(path.is_relative_to, _LIBRARIES))


def _file_of(module: object) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file).resolve() if file else None


def _prefer(folder: Path) -> None:
    """Make imports find this folder's modules first, as for a script, and not another folder's."""
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    importlib.invalidate_caches()
    for own in (*folder.glob("*.py"), *folder.glob("*/__init__.py")):
        name = own.stem if own.parent == folder else own.parent.name
        other = None if name in ("__main__", "lrbench") else _file_of(sys.modules.get(name))
        if other and other != own.resolve() and not is_library(other):
            for loaded in [key for key in sys.modules if key.partition(".")[0] == name]:
                del sys.modules[loaded]


def run_source(path: Path, text: str) -> types.ModuleType:
    """The module that `text` makes, as if imported from `path`.

    It takes its file's name, so that a neighbour that imports it meets the same task classes.
    """
    _prefer(path.parent)
    name = path.stem.replace(".", "_")
    if name in sys.modules and _file_of(sys.modules[name]) != path:
        name = "lrbench_file_" + hashlib.sha256(str(path).encode()).hexdigest()[:16]
    if name in sys.modules and _texts.setdefault(path, text) == text:
        return sys.modules[name]
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__, _texts[path] = str(path), text
    try:
        exec(compile(text, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{path} fails to import: {describe(error)}") from error
    return module


def defined_in(module: types.ModuleType, kind: str) -> dict[str, Plugin]:
    """The plug-ins of one kind that a module defines itself, by variable name."""
    return {
        variable: value
        for variable, value in vars(module).items()
        if isinstance(value, Plugin)
        and value.kind == kind
        and value.function.__module__ == module.__name__
    }


def _missing_module_message(plugin: Plugin, module: str, package: str) -> str:
    if plugin.extra:
        fix = f"install the extra '{plugin.extra}' ({package or 'lrbench'}[{plugin.extra}])"
    else:
        fix = f"pip install {module.partition('.')[0]}"
    return f"needs {module}: {fix}"


def programs_of(plugin: Plugin) -> list[str]:
    """The programs among a plug-in's requirements."""
    return [name.removeprefix(PROGRAM) for name in plugin.requires if name.startswith(PROGRAM)]


def modules_of(plugin: Plugin) -> list[str]:
    """The modules among a plug-in's requirements."""
    return [name for name in plugin.requires if not name.startswith(PROGRAM)]


def _missing_program(plugin: Plugin) -> str:
    absent = [program for program in programs_of(plugin) if not shutil.which(program)]
    return f"needs the program {absent[0]}: install it, and put it on PATH" if absent else ""


def missing(plugin: Plugin, package: str) -> str:
    """Why the plug-in would be skipped here, found without importing anything; or nothing."""
    for module in modules_of(plugin):
        if importlib.util.find_spec(module.partition(".")[0]) is None:
            return _missing_module_message(plugin, module, package)
    return _missing_program(plugin)


def import_requirements(plugin: Plugin, package: str) -> None:
    """Import what the plug-in requires, or raise `Skip`."""
    if reason := _missing_program(plugin):
        raise Skip(reason)
    for module in modules_of(plugin):
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise Skip(_missing_module_message(plugin, module, package)) from error
