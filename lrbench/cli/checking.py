"""`lrbench check`."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing

from lrbench.checks.suite import Checker, choices_for, failure_line
from lrbench.cli.console import width
from lrbench.harness.planning import specs
from lrbench.harness.planning.jobs import Limits
from lrbench.results.render.terminal import wrapped


def print_checks(name: str | None, problems: Sequence[str], timeout: float) -> bool:
    """Check one plug-in, or all; True if nothing failed."""
    broken: list[str] = []
    kinds = ("problem", "algorithm")
    choices = (
        choices_for(name)
        if name
        else [c for k in kinds for c in specs.everything(k, broken.append)]
    )
    given = [choice for spec in problems for choice in specs.resolve("problem", spec)]
    total = Counter(failed=len(broken))
    for message in broken:
        print(*wrapped(f"FAILED {message}", width()), sep="\n")
    with closing(Checker(Limits(timeout=timeout).timeout, given or None)) as checker:
        for choice in choices:
            findings = list(checker.findings(choice, choices if name else ()))
            results = Counter(finding.result for finding in findings)
            total.update(results)
            tally = ", ".join(f"{number} {result}" for result, number in sorted(results.items()))
            lines = [f"FAILED {failure_line(f)}" for f in findings if f.result == "failed"]
            if name:
                passed = Counter(f.check for f in findings if f.result == "passed")
                lines += [
                    f"passed: {check}" + (f" ({n} problems)" if n > 1 else "")
                    for check, n in passed.items()
                ]
                skipped = Counter(
                    f"{f.check}: {f.message}" for f in findings if f.result == "skipped"
                )
                lines += [
                    f"skipped: {text}" + (f" ({n} problems)" if n > 1 else "")
                    for text, n in skipped.items()
                ]
            print(f"{choice.source.name}: {tally}", flush=True)
            for line in lines:
                print(*wrapped(line, width(), "  "), sep="\n")
    if len(choices) > 1:
        print(f"In all: {total['passed']} passed, {total['failed']} failed")
    return not total["failed"]
