"""A plug-in, in a form from which any worker can load it."""

from dataclasses import dataclass, field
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import cloudpickle

from lrbench import registry
from lrbench.errors import InputError, Skip, describe, require
from lrbench.harness.planning.revision import function_revision, module_revision
from lrbench.plugins import Plugin

SCRIPT_SUFFIXES = (".m", ".R", ".r")  # of methods in other languages

_loaded: dict[tuple[str, str, str], Any] = {}


@dataclass(frozen=True)
class Source:
    """Where a plug-in comes from: an entry point, a file's text, or a pickled function."""

    kind: str
    name: str
    revision: str
    package: str = ""
    file: tuple[str, str, str] | None = field(default=None, repr=False)  # path, text, variable
    pickled: bytes | None = field(default=None, repr=False)

    def load(self) -> Any:
        """The plug-in with its requirements imported; `Skip` if this machine cannot provide it."""
        key = (self.kind, self.name, self.revision)
        if key not in _loaded:
            plugin = self.find()
            registry.import_requirements(plugin, self.package)
            _loaded[key] = plugin
        return _loaded[key]

    def find(self) -> Any:
        """The plug-in, at the revision that was planned."""
        if self.pickled is not None:
            return cloudpickle.loads(self.pickled)
        if self.file is not None:
            path, text, variable = self.file
            return getattr(registry.run_source(Path(path), text), variable)
        try:
            plugin = registry.load(self.kind, registry.find(self.kind, self.name))
        except registry.BrokenPlugin as error:
            raise Skip(str(error)) from error
        except InputError as error:
            raise Skip(f"lacks the {self.kind} '{self.name}': install {self.package}") from error
        if module_revision(plugin) != self.revision:
            raise Skip(f"has another version of the {self.kind} '{self.name}' ({self.package})")
        return plugin


def from_entry_point(kind: str, point: metadata.EntryPoint) -> tuple[Source, Plugin]:
    plugin = registry.load(kind, point)
    return Source(kind, point.name, module_revision(plugin), registry.package_of(point)), plugin


def from_file(kind: str, path: Path) -> list[tuple[Source, Plugin]]:
    """Each plug-in of this kind that a plain file defines."""
    if path.suffix in SCRIPT_SUFFIXES:
        require(kind == "algorithm", f"{path.name} defines no {kind}: write that in Python.")
        require(path.is_file(), f"there is no file {path}. Check the path.")
        declared = import_module("lrbench.foreign.scripts").declare(path.resolve())
        return [from_function(kind, declared)]
    text, path = registry.read_source(path), path.resolve()
    found = registry.defined_in(registry.run_source(path, text), kind)
    if not found:
        raise InputError(f"{path.name} defines no {kind}: decorate one with @lrbench.{kind}.")
    return [
        (Source(kind, p.name, module_revision(p, text), file=(str(path), text, variable)), p)
        for variable, p in found.items()
    ]


def from_function(kind: str, plugin: object) -> tuple[Source, Plugin]:
    if not isinstance(plugin, Plugin) or plugin.kind != kind:
        name = getattr(plugin, "__name__", getattr(plugin, "name", repr(plugin)))
        raise InputError(f"{name} is no {kind}: give a name, or decorate it with @lrbench.{kind}.")
    try:
        pickled, revision = cloudpickle.dumps(plugin), function_revision(plugin)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the {kind} '{plugin.name}' cannot be sent to a worker ({describe(error)}): "
            "create that object inside the function."
        ) from error
    return Source(kind, plugin.name, revision, pickled=pickled), plugin
