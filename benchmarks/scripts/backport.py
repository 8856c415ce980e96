"""Give the lrbench that asv has just installed this checkout's `lrbench.tracking`.

Every commit is then measured in the same way, even one that is older than that module.
"""

import shutil
import sys
import sysconfig
from pathlib import Path

CHECKOUT = Path(__file__).parents[2] / "lrbench"
INSTALLED = Path(sysconfig.get_path("purelib")) / "lrbench"
# Release 0.1 has no `make_instance`. This is the same function in terms of its internals.
MAKE_INSTANCE = """

def make_instance(problem, trial=0):
    from lrbench.harness import jobs, measure, specs

    (choice,) = specs.resolve("problem", problem)
    case = jobs.Case.of(choice.source, choice.plugin, next(choice.points()))
    return measure.make_instance(case, jobs.derived_seed("problem", case, 0, trial))
"""


def main() -> None:
    shutil.copytree(CHECKOUT / "tracking", INSTALLED / "tracking", dirs_exist_ok=True)
    workloads = Path("harness/measuring/reference.py")
    (INSTALLED / workloads).parent.mkdir(exist_ok=True)
    shutil.copyfile(CHECKOUT / workloads, INSTALLED / workloads)
    if "make_instance" not in (INSTALLED / "__init__.py").read_text("utf-8"):
        with (INSTALLED / "__init__.py").open("a", encoding="utf-8") as file:
            file.write(MAKE_INSTANCE)


def remove() -> None:
    """Remove what pip leaves behind: the copies, and kernels compiled for the last commit."""
    for package in ("lrbench", "lrbench_algorithms", "lrbench_problems"):
        shutil.rmtree(INSTALLED.with_name(package), ignore_errors=True)


if __name__ == "__main__":
    remove() if sys.argv[1:] == ["--remove"] else main()
