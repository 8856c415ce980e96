"""From `NAME:key=value:key=v1,v2` to plug-ins with their values."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lrbench.errors import InputError, require, suggestion
from lrbench.harness.planning import sources
from lrbench.harness.planning.sources import Source
from lrbench.plugins import registry
from lrbench.plugins.decorators import Plugin
from lrbench.plugins.parameters import Setting

# A colon starts a setting only before `key=`, so a path may hold colons of its own.
_NEXT_SETTING = re.compile(r":(?=\s*[\w-]+\s*=)")
_SUFFIX = "|".join(map(re.escape, (".py", *sources.SCRIPT_SUFFIXES)))
_FILE = re.compile(rf"(?P<path>.+(?:{_SUFFIX}))(?:::?(?P<pick>[\w-]+))?", re.DOTALL)
_NOUNS = {"algorithm": "option", "problem": "parameter"}


@dataclass(frozen=True)
class Choice:
    """A plug-in, and the values asked for: each key has one, or several in a sweep."""

    source: Source
    plugin: Any
    sweeps: Mapping[str, list[Any]]

    @property
    def size(self) -> int:
        """How many points it has."""
        return math.prod(map(len, self.sweeps.values()))

    def points(self) -> Iterator[dict[str, Any]]:
        """Each combination of the values asked for."""
        for values in itertools.product(*self.sweeps.values()):
            yield dict(zip(self.sweeps, values, strict=True))


def is_file(spec: str) -> bool:
    """Whether a spec names a plug-in file, and not something installed."""
    return bool(_FILE.fullmatch(_NEXT_SETTING.split(spec.strip())[0].strip()))


def _split(spec: str) -> tuple[str, dict[str, str]]:
    name, *parts = _NEXT_SETTING.split(spec.strip())
    require(
        is_file(name) or not re.search("[:=]", name),
        f"cannot read '{spec}': write NAME:key=value:key=v1,v2.",
    )
    texts: dict[str, str] = {}
    for part in parts:
        key, _, text = (piece.strip() for piece in part.partition("="))
        key = key.replace("-", "_")
        require(key not in texts, f"'{key}' is given twice in '{spec}': write {key}=v1,v2.")
        texts[key] = text
    return name.strip(), texts


def _values(setting: Setting, text: str) -> list[Any]:
    whole = setting.is_path and Path(text).exists()
    items = [text] if whole else [item.strip() for item in text.split(",")]
    require(all(items), f"{setting.name}={text} lacks a value.")
    return list(dict.fromkeys(map(setting.parse, items)))


def _choice(source: Source, plugin: Plugin, texts: Mapping[str, str]) -> Choice:
    noun, known = _NOUNS[source.kind], plugin.settings
    for key in texts:
        if key not in known:
            hint = suggestion(key, known) or f"See `lrbench show {source.name}`."
            raise InputError(f"{source.name} has no {noun} '{key}'. {hint}")
    try:
        asked = {key: _values(known[key], text) for key, text in texts.items()}
        return Choice(source, plugin, {**plugin.preset, **asked})
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from error


def _names(source: Source) -> list[str]:
    """A file's plug-in goes by its own name, and by that of its variable."""
    return [source.name, *([source.file[2].replace("_", "-")] if source.file else [])]


def resolve(kind: str, spec: object) -> list[Choice]:
    """What a name, a file or a decorated function stands for."""
    if isinstance(spec, Choice):
        return [spec]
    if not isinstance(spec, str | Path):
        return [_choice(*sources.from_function(kind, spec), {})]
    name, texts = _split(str(spec))
    if not (file := _FILE.fullmatch(name)):
        return [_choice(*sources.from_entry_point(kind, registry.find(kind, name)), texts)]
    found = sources.from_file(kind, Path(file["path"]).expanduser())
    require(found, f"{file['path']} defines no {kind}: decorate one with @lrbench.{kind}.")
    if pick := (file["pick"] or "").replace("_", "-"):
        hint = suggestion(pick, [source.name for source, _ in found])
        found = [(source, plugin) for source, plugin in found if pick in _names(source)]
        require(found, f"{file['path']} defines no {kind} '{pick}'. {hint}")
    # A setting goes to those plug-ins of the file that have it.
    anyone = {key for _, plugin in found for key in plugin.settings}
    return [
        _choice(s, p, {k: t for k, t in texts.items() if k in p.settings or k not in anyone})
        for s, p in found
    ]


def beside(kind: str, specs: Sequence[object]) -> list[Choice]:
    """The plug-ins of one kind in the Python files that these specs name."""
    names = (_split(str(spec))[0] for spec in specs if isinstance(spec, str | Path))
    paths = dict.fromkeys(Path(file["path"]) for name in names if (file := _FILE.fullmatch(name)))
    found = (sources.from_file(kind, path.expanduser()) for path in paths if path.suffix == ".py")
    return [_choice(source, plugin, {}) for each in found for source, plugin in each]


def everything(kind: str, warn: Callable[[str], None]) -> list[Choice]:
    """Each installed plug-in that loads; the others are reported."""
    choices = []
    for points in registry.installed(kind).values():
        try:
            choices.append(
                _choice(*sources.from_entry_point(kind, registry.only(kind, points)), {})
            )
        except registry.BrokenPlugin as error:
            warn(str(error))
    return choices
