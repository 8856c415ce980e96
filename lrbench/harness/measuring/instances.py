"""Making an instance, once for all methods where that is slow."""

import pickle
import shutil
import uuid
from contextlib import suppress
from pathlib import Path
from time import perf_counter

import cloudpickle
import numpy as np

from lrbench.harness.planning.fingerprint.identity import digest
from lrbench.harness.planning.jobs import Case
from lrbench.instance import Instance
from lrbench.support.arrays import PairedRng, arrays_in

_SLOW = 0.1  # seconds
_READING_SPEED = 5e8  # bytes a second; an instance that is quicker to make than to read is not kept
_MOST_BYTES = 4e9  # in the folder, and at most half of the space that is free


def _keep(instance: Instance, file: Path, seconds: float) -> None:
    temporary = file.with_name(uuid.uuid4().hex)
    with suppress(Exception):  # what cannot be pickled or written is simply made again
        size = sum(array.nbytes for array in arrays_in(instance.task))
        held = sum(each.stat().st_size for each in file.parent.iterdir())
        room = min(_MOST_BYTES - held, shutil.disk_usage(file.parent).free / 2)
        if size < min(room, seconds * _READING_SPEED):
            with temporary.open("wb") as stream:
                cloudpickle.dump(instance, stream)
            temporary.replace(file)
    temporary.unlink(missing_ok=True)


def _made(case: Case, seed: int, folder: Path | None) -> object:
    problem, rng = (
        case.source.load(),
        PairedRng(seed) if case.paired else np.random.default_rng(seed),
    )
    # A pickle would hold copies of the classes of a user's file, and not the classes themselves.
    if folder is None or not case.source.package:
        return problem(rng, **case.values)
    own, common = (folder / digest(case.key, case.paired, each) for each in (seed, None))
    for file in filter(Path.exists, (own, common)):
        with suppress(Exception), file.open("rb") as stream:
            return pickle.load(stream)
    began, state = perf_counter(), rng.bit_generator.state
    instance = problem(rng, **case.values)
    if (seconds := perf_counter() - began) > _SLOW and isinstance(instance, Instance):
        # One that drew nothing, as from a file, serves every trial.
        spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
        is_common = rng.bit_generator.state == state and not (case.paired or spawned)
        _keep(instance, common if is_common else own, seconds)
    return instance


def make_instance(case: Case, seed: int, folder: Path | None = None) -> Instance:
    """The instance of this seed, with its task's arrays made read-only.

    The workers of one command share slow instances through a private `folder`.
    """
    instance = _made(case, seed, folder)
    if not isinstance(instance, Instance):
        raise TypeError(f"a problem returns lrbench.Instance, not {type(instance).__name__}")
    for array in arrays_in(instance.task):
        array.flags.writeable = False
    return instance
