"""What every algorithm must do, tried on one easy instance."""

from dataclasses import replace
from typing import Any

from lrbench.checks.finding import Finding, verdict
from lrbench.harness.measuring.driving import Driver
from lrbench.harness.measuring.instances import make_instance
from lrbench.harness.measuring.logbook import Logbook
from lrbench.harness.measuring.measure import checksum, judge_run
from lrbench.harness.measuring.stopwatch import Stopwatch
from lrbench.harness.planning.jobs import Case, Limits, Method, derived_seed
from lrbench.instance import Instance
from lrbench.plugins.decorators import Promise
from lrbench.results.store.outcome import BROKEN, CHANGED_TASK, FLOOR_MARGIN, Outcome
from lrbench.support.arrays import arrays_in

_ITERATIONS = 20_000
_DECLARE = "or, if that is its nature, declare promise=lrbench.Promise(...)"


def _how(outcome: Outcome) -> str:
    return f"{outcome.status} ({outcome.message}) at error {outcome.error:.1e}"


def _scaled(instance: Instance, factor: float) -> Instance | None:
    error = instance.error
    try:
        task, undo = instance.task.rescaled(factor)
    except (NotImplementedError, AttributeError):
        return None
    for array in arrays_in(task):
        array.flags.writeable = False
    return Instance(task, error and (lambda estimate: error(undo(estimate))))


def check_algorithm(method: Method, case: Case, timeout: float, logbook: Logbook) -> list[Finding]:
    algorithm, seed = method.source.load(), derived_seed("algorithm", case, 0, 0)
    instance = make_instance(case, derived_seed("problem", case, 0, 0))
    promise = algorithm.promise(instance.task) if callable(algorithm.promise) else algorithm.promise
    promise = promise or Promise("", error=0.0)
    goal = max(case.source.load().tol or Limits.tol, promise.error or 0.0)
    goal = max(goal, FLOOR_MARGIN * (instance.floor or 0.0))

    def attempt(on: Instance, tol: float, iterations: int) -> tuple[Outcome, Any]:
        driver = Driver(algorithm, method.options, on.task, seed, Stopwatch(logbook, timeout))
        return judge_run(driver, replace(on, score=None), Limits(tol, timeout, iterations), logbook)

    first, last = attempt(instance, 0.0, 5)
    if first.status == "skipped":
        return [Finding("runs", "skipped", first.message)]
    wrote = first.message.startswith(CHANGED_TASK)
    findings = [verdict("leaves the task alone", not wrote, f"it {first.message}")]
    if not wrote:
        advice = f"{first.status}: {first.message}. Yield finite estimates, the start first."
        findings.append(verdict("yields valid iterates", first.status not in BROKEN, advice))
    if first.status in BROKEN:
        return findings

    def excused(check: str) -> Finding:
        return Finding(check, "skipped", f"not promised: {promise.because}")

    before = checksum(last)
    advice = "two runs under one seed differ: draw from `rng` alone, and keep no state between runs"
    findings.append(
        verdict("repeats itself", before == checksum(attempt(instance, 0.0, 5)[1]), advice)
        if promise.repeatable
        else excused("repeats itself")
    )
    if instance.error is None:
        return [*findings, Finding("solves it", "skipped", "the problem has no error")]
    if promise.error is None:
        return [*findings, excused("solves it")]
    outcome = attempt(instance, goal, _ITERATIONS)[0]
    advice = f"{_how(outcome)}, short of {goal:g}: mend its defaults {_DECLARE}"
    findings.append(verdict("solves it", outcome.status == "solved", advice))
    for factor in (1e6, 1e-6) if outcome.status == "solved" else ():
        check = f"solves it scaled by {factor:.0e}"
        if not promise.scale_free:
            findings.append(excused(check))
        elif (scaled := _scaled(instance, factor)) is None:
            findings.append(Finding(check, "skipped", "the task cannot be rescaled"))
        else:
            outcome = attempt(scaled, goal, _ITERATIONS)[0]
            advice = f"{_how(outcome)}: take steps and thresholds from the data, {_DECLARE}"
            findings.append(verdict(check, outcome.status == "solved", advice))
    return findings
