"""A benchmark suite for low-rank recovery.

The names in `__all__` and the modules `tasks`, `plots`, `impute` and `tracking` are the public
interface. They load on first use, so that the command line starts without numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lrbench.api import load, make_instance, phase, run
    from lrbench.checks.suite import check
    from lrbench.diagnosis import landscape
    from lrbench.errors import InputError, Skip
    from lrbench.estimates import Deferred, Factors, relative_error
    from lrbench.instance import Instance
    from lrbench.plugins.decorators import Promise, algorithm, problem
    from lrbench.results.measures.board import leaderboard
    from lrbench.results.runs.traces import traces
    from lrbench.solvers.floors import oracle_floor
    from lrbench.solving import solve

_HOMES = {
    "Deferred": "estimates",
    "Factors": "estimates",
    "InputError": "errors",
    "Instance": "instance",
    "Promise": "plugins.decorators",
    "Skip": "errors",
    "algorithm": "plugins.decorators",
    "check": "checks.suite",
    "landscape": "diagnosis",
    "leaderboard": "results.measures.board",
    "load": "api",
    "make_instance": "api",
    "oracle_floor": "solvers.floors",
    "phase": "api",
    "problem": "plugins.decorators",
    "relative_error": "estimates",
    "run": "api",
    "solve": "solving",
    "traces": "results.runs.traces",
}

__all__ = [
    "Deferred",
    "Factors",
    "InputError",
    "Instance",
    "Promise",
    "Skip",
    "algorithm",
    "check",
    "landscape",
    "leaderboard",
    "load",
    "make_instance",
    "oracle_floor",
    "phase",
    "problem",
    "relative_error",
    "run",
    "solve",
    "traces",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            globals()[name] = getattr(import_module(f"lrbench.{_HOMES[name]}"), name)
            return globals()[name]
        if name in ("tasks", "plots", "impute", "tracking"):
            return import_module(f"lrbench.{name}")
        raise AttributeError(f"module 'lrbench' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "tasks", "plots", "impute", "tracking"]
