"""The projected power method."""

from collections.abc import Iterator
from typing import Literal

import lrbench
from lrbench.support.arrays import Array, Rng, norm
from lrbench.tasks.sync import Synchronisation


@lrbench.algorithm(
    solves=Synchronisation,
    tune={"shift": [0.0, 0.5, 1.5, 4.5]},
    reference="Boumal 2016; Chen and Candès 2018; Chi, Lu and Chen 2019, section 6.4",
)
def projected_power(
    task: Synchronisation,
    rng: Rng,
    *,
    shift: float = 0.5,
    start: Literal["spectral", "random"] = "spectral",
) -> Iterator[Array]:
    """The projected power method: multiply by the data, and round.

    x ← P(Lx + shift·x), where P gives each entry modulus 1, or picks each unknown's best label.
    `shift` counts in typical entries of L: it breaks ties and damps oscillation. For labels, this
    is Chen and Candès's method with an infinite scaling, whose projection is a rounding.

    An iteration costs one product with L. It ends at a fixed point, or a cycle of two.
    """
    x = task.spectral_start(rng) if start == "spectral" else task.random_start(rng)
    previous, inertia = x, shift * task.weight
    while True:
        yield x
        moved = task.project(task.times(x) + inertia * x)
        if min(norm(moved - x), norm(moved - previous)) <= 1e-15 * norm(x):
            return
        previous, x = x, moved
