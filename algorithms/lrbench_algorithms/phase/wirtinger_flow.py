"""Wirtinger flow."""

from collections.abc import Iterator

import lrbench
from lrbench import Factors
from lrbench.support.arrays import Rng
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.low_rank.steps import Rule, StepSize
from lrbench_algorithms.phase import weights
from lrbench_algorithms.phase.flow import Weigh, flow
from lrbench_algorithms.phase.starts import Start, initial_signal


def intensity_rule(task: PhaseRetrieval) -> Weigh:
    """The gradient of the intensity loss, over the mean intensity: the papers' ‖x₀‖²."""
    scale = 1 / (task.level or 1.0)
    return lambda field: weights.intensity(field, task.values, scale)


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"step": [0.05, 0.1, 0.2, 0.4], "rule": ["adaptive", "fixed"]},
    reference="Candès, Li and Soltanolkotabi 2015; Chi, Lu and Chen 2019, sections 5.1.3 and 5.3",
)
def wirtinger_flow(
    task: PhaseRetrieval,
    rng: Rng,
    *,
    step: float = 0.1,
    rule: Rule = "adaptive",
    start: Start = "auto",
) -> Iterator[Factors]:
    """Wirtinger flow: gradient descent on the squared error of the intensities.

    x ← x − η/(m‖x₀‖²)·Aᴴ[(|z|² − y)·z] with z = Ax. η starts at `step`, and `rule=fixed` keeps it
    there. The paper raises η by a set schedule, and its start is `start=spectral`.

    An iteration costs one forward and one adjoint product. The loss has heavy tails: it needs more
    samples than the other flows, and one gross outlier spoils it.
    """
    x = initial_signal(task, rng, start)
    yield from flow(task, x, intensity_rule(task), StepSize(step, rule))
