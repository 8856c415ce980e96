"""The package that `lrbench new` writes, from the files in `template`."""

import importlib.util
import json
import keyword
import re
from importlib import metadata
from pathlib import Path
from string import Template

from lrbench.errors import require
from lrbench.plugins import registry
from lrbench.support.atomic import files_under, new_folder

_TEMPLATE = Path(__file__).with_name("template")
_OWN_FOLDERS = ("tests", "benchmarks", "dist")


def _lrbench_requirement() -> str:
    """The lrbench that is running, from where it came. Its bare name may be a stranger's."""
    found = metadata.distribution("lrbench")
    origin = json.loads(found.read_text("direct_url.json") or "{}")
    if source := origin.get("vcs_info"):
        return f"{source['vcs']}+{origin['url']}@{source['commit_id']}"
    return f"lrbench @ {origin['url']}" if origin else f"lrbench=={found.version}"


def _names(name: str) -> dict[str, str]:
    """The package's own names, once they are known to clash with nothing."""
    require(
        re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) and len(name) <= 40,
        f"{name!r} is no package name: give up to 40 letters and digits, such as my-method. It "
        "begins with a letter, and - or _ may join its words.",
    )
    method, module = name.lower().replace("_", "-"), name.lower().replace("-", "_")
    require(
        not keyword.iskeyword(module) and module not in _OWN_FOLDERS,
        f"'{module}' cannot be imported as a package of its own: give another name.",
    )
    spec = importlib.util.find_spec(module)
    require(
        spec is None or spec.origin is None,  # a mere folder of that name has no origin
        f"a module '{module}' is installed already: give another name.",
    )
    require(
        method not in registry.installed("algorithm"),
        f"a method '{method}' is installed already: give another name.",
    )
    return {"method": method, "module": module, "requirement": _lrbench_requirement()}


def write_package(name: str) -> dict[str, str]:
    """Write the folder `name`; gives the names that were filled in."""
    names = _names(name)
    with new_folder(Path(name)) as folder:
        for source in files_under(_TEMPLATE):
            path = source.relative_to(_TEMPLATE).as_posix().removesuffix(".in")
            target = folder / path.replace("dot-", ".").replace("MODULE", names["module"])
            target.parent.mkdir(parents=True, exist_ok=True)
            text = Template(source.read_text("utf-8")).substitute(names)
            target.write_text(text, encoding="utf-8")
    return names
