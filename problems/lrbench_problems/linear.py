"""What the problems with linear measurements share."""

from collections.abc import Callable, Mapping
from functools import partial

from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.solvers import floors
from lrbench.solvers.floors import Likelihood
from lrbench.support.arrays import Array, Rng
from lrbench.tasks import Measurements, Sensing
from lrbench_problems import planting
from lrbench_problems.noise import Measured, Noise
from lrbench_problems.planting import Field

MOST_BYTES = 8 * 2**30


def check_memory(numbers: float, what: str, fix: str, field: Field = "real") -> None:
    """Refuse, before it is allocated, an array that would pass the limit."""
    size = numbers * (16 if field == "complex" else 8)
    require(
        size <= MOST_BYTES,
        f"{what} would take {size / 2**30:.3g} GiB, past the limit of {MOST_BYTES >> 30}: {fix}.",
    )


def planted_instance(
    task: Sensing,
    truth: Factors,
    rank: int,
    likelihood: Likelihood | None,
    facts: Mapping[str, float | str],
    error: Callable[[Factors], float] | None = None,
) -> Instance:
    """An instance scored by its fit. The error is the relative one, unless another is given."""
    error = error or planting.error_against(truth, rank)
    fit_at = likelihood and partial(floors.tangent_fit, task, likelihood=likelihood)
    return Instance(
        task,
        error=error,
        floor=floors.floor_of(truth, rank, task.rank, error, fit_at),
        truth=truth,
        score=lambda estimate: (2 * task.loss(estimate) / len(task.values)) ** 0.5,
        score_name="fit RMS",
        facts={**facts, "fit_rank": task.rank, "coherence": planting.coherence(truth, rank)},
    )


def measure(
    rng: Rng,
    operator: Measurements,
    truth: Factors,
    rank: int,
    noise: Noise,
    rows: Array | None = None,
) -> Measured:
    """The spoilt measurements of a matrix that was planted with `rank`."""
    tail = planting.tail_share(truth, rank)
    return noise.added_to(rng, operator.forward(*truth), rows=rows, tail=tail)
