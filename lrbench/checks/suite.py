"""Running the checks, each plug-in in a supervised worker."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any

from lrbench.checks.algorithms import check_algorithm
from lrbench.checks.finding import Finding
from lrbench.checks.problems import check_problem
from lrbench.errors import InputError, Skip, describe, suggestion
from lrbench.harness.measuring import memory
from lrbench.harness.measuring.logbook import Logbook
from lrbench.harness.planning import specs
from lrbench.harness.planning.jobs import Case, Method, class_names
from lrbench.harness.planning.specs import Choice
from lrbench.harness.workers.supervisor import Supervisor, WorkerLost
from lrbench.plugins import registry
from lrbench.plugins.decorators import Plugin

TIMEOUT = 20.0


def choices_for(target: str | Plugin) -> list[Choice]:
    """The algorithms and problems that a name, a file or a function stands for."""
    if not isinstance(target, str):
        return specs.resolve(getattr(target, "kind", "algorithm"), target)
    name = target.split(":")[0]
    if not specs.is_file(target):
        known = {kind: registry.installed(kind) for kind in ("algorithm", "problem")}
        if not (kinds := [kind for kind, names in known.items() if name in names]):
            hint = suggestion(name, [*known["algorithm"], *known["problem"]])
            raise InputError(f"there is no algorithm or problem '{name}'. {hint}")
        return [choice for kind in kinds for choice in specs.resolve(kind, target)]
    choices, errors = [], []
    for kind in ("algorithm", "problem"):
        try:
            choices += specs.resolve(kind, target)
        except InputError as error:
            errors.append(error)
    if not choices:
        raise errors[0]
    return choices


def _easy_cases(choice: Choice) -> list[Case]:
    """The problem's easy instance, with the values asked for; none if it needs a file."""
    needed = {name for name, setting in choice.plugin.settings.items() if setting.required}
    points = [{**choice.plugin.easy, **point} for point in choice.points()]
    return [Case.of(choice.source, choice.plugin, p) for p in points if needed <= set(p)]


def _guarded(function: Callable[..., list[Finding]], *arguments: Any) -> list[Finding]:
    assert isinstance(arguments[-1], Logbook)
    try:
        return function(*arguments)
    except Skip as error:
        return [Finding("runs", "skipped", str(error))]
    except (Exception, SystemExit) as error:
        return [Finding("runs", "failed", f"it raised {describe(error)}")]


class Checker:
    """Checks plug-ins. Close it to end its workers."""

    def __init__(self, timeout: float = TIMEOUT, problems: Sequence[Choice] | None = None) -> None:
        self._timeout, self._supervisor = timeout, Supervisor(memory.default_limit(1))
        self._problems, self._given = problems, problems is not None
        self._classes: dict[str, tuple[str, ...]] = {}

    def close(self) -> None:
        self._supervisor.close()

    def _call(self, name: str, on: str, *call: Any) -> list[Finding]:
        try:
            findings = self._supervisor.call(name, 1, _guarded, *call)
        except WorkerLost as lost:
            why = f"{lost.outcome.status}: {lost.outcome.message}. It must neither hang nor crash."
            findings = [Finding("runs", "failed", why)]
        return [finding._replace(plugin=name, on=on) for finding in findings]

    def _fits(self, algorithm: Choice, problem: Choice, case: Case) -> bool:
        if case.key not in self._classes:
            makes = problem.plugin.makes
            found = class_names(makes) if makes else self._supervisor.probe(case, 0).task_classes
            self._classes[case.key] = found
        return any(class_names(c)[0] in self._classes[case.key] for c in algorithm.plugin.solves)

    def _cases_for(self, algorithm: Choice, beside: Sequence[Choice]) -> list[Case]:
        """The instances declared easy; or, with none, any problem at its defaults."""
        if self._problems is None:
            self._problems = specs.everything("problem", lambda _: None)
        problems = [*self._problems, *(c for c in beside if c.source.kind == "problem")]
        for pool in ([p for p in problems if p.plugin.easy or self._given], problems):
            if cases := [c for p in pool for c in _easy_cases(p) if self._fits(algorithm, p, c)]:
                return cases
        return []

    def findings(self, choice: Choice, beside: Sequence[Choice] = ()) -> Iterator[Finding]:
        """All findings on a plug-in. An algorithm may also be tried on the problems `beside` it."""
        name = choice.source.name
        if choice.source.kind == "problem":
            if not (cases := _easy_cases(choice)):
                yield Finding("runs", "skipped", f"it needs a file: check {name}:path=FILE", name)
            for case in cases:
                yield from self._call(name, case.label, check_problem, case)
            return
        if not (cases := self._cases_for(choice, beside)):
            advice = (
                "no installed problem makes a task that it solves: add one, or name one with -p"
            )
            yield Finding("runs", "failed", advice, name)
        for point in choice.points():
            method = Method.of(choice.source, choice.plugin, point)
            for case in cases:
                arguments = method, case, self._timeout
                yield from self._call(method.label, case.label, check_algorithm, *arguments)


def check(
    plugin: str | Plugin, *, problems: Sequence[str | Plugin] = (), timeout: float = TIMEOUT
) -> list[Finding]:
    """Run the conformance checks, as `lrbench check` does; meant for a plug-in's own tests.

    Args:
        plugin: A name, a .py file, or a decorated function.
        problems: The problems to try an algorithm on; by default each that fits, at its easy size.
        timeout: Seconds of solver time for each attempt.

    Returns:
        Named tuples with `check`, `result` (passed or skipped), `message`, `plugin` and `on`.

    Raises:
        AssertionError: If a check fails, saying what to change.

    Examples:
        >>> findings = check("gd", problems=["completion:n=40"])
        >>> {finding.result for finding in findings}
        {'passed'}
    """
    choices = choices_for(plugin)
    given = [choice for spec in problems for choice in specs.resolve("problem", spec)]
    with closing(Checker(timeout, given or None)) as checker:
        findings = [f for choice in choices for f in checker.findings(choice, choices)]
    if failed := [f for f in findings if f.result == "failed"]:
        raise AssertionError("\n".join(map(failure_line, failed)))
    return findings


def failure_line(finding: Finding) -> str:
    on = f" on {finding.on}" if finding.on else ""
    return f"{finding.plugin}{on}: '{finding.check}' {finding.result}: {finding.message}"
