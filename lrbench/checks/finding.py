"""The result of one check."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """`message` says what to change after a failure, or why the check was skipped."""

    check: str
    result: Literal["passed", "failed", "skipped"]
    message: str = ""
    plugin: str = ""
    on: str = ""


def verdict(check: str, passed: bool, advice: str) -> Finding:
    return Finding(check, "passed") if passed else Finding(check, "failed", advice)
