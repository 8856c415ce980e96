"""The adapter's conventions: a wrong sign or shift would leave PtyLab far from the truth."""

import numpy as np
import pytest

from helpers import errors
from lrbench_algorithms.peers.ptylab import ptylab
from lrbench_problems.ptychography.generated import ptychography

pytest.importorskip("PtyLab")


@pytest.mark.parametrize("size", [{"n": 32, "leds": 4}, {"n": 32, "leds": 5}])
def test_it_restores_a_simulated_slide_from_odd_and_even_frames(size):
    instance = ptychography(np.random.default_rng(0), **size)
    seen = errors(ptylab, instance, iterations=20, engine="qNewton", denoise=False)
    assert seen[-1] < seen[0] / 3
