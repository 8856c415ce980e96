"""Running benchmarks, and making their instances, from Python."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lrbench.errors import InputError, Skip, require
from lrbench.estimates import Factors
from lrbench.harness.campaign import Campaign
from lrbench.harness.measuring import instances
from lrbench.harness.planning.drafts import problems_of
from lrbench.harness.planning.jobs import Case, derived_seed
from lrbench.harness.planning.suite import Block
from lrbench.harness.session import Listener
from lrbench.instance import Instance
from lrbench.plugins.decorators import Plugin
from lrbench.results.runs.loading import public_table, runs_in
from lrbench.results.store.database import Store
from lrbench.support.atomic import check_writable, replacing

Specs: TypeAlias = str | Plugin | Sequence[str | Plugin] | None


class Settings(TypedDict, total=False):
    """The keyword arguments of `run` and `phase`. None stands for the default."""

    suite: str | Path | None
    family: str | None
    trials: int | None
    tol: float | None
    timeout: float | None
    max_iter: int | None
    seed: int | None
    threads: int | None
    jobs: int | None
    tune: bool | None
    paired: bool | None
    over: str | None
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
        return public_table(runs_in(store, ids))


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
        family: The only family of problems to run, such as `completion`.
        trials: Instances of each problem; 5 by default.
        tol: The error at which a run is solved; by default the problem's own, usually 1e-6, or
            with noise 1.2 times the instance's floor.
        timeout: Seconds of solver time for a run; 30 by default.
        max_iter: Iterations for a run; 100,000 by default.
        seed: The base seed; 0 by default.
        threads: Threads for each run; 1 by default.
        jobs: Runs at once; 1 by default.
        tune: Whether to search each algorithm's declared options first.
        paired: Whether cases that differ only in `fit_rank`, `noise`, `noise_model`, `outliers` or
            `kappa` share their singular vectors and their sampling.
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

    Keyword Args:
        over: A numeric parameter to search along in place of the sample count, such as `kappa`.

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
        directory: The `out` of an earlier `run` or `phase`, or a file from `lrbench publish`.

    Returns:
        A row for each run.

    Examples:
        >>> runs = lrbench.run("completion:n=40", "gd", trials=2, out="results")
        >>> load("results").trial.tolist()
        [0, 1]
    """
    with Store(directory) as store:
        return public_table(runs_in(store))


def make_instance(
    problem: str | Plugin,
    trial: int = 0,
    seed: int = 0,
    data: str | Path | None = None,
    *,
    paired: bool = False,
) -> Instance:
    """The very instance that a run sees.

    Args:
        problem: One case, as on the command line, or a decorated function.
        trial: The run's trial, counted from 0.
        seed: The base seed of the command.
        data: The `path` of a problem that reads a file.
        paired: Whether the run was paired.

    Returns:
        The instance, with its `task`, its `error` function, and its `truth` where there is one.

    Examples:
        >>> instance = make_instance("completion:n=40:rank=2", trial=3)
        >>> instance.task.shape, instance.error(instance.truth) < 1e-12
        ((40, 40), True)
    """
    return _instance(replace(only_case(problem, data), paired=bool(paired)), trial, seed)


def only_case(problem: str | Plugin, data: str | Path | None, **defaults: Any) -> Case:
    """The one case that a spec names. `defaults` replace those of the parameters that it has."""
    choices = problems_of(Block().updated({"problems": problem, "data": data}), warnings.warn)
    require(
        (count := sum(choice.size for choice in choices)) == 1,
        f"that is {count} cases: give one value for each parameter, with + between the names of "
        "columns, and pick one problem from a file with FILE.py:NAME.",
    )
    choice = choices[0]
    known = {name: value for name, value in defaults.items() if name in choice.plugin.settings}
    return Case.of(choice.source, choice.plugin, known | next(choice.points()))


def _instance(case: Case, trial: int, seed: int) -> Instance:
    whole = isinstance(trial, int | np.integer) and not isinstance(trial, bool)
    require(whole and trial >= 0, f"trial is {trial!r}: give a whole number, 0 or more.")
    seed = Block().updated({"seed": seed}).seed or 0
    try:
        with threadpool_limits(1):  # as in a run, so that sums round alike
            return instances.make_instance(case, derived_seed("problem", case, seed, int(trial)))
    except (InputError, Skip) as error:
        raise InputError(f"{case.label}: {error}") from error
    except MemoryError as error:
        raise InputError(f"{case.label} does not fit in memory: give a smaller size.") from error


def _arrays(instance: Instance, first_index: int) -> dict[str, Any]:
    from lrbench.foreign.fields import fields_of, is_index

    try:
        fields = {name: np.asarray(value) for name, value in fields_of(instance.task).items()}
    except Skip as error:
        raise InputError(f"this instance cannot be written: {error}.") from error
    require(fields, "this task holds no plain arrays: use lrbench.make_instance in Python.")
    fields |= {name: value + first_index for name, value in fields.items() if is_index(name)}
    if isinstance(truth := instance.truth, Factors):
        fields |= {"truth_left": truth.left, "truth_right": truth.right}
    elif truth is not None and np.asarray(truth).dtype.kind in "biufc":
        fields["truth"] = np.asarray(truth)
    return fields | ({"floor": np.asarray(instance.floor)} if instance.floor else {})


def write_instance(
    problem: str, trial: int, seed: int, data: Path | None, out: Path, paired: bool
) -> dict[str, Any]:
    """Write an instance as .npz, or as .mat with indices from 1; gives what was written."""
    suffix = out.suffix.lower()
    require(suffix in (".npz", ".mat"), f"cannot write {out.name}: give a .npz or a .mat file.")
    case = replace(only_case(problem, data), paired=paired)
    check_writable(out, case.inputs)
    arrays = _arrays(_instance(case, trial, seed), int(suffix == ".mat"))
    with replacing(out) as temporary:
        if suffix == ".npz":
            np.savez_compressed(temporary, **arrays)
        else:
            from scipy.io import savemat

            # MATLAB rounds arithmetic with integers, and its users expect doubles.
            doubles = {k: v.astype(float) if v.dtype.kind in "iu" else v for k, v in arrays.items()}
            savemat(
                temporary, doubles, do_compression=True, oned_as="column", long_field_names=True
            )
    return arrays
