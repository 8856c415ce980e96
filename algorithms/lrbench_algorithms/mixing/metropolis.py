"""The Metropolis–Hastings chain."""

from collections.abc import Iterator

import lrbench
from lrbench.support.arrays import Array, Rng
from lrbench.tasks.mixing import FastestMixing


@lrbench.algorithm(
    solves=FastestMixing,
    reference="Zheng 2017, section 5.4; Boyd, Diaconis and Xiao 2004",
    promise=lrbench.Promise(because="it is a rule of thumb, and optimises nothing", error=None),
)
def metropolis_hastings(task: FastestMixing, rng: Rng) -> Iterator[Array]:
    """Give each edge the weight 1/max(dᵢ, dⱼ), for the degrees d of its nodes.

    There is one iterate, which costs O(m). It is the baseline that the other methods start from,
    and is optimal only on a few graphs, such as paths and stars.
    """
    yield task.metropolis()
