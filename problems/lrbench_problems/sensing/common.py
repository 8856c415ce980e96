"""What the problems with linear measurements share."""

from collections.abc import Callable, Mapping

import lrbench
from lrbench import Factors, Instance
from lrbench.errors import require
from lrbench.tasks import Sensing
from lrbench_problems import floors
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
    noise: float,
    facts: Mapping[str, float | str],
    error: Callable[[Factors], float] | None = None,
) -> Instance:
    """An instance scored by its fit. The error is the relative one, unless another is given."""
    error = error or lrbench.relative_error(truth)
    return Instance(
        task,
        error=error,
        floor=floors.low_rank_floor(task, truth, error, noise),
        truth=truth,
        score=lambda estimate: (2 * task.loss(estimate) / len(task.values)) ** 0.5,
        score_name="fit RMS",
        facts={**facts, "fit_rank": task.rank},
    )
