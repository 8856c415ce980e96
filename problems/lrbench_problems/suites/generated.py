"""The suites of generated problems. Each is a TOML file in this folder."""

import tomllib
from importlib import resources
from typing import Any

from lrbench.plugins import registry
from lrbench.support.cores import default_jobs


def read(name: str) -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath(f"{name}.toml").read_text("utf-8"))


def quick() -> dict[str, Any]:
    """Every compatible pair at small sizes; leading methods with few samples, noise and size."""
    return read("quick") | {"jobs": default_jobs()}


def standard() -> dict[str, Any]:
    """The published leaderboard: each family's easy and hard cases, and threshold searches."""
    suite = read("standard")
    without = suite.pop("without")
    return suite | {"algorithms": [n for n in registry.installed("algorithm") if n not in without]}


def large() -> dict[str, Any]:
    """The methods that scale, on instances with up to millions of samples."""
    return read("large")


def records() -> dict[str, Any]:
    """Our fastest methods beside other libraries, on the instances of the headline figures."""
    return read("records")
