"""Write catalogue.md from the registry: `python docs/make_catalogue.py`."""

from pathlib import Path
from typing import Any

from lrbench.cli.listing import setting_lines
from lrbench.plugins import registry
from lrbench.plugins.decorators import Promise

_HEAD = """# Problems and algorithms

Made from the registry by `docs/make_catalogue.py`. `lrbench show NAME` gives each one in full, with
its update rule, its cost and the values that `--tune` tries.
"""


def _row(name: str, plugin: Any) -> str:
    tasks = getattr(plugin, "solves", None) or [plugin.makes]
    summary = plugin.description.partition("\n")[0]
    summary += f" Needs the extra `{plugin.extra}`." if plugin.extra else ""
    summary += "".join(f" Needs the program `{name}`." for name in registry.programs_of(plugin))
    if isinstance(promise := getattr(plugin, "promise", None), Promise):
        goal = "valid iterates only" if promise.error is None else f"an error of {promise.error:g}"
        summary += f" Promises {goal}."
    settings = ", ".join(f"`{line.split(' ')[0]}`" for line in setting_lines(plugin))
    cells = f"`{name}`", ", ".join(t.__name__ for t in tasks), summary, settings, plugin.reference
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"


def catalogue() -> str:
    text = _HEAD
    for kind, noun in (("problem", "parameters"), ("algorithm", "options")):
        text += f"\n## {kind.capitalize()}s\n\n| name | task | what | {noun} | reference |\n"
        text += "| --- " * 5 + "|\n"
        for name, points in registry.installed(kind).items():
            if registry.package_of(points[0]) == "lrbench":
                text += _row(name, registry.load(kind, points[0]))
    return text


if __name__ == "__main__":
    Path(__file__).with_name("catalogue.md").write_text(catalogue(), encoding="utf-8")
