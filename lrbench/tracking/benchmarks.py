"""The asv benchmarks of a method, made from its name and a few cases."""

import difflib
import inspect
import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from lrbench.tracking.figures import Figures, Notes

    Measured = tuple[Figures, Notes]

_THRESHOLDS = "thresholds.json"
_RUN_SECONDS = 20.0  # far more than the iterations take, so that counts do not hang on the machine
_SUCCESS = 1e-3  # the error that counts as recovery near a threshold
_TRACKED = {
    "seconds": ("time to tolerance, in reference seconds", "seconds"),
    "iterations": ("iterations to tolerance", "iterations"),
    "cost": ("cost per iteration, in reference seconds", "seconds"),
    "failure_rate": ("failure rate near the method's own threshold", "share"),
}


class Benchmarks:
    """Derive a class from this in asv's folder of benchmarks, and set `methods` and `cases`.

    The class gains `track_seconds`, `track_iterations` and `track_cost` for each method on each
    case, and `track_failure_rate` for each method.

    Attributes:
        methods: Names as on the command line, with options if need be.
        cases: Problems as on the command line. Runs of 1 to 100 ms suit best.
        tol: The error to reach. None is the floor of a noisy case.
        tolerances: The methods that have another `tol`, each with its own.
        max_iter: The budget. A run that fails is charged twice as much.
        trials: The instances on which the failure rate is taken.
        search: The case on which each method's threshold is sought; by default the first.
        over: The parameter along which it is sought; by default `oversampling`, or else `m`. With
            None, no failure rate is tracked. The first measurement writes each method's value to
            `thresholds.json` beside the class, and all commits are then measured at that value.
        version: Raise it with a new tolerance, budget or threshold: asv then begins afresh.

    Examples:
        >>> class Altmin(Benchmarks):
        ...     methods = ("altmin",)
        ...     cases = ("completion:n=100", "completion:n=200")
        >>> Altmin.track_cost.params
        [['altmin'], ['completion:n=100', 'completion:n=200']]
    """

    methods: ClassVar[Sequence[str]] = ()
    cases: ClassVar[Sequence[str]] = ()
    tol: ClassVar[float | None] = 1e-6
    tolerances: ClassVar[Mapping[str, float]] = {}
    max_iter: ClassVar[int] = 400
    trials: ClassVar[int] = 16
    search: ClassVar[str] = ""
    over: ClassVar[str | None] = ""
    version = "1"
    timeout = 3600  # asv's limit for the whole class, in seconds

    def __init_subclass__(cls) -> None:
        for name in ("methods", "cases"):
            if isinstance(given := getattr(cls, name), str):
                setattr(cls, name, (given,))
        settings = [name for name in vars(Benchmarks) if not name.startswith("_")]
        for name in vars(cls).keys() - settings:
            if near := difflib.get_close_matches(name, settings, cutoff=0.85):
                raise TypeError(f"{cls.__name__} sets `{name}`: did you mean `{near[0]}`?")
        if not (cls.methods and cls.cases):
            return  # a base class that holds shared settings

        def setup_cache(self: Benchmarks) -> "Measured":
            return self._measure()

        # asv tells one `setup_cache` from another by its module and line: give it the class's.
        setup_cache.__module__ = cls.__module__
        vars(setup_cache)["__wrapped__"] = cls
        members: dict[str, Any] = {"setup_cache": setup_cache}
        for figure in _TRACKED:
            if figure != "failure_rate" or cls.over is not None:
                members[f"track_{figure}"] = cls._benchmark(figure)
        for name, member in members.items():
            setattr(cls, name, member)

    @classmethod
    def _benchmark(cls, figure: str) -> Callable[..., Any]:
        def track(self: Benchmarks, measured: "Measured", *parameters: str) -> Any:
            figures, notes = measured
            # asv shows what is printed here, and not what is printed while measuring.
            for key in {parameters[:1], parameters[1:], parameters, (figure, *parameters)}:
                if key in notes:
                    print(notes[key])
            return figures.get((figure, *parameters), math.nan)

        title, unit = _TRACKED[figure]
        axes = {"method": cls.methods} | ({} if figure == "failure_rate" else {"case": cls.cases})
        vars(track).update(
            pretty_name=f"{cls.__name__}: {title}",
            pretty_source=f"lrbench.tracking.Benchmarks.track_{figure}",
            unit=unit,
            param_names=list(axes),
            params=[list(values) for values in axes.values()],
        )
        return track

    def _measure(self) -> "Measured":
        from lrbench.tracking import figures

        measured: Figures = {}
        notes: Notes = {}
        budget = {"max_iter": self.max_iter, "timeout": _RUN_SECONDS}
        tols = {method: self.tolerances.get(method, self.tol) for method in self.methods}
        if cases := figures.existing(self.cases, notes):
            settings = {method: budget | {"tol": tol} for method, tol in tols.items()}
            measured = figures.to_tolerance(settings, cases, notes)
        for method, tol in tols.items() if self.over is not None else ():
            limits = budget | {"tol": tol and max(tol, _SUCCESS)}
            with figures.noting(notes, "failure_rate", method):
                if (method,) not in notes and (near := self._threshold(method, limits)):
                    rate = figures.failure_rate(method, near, trials=self.trials, **limits)
                    measured["failure_rate", method] = rate
        return measured, notes

    def _threshold(self, method: str, settings: Mapping[str, Any]) -> str | None:
        """The case near the method's threshold, which is sought until found and then kept."""
        from lrbench.tracking import figures

        case, file = self.search or self.cases[0], Path(inspect.getfile(type(self)))
        file, key = file.with_name(_THRESHOLDS), f"{method} on {case}"

        def kept() -> dict[str, str | None]:
            return json.loads(file.read_text("utf-8")) if file.exists() else {}

        if key not in kept():
            found = {key: figures.near_threshold(method, case, self.over or "", **settings)}
            # It is read again, since another command may have added to it during the search.
            file.write_text(json.dumps(kept() | found, indent=1, sort_keys=True) + "\n", "utf-8")
        return kept()[key]
