"""What identifies one run: a case, a method, limits and a trial."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from lrbench.errors import require
from lrbench.harness.planning.fingerprint.identity import content_digest, digest, seed_from
from lrbench.harness.planning.fingerprint.revision import core_revision, measuring_revision
from lrbench.harness.planning.frozen import Frozen
from lrbench.harness.planning.sources import Source
from lrbench.plugins.decorators import Plugin
from lrbench.plugins.parameters import PAIRED_PARAMETERS, spell


def _in_force(source: Source, plugin: Plugin, given: Mapping[str, Any]) -> dict[str, Any]:
    for name, setting in plugin.settings.items():
        fix = "--data FILE" if name == "path" else f"{source.name}:{name}=VALUE"
        require(name in given or not setting.required, f"{source.name} needs {name}: give {fix}.")
    # Any other default, such as a function, stays with the plug-in: its source covers it.
    return {
        name: given.get(name, setting.default)
        for name, setting in plugin.settings.items()
        if name in given or isinstance(setting.default, bool | int | float | str | Path | None)
    }


def _with_files(plugin: Plugin, values: dict[str, Any]) -> dict[str, str]:
    """Make the paths among `values` absolute, and give the digest of each one's content."""
    files = {}
    for name, value in values.items():
        setting = plugin.settings[name]
        if setting.is_path and isinstance(value, str | Path):
            path = Path(value).expanduser().absolute()
            if value != setting.default or (value and path.exists()):
                values[name], files[name] = path, content_digest(path)
    return files


def _changed(plugin: Plugin, values: Mapping[str, Any]) -> dict[str, str]:
    """The values that differ from their defaults, spelled."""
    spelled = {name: spell(value) for name, value in values.items()}
    return {k: text for k, text in spelled.items() if text != spell(plugin.settings[k].default)}


def label_of(name: str, spelled: Mapping[str, str]) -> str:
    return ":".join([name, *(f"{key}={text}" for key, text in spelled.items())])


@dataclass(frozen=True)
class Case:
    """A problem at one setting of its parameters.

    Attributes:
        values: All its parameters.
        changed: Those that differ from their defaults, a file standing as its content's digest.
            Seeds derive from these, so a parameter added later changes no instance.
        files: Parameter → digest, for those that name a file.
        paired: Whether its seeds ignore `PAIRED_PARAMETERS`. Like the seed, it is no part of `key`.
    """

    source: Source
    values: Mapping[str, Any]
    changed: Mapping[str, str]
    files: Mapping[str, str]
    label: str
    paired: bool = False

    @staticmethod
    def of(
        source: Source, plugin: Plugin, given: Mapping[str, Any], paired: bool = False
    ) -> "Case":
        values = _in_force(source, plugin, given)
        changed = _changed(plugin, values)
        files = _with_files(plugin, values)
        shown = {
            name: value.name if name in files else spell(value)
            for name, value in values.items()
            if name in changed or (name in ("n", "rank") and value is not None)
        }
        return Case(source, values, changed | files, files, label_of(source.name, shown), paired)

    @property
    def paths(self) -> dict[str, Path]:
        """Digest → path, for the files that its parameters name."""
        return {content: self.values[name] for name, content in self.files.items()}

    @property
    def inputs(self) -> list[str | Path]:
        """Every file of the user's that making an instance reads."""
        return [*(self.values[name] for name in self.files), *self.source.paths]

    @cached_property
    def revision(self) -> str:
        return digest(self.source.revision, core_revision())

    @cached_property
    def key(self) -> str:
        return digest(self.source.name, self.revision, self.changed)


@dataclass(frozen=True)
class Method:
    """An algorithm at one setting of its options.

    Attributes:
        label: Its name, with the options that the user changed.
        chosen: The options that tuning picked, spelled; None if it was not tuned.
        files: Option → digest, for those that name a file.
    """

    source: Source
    options: Mapping[str, Any]
    label: str
    chosen: str | None = None
    files: Mapping[str, str] = field(default_factory=dict)
    uses_rank: bool = True

    @staticmethod
    def of(source: Source, plugin: Plugin, given: Mapping[str, Any]) -> "Method":
        options = _in_force(source, plugin, given)
        label, files = (
            label_of(source.name, _changed(plugin, options)),
            _with_files(plugin, options),
        )
        return Method(
            source, options, label, files=files, uses_rank=getattr(plugin, "uses_rank", True)
        )

    @property
    def paths(self) -> dict[str, Path]:
        """Digest → path, for the files that its options name."""
        return {content: self.options[name] for name, content in self.files.items()}

    @property
    def inputs(self) -> list[str | Path]:
        """Every file of the user's that running it reads."""
        return [*(self.options[name] for name in self.files), *self.source.paths]

    @cached_property
    def revision(self) -> str:
        return digest(self.source.revision, self.files) if self.files else self.source.revision

    @cached_property
    def key(self) -> str:
        options = {name: spell(value) for name, value in self.options.items()}
        return digest(self.label, self.revision, options | dict(self.files), self.chosen)


@dataclass(frozen=True)
class Limits:
    """When a run stops, and the threads that it may use.

    Attributes:
        to_floor: Whether an instance's floor, where it has one, sets the target in place of `tol`.
    """

    tol: float = 1e-6
    timeout: float = 30.0
    max_iter: int = 100_000
    threads: int = 1
    to_floor: bool = False

    def __post_init__(self) -> None:
        require(0 <= self.tol < math.inf, f"tol is {self.tol:g}: give a number, 0 or more.")
        require(0 < self.timeout < math.inf, f"timeout is {self.timeout:g}: give seconds above 0.")
        require(0 <= self.max_iter < 2**53, f"max-iter is {self.max_iter}: give 0 or more.")
        require(1 <= self.threads <= 1024, f"threads is {self.threads}: give 1 to 1024.")


@dataclass(frozen=True)
class Probe:
    """What the first instance of a case showed, before anything was run on it.

    Attributes:
        task_classes: The qualified names of its task's class and of that class's bases.
        status: `refused` (bad input), `skipped`, `failed`, `crashed` or `killed` where no instance
            could be made, with the reason in `message`.
    """

    task_classes: tuple[str, ...] = ()
    family: str = ""
    has_error: bool = True
    has_floor: bool = False
    score_name: str = "score"
    maximize: bool = False
    facts: Mapping[str, Any] = field(default_factory=dict)
    summary: str = ""
    warnings: tuple[str, ...] = ()
    status: str = ""
    message: str = ""


def class_names(task_class: type) -> tuple[str, ...]:
    return tuple(f"{base.__module__}.{base.__name__}" for base in task_class.__mro__)


@dataclass(frozen=True)
class Job:
    """One run.

    Attributes:
        tuning: Whether it serves tuning, whose seeds are apart from all that are reported.
        search: The threshold search that it belongs to, if any.
        frozen: Its terms, if it is a run of a frozen suite.
        pace: The seconds of this machine that count as one, from the reference run before it.
    """

    case: Case
    probe: Probe
    method: Method
    limits: Limits
    seed: int
    trial: int
    tuning: bool = False
    search: str = ""
    frozen: Frozen | None = None
    pace: float = 1.0

    def __post_init__(self) -> None:
        if self.limits.to_floor and not self.probe.has_floor:  # it is then a run to `tol`
            object.__setattr__(self, "limits", replace(self.limits, to_floor=False))

    @cached_property
    def key(self) -> str:
        rest = self.seed, self.trial, self.tuning, self.search, self.case.paired, self.frozen
        return digest(
            self.case.key, self.method.key, vars(self.limits), *rest, measuring_revision()
        )

    @property
    def files(self) -> dict[str, str]:
        """Path → planned digest, for each file that the run reads."""
        case, method = self.case, self.method
        files = {str(path): content for content, path in (case.paths | method.paths).items()}
        return {**files, **case.source.code.files, **method.source.code.files}

    @property
    def fingerprint(self) -> Mapping[str, float]:
        """What its instance must be like; nothing unless a manifest lists it."""
        if self.frozen is None or self.seed or self.tuning:
            return {}
        trials = self.frozen.fingerprints.get(self.case.label, [])
        return trials[self.trial] if self.trial < len(trials) else {}

    def seed_for(self, user: str) -> int:
        return derived_seed(user, self.case, self.seed, self.trial, self.tuning)


def derived_seed(user: str, case: Case, seed: int, trial: int, tuning: bool = False) -> int:
    """The seed of the `problem` or of the `algorithm`; nothing about the method enters it."""
    ignored = PAIRED_PARAMETERS if case.paired else ()
    changed = {name: text for name, text in case.changed.items() if name not in ignored}
    return seed_from(user, seed, case.source.name, changed, trial, tuning)
