"""Amplitude flow: plain, truncated and reweighted."""

from collections.abc import Iterator

import lrbench
from lrbench import Factors
from lrbench.errors import require
from lrbench.support.arrays import Rng
from lrbench.tasks.phase import PhaseRetrieval
from lrbench_algorithms.low_rank.steps import Rule, StepSize
from lrbench_algorithms.phase import weights
from lrbench_algorithms.phase.flow import Weigh, flow
from lrbench_algorithms.phase.starts import Start, initial_signal


def amplitude_rule(task: PhaseRetrieval, floor: float = 0.0) -> Weigh:
    """The gradient of the amplitude loss, on the terms with |z| > floor·√y."""
    return lambda field: weights.amplitude(field, task.amplitudes, floor)


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"step": [0.4, 0.8, 1.2, 1.6], "rule": ["adaptive", "fixed"]},
    reference="Zhang, Zhou, Liang and Chi 2017; Chi, Lu and Chen 2019, section 6.3",
)
def amplitude_flow(
    task: PhaseRetrieval,
    rng: Rng,
    *,
    step: float = 0.8,
    rule: Rule = "adaptive",
    start: Start = "auto",
) -> Iterator[Factors]:
    """Amplitude flow: generalised gradient descent on the squared error of the amplitudes.

    x ← x − η/m·Aᴴ[z − √y·z/|z|] with z = Ax. η starts at `step`, and `rule=fixed` keeps it there.
    The paper's step is fixed, and its start is near to `start=truncated`.

    An iteration costs one forward and one adjoint product. It is not robust to outliers.
    """
    x = initial_signal(task, rng, start)
    yield from flow(task, x, amplitude_rule(task), StepSize(step, rule))


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"step": [None, 0.4, 0.8, 1.4], "gamma": [0.4, 0.7, 2.0]},
    reference="Wang, Giannakis and Eldar 2018; Chi, Lu and Chen 2019, section 6.3",
)
def truncated_af(
    task: PhaseRetrieval,
    rng: Rng,
    *,
    step: float | None = None,
    gamma: float = 0.7,
    start: Start = "auto",
) -> Iterator[Factors]:
    """Truncated amplitude flow: amplitude flow without the terms whose phase is in doubt.

    x ← x − step/m·Aᴴ[z − √y·z/|z|] with z = Ax, over the terms with |z| > √y/(1 + gamma). The step
    is 0.6 for a real signal and 1 for a complex one, unless given.
    The paper's start is `start=subset`.

    An iteration costs one forward and one adjoint product. A term that starts far too small is
    never used, so it is slow to find the dark frames of ptychography.
    """
    require(gamma >= 0, f"gamma={gamma:g} is negative: give 0 or more.")
    step = (1.0 if task.dtype.kind == "c" else 0.6) if step is None else step
    x = initial_signal(task, rng, start)
    yield from flow(task, x, amplitude_rule(task, 1 / (1 + gamma)), StepSize(step, "fixed"))


@lrbench.algorithm(
    solves=PhaseRetrieval,
    tune={"step": [None, 3.0, 4.0, 8.0], "beta": [None, 5.0, 10.0]},
    reference="Wang, Giannakis, Saad and Chen 2018",
)
def reweighted_af(
    task: PhaseRetrieval,
    rng: Rng,
    *,
    step: float | None = None,
    beta: float | None = None,
    start: Start = "auto",
) -> Iterator[Factors]:
    """Reweighted amplitude flow: each term counts as far as its phase can be trusted.

    x ← x − step/m·Aᴴ[w·(z − √y·z/|z|)] with z = Ax and w = |z|/(|z| + beta·√y). Unless given,
    (step, beta) is (2, 10) for a real signal and (6, 5) for a complex one.
    The paper's start is `start=weighted`.

    An iteration costs one forward and one adjoint product. It needs the fewest samples of the
    flows, and on real signals the most iterations.
    """
    published = (6.0, 5.0) if task.dtype.kind == "c" else (2.0, 10.0)
    length, weight = published[0] if step is None else step, published[1] if beta is None else beta
    yield from flow(
        task,
        initial_signal(task, rng, start),
        lambda field: weights.reweighted(field, task.amplitudes, float(weight)),
        StepSize(length, "fixed"),
    )
