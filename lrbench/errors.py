"""The exceptions that carry a message for the user."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause and the fix; commands exit with status 2.

    Examples:
        >>> try:
        ...     lrbench.run("completion:n=40", "gd", trials=0)
        ... except InputError as error:
        ...     print(error)
        trials is 0: give 1 or more.
    """


class Skip(Exception):
    """Raised by an algorithm or a problem that cannot run here: the row is `skipped`.

    Examples:
        >>> @lrbench.algorithm(solves=lrbench.tasks.Completion)
        ... def picky(task, rng):
        ...     raise Skip("it needs a PSD task")
        ...     yield
        >>> lrbench.run("completion:n=40", picky, trials=1).status.tolist()
        ['skipped']
    """


def require(condition: object, message: str) -> None:
    """Raise `InputError(message)` unless `condition` holds."""
    if not condition:
        raise InputError(message)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or lists them where they are few."""
    names = sorted(known)
    if near := difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.5):
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(names)}." if 0 < len(names) <= 16 else ""


def describe(error: BaseException) -> str:
    """An exception as one short line."""
    text = " ".join(str(error).split())[:500]
    if isinstance(error, InputError | Skip):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
