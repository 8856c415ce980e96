"""What to run: blocks of problems and algorithms with their settings, from TOML or from flags."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from inspect import signature
from pathlib import Path
from typing import Any

from lrbench.errors import InputError, describe, require, suggestion
from lrbench.harness.planning.frozen import Frozen
from lrbench.harness.planning.specs import beside, is_file
from lrbench.plugins import registry
from lrbench.plugins.parameters import SAMPLE_AXES

RUNS_PER_TRIAL = 6  # of a search

_KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    "trials": ((int,), "a whole number"),
    "seed": ((int,), "a whole number"),
    "max_iter": ((int,), "a whole number"),
    "threads": ((int,), "a whole number"),
    "jobs": ((int,), "a whole number"),
    "tol": ((int, float), "a number"),
    "timeout": ((int, float), "a number of seconds"),
    "tune": ((bool,), "true or false"),
    "search": ((bool,), "true or false"),
    "paired": ((bool,), "true or false"),
    "over": ((str,), "a parameter's name"),
    "data": ((str, Path), "a path in quotes"),
    "note": ((str,), "text"),
    "skip": ((str,), "text"),
}


@dataclass(frozen=True)
class Block:
    """Problems and algorithms that are run together. None means the default.

    Attributes:
        problems: Specs or decorated functions; `*` is every installed problem at its quick sizes.
        algorithms: Likewise; none means all that fit.
        search: Whether it searches for each algorithm's threshold, as `phase` does.
        over: The parameter that it searches along; by default the sample count.
        paired: Whether cases that differ only in `PAIRED_PARAMETERS` share their draws.
        data: The `path` of the problems that take one.
        note: Shown to the user before the block runs.
        skip: If given, the reason for which all its rows are `skipped`.
        tuning_runs: What `tune` may spend on each algorithm and case; no setting of a user's.
        frozen: Its terms, if it belongs to a frozen suite; no setting of a user's either.
    """

    problems: Sequence[Any] = ()
    algorithms: Sequence[Any] = ()
    trials: int | None = None
    seed: int | None = None
    tol: float | None = None
    timeout: float | None = None
    max_iter: int | None = None
    threads: int | None = None
    jobs: int | None = None
    tune: bool | None = None
    search: bool | None = None
    over: str | None = None
    paired: bool | None = None
    data: Path | None = None
    note: str | None = None
    skip: str | None = None
    tuning_runs: int = 24
    frozen: Frozen | None = None

    @property
    def trial_count(self) -> int:
        return self.trials or (10 if self.search else 5)

    @property
    def axes(self) -> tuple[str, ...]:
        """The parameters that a search may go along, of which it takes one."""
        return (self.over.replace("-", "_"),) if self.over else SAMPLE_AXES

    @property
    def tuning_budget(self) -> int:
        return self.tuning_runs if self.tune else 0

    def updated(self, content: Mapping[str, Any], base: Path | None = None) -> "Block":
        """This block with `content` laid over it; relative paths are taken from `base`."""
        changes: dict[str, Any] = {}
        known = [f.name for f in fields(self) if f.name not in ("tuning_runs", "frozen")]
        for key, value in content.items():
            key = key.replace("-", "_")
            require(key in known, f"there is no setting '{key}'. {suggestion(key, known)}")
            value = value.item() if hasattr(value, "item") and key in _KINDS else value
            if value is None:
                continue
            if key in _KINDS:
                kinds, wanted = _KINDS[key]
                valid = isinstance(value, kinds) and isinstance(value, bool) == (bool in kinds)
                require(valid, f"{key} is {value!r}: give {wanted}.")
                changes[key] = (base or Path()) / value if key == "data" else value
            elif specs := list(value) if isinstance(value, list | tuple | set) else [value]:
                changes[key] = [_anchored(spec, base) for spec in specs]
        block = replace(self, **changes)
        for name in ("trials", "jobs"):
            count = getattr(block, name)
            require(count is None or count >= 1, f"{name} is {count}: give 1 or more.")
        require(abs(block.seed or 0) < 2**63, f"seed is {block.seed}: give a 64-bit number.")
        return block


def _anchored(spec: Any, base: Path | None) -> Any:
    """A suite file's spec, with its plug-in file and its `path` made relative to that file."""
    if base is None:
        return spec
    require(isinstance(spec, str), f"{spec!r} is no name: put it in quotes.")
    name, *settings = spec.split(":")
    for i, setting in enumerate(settings):
        if setting.startswith("path=") and (base / setting[5:]).exists():
            settings[i] = f"path={base / setting[5:]}"
    return ":".join([str(base / name) if is_file(name) else name, *settings])


def is_installed(suite: str | Path) -> bool:
    """Whether a suite is given by its name, and not as a file."""
    return isinstance(suite, str) and not (
        suite.endswith(".toml") or is_file(suite) or Path(suite).is_file()
    )


def _content(suite: str | Path, family: str | None) -> tuple[dict[str, Any], Path | None]:
    path = Path(suite)
    if is_installed(suite):
        make = registry.load("suite", registry.find("suite", str(suite)))
        # One that is told the family need not fetch the other families' files.
        return dict(make(family) if "family" in signature(make).parameters else make()), None
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig")), path.absolute().parent
    except OSError as error:
        raise InputError(f"cannot read the suite {path}: {error.strerror}.") from error
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"the suite {path} is not TOML in UTF-8: {describe(error)}") from error
    except RecursionError:
        raise InputError(f"the suite {path} is nested too deeply: write flat lists.") from None


def _in_file(file: str, asked: Block) -> dict[str, Any]:
    """A plug-in file in place of a suite: its problems and its algorithms join those asked for."""
    kinds = [kind for kind in ("problem", "algorithm") if beside(kind, [file])]
    if "problem" not in kinds:
        return {"algorithms": [*asked.algorithms, file]}
    named = asked.algorithms and "algorithm" in kinds  # else they are among all that fit
    return {
        "problems": [*asked.problems, file],
        "algorithms": [*asked.algorithms, *([file] if named else [])],
    }


def _overridden(block: Block, given: Mapping[str, Any]) -> Block:
    """The block under the caller's settings. Runs on other terms do not bear a frozen name."""
    asked, changed = Block().updated(given), block.updated(given)
    if block.frozen is None or asked.problems or asked.data:
        return replace(changed, frozen=None)
    budgets = asked.tol, asked.timeout, asked.max_iter
    if budgets == (None,) * 3 and (asked.threads or 1) == 1 and not (asked.tune or asked.paired):
        return changed
    kept = {} if asked.paired else block.frozen.fingerprints
    name = f"{block.frozen.suite} on other terms"
    return replace(changed, frozen=replace(block.frozen, suite=name, fingerprints=kept))


def blocks_of(
    suite: str | Path | None, given: Mapping[str, Any], family: str | None = None
) -> list[Block]:
    """The blocks of a suite, with the settings `given` by the caller overriding the suite's."""
    asked = Block().updated(given)
    if suite is not None and is_file(str(suite)):
        return blocks_of(None, {**given, **_in_file(str(suite), asked)})
    if suite is None and asked.problems:
        return [asked]
    content, base = _content(suite or "quick", family)
    content.pop("description", None)
    tables = content.pop("block", [{}])
    try:
        listed = isinstance(tables, list) and all(isinstance(table, dict) for table in tables)
        require(listed and tables, "write each block as [[block]].")
        blocks = []
        for table in map(dict, tables):
            block = Block(frozen=None if base else table.pop("frozen", None))
            blocks.append(block.updated(content, base).updated(table, base))
    except InputError as error:
        raise InputError(f"suite {suite}: {error}") from error
    blocks = [_overridden(block, given) for block in (blocks[:1] if asked.problems else blocks)]
    require(all(b.problems for b in blocks), f'suite {suite} needs problems = ["NAME", ...].')
    return blocks
