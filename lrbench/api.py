"""Running benchmarks from Python."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack

import pandas as pd

from lrbench.harness.campaign import Campaign
from lrbench.harness.session import Listener
from lrbench.plugins import Plugin
from lrbench.results.runs import Runs
from lrbench.results.store import Store

Specs: TypeAlias = str | Plugin | Sequence[str | Plugin] | None


class Settings(TypedDict, total=False):
    """The keyword arguments of `run` and `phase`. None stands for the default."""

    suite: str | Path | None
    trials: int | None
    tol: float | None
    timeout: float | None
    max_iter: int | None
    seed: int | None
    threads: int | None
    jobs: int | None
    tune: bool | None
    data: str | Path | None
    out: str | Path | None
    scheduler: Any
    memory: float | None
    rerun: bool | None
    debug: bool | None


class _Warner(Listener):
    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)


def _carry_out(
    verb: Callable[[Campaign], list[int]], problems: Specs, algorithms: Specs, settings: Settings
) -> pd.DataFrame:
    if unknown := sorted(settings.keys() - Settings.__optional_keys__):
        raise TypeError(f"{verb.__name__}() got an unexpected keyword argument '{unknown[0]}'")
    given: dict[str, Any] = {"problems": problems, "algorithms": algorithms, **settings}
    shown = ", ".join(
        f"{name}={value!r}" if name not in ("problems", "algorithms") else f"{name}={_names(value)}"
        for name, value in given.items()
        if value is not None and name not in ("out", "scheduler", "memory")
    )
    ids = verb(campaign := Campaign.of(given, _Warner(), f"lrbench.{verb.__name__}({shown})"))
    with Store(campaign.out) as store:
        return Runs.of(store, ids).table()


def _name(spec: Any) -> str:
    if not isinstance(spec, Plugin):
        return repr(spec)
    options = ", ".join(f"{name}={values!r}" for name, values in spec.preset.items())
    return spec.function.__name__ + (f".with_options({options})" if options else "")


def _names(specs: Any) -> str:
    listed = specs if isinstance(specs, list | tuple) else [specs]
    return f"[{', '.join(map(_name, listed))}]"


def run(
    problems: Specs = None, algorithms: Specs = None, **settings: Unpack[Settings]
) -> pd.DataFrame:
    """Run every compatible pair, and return one row for each planned run.

    Args:
        problems: Strings as on the command line, or decorated functions. With neither these nor a
            suite, the `quick` suite is run.
        algorithms: Likewise; by default all that fit.

    Keyword Args:
        suite: The name of a built-in suite, or a TOML file. Other arguments override it.
        trials: Instances of each problem; 5 by default.
        tol: The error at which a run is solved; by default the problem's own, usually 1e-6, or
            with noise 1.2 times the instance's floor.
        timeout: Seconds of solver time for a run; 30 by default.
        max_iter: Iterations for a run; 100,000 by default.
        seed: The base seed; 0 by default.
        threads: Threads for each run; 1 by default.
        jobs: Runs at once; 1 by default.
        tune: Whether to search each algorithm's declared options first.
        data: The `path` of the problems that read a file.
        out: The results directory. Runs that it holds already are not made again.
        scheduler: A Dask client, or a scheduler's address.
        memory: Gigabytes that a run may hold before it is killed.
        rerun: Whether to make the stored runs again. Each is kept until its successor is saved.
        debug: Whether to run in this process, where `breakpoint()` works, and to print each
            traceback. Nothing is then stored in `out`.

    Returns:
        The runs table.

    Raises:
        InputError: For bad input, before anything runs.

    Examples:
        >>> run("completion:n=40", ["gd", "altmin"], trials=1).status.tolist()
        ['solved', 'solved']
    """
    return _carry_out(Campaign.run, problems, algorithms, settings)


def phase(
    problems: Specs = None, algorithms: Specs = None, **settings: Unpack[Settings]
) -> pd.DataFrame:
    """Search for the sample count at which each algorithm starts to succeed; return the runs.

    `leaderboard(runs, "threshold")` gives the 50% and 90% points. Each search makes at most six
    runs for each of `trials`, which is 10 by default. The other arguments are those of `run`.

    Returns:
        A row for each run that the searches made.

    Examples:
        >>> runs = phase("completion:n=40", "scaled-cg", trials=2, max_iter=200)
        >>> len(runs) <= 12 and runs.m.nunique() > 1
        True
    """
    return _carry_out(Campaign.phase, problems, algorithms, settings)


def load(directory: str | Path) -> pd.DataFrame:
    """The table of all runs in a results directory.

    Args:
        directory: The `out` of an earlier `run` or `phase`.

    Returns:
        A row for each run.

    Examples:
        >>> runs = lrbench.run("completion:n=40", "gd", trials=2, out="results")
        >>> load("results").trial.tolist()
        [0, 1]
    """
    with Store(directory) as store:
        return Runs.of(store).table()
