"""A digest of the source code behind a plug-in, so that changed code makes new runs."""

import ast
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from lrbench.errors import require
from lrbench.harness.planning.identity import content_digest, digest
from lrbench.plugins import Plugin
from lrbench.registry import is_library

_LRBENCH = Path(__file__).resolve().parents[2]


@cache
def core_revision() -> str:
    """Of the tasks, operators and errors that all problems and algorithms stand on."""
    files = [_LRBENCH / "arrays.py", _LRBENCH / "estimates.py"]
    for folder in ("certify", "tasks", "linalg", "operators", "kernels"):
        files += sorted(_LRBENCH.glob(f"{folder}/*.py"))
    return digest([file.read_text(encoding="utf-8") for file in files])


def _module_file(name: str, own_package: str) -> Path | None:
    """The source of a module in the plug-in's own package, or among the user's loose files."""
    top, *rest = name.split(".")
    try:
        spec = None if top == "lrbench" else importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None or not (spec.has_location or spec.submodule_search_locations):
        return None
    home = Path(next(iter(spec.submodule_search_locations or [spec.origin or ""]))).resolve()
    if top != own_package and is_library(home):
        return None
    target = home.joinpath(*rest)
    candidates = (target, target / "__init__.py", target.with_name(target.name + ".py"))
    return next((p for p in candidates if p.suffix == ".py" and p.is_file()), None)


@cache
def _imports(text: str, package: str) -> list[str]:
    """Every module that `text` may import, at its top or inside a function."""
    names = []
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names


def _imported_sources(names: list[str], own_package: str) -> dict[str, str]:
    """Module name → text, for the modules in `names` that count and all that they import."""
    sources: dict[str, str] = {}
    waiting, seen = list(names), set()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        if file := _module_file(name, own_package):
            sources[name] = file.read_text(encoding="utf-8", errors="replace")
            package = name if file.name == "__init__.py" else name.rpartition(".")[0]
            with suppress(SyntaxError):
                waiting += _imports(sources[name], package)
    return sources


def _without_other_plugins(text: str, module: ModuleType, own: Plugin) -> list[str]:
    """The lines of `text`, less the other plug-ins in it that nothing there calls."""
    tree, lines = ast.parse(text), text.split("\n")
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    for node in reversed(tree.body):
        if isinstance(node, ast.FunctionDef) and node.decorator_list and node.name not in used:
            value = getattr(module, node.name, None)
            if isinstance(value, Plugin) and value is not own:
                del lines[node.decorator_list[0].lineno - 1 : node.end_lineno]
    return [line for line in lines if line.strip()]


def _declared_files(plugin: Plugin) -> list[str]:
    """The content of each path in `depends=`."""
    for path in plugin.depends:
        require(path.exists(), f"{plugin.name} depends on {path}, which is not there.")
    return [content_digest(path) for path in plugin.depends]


def module_revision(plugin: Plugin, text: str | None = None) -> str:
    """Of a plug-in's module, and of what that imports from its own package or from loose files."""
    module = sys.modules[plugin.function.__module__]
    if text is None:
        file = Path(module.__file__ or "")
        if file.suffix != ".py" or not file.is_file():
            return function_revision(plugin)
        text = file.read_text(encoding="utf-8-sig", errors="replace")
    names = _imports(text, module.__package__ or "")
    imported = _imported_sources(names, module.__name__.partition(".")[0])
    return digest(_without_other_plugins(text, module, plugin), imported, _declared_files(plugin))


def _code_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_names(constant)


def _described(value: Any, home: str, seen: set[int]) -> Any:
    """JSON that changes when `value` does, but not with its file name or line numbers."""
    if value is None or isinstance(value, bool | int | float | complex | str | bytes):
        return repr(value)
    if isinstance(value, list | tuple):
        return [_described(item, home, seen) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, _described(value.co_consts, home, seen)]
    if isinstance(value, ModuleType):
        return [value.__name__, _imported_sources([value.__name__], "")]
    value = value.function if isinstance(value, Plugin) else getattr(value, "py_func", value)
    if isinstance(value, FunctionType | type | dict):
        if id(value) in seen:
            return "again"
        seen.add(id(value))
    if isinstance(value, dict):
        return [[repr(key), _described(item, home, seen)] for key, item in value.items()]
    if isinstance(value, FunctionType | type) and value.__module__ != home:
        return [value.__qualname__, _imported_sources([value.__module__], "")]
    if isinstance(value, type):
        members = {
            name: next((getattr(m, a) for a in ("fget", "func", "__func__") if hasattr(m, a)), m)
            for name, m in sorted(vars(value).items())
            if isinstance(m, FunctionType) or not name.startswith(("__", "_abc"))
        }
        return _described([list(members.items()), value.__bases__], home, seen)
    if isinstance(value, FunctionType):
        names = sorted(set(_code_names(value.__code__)) & set(value.__globals__))
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__]
        parts += [cell.cell_contents for cell in value.__closure__ or ()]
        return _described(parts + [value.__globals__[name] for name in names], home, seen)
    return digest(cloudpickle.dumps(value).hex())


def function_revision(plugin: Plugin) -> str:
    """Of a function handed over from Python: its code, and the values and helpers that it uses."""
    code = _described(plugin.function, plugin.function.__module__, set())
    return digest(code, _declared_files(plugin))
