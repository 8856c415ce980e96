"""Writing an entry from a results directory."""

import json
import math
import os
import shutil
import subprocess
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from lrbench.entries.rules import breaches, parts_of
from lrbench.errors import InputError, require
from lrbench.harness.planning import specs
from lrbench.harness.planning.sources import Source
from lrbench.plugins.registry import PROGRAM
from lrbench.results.runs import packing
from lrbench.results.runs.entry import (
    CODE_FOLDER,
    DESCRIPTION_FILE,
    FROZEN_SUITE,
    REQUIREMENTS_FILE,
    RUNS_FILE,
    Entry,
)
from lrbench.results.runs.loading import runs_in
from lrbench.results.runs.run import Run, attempted
from lrbench.results.store.database import Store
from lrbench.support.atomic import files_under, new_folder

Say = Callable[[str], None]

_RUN_AGAIN = f"lrbench run {FROZEN_SUITE}"
_ALWAYS_THERE = {
    *("lrbench", "numpy", "scipy", "numba", "llvmlite", "pandas", "threadpoolctl", "cloudpickle")
}


def _latest_runs(store: Store, algorithms: Sequence[str]) -> list[Run]:
    """The latest run of each trial on the suite's terms, by each method's latest code."""
    runs = runs_in(store).matching((), algorithms)
    usable = [
        run
        for run in runs
        if (run.suite, run.seed) == (FROZEN_SUITE, 0)
        and run.algorithm_revision == runs.newest_revisions[run.algorithm]
    ]
    require(
        attempted(usable),
        f"{store.directory} holds no run of {FROZEN_SUITE} on its own terms. Make them with "
        f"`{_RUN_AGAIN} -a mine.py`, with no --seed, --tol or budget.",
    )
    latest = {}
    for run in sorted(usable, key=lambda run: (run.status != "skipped", run.finished)):
        place = run.problem_label, run.trial, run.is_for_cost, bool(run.phase_search)
        latest[run.algorithm_label, place] = run
    return list(latest.values())


def _source(run: Run, store: Store) -> Source:
    """The code that made a run, as it is now."""
    name, spec = run.algorithm, store.current("source").get(run.algorithm)
    require(
        spec,
        f"{name} was not run from a file or a package, or not into this directory: put it in a "
        f"file, and `{_RUN_AGAIN} -a FILE`.",
    )
    require(
        not any(os.sep in str(value) for value in json.loads(run.options).values()),
        f"{run.algorithm_label} has a path among its options: name the file in `depends` instead.",
    )
    (choice,) = specs.resolve("algorithm", name if spec == name else f"{spec}:{name}")
    require(
        choice.source.revision == run.algorithm_revision,
        f"{name} has changed since it was run: `{_RUN_AGAIN} --family '{run.problem_family}' "
        f"-a {spec} --out {store.directory}` again.",
    )
    return choice.source


def _own_files(source: Source, runs: Iterable[Run], store: Store) -> list[Path]:
    """The user's files behind a method, its main one first; none for an installed method."""
    if source.package:
        return []
    home, ours = Path(source.spec).parent, Path(packing.__file__).parents[2]
    paths = [Path(path) for path in (source.spec, *source.paths)]
    if source.script:  # what its interpreter found as it ran
        ids = {run.run_id for run in runs if run.algorithm == source.name}
        made = {row["environment_id"] for row in store.rows() if row["id"] in ids}
        loaded = {Path(path) for text in made for path, _ in json.loads(text).get("loaded", ())}
        paths += [file for path in sorted(loaded - {home}) for file in files_under(path)]
    return list(dict.fromkeys(p for p in paths if p.is_file() and not p.is_relative_to(ours)))


def _requirement(distribution: str, warn: Say) -> str:
    found = metadata.distribution(distribution)
    origin = json.loads(found.read_text("direct_url.json") or "{}")
    address = origin.get("url", "")
    if "vcs_info" in origin and address.startswith("https://") and "@" not in address:
        return f"{distribution} @ git+{address}@{origin['vcs_info']['commit_id']}"
    if origin:
        warn(
            f"{distribution} was not installed from an index or a public repository: change its "
            f"line in {REQUIREMENTS_FILE} to one that others can install."
        )
    return f"{distribution}=={found.version}"


def _requirements(sources: Iterable[Source], warn: Say) -> list[str]:
    known = metadata.packages_distributions()
    names, programs = set(), set()
    for source in sources:
        programs |= {n.removeprefix(PROGRAM) for n in source.uses if n.startswith(PROGRAM)}
        names |= {source.package, *(known.get(n.partition(".")[0], [""])[0] for n in source.uses)}
    lines = [_requirement(name, warn) for name in sorted(names - _ALWAYS_THERE - {""})]
    return lines + [f"# It needs the program {name}." for name in sorted(programs)]


def _git_author() -> list[str]:
    with suppress(OSError, subprocess.SubprocessError):
        command = ["git", "config", "user.name"]
        return [subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()]
    return []


def _copy_code(files: dict[str, list[Path]], folder: Path, warn: Say) -> dict[str, str]:
    """Copy the files as they lie relative to one another; gives each method's main file."""
    every = list(dict.fromkeys(path for own in files.values() for path in own))
    root = Path(os.path.commonpath([path.parent for path in every])) if every else Path()
    for path in every:
        (target := folder / CODE_FOLDER / path.relative_to(root)).parent.mkdir(
            parents=True, exist_ok=True
        )
        shutil.copyfile(path, target)
        text = target.read_bytes()
        if any(len(p.parts) > 1 and os.fsencode(p) + b"/" in text for p in (Path.home(), root)):
            warn(f"{path.name} names a folder of this computer: take that out, and run it again.")
    return {
        name: f"{CODE_FOLDER}/{own[0].relative_to(root).as_posix()}" if own else ""
        for name, own in files.items()
    }


def submit(
    directory: Path, out: Path, authors: Sequence[str], algorithms: Sequence[str], warn: Say
) -> Entry:
    """Write the entry of the methods in `directory` to the new folder `out`."""
    with new_folder(out) as folder, Store(directory) as store:
        runs = _latest_runs(store, algorithms)
        examples = {run.algorithm_label: run for run in attempted(runs)}
        sources = {label: _source(run, store) for label, run in sorted(examples.items())}
        if not algorithms and (new := {k: s for k, s in sources.items() if s.package != "lrbench"}):
            sources = new  # lrbench's own methods have their entries
        asked = {k: k if s.package else f"{s.spec}:{k}" for k, s in sources.items()}
        parts = parts_of((run for run in runs if run.algorithm_label in sources), asked)
        for part in parts:
            # Trials beyond the suite's are left out, since they are no part of it.
            part.runs[:] = part.runs_due
            if found := breaches(part):
                raise InputError(
                    f"{part.label} is incomplete: {found[0]}. Finish with `{_RUN_AGAIN} --family "
                    f"'{part.stage.family}' -a {asked[part.label]} --out {directory}`.",
                )
        runs = [run for part in parts for run in part.runs]
        files = {label: _own_files(source, runs, store) for label, source in sources.items()}
        entry = Entry(
            suite=FROZEN_SUITE,
            authors=list(filter(None, authors or _git_author())),
            lrbench=metadata.version("lrbench"),
            machines=sorted({run.hardware for run in runs}),
            methods=_copy_code(files, folder, warn),
        )
        if not entry.authors:
            warn(f"the entry names no author: add yours to {out / DESCRIPTION_FILE}.")
        (folder / DESCRIPTION_FILE).write_text(entry.text(), "utf-8")
        lines = _requirements(sources.values(), warn)
        (folder / REQUIREMENTS_FILE).write_text("".join(f"{line}\n" for line in lines), "utf-8")
        packing.publish(directory, folder / RUNS_FILE, math.inf, [run.run_id for run in runs])
    return entry
