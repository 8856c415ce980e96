"""The instances that runs see, for use outside the harness."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from lrbench.atomic import check_writable, replacing
from lrbench.errors import InputError, Skip, require
from lrbench.estimates import Factors
from lrbench.harness.measuring import measure
from lrbench.harness.planning.drafts import problems_of
from lrbench.harness.planning.jobs import Case, derived_seed
from lrbench.harness.planning.suite import Block
from lrbench.instance import Instance
from lrbench.plugins import Plugin


def make_instance(
    problem: str | Plugin, trial: int = 0, seed: int = 0, data: str | Path | None = None
) -> Instance:
    """The very instance that a run sees.

    Args:
        problem: One case, as on the command line, or a decorated function.
        trial: The run's trial, counted from 0.
        seed: The base seed of the command.
        data: The `path` of a problem that reads a file.

    Returns:
        The instance, with its `task`, its `error` function, and its `truth` where there is one.

    Examples:
        >>> instance = make_instance("completion:n=40:rank=2", trial=3)
        >>> instance.task.shape, instance.error(instance.truth) < 1e-12
        ((40, 40), True)
    """
    return _instance(only_case(problem, data), trial, seed)


def only_case(problem: str | Plugin, data: str | Path | None, **defaults: Any) -> Case:
    """The one case that a spec names. `defaults` replace those of the parameters that it has."""
    choices = problems_of(Block().updated({"problems": problem, "data": data}), warnings.warn)
    require(
        (count := sum(choice.size for choice in choices)) == 1,
        f"that is {count} cases: give one value for each parameter, and pick one problem from a "
        "file with FILE.py:NAME.",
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
            return measure.make_instance(case, derived_seed("problem", case, seed, int(trial)))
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
    problem: str, trial: int, seed: int, data: Path | None, out: Path
) -> dict[str, Any]:
    """Write an instance as .npz, or as .mat with indices from 1; gives what was written."""
    suffix = out.suffix.lower()
    require(suffix in (".npz", ".mat"), f"cannot write {out.name}: give a .npz or a .mat file.")
    case = only_case(problem, data)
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
