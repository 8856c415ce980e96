"""Random perturbations."""

import math

from lrbench.support.arrays import Array, Rng, gaussian, norm
from lrbench_algorithms.low_rank.points import Units

_PATIENCE = 20  # the fewest steps between two perturbations
_SMALLEST = 1e-13


def on_sphere(like: Array, rng: Rng, radius: float) -> Array:
    """A uniformly random array, shaped as `like`, with this norm."""
    noise = gaussian(rng, like.shape, like.dtype)
    return noise * (radius / norm(noise))


class Perturbations:
    """Says when to perturb an iterate, and by how much.

    One is due when the gradient is under ε in its units, and moves ε in units of length. The papers
    fix ε and stop at that accuracy; here ε starts at `radius` and falls 1000-fold each time.
    """

    def __init__(self, like: Array, rng: Rng, units: Units, radius: float) -> None:
        self.like, self.rng, self.units, self.level = like, rng, units, radius
        self.waited = math.inf

    def due(self, slope: float) -> Array | None:
        """The perturbation for a step at which the gradient has norm `slope`, if one is due."""
        self.waited += 1
        flat = slope <= self.level * self.units.gradient
        if not flat or self.waited < _PATIENCE or self.level < _SMALLEST:
            return None
        radius = self.level * self.units.length
        self.waited, self.level = 0, self.level / 1000
        return on_sphere(self.like, self.rng, radius)
