"""The machine and the versions that a run records."""

import os
import platform
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from lrbench.harness.planning.identity import digest


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1].strip()
    return platform.processor() or platform.machine()


@cache
def machine() -> dict[str, str]:
    """This machine. Its `machine` names the hardware, so a cluster's equal nodes share it."""
    memory = round(psutil.virtual_memory().total / 2**30)
    hardware = (
        f"{_processor()}, {os.cpu_count()} cores, {memory} GiB, "
        f"{platform.system()} {platform.machine()}"
    )
    return {"machine": digest(hardware)[:8], "hardware": hardware, "host": platform.node()}


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except (metadata.PackageNotFoundError, ValueError):
        return ""


@cache
def _blas() -> str:
    from threadpoolctl import threadpool_info

    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return ", ".join(sorted({f"{pool['internal_api']} {pool['version']}" for pool in pools}))


def environment(*packages: str) -> dict[str, Any]:
    """The machine, with the versions of the numerical stack and of `packages`."""
    names = ("lrbench", "numpy", "scipy", "numba", *(p.partition(".")[0] for p in packages))
    versions = {name: version for name in names if name and (version := _version(name))}
    versions |= {"python": platform.python_version(), "blas": _blas()}
    return {**machine(), "versions": versions}
