"""`lrbench solve`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lrbench.api import only_case
from lrbench.cli.console import Terminal, warn
from lrbench.cli.waiting import announcing
from lrbench.errors import InputError, Skip, describe, require
from lrbench.harness.measuring.instances import make_instance
from lrbench.harness.measuring.logbook import GRACE
from lrbench.harness.planning.jobs import Limits, derived_seed
from lrbench.instance import Fill, Filling, Instance
from lrbench.results.table import duration
from lrbench.solvers.certificates import Certificate
from lrbench.solving import Solution, only_method, solution
from lrbench.support.atomic import check_writable, replacing
from lrbench.support.text import counted, one_line
from lrbench.tasks.base import Task
from lrbench.tasks.tabular.prediction import Prediction

_LISTS = (".csv", ".tsv", ".xlsx")
_LEAST_CHECK = 10.0  # seconds that a run for validation may take


class Files(NamedTuple):
    """The files that the command's options name."""

    out: Path
    predict: Path | None = None
    intervals: Path | None = None


def _check_files(files: Files, inputs: list[str | Path]) -> None:
    if files.predict:
        require(files.predict.is_file(), f"there is no file {files.predict} to predict.")
        inputs.append(files.predict)
    for path in filter(None, (files.out, files.intervals)):
        check_writable(path, inputs)
    require(
        files.intervals is None or files.intervals.resolve() != files.out.resolve(),
        "--out and --intervals name one file: give each its own.",
    )
    for path in filter(None, (files.predict and files.out, files.intervals)):
        require(
            path.suffix.lower() in _LISTS,
            f"{path.name} is to hold a list: end it in {' or '.join(_LISTS)}.",
        )


def _check_writers(files: Files, instance: Instance, name: str) -> None:
    require(instance.writers, f"{name} writes no answer: pick a -file problem.")
    suffix = files.out.suffix.lower()
    require(
        suffix in instance.writers,
        f"{name} cannot write {files.out.name}: end it in {' or '.join(instance.writers)}.",
    )
    if not isinstance(instance, Filling):
        asked = files.predict or files.intervals
        require(not asked, f"{name} fills no gaps: leave out --predict and --intervals.")
    elif files.intervals or (suffix in _LISTS and not files.predict):
        instance.check_size()
    if files.predict or files.intervals:
        real = getattr(instance.task, "dtype", np.dtype(float)).kind == "f"
        require(real, "complex values have no intervals: leave out --predict and --intervals.")


def _solved(task: Task, algorithm: str, limits: Limits, seed: int, stage: str) -> Solution:
    """A solution, with a progress bar if the algorithm knows how far it has come."""
    with ExitStack() as stack:
        bar, shown, silence = None, 0, stack.enter_context(announcing(stage))

        def progress(share: float) -> None:
            nonlocal bar, shown
            if bar is None:
                silence()
                bar = stack.enter_context(Terminal())
                bar.begin(stage, 100)
            for _ in range(shown, shown := max(shown, round(100 * share))):
                bar.advance("", stored=False)

        try:
            return solution(task, algorithm, limits, seed, progress)
        except InputError:
            raise
        except Exception as error:
            message = f"{algorithm} failed: {describe(error)}. Try another with -a."
            raise InputError(message) from error


def _write(files: Files, fill: Fill, estimate: Any, pairs: Any) -> None:
    """Both files, or neither."""
    with replacing(files.out) as temporary, ExitStack() as stack:
        if pairs is None:
            fill.writers[temporary.suffix](estimate, temporary)
        else:
            fill.write_predictions(pairs, temporary, temporary.suffix)
        if files.intervals:
            other = stack.enter_context(replacing(files.intervals))
            fill.write_intervals(other, other.suffix)


def _certificate_lines(shown: Certificate, tol: float) -> Iterator[str]:
    chance = f", by Lanczos, which fails with a chance of {shown.chance:g}" if shown.chance else ""
    if shown.infeasibility <= tol and shown.gap <= tol:
        yield f"Certified: the optimum is within a relative gap of {shown.gap:.1e}{chance}."
    elif shown.infeasibility <= tol and shown.gap < 1:
        left = f"the bound {shown.bound:.7g} leaves a relative gap of {shown.gap:.1e}"
        yield f"Not certified to {tol:g}: {left}{chance}."
    else:
        yield "Not certified: no dual point shows that it is near the optimum."
    if shown.dimacs:
        yield f"DIMACS errors: {' '.join(f'{error:.1e}' for error in shown.dimacs)}"


def _report(instance: Instance, found: Solution, tol: float | None, asked: float) -> None:
    estimate, converged, message = found.estimate, found.converged, found.message
    values: dict[str, float] = {}
    # How a prediction fits the entries that it was shown says nothing.
    if instance.score and (instance.held_out or not isinstance(estimate, Prediction)):
        values[instance.score_name] = instance.score(estimate)
    values |= instance.metrics(estimate) if instance.metrics else {}
    values |= {"error": instance.error(estimate)} if instance.error else {}
    if (shown := found.certificate) and not converged and shown.holds(tol or 0):
        converged, message = True, f"it is certified to within {tol:g}, though {message}"
    if converged and tol and not values.get("error", 0) <= tol:
        converged, message = False, f"its error is {values['error']:.1e}, above {tol:g}"
    ended = "Converged" if converged else "Did not converge"
    print(
        f"{ended}: {message} ({counted(found.iterations, 'iteration')}, {duration(found.seconds)})."
    )
    if values:
        print(", ".join(f"{name} {value + 0:.7g}" for name, value in values.items()))
    if shown:
        print(*_certificate_lines(shown, max(tol or 0, asked)), sep="\n")


def solve_file(
    problem: str, data: Path | None, algorithm: str, files: Files, limits: Limits, seed: int
) -> None:
    # The answer should use all the data, unless the user asks for a held-out score.
    # It brings its own certificate, so the problem need not solve it first.
    case = only_case(problem, data, holdout=0.0, quick_bound=True)
    _check_files(files, [*case.inputs, *only_method(algorithm).inputs])
    try:
        with announcing("reading and preparing"):
            instance = make_instance(case, derived_seed("problem", case, seed, 0))
    except (InputError, Skip) as error:
        raise InputError(f"{problem}: {error}") from error
    if instance.summary:
        print(one_line(instance.summary), file=sys.stderr)
    for warning in instance.warnings:
        warn(warning)
    _check_writers(files, instance, case.source.name)
    filling = instance if isinstance(instance, Filling) else None
    pairs = filling.read_pairs(files.predict) if filling and files.predict else None

    found = _solved(instance.task, algorithm, limits, seed, "fitting")
    fill = None
    if filling:
        brief = replace(limits, timeout=min(limits.timeout, max(3 * found.seconds, _LEAST_CHECK)))

        def refit(task: Task) -> Any:
            return _solved(task, algorithm, brief, seed, "checking").estimate

        # A method that had to be interrupted would hang in each refit too.
        fill = filling.check(
            found.estimate, refit if found.seconds < limits.timeout + GRACE else None
        )
        _write(files, fill, found.estimate, pairs)
    else:
        with replacing(files.out) as temporary:
            instance.writers[temporary.suffix](found.estimate, temporary)
    _report(instance, found, case.source.load().tol, limits.tol)
    if fill:
        print(fill.report, flush=True)
    reviewed = instance.review(found.estimate) if instance.review else ()
    for warning in (*(fill.warnings if fill else ()), *reviewed):
        warn(warning)
    print(f"Wrote {' and '.join(str(path) for path in (files.out, files.intervals) if path)}")
