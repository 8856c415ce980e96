"""What the benchmarks share that are not made by `lrbench.tracking`."""

from collections.abc import Callable
from importlib import metadata
from typing import Any


def tracked(name: str, unit: str) -> Callable[[Any], Any]:
    """Give a benchmark the name and the unit that asv shows."""

    def label(function: Any) -> Any:
        function.pretty_name, function.unit = name, unit
        return function

    return label


def means(problem: str, methods: list[str], figure: Any, **settings: Any) -> dict[str, float]:
    """`METHOD on PROBLEM` → the mean of `figure(runs)`, as far as this commit has both."""
    import lrbench

    installed = metadata.entry_points(group="lrbench.algorithms").names
    if not (methods := [name for name in methods if name in installed]):
        return {}
    try:
        runs = lrbench.run(problem, methods, max_iter=400, **settings)
    except lrbench.InputError:
        return {}
    found = figure(runs).groupby(runs.algorithm).mean()
    return {f"{name} on {problem}": float(value) for name, value in found.items()}
