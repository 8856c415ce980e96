"""The one thing that makes a case hard, as its suite or else its parameters say."""

from collections.abc import Callable
from typing import Any

from lrbench.results.runs.groups import Group


def _set(group: Group, name: str) -> Any:
    """A parameter that differs from its default; otherwise None."""
    return group.first.parameters.get(name) if f":{name}=" in group.label else None


def _number(group: Group, name: str) -> float:
    value = group.value_of(name)
    return value if isinstance(value, int | float) else float("nan")


# A case takes the first name that applies.
DIFFICULTIES: dict[str, Callable[[Group], object]] = {
    "paper": lambda group: False,  # only a suite can say that a case is a paper's own
    "real data": lambda group: group.first.data_digest,
    "rank set too high": lambda group: _number(group, "fit_rank") > _number(group, "rank"),
    "outliers": lambda group: _set(group, "outliers"),
    "heavy-tailed": lambda group: _set(group, "noise") and _set(group, "noise_model") == "student",
    "nearly low rank": lambda group: _set(group, "tail"),
    "noisy": lambda group: _set(group, "noise"),
    "coherent": lambda group: _set(group, "factors"),
    "ill-conditioned": lambda group: _number(group, "kappa") >= 10,
    "few samples": lambda group: _number(group, "oversampling") <= 3,
    "high rank": lambda group: _number(group, "rank") >= 20,
    "large": lambda group: _number(group, "n") >= 2000,
    "plain": lambda group: True,
}


def difficulty_of(group: Group) -> str:
    derived = (name for name, applies in DIFFICULTIES.items() if applies(group))
    return group.first.difficulty or next(derived)
