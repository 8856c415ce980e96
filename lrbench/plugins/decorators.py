"""The decorators that make a function an algorithm or a problem."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, overload

from lrbench.errors import require, suggestion
from lrbench.plugins.parameters import Setting, settings_of

if TYPE_CHECKING:
    from lrbench.instance import Instance

Paths = str | Path | Sequence[str | Path]


@dataclass(frozen=True)
class Promise:
    """What `lrbench check` holds a method to, where that is less than it asks of the others.

    Attributes:
        because: Why the method, by its nature, promises less.
        error: The error that it reaches on an easy instance; None for valid iterates only.
        scale_free: Whether it still does when the data are scaled by 1e6 or 1e-6.
        repeatable: Whether one seed gives one sequence of iterates.

    Examples:
        >>> Promise("its steps are random and do not shrink", error=1e-2).error
        0.01
    """

    because: str
    error: float | None = 1e-6
    scale_free: bool = True
    repeatable: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Plugin:
    """A function with its declarations. Calling the plug-in calls the function."""

    kind: ClassVar[str]
    function: Callable[..., Any]
    reference: str = ""
    requires: tuple[str, ...] = ()
    extra: str = ""
    depends: tuple[Path, ...] = ()
    preset: Mapping[str, list[Any]] = field(default_factory=dict)  # by `with_options`

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        for name, values in self.preset.items():
            require(name in kwargs or len(values) == 1, f"{name} is swept: call it with one value.")
            kwargs.setdefault(name, values[0])
        return self.function(*args, **kwargs)

    def with_options(self, **options: Any) -> Self:
        """This algorithm with options set, or this problem with parameters set.

        Args:
            **options: Values for its keyword-only arguments. A list is a sweep.

        Returns:
            A copy, to pass wherever the plug-in itself can go.

        Examples:
            >>> @algorithm(solves=lrbench.tasks.LowRank)
            ... def scaled(task, rng, *, by=1.0):
            ...     yield by * task.factors(task.spectral_start(rng)).dense()
            >>> runs = lrbench.run("completion:n=40", scaled.with_options(by=[0.5, 2]), trials=1)
            >>> runs.algorithm_label.tolist()
            ['scaled:by=0.5', 'scaled:by=2']
        """
        for name in options:
            hint = suggestion(name, self.settings)
            require(name in self.settings, f"{self.name} takes no '{name}'. {hint}")
        given = {name: self.settings[name].values(value) for name, value in options.items()}
        return replace(self, preset={**self.preset, **given})

    @property
    def name(self) -> str:
        """The name that it goes by where no entry point gives it one."""
        return self.function.__name__.replace("_", "-")

    @property
    def description(self) -> str:
        return inspect.getdoc(self.function) or ""

    @cached_property
    def settings(self) -> dict[str, Setting]:
        return settings_of(self.function)


@dataclass(frozen=True, eq=False, kw_only=True)
class Algorithm(Plugin):
    """What `@lrbench.algorithm` returns."""

    kind = "algorithm"
    solves: tuple[type, ...]
    tune: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    promise: Promise | Callable[[Any], Promise | None] | None = None
    uses_rank: bool = True
    stops_itself: bool = False

    @cached_property
    def style(self) -> str:
        """How it gives up its iterates: `yield`, `report` or `iterations`."""
        parameters = inspect.signature(self.function).parameters.values()
        names = [p.name for p in parameters if p.kind is not p.KEYWORD_ONLY]
        return names[2] if names[2:] in (["report"], ["iterations"]) else "yield"


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Plugin):
    """What `@lrbench.problem` returns."""

    kind = "problem"
    makes: type | None = None
    family: str = ""
    tol: float | None = None
    easy: Mapping[str, Any] = field(default_factory=dict)
    quick: Sequence[Mapping[str, Any]] = ({},)


def _tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _beside(function: Callable[..., Any], paths: Paths) -> tuple[Path, ...]:
    """`paths` made absolute: from the folder of the function's file, or the working directory."""
    file = getattr(inspect.unwrap(function), "__globals__", {}).get("__file__")
    folder = Path(file).resolve().parent if file else Path.cwd()
    return tuple(folder / Path(path).expanduser() for path in _tuple(paths))


def algorithm(
    *,
    solves: type | Sequence[type],
    tune: Mapping[str, Sequence[Any]] | None = None,
    reference: str = "",
    requires: str | Sequence[str] = (),
    extra: str = "",
    promise: Promise | Callable[[Any], Promise | None] | None = None,
    uses_rank: bool = True,
    stops_itself: bool = False,
    depends: Paths = (),
) -> Callable[[Callable[..., Any]], Algorithm]:
    """Declare an algorithm. Its keyword-only arguments are its options.

    The function has one of three forms:

        def f(task, rng, *, ...)              yields its start, then each iterate
        def f(task, rng, report, *, ...)      calls report(estimate) likewise
        def f(task, rng, iterations, *, ...)  returns the estimate after that many iterations

    Args:
        solves: The task class, or classes, that it runs on.
        tune: Option → the values that `--tune` may try.
        reference: Where the method is defined.
        requires: Modules to import off the clock, and programs to find on PATH, which are written
            `program:NAME`. Without them the row is `skipped`.
        extra: The extra of the plug-in's package that installs those modules.
        promise: What `lrbench check` should expect, or a function from the task to that.
        uses_rank: False for a method that is not told the rank, which tables then mark.
        stops_itself: True for a method that ends only when it has converged, by a test of its own.
            `solve` then takes its word.
        depends: More files or folders whose content is part of a run's identity, such as a
            program that it calls. They are relative to the function's own file.

    Returns:
        A decorator. What it returns can be passed to `run`, `check` and `solve`.

    Examples:
        >>> @algorithm(solves=lrbench.tasks.LowRank)
        ... def start_only(task, rng):
        ...     yield task.factors(task.spectral_start(rng))
        >>> lrbench.run("completion:n=40", start_only, trials=1).iterations.tolist()
        [0]
    """

    def declare(function: Callable[..., Any]) -> Algorithm:
        declared = Algorithm(
            function=function,
            solves=_tuple(solves),
            tune=dict(tune or {}),
            reference=reference,
            requires=_tuple(requires),
            extra=extra,
            promise=promise,
            uses_rank=uses_rank,
            stops_itself=stops_itself,
            depends=_beside(function, depends),
        )
        if not all(isinstance(task, type) for task in declared.solves):
            raise TypeError("solves= takes task classes, such as lrbench.tasks.Completion")
        if unknown := set(declared.tune) - set(declared.settings):
            raise TypeError(f"tune= names {sorted(unknown)}, which are not keyword-only arguments")
        if any(callable(value) for values in declared.tune.values() for value in values):
            raise TypeError("tune= takes numbers and names, not functions: pick those by a name")
        return declared

    return declare


@overload
def problem(function: Callable[..., "Instance"], /) -> Problem: ...
@overload
def problem(
    *,
    makes: type | None = ...,
    family: str = ...,
    tol: float | None = ...,
    easy: Mapping[str, Any] | None = ...,
    quick: Sequence[Mapping[str, Any]] = ...,
    reference: str = ...,
    requires: str | Sequence[str] = ...,
    extra: str = ...,
    depends: Paths = ...,
) -> Callable[[Callable[..., "Instance"]], Problem]: ...
def problem(
    function: Callable[..., "Instance"] | None = None,
    /,
    *,
    makes: type | None = None,
    family: str = "",
    tol: float | None = None,
    easy: Mapping[str, Any] | None = None,
    quick: Sequence[Mapping[str, Any]] = ({},),
    reference: str = "",
    requires: str | Sequence[str] = (),
    extra: str = "",
    depends: Paths = (),
) -> Problem | Callable[[Callable[..., "Instance"]], Problem]:
    """Declare a problem: `def f(rng, *, ...) -> Instance`, its parameters keyword-only.

    It refuses bad parameters with `InputError`. A parameter named `path`, or annotated `Path`,
    names a file or folder whose content is part of each run's identity.

    Args:
        makes: The class of its tasks, for listings.
        family: The overall table that it counts in; by default its task's class.
        tol: Its tolerance where the user gives none; by default 1e-6.
        easy: Parameters of a small instance that every sound method solves, for `lrbench check`.
        quick: Parameters of the small sizes at which it joins the `quick` suite.
        reference: Where the problem is defined.
        requires: Modules, and programs as `program:NAME`, without which its rows are `skipped`.
        extra: The extra of the plug-in's package that installs those modules.
        depends: More files or folders whose content is part of a run's identity.

    Returns:
        The problem, or a decorator that makes it. It can be passed to `run` and `check`.

    Examples:
        >>> @problem
        ... def all_seen(rng, *, n: int = 10):
        ...     truth = lrbench.Factors(rng.normal(size=(n, 1)), rng.normal(size=(n, 1)))
        ...     task = lrbench.tasks.Completion.from_data(truth.dense(), rank=1)
        ...     return lrbench.Instance(task, lrbench.relative_error(truth))
        >>> lrbench.run(all_seen, "gd", trials=1).status.tolist()
        ['solved']
    """

    def declare(function: Callable[..., "Instance"]) -> Problem:
        return Problem(
            function=function,
            makes=makes,
            family=family,
            tol=tol,
            easy=dict(easy or {}),
            quick=tuple(quick),
            reference=reference,
            requires=_tuple(requires),
            extra=extra,
            depends=_beside(function, depends),
        )

    return declare if function is None else declare(function)
