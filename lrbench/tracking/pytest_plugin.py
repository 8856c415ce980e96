"""The fixture `timed_solve`. It imports nothing more until a test asks for it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pytest


@pytest.fixture
def timed_solve(request: pytest.FixtureRequest) -> Callable[..., Any]:
    """`timed_solve(method, case)` times a solve with pytest-benchmark, and asserts its answer."""
    from lrbench.tracking.replay import timed_solve

    if not request.config.pluginmanager.hasplugin("benchmark"):
        pytest.fail("timed_solve needs pytest-benchmark: pip install pytest-benchmark", False)
    return partial(timed_solve, request.getfixturevalue("benchmark"))
