"""A plug-in, in a form from which any worker can load it."""

import uuid
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import cloudpickle

from lrbench.errors import InputError, Skip, describe, require
from lrbench.foreign import scripts
from lrbench.harness.planning.fingerprint import shipping
from lrbench.harness.planning.fingerprint.identity import changed_file, digest
from lrbench.harness.planning.fingerprint.ingredients import code_digest
from lrbench.harness.planning.fingerprint.revision import (
    Code,
    file_code,
    function_code,
    package_code,
)
from lrbench.plugins import registry
from lrbench.plugins.decorators import Plugin

SCRIPT_SUFFIXES = (".m", ".R", ".r")  # of methods in other languages

_OURS = Path(scripts.__file__).parent  # the scripts that serve another language
_PROCESS = uuid.uuid4().hex
_loaded: dict[tuple[str, str, str], Any] = {}


@dataclass(frozen=True)
class Source:
    """Where a plug-in comes from: an entry point, a file's text, or a pickled function.

    Attributes:
        target: What its entry point names, as `module:function`.
        summary: The first line of its docstring.
        uses: The libraries that it imports or requires, and the programs that it requires.
        origin: The process that planned it.
        script: The path of its file, if that is in another language.
    """

    kind: str
    name: str
    revision: str
    package: str = ""
    target: str = ""
    file: tuple[str, str, str] | None = field(default=None, repr=False)  # path, text, variable
    pickled: bytes | None = field(default=None, repr=False)
    code: Code = field(default=Code(""), repr=False, compare=False)
    summary: str = field(default="", repr=False)
    uses: frozenset[str] = field(default=frozenset(), repr=False)
    origin: str = field(default=_PROCESS, repr=False)
    script: str = ""

    @property
    def spec(self) -> str:
        """The file or the installed name by which to ask for it; nothing for a function."""
        return self.file[0] if self.file else self.script or ("" if self.pickled else self.name)

    @cached_property
    def portable_revision(self) -> str:
        """A digest of its code that stays the same when its files move together."""
        if not self.script:
            return self.revision
        own = (Path(path) for path in self.code.files)
        return digest(sorted((p.name, code_digest(p)) for p in own if not p.is_relative_to(_OURS)))

    @property
    def paths(self) -> list[str]:
        """The user's files that the plug-in is made of."""
        modules = (module.path for module in self.code.modules.values())
        return [*(self.file[:1] if self.file else ()), *self.code.files, *modules]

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
        if self.pickled is None and self.file is None:
            return self._installed()
        if self.origin != _PROCESS:
            self.check_files()
            shipping.provide(self.code.modules)
            shipping.set_variables(self.code.variables)
        if self.file is None:
            return cloudpickle.loads(self.pickled)
        path, text, variable = self.file
        return getattr(registry.run_source(Path(path), text), variable)

    def check_files(self) -> None:
        """Raise `Skip` unless this machine has the plug-in's other files as they were planned."""
        if path := changed_file(self.code.files):
            raise Skip(f"lacks the file {path} of the {self.kind} '{self.name}', or has another")

    def _installed(self) -> Any:
        # To find the very files that were planned is much quicker than to work out the revision.
        planned = {**self.code.files, **self.code.package_files}
        if not changed_file(planned):
            with suppress(Exception):  # the long way will say what is wrong
                plugin = metadata.EntryPoint(self.name, self.target, "").load()
                if import_module(plugin.function.__module__).__file__ in planned:
                    return plugin
        try:
            plugin = registry.load(self.kind, registry.find(self.kind, self.name))
        except registry.BrokenPlugin as error:
            raise Skip(str(error)) from error
        except InputError as error:
            raise Skip(f"lacks the {self.kind} '{self.name}': install {self.package}") from error
        if package_code(plugin).revision != self.revision:
            raise Skip(f"has another version of the {self.kind} '{self.name}' ({self.package})")
        return plugin


def _source(name: str, plugin: Plugin, code: Code, **where: Any) -> Source:
    uses = code.libraries | frozenset(plugin.requires)
    summary = plugin.description.partition("\n")[0]
    return Source(plugin.kind, name, code.revision, code=code, summary=summary, uses=uses, **where)


def from_entry_point(kind: str, point: metadata.EntryPoint) -> tuple[Source, Plugin]:
    plugin, package = registry.load(kind, point), registry.package_of(point)
    code = package_code(plugin)
    return _source(point.name, plugin, code, package=package, target=point.value), plugin


def from_file(kind: str, path: Path) -> list[tuple[Source, Plugin]]:
    """Each plug-in of this kind that a plain file defines, if any."""
    if path.suffix in SCRIPT_SUFFIXES:
        require(path.is_file(), f"there is no file {path}. Check the path.")
        if kind != "algorithm":
            return []
        source, plugin = from_function(kind, scripts.declare(path.resolve()))
        return [(replace(source, script=str(path.resolve())), plugin)]
    text, path = registry.read_source(path), path.resolve()
    module = registry.run_source(path, text)
    return [
        (_source(p.name, p, file_code(p, module, text), file=(str(path), text, variable)), p)
        for variable, p in registry.defined_in(module, kind).items()
    ]


def from_function(kind: str, plugin: object) -> tuple[Source, Plugin]:
    if not isinstance(plugin, Plugin) or plugin.kind != kind:
        name = getattr(plugin, "__name__", getattr(plugin, "name", repr(plugin)))
        raise InputError(f"{name} is no {kind}: give a name, or decorate it with @lrbench.{kind}.")
    try:
        code, pickled = function_code(replace(plugin, preset={}) if plugin.preset else plugin)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the {kind} '{plugin.name}' cannot be sent to a worker ({describe(error)}): "
            "create that object inside the function."
        ) from error
    return _source(plugin.name, plugin, code, pickled=pickled), plugin
