"""One run, in this process: make the instance, warm up, time the algorithm, judge it."""

import gc
import math
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lrbench.errors import InputError
from lrbench.foreign import loaded_code
from lrbench.harness.measuring.driving import Driver, accepted, is_finite
from lrbench.harness.measuring.failures import Failure, failure_of
from lrbench.harness.measuring.instances import make_instance
from lrbench.harness.measuring.logbook import Logbook
from lrbench.harness.measuring.referee import Referee, progress_of
from lrbench.harness.measuring.stopwatch import Stopwatch
from lrbench.harness.planning.environment import environment
from lrbench.harness.planning.fingerprint.identity import digest
from lrbench.harness.planning.frozen import changed_parts
from lrbench.harness.planning.jobs import Case, Job, Limits, Probe, class_names, derived_seed
from lrbench.instance import Instance
from lrbench.results.store.outcome import CHANGED_INSTANCE, CHANGED_TASK, Outcome, pack_pictures
from lrbench.support.arrays import arrays_in

# In a frozen suite, an iterate is judged once the clock has gained this share.
_SPARSE_JUDGING = 0.02
# There a trace's scores get this many seconds, since one can cost a full SVD.
_SCORING = 1.0

_warm: set[tuple[str, str]] = set()


def checksum(task: object) -> list[int]:
    """Of each array that a task holds."""
    return [zlib.crc32(np.ascontiguousarray(array).data) for array in arrays_in(task)]


def _plain(columns: Mapping[str, Any]) -> dict[str, Any]:
    return {str(k): v.item() if isinstance(v, np.generic) else v for k, v in columns.items()}


def probe(case: Case, seed: int, folder: Path | None = None) -> Probe:
    """Make a case's first instance, to learn its task and to have bad input refused."""
    try:
        instance = make_instance(case, derived_seed("problem", case, seed, 0), folder)
    except InputError as error:
        return Probe(status="refused", message=str(error))
    except MemoryError:
        return Probe(status="refused", message="it does not fit in memory: give a smaller size.")
    except (Exception, SystemExit) as error:
        status, message, _ = failure_of(error, "the problem")
        return Probe(status=status, message=message)
    return Probe(
        task_classes=class_names(type(instance.task)),
        family=case.source.load().family or type(instance.task).__name__.lower(),
        has_error=instance.error is not None,
        has_floor=bool(instance.error and instance.floor),
        score_name=instance.score_name if instance.score or instance.error else "objective",
        maximize=instance.maximize and instance.score is not None,
        facts=_plain(instance.facts),
        summary=instance.summary,
        warnings=tuple(instance.warnings),
    )


def _warm_up(driver: Driver, limits: Limits) -> None:
    """A few unrecorded iterates, which pay for whatever is compiled or loaded on first use."""

    def enough(iteration: int, _: object) -> bool:
        return iteration >= min(2, limits.max_iter) or driver.watch.seconds > limits.timeout / 4

    with suppress(Exception, SystemExit):  # the real run will raise it again
        driver.run(enough, most=min(2, limits.max_iter))
    gc.collect()


def _fewest_iterations(driver: Driver, instance: Instance, tol: float, low: int, high: int) -> int:
    """For a re-run algorithm that fails at `low` and succeeds at `high`, bisect to within 2%."""
    assert instance.error is not None
    while high - low > max(1, high // 50):
        middle = (low + high) // 2
        estimate = accepted(instance.task, driver.rerun(middle))
        if is_finite(estimate) and instance.error(estimate) <= tol:
            high = middle
        else:
            low = middle
    return high


def _timed(
    driver: Driver, instance: Instance, limits: Limits, logbook: Logbook, spacing: float
) -> tuple[Referee, str]:
    """The referee of a finished run, and the traceback of any exception that ended it."""
    stepped = driver.algorithm.style != "iterations"
    scoring = _SCORING if spacing else math.inf
    referee = Referee(instance, limits, driver.watch, logbook, spacing if stepped else 0.0, scoring)
    try:
        driver.run(referee.observe, limits.max_iter)
        referee.judge_last()
        if logbook.arrival and not stepped:
            low, high = referee.outside, int(logbook.arrival.iteration)
            if (fewest := _fewest_iterations(driver, instance, referee.target, low, high)) < high:
                referee.arrive_earlier(fewest, driver.rerun(fewest))
    except (Exception, SystemExit) as error:
        if referee.verdict is None:
            status, message, frames = failure_of(error)
            # To give up after seeing how an instance goes is a failure, and stays in the count.
            late = status == "skipped" and referee.iteration >= 0
            referee.verdict = "failed" if late else status, message
            return referee, frames
    return referee, ""


def _describe_last(outcome: Outcome, job: Job, instance: Instance, last: Any) -> None:
    """Add what the problem has to say about the last iterate."""
    if job.tuning:
        progress, sign = progress_of(instance)
        outcome.objective = sign * float(progress(last)) if progress else math.nan
        return
    if instance.metrics:
        outcome.extras |= _plain(instance.metrics(last))
    if job.trial == 0 and not job.search:
        if instance.pictures:
            outcome.pictures = pack_pictures(instance.pictures(last))
        if instance.reference_pictures:
            outcome.reference_pictures = pack_pictures(instance.reference_pictures())


def judge_run(
    driver: Driver,
    instance: Instance,
    limits: Limits,
    logbook: Logbook,
    *,
    warm_up: bool = False,
    spacing: float = 0.0,
) -> tuple[Outcome, Any]:
    """Time a driver's algorithm on its instance; gives the outcome and the last finite iterate."""
    arrays = list(arrays_in(instance.task))
    before = checksum(arrays)
    with np.errstate(all="ignore"):
        if warm_up:
            _warm_up(driver, limits)
        referee, frames = _timed(driver, instance, limits, logbook, spacing)
        if checksum(arrays) != before:
            referee.verdict = "failed", CHANGED_TASK
        outcome = referee.outcome()
    outcome.traceback = frames
    return outcome, referee.last


def _failed(failure: Failure, logbook: Logbook) -> Outcome:
    return replace(logbook.outcome(failure.status, failure.message), traceback=failure.traceback)


def _why_changed(parts: list[str]) -> str:
    return (
        f"{CHANGED_INSTANCE}: it differs in {', '.join(parts)}. The likely cause is that numpy "
        f"{np.__version__} draws other random numbers: install the version that the manifest names."
    )


def measure(
    job: Job, logbook: Logbook | None = None, *, warm_up: bool = True, folder: Path | None = None
) -> Outcome:
    """Run a job. Nothing that the algorithm or the problem raises gets out."""
    logbook = logbook or Logbook()
    try:
        algorithm = job.method.source.load()
    except (Exception, SystemExit) as error:
        return _failed(failure_of(error), logbook)
    pair = job.method.key, job.search or job.case.key
    try:
        logbook.is_making = True
        instance = make_instance(job.case, job.seed_for("problem"), folder)
        logbook.is_making = False
        if job.fingerprint and (changed := changed_parts(instance, job.fingerprint)):
            return Outcome("skipped", _why_changed(changed), environment=environment())
        watch, seed = Stopwatch(logbook, job.limits.timeout, job.pace), job.seed_for("algorithm")
        driver = Driver(algorithm, job.method.options, instance.task, seed, watch)
        outcome, last = judge_run(
            driver,
            instance,
            job.limits,
            logbook,
            warm_up=warm_up and pair not in _warm,
            spacing=_SPARSE_JUDGING if job.frozen else 0.0,
        )
        _warm.add(pair)
        outcome.extras = _plain(instance.facts)
        if last is not None:
            _describe_last(outcome, job, instance, last)
    except (Exception, SystemExit) as error:
        outcome = _failed(failure_of(error, "the problem"), logbook)
    packages = job.method.source.package, job.case.source.package, *algorithm.requires
    outcome.environment = environment(*packages)
    if job.method.source.script and outcome.status != "crashed":
        outcome.environment["loaded"] = loaded = loaded_code.noted()
        if loaded:  # so that tables warn of runs that took different code
            version = digest(sorted(content for _, content in loaded))[:8]
            outcome.environment["versions"][f"code loaded by {job.method.source.name}"] = version
    return outcome
