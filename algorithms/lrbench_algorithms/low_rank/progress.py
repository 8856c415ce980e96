"""The test of whether a method has stopped gaining."""

import math
from collections import deque


class Progress:
    """Watches a value that should fall, such as an objective, a misfit or the length of a step.

    Args:
        window: How many values may pass without a gain.
        gain: The share by which the lowest value must fall within that many.
    """

    def __init__(self, window: int, gain: float) -> None:
        self._lowest, self._gain = deque([math.inf], maxlen=window + 1), gain

    def has_stopped(self, value: float) -> bool:
        """Take the next value. NaN counts as no gain."""
        self._lowest.append(min(self._lowest[-1], value))
        before, now = self._lowest[0], self._lowest[-1]
        return len(self._lowest) == self._lowest.maxlen and (
            now == math.inf or before - now < self._gain * abs(before) or before == now
        )
