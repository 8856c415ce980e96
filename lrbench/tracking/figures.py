"""The figures that asv tracks for a method, from the harness's runs.

This uses only the interface of release 0.1 and `make_instance`, so that it can measure old commits.
"""

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import lrbench
from lrbench.tracking.timing import Samples, pace

Figures = dict[tuple[str, ...], float | Samples]
Notes = dict[tuple[str, ...], str]  # why a method, a case, or one on the other, has no sound figure

_RUNS_IN_A_ROUND = 5
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 8  # each is a new process, since processes differ in speed
_STANDARD_ERROR = 0.025  # of a time, as a share of it, at which no more rounds are made
_SEARCH_SEED = 1  # so that a threshold is not fitted to the instances that are tracked


@cache
def _instance(case: str) -> lrbench.Instance:
    return lrbench.make_instance(case)


def _name(case: str) -> str:
    return f"paced{zlib.crc32(case.encode())}"


def _paced(case: str) -> Any:
    """A problem that always makes one instance, and takes the machine's pace after each run."""
    instance = _instance(case)

    def paced(rng: object) -> lrbench.Instance:
        return replace(instance, facts={"case": case}, metrics=lambda _: {"own_pace": pace()})

    paced.__name__ = _name(case)  # the seeds of a method follow from it
    return lrbench.problem(makes=type(instance.task))(paced)


@contextmanager
def noting(notes: Notes, *key: str) -> Iterator[None]:
    """Note what this commit lacks, such as a name or an option. A broken plug-in is an error."""
    try:
        yield
    except lrbench.InputError as error:
        if type(error) is not lrbench.InputError:
            raise
        notes[key] = f"Not measured: {error}"


def existing(cases: Sequence[str], notes: Notes) -> list[str]:
    """The cases that this commit can make."""
    for case in cases:
        with noting(notes, case):
            _instance(case)
    return [case for case in cases if (case,) not in notes]


def _runs(problem: Any, method: str, **settings: Any) -> pd.DataFrame:
    runs = lrbench.run(problem, method, **settings)
    return runs[runs.status != "skipped"]


def _samples(values: pd.Series) -> float | Samples:
    finite = values.dropna().tolist()
    return {"samples": finite, "number": 1} if finite else math.nan


def _round(method: str, cases: Sequence[str], **settings: Any) -> pd.DataFrame:
    """A few runs on each case. A failure is charged twice the budget, so it never looks fast."""
    try:
        runs = _runs(list(map(_paced, cases)), method, trials=_RUNS_IN_A_ROUND, **settings)
    except lrbench.InputError as error:
        if _name(cases[0]) not in str(error):
            raise
        raise lrbench.InputError(f"{method} solves another kind of task.") from None
    runs = runs.reindex(columns=runs.columns.union(["case", "own_pace"]))
    solved = runs.status == "solved"
    iterations = runs.iterations.where(solved, 2 * settings["max_iter"])
    # Each run is scaled to the mean count of iterates, so that the times differ by noise alone.
    scale = (iterations.groupby(runs["case"]).transform("mean") + 1) / (iterations + 1)
    return runs[["case", "status", "message", "error"]].assign(
        iterations=iterations,
        seconds=(scale * runs.seconds / runs.own_pace).where(solved, 2 * settings["timeout"]),
        cost=runs.seconds_per_iteration / runs.own_pace,
    )


def _is_precise(rounds: Sequence[pd.DataFrame]) -> bool:
    medians = pd.concat(each.groupby("case")[["seconds", "cost"]].median() for each in rounds)
    return not (np.log(medians.astype(float)).groupby("case").sem() > _STANDARD_ERROR).any(
        axis=None
    )


def _shortfall(runs: pd.DataFrame, tol: float | None) -> str:
    last = runs[runs.status != "solved"].iloc[-1]
    ending = f"A run ended as {last.status}, so it is charged twice its budget: {last.message}"
    if last.status in ("failed", "crashed") or tol is None:
        return ending
    return f"{ending}. Its error was {last.error:.3g}. For a noisy case, set tol = None."


def to_tolerance(
    settings: Mapping[str, Mapping[str, Any]], cases: Sequence[str], notes: Notes
) -> Figures:
    """Each method's time, iterations and cost per iteration on each case, under its `settings`."""
    rounds: dict[str, list[pd.DataFrame]] = {method: [] for method in settings}
    for count in range(_MOST_ROUNDS):
        for method, own in rounds.items():  # so a method's rounds are spread over time
            if (method,) not in notes and (count < _FEWEST_ROUNDS or not _is_precise(own)):
                with noting(notes, method):
                    own.append(_round(method, cases, **settings[method]))
    figures: Figures = {}
    for method, own in rounds.items():
        for case, runs in pd.concat(own).groupby("case") if own else ():
            figures["iterations", method, case] = float(runs.iterations.mean())
            figures |= {(name, method, case): _samples(runs[name]) for name in ("seconds", "cost")}
            if (runs.status != "solved").any():
                notes[method, case] = _shortfall(runs, settings[method]["tol"])
    return figures


def near_threshold(method: str, case: str, over: str, **settings: Any) -> str:
    """The case with the value of `over` at which the method solves about three trials in four."""
    runs = lrbench.phase(case, method, over=over or None, trials=5, seed=_SEARCH_SEED, **settings)
    if not (runs.status == "solved").any():
        raise lrbench.InputError(f"{method} solved no instance in the search on {case}.")
    fit = lrbench.leaderboard(runs, "threshold").iloc[0]
    solved, value = runs[fit.axis][runs.status == "solved"], math.sqrt(fit.at_50 * fit.at_90)
    if not solved.min() <= value <= solved.max():  # the fit is an extrapolation, or there is none
        value = solved.median()
    kept = [part for part in case.split(":") if part.split("=")[0] != fit.axis]
    whole = pd.api.types.is_integer_dtype(solved)
    return ":".join([*kept, f"{fit.axis}={round(value) if whole else f'{value:.3g}'}"])


def failure_rate(method: str, case: str, **settings: Any) -> float:
    runs = _runs(case, method, **settings)
    return float((runs.status != "solved").mean())
