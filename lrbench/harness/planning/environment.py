"""The machine and the versions that a run records."""

import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from lrbench.errors import InputError
from lrbench.harness.planning.fingerprint.identity import content_digest, digest
from lrbench.plugins.registry import PROGRAM

# Variables that slow the numerical stack down. With one set, a machine counts as another.
_SWITCHES = (
    "NUMBA_(DISABLE_JIT|OPT|CPU_NAME|CPU_FEATURES|BOUNDSCHECK|ENABLE_AVX|LOOP_VECTORIZE)"
    "|OPENBLAS_CORETYPE|NPY_(DIS|EN)ABLE_CPU_FEATURES|MKL_(CBWR|ENABLE_INSTRUCTIONS)"
    "|PYTHON(TRACE)?MALLOC"
)
_SWITCHED = [f"{k}={v}" for k, v in sorted(os.environ.items()) if re.fullmatch(_SWITCHES, k)]


def _processor() -> str:
    with suppress(OSError):
        if name := processor_in(Path("/proc/cpuinfo").read_text()):
            return name
    if sys.platform == "darwin":
        with suppress(OSError, subprocess.SubprocessError):
            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
    return platform.processor() or platform.machine()


def processor_in(cpuinfo: str) -> str:
    """The processor that Linux describes.

    ARM chips have no name there, or all the same one. A virtual machine may give only the brand.
    """

    def values(key: str) -> list[str]:
        return sorted({v.strip() for v in re.findall(rf"^{key}\s*: (.*)", cpuinfo, re.MULTILINE)})

    names = values("model name") or values("cpu") or values("uarch")
    if parts := values("CPU part"):
        names.append(f"implementer {'+'.join(values('CPU implementer'))} part {'+'.join(parts)}")
    elif values("cpu family") and not re.search(r"\d", " ".join(names)):
        names.append(f"family {'+'.join(values('cpu family'))} model {'+'.join(values('model'))}")
    return " ".join(names)


@cache
def machine() -> dict[str, str]:
    """This machine. Its `machine` names the hardware, so a cluster's equal nodes share it."""
    memory = round(psutil.virtual_memory().total / 2**30)
    hardware = (
        f"{_processor()}, {os.cpu_count()} cores, {memory} GiB, "
        f"{platform.system()} {platform.machine()}"
    )
    hardware = ", ".join([hardware, *_SWITCHED])
    return {"machine": digest(hardware)[:8], "hardware": hardware, "host": platform.node()}


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except (metadata.PackageNotFoundError, ValueError):
        return ""


@cache
def _blas() -> str:
    """Each loaded BLAS, with the kernel that it chose for this processor."""
    from threadpoolctl import threadpool_info

    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    parts = "internal_api", "version", "architecture"
    return ", ".join(sorted({" ".join(filter(None, map(pool.get, parts))) for pool in pools}))


def environment(*packages: str) -> dict[str, Any]:
    """The machine, with the versions of the numerical stack and of `packages`."""
    names = ("lrbench", "numpy", "scipy", "numba", *(p.partition(".")[0] for p in packages))
    versions = {name: version for name in names if name and (version := _version(name))}
    versions |= {"python": platform.python_version(), "blas": _blas()}
    return {**machine(), "versions": versions}


class Versions:
    """The installed versions of libraries and programs, each looked up once."""

    def __init__(self) -> None:
        self._known: dict[str, str] = {"python": platform.python_version()}

    @cached_property
    def _distributions(self) -> Mapping[str, list[str]]:
        return metadata.packages_distributions()  # slow, so only where the names differ

    def _look_up(self, name: str) -> str:
        with suppress(InputError, ValueError, KeyError, metadata.PackageNotFoundError):
            if name.startswith(PROGRAM):  # its content stands for its version
                program = shutil.which(name.removeprefix(PROGRAM))
                return content_digest(Path(program))[:8] if program else ""
            with suppress(metadata.PackageNotFoundError):
                return metadata.version(name)
            return metadata.version(self._distributions[name][0])
        return ""

    def of(self, names: Iterable[str]) -> dict[str, str]:
        """Name → version, for those that are installed."""
        tops = sorted({n if n.startswith(PROGRAM) else n.partition(".")[0] for n in names})
        for name in tops:
            if name not in self._known:
                self._known[name] = self._look_up(name)
        return {name: self._known[name] for name in tops if self._known[name]}
