"""An estimate of an object together with the microscope that saw it."""

from lrbench.estimates import Factors
from lrbench.support.arrays import Array


class Calibrated(Factors):
    """`Factors(x, x)` for a `Ptychography` task, with the optics that a method learnt.

    Attributes:
        pupil: The lens's transfer function, laid out as the operator's.
        brightness: For each frame, its measured intensity over that which the pupil gives.

    Examples:
        >>> found = Calibrated.of(np.ones(4), np.ones((2, 2)), np.array([1.0, 0.5]))
        >>> found.left.shape, found.brightness
        ((4, 1), array([1. , 0.5]))
    """

    pupil: Array
    brightness: Array

    @classmethod
    def of(cls, x: Array, pupil: Array, brightness: Array) -> "Calibrated":
        """The estimate with the spectrum `x`."""
        column = x.reshape(-1, 1)
        estimate = cls(column, column)
        estimate.pupil, estimate.brightness = pupil, brightness
        return estimate
