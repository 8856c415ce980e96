"""An Octave, MATLAB or R file as an algorithm."""

import inspect
import os
import re
import shlex
import shutil
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lrbench import tasks
from lrbench.errors import InputError, Skip, require, suggestion
from lrbench.foreign.loaded_code import CODE_SUFFIX
from lrbench.foreign.program import ProgramError, iterates
from lrbench.plugins.decorators import Algorithm, Promise, algorithm
from lrbench.plugins.parameters import Setting
from lrbench.support.arrays import Rng
from lrbench.support.clock import paused

_HERE = Path(__file__).parent
_HEADER = re.compile(r"^[ \t]*[%#]+[ \t]*lrbench:(.*)$", re.MULTILINE)
_VALUE = Setting("option", None, False, (), ())


def _interpreter(path: Path) -> list[str]:
    if path.suffix != ".m":
        if rscript := shutil.which(os.environ.get("LRBENCH_RSCRIPT", "Rscript")):
            return [rscript, str(_HERE / "serve.R")]
        raise Skip("needs R: install it, so that Rscript is on the PATH")
    matlab = os.environ.get("LRBENCH_MATLAB")
    if not matlab and (octave := shutil.which("octave-cli") or shutil.which("octave")):
        flags = "--quiet", "--no-history", "--no-window-system", "--path", str(_HERE)
        return [octave, *flags, "--eval", "lrbench_serve"]
    if matlab := shutil.which(matlab or "matlab"):
        folder = str(_HERE).replace("'", "''")
        return [matlab, "-batch", f"addpath('{folder}'); lrbench_serve"]
    raise Skip("needs Octave or MATLAB: install one, so that it is on the PATH")


@dataclass(frozen=True)
class Script:
    """A file that holds one method, and all the files that it is built from."""

    path: Path
    files: tuple[Path, ...] = ()

    def iterates(
        self, task: Any, rng: Rng, options: Mapping[str, Any], iterations: int = -1
    ) -> Iterator[Any]:
        """With a count of `iterations`, the one estimate that the function returns."""
        with paused():
            if not self.path.is_file():
                raise Skip(f"{self.path} is not on this machine: put it on a shared disk")
            # An interpreter keeps the functions that it has read, so a change needs a new one.
            stamps = [(file, file.stat().st_mtime_ns) for file in (self.path, *self.files)]
            about = {"name": self.path.stem, "file": self.path.name, "iterations": iterations}
            about["revision"] = zlib.crc32(repr(stamps).encode())
            command = _interpreter(self.path)
        return iterates(command, task, rng, options, folder=self.path.parent, about=about)

    def estimate(self, task: Any, rng: Rng, options: Mapping[str, Any], iterations: int) -> Any:
        for estimate in self.iterates(task, rng, options, iterations):
            return estimate
        raise ProgramError("it returned no estimate")


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error


def _files_used(path: Path) -> set[Path]:
    """The code beside `path` that it names, directly or not, with the code in folders so named."""
    beside = [each for each in path.parent.iterdir() if not each.name.startswith(".")]
    found, waiting = {path}, [path]
    while waiting:
        text = _read(waiting.pop()) + " private"  # MATLAB searches that folder unasked
        for each in beside:
            if re.search(rf"(?<!\w){re.escape(each.stem.lstrip('+@'))}(?!\w)", text):
                inside = each.rglob("*") if each.is_dir() else [each]
                new = {file for file in inside if CODE_SUFFIX.fullmatch(file.suffix)} - found
                found |= new
                waiting += [file for file in new if file.suffix.lower() in (".m", ".r")]
    return found


def _header(path: Path, text: str) -> dict[str, list[str]]:
    mark = "%" if path.suffix == ".m" else "#"
    fix = f"begin it with a line such as `{mark} lrbench: solves=Completion step=0.5`."
    try:
        words = [word for line in _HEADER.findall(text) for word in shlex.split(line)]
    except ValueError as error:
        raise InputError(f"{path.name} has an open quote in its lrbench comment.") from error
    keys = {}
    for word in words:
        key, _, values = word.partition("=")
        valid = re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII) and values
        require(valid, f"{path.name} has '{word}' in its lrbench comment: write key=value.")
        keys[key] = values.split(",")
    require("solves" in keys, f"{path.name} does not name its task: {fix}")
    return keys


def _form(path: Path, text: str) -> str:
    """The name of the function's second argument."""
    name = re.escape(path.stem)
    if path.suffix == ".m":
        head = rf"^\s*function\s+(?:[^=\n%]*=\s*)?{name}"
        text = re.sub(r"\.\.\..*\n", " ", text)
    else:
        head = rf"^\s*`?{name}`?\s*(?:<-|=)\s*function"
    found = re.search(head + r"\s*\([^,)]*,\s*(report|iterations)\b", text, re.MULTILINE)
    if not found:
        raise InputError(
            f"{path.name} must hold a function named '{path.stem}', with the arguments "
            "(task, report, options) or (task, iterations, options)."
        )
    return found[1]


def _task_class(path: Path, name: str) -> type:
    known = {
        k: v for k, v in vars(tasks).items() if isinstance(v, type) and issubclass(v, tasks.Task)
    }
    require(
        name in known, f"{path.name} solves '{name}', which is no task. {suggestion(name, known)}"
    )
    return known[name]


def declare(path: Path) -> Algorithm:
    """The algorithm that a file describes in its `lrbench:` comment."""
    text = _read(path)
    keys, form = _header(path, text), _form(path, text)
    solves = [_task_class(path, name) for name in keys.pop("solves")]
    named = [path.parent / name for name in keys.pop("depends", [])]
    for file in named:
        require(file.exists(), f"{path.name} depends on {file}, which is not there.")
    script = Script(path, tuple(sorted({*_files_used(path), *named})))
    grids = {key: [_VALUE.parse(text) for text in texts] for key, texts in keys.items()}
    uses_rank, promised = grids.pop("uses_rank", [True])[0], grids.pop("promise", [None])[0]
    require(
        isinstance(promised, int | float | None),
        f"{path.name}: promise= takes an error, such as 0.1.",
    )

    def reporting(task: Any, rng: Rng, /, **options: Any) -> Iterator[Any]:
        return script.iterates(task, rng, options)

    def returning(task: Any, rng: Rng, iterations: int, /, **options: Any) -> Any:
        return script.estimate(task, rng, options, iterations)

    function: Any = reporting if form == "report" else returning
    *positional, rest = inspect.signature(function).parameters.values()
    try:
        options = [inspect.Parameter(k, rest.KEYWORD_ONLY, default=v[0]) for k, v in grids.items()]
        function.__signature__ = inspect.Signature([*positional, *options])
    except ValueError as error:
        raise InputError(f"{path.name}: {error}. Give that option another name.") from error
    comments = re.findall(r"^[ \t]*[%#]+'? ?(?![ \t]*lrbench:)(\w.*)$", text, re.MULTILINE)
    function.__name__, function.__doc__ = path.stem, next(iter(comments), "")
    return algorithm(
        solves=solves,
        tune={key: values for key, values in grids.items() if len(values) > 1},
        depends=[*script.files, _HERE / ("lrbench_serve.m" if path.suffix == ".m" else "serve.R")],
        promise=Promise("its file says so", promised) if promised else None,
        uses_rank=bool(uses_rank),
    )(function)
