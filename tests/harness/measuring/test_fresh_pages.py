"""A method that is run afresh pays for its memory each time, as a stepped one pays once."""

import platform

import numpy as np
import pytest

import lrbench
from toys import scripted, toy


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_each_run_afresh_touches_new_pages():
    @scripted
    def added_megabytes(task, rng, iterations):
        import psutil

        before = psutil.Process().memory_info().rss
        blocks = [np.ones(10_000) for _ in range(200)]
        return 1 + (psutil.Process().memory_info().rss - before) / 1e6 + 0 * len(blocks)

    errors = lrbench.traces(lrbench.run(toy, added_megabytes, trials=1, max_iter=4)).error
    assert len(errors) == 5
    assert errors.min() > 10  # of the 16 MB
