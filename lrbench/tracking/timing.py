"""Times as ratios to fixed workloads that take turns with what is timed."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import TypedDict

_WORKLOADS = ("interpreter", "sparse", "product", "factorisation")
_TURN = 0.01  # seconds: short enough for the machine's speed not to change within one


class Samples(TypedDict):
    """Repeated measurements, as asv takes them. It compares their medians, given their spread."""

    samples: list[float]
    number: int


def pace() -> float:
    """The seconds that this process needs for a reference second just now."""
    from lrbench.harness.measuring.reference import WORKLOADS, seconds_of, workload

    ratios = [seconds_of(workload(name)) / WORKLOADS[name][1] for name in _WORKLOADS]
    return float(math.prod(ratios) ** (1 / len(ratios)))


def reference_seconds(function: Callable[[], object], turns: int = 41) -> Samples:
    """Time any function on one thread, for an asv benchmark whose name begins with `track_`.

    Args:
        function: It is called with no arguments, and once beforehand so that it may compile.
        turns: How often it and the reference workloads are each timed.

    Returns:
        The time of one call in each turn, divided by the machine's pace in that turn.

    Examples:
        >>> len(reference_seconds(lambda: sum(range(1000)), turns=3)["samples"])
        3
    """
    from threadpoolctl import threadpool_limits

    def seconds(calls: int) -> float:
        began = perf_counter()
        for _ in range(calls):
            function()
        return (perf_counter() - began) / calls

    function(), pace()  # so that their libraries are loaded before their threads are limited
    with threadpool_limits(1):
        calls = math.ceil(_TURN / max(seconds(3), 1e-7))
        return {"samples": [seconds(calls) / pace() for _ in range(turns)], "number": calls}
