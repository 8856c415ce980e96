"""Giving a worker the user's modules as they were planned, so that what is hashed is what runs.

A worker imports them from the text that was hashed. So it needs no shared disk, and neither stale
bytecode nor an edit in the middle of a campaign reaches it. It then takes on the values that the
user's session has given to their variables.
"""

import importlib.abc
import pickle
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from lrbench.harness.planning.fingerprint.functions import Reader, is_importable
from lrbench.harness.planning.fingerprint.identity import digest
from lrbench.harness.planning.fingerprint.ingredients import Module
from lrbench.plugins.decorators import Plugin
from lrbench.plugins.registry import is_library


class Variable(NamedTuple):
    """A module's variable, as this session holds it."""

    module: str
    name: str
    digest: str
    pickled: bytes


# Module → its spec, which a reload replaces; and its text and variables when it was first seen.
_first_seen: dict[str, tuple[object, str, set[Variable]]] = {}


def _comes_with_the_text(module: ModuleType, name: str, value: Any) -> bool:
    """Whether importing the module is all it takes to have this variable, or should be."""
    if name.startswith("__") or isinstance(value, ModuleType | Plugin):
        return True
    is_cache = name.startswith("_") and isinstance(value, dict | list | set)
    return is_cache or (is_importable(value) and value.__qualname__ == name)


def variables_of(name: str, text: str, reader: Reader) -> list[Variable]:
    """The variables of a module that this session has imported, and so may have changed."""
    if (module := sys.modules.get(name)) is None:
        return []
    found = []
    for key, value in list(vars(module).items()):
        if not _comes_with_the_text(module, key, value):
            with suppress(Exception):  # what cannot be sent, a worker makes for itself
                pickled = reader.pickled(value)
                found.append(Variable(name, key, digest(Reader().described(value)), pickled))
    now = module.__spec__, text, {variable._replace(pickled=b"") for variable in found}
    if name not in _first_seen or _first_seen[name][0] is not module.__spec__:
        _first_seen[name] = now
    _, first_text, first = _first_seen[name]
    # A file that was edited and not reloaded wins over the values that its older text gave.
    return [v for v in found if text == first_text or v._replace(pickled=b"") not in first]


def set_variables(variables: Sequence[Variable]) -> None:
    for variable in variables:
        module = importlib.import_module(variable.module)
        with suppress(Exception):  # an equal value stays, since other objects may refer to it
            if digest(Reader().described(getattr(module, variable.name))) == variable.digest:
                continue
        setattr(module, variable.name, pickle.loads(variable.pickled))


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self) -> None:
        self.modules: dict[str, Module] = {}

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name in self.modules:
            file = Path(self.modules[name].path)
            spec = ModuleSpec(name, self, origin=str(file))
            spec.has_location = True
            if file.name == "__init__.py":
                spec.submodule_search_locations = [str(file.parent)]
            return spec
        is_folder = any(other.startswith(f"{name}.") for other in self.modules)
        if is_folder and not PathFinder.find_spec(name, path):
            return ModuleSpec(name, None, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        path, text = self.modules[module.__name__]
        exec(compile(text, path, "exec"), vars(module))


_importer = _Importer()


def provide(modules: Mapping[str, Module]) -> None:
    """Make this process import these modules from their planned text."""
    for name, module in modules.items():
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and (other := Path(file).resolve()) != Path(module.path) and not is_library(other):
            del sys.modules[name]
    _importer.modules.update(modules)
    if modules and _importer not in sys.meta_path:
        sys.meta_path.insert(0, _importer)
