"""`lrbench list` and `lrbench show`."""

import inspect
import json
import textwrap
from collections.abc import Sequence
from typing import Any

from lrbench.checks.suite import choices_for
from lrbench.cli.console import warn, width
from lrbench.plugins import registry
from lrbench.plugins.decorators import Algorithm, Plugin, Problem, Promise
from lrbench.plugins.parameters import spell
from lrbench.support.text import one_line


def facts_of(name: str, package: str, plugin: Any) -> dict[str, Any]:
    """What can be said of a plug-in, a suite or a claim, as JSON."""
    text = getattr(plugin, "description", None)
    text = inspect.getdoc(plugin) or "" if text is None else text
    facts = {"name": name, "package": package, "summary": text.partition("\n")[0]}
    if not isinstance(plugin, Plugin):
        return facts
    defaults = {key: setting.default for key, setting in plugin.settings.items()}
    more: dict[str, Any] = {"reference": plugin.reference}
    if isinstance(plugin, Algorithm):
        more |= {"solves": [task.__name__ for task in plugin.solves], "options": defaults}
    elif isinstance(plugin, Problem):
        more |= {"makes": plugin.makes and plugin.makes.__name__, "parameters": defaults}
    return facts | more | {"unavailable": registry.missing(plugin, package)}


def _installed(kind: str) -> list[dict[str, Any]]:
    found = []
    for name, points in registry.installed(kind).items():
        point = registry.only(kind, points)
        package = registry.package_of(point)
        try:
            found.append(facts_of(name, package, registry.load(kind, point)))
        except registry.BrokenPlugin as error:
            warn(str(error))
            found.append(
                {"name": name, "package": package, "summary": "", "unavailable": str(error)}
            )
    return found


def print_list(kinds: Sequence[str], as_json: bool) -> None:
    found = {kind: _installed(kind) for kind in kinds}
    if as_json:
        rows = [item | {"kind": kind} for kind, items in found.items() for item in items]
        print(json.dumps(rows, indent=1, default=str))
        return
    for kind, items in found.items():
        if len(kinds) > 1:
            print(f"\n{kind.capitalize()}s")
        pad = max((len(item["name"]) for item in items), default=0) + 2
        for item in items:
            note = f" ({item['unavailable']})" if item.get("unavailable") else ""
            line = one_line(item["name"].ljust(pad) + item["summary"] + note)
            print(textwrap.fill(line, width(), subsequent_indent=" " * pad))


def _others(plugin: Plugin) -> list[str]:
    """The installed problems that an algorithm runs on, or the algorithms that fit a problem."""
    kind, names = "problem" if isinstance(plugin, Algorithm) else "algorithm", []
    for name, points in registry.installed(kind).items():
        try:
            other = registry.load(kind, points[0])
        except registry.BrokenPlugin:
            continue
        algorithm, problem = (plugin, other) if kind == "problem" else (other, plugin)
        makes, solves = getattr(problem, "makes", None), getattr(algorithm, "solves", ())
        if makes and issubclass(makes, solves):
            names.append(name)
    return names


def setting_lines(plugin: Plugin) -> list[str]:
    lines = []
    for name, setting in plugin.settings.items():
        line = f"{name} (required)" if setting.required else f"{name}={spell(setting.default)}"
        if setting.choices:
            line += f" (one of {', '.join(map(spell, setting.choices))})"
        if values := getattr(plugin, "tune", {}).get(name):
            line += f" (--tune tries {', '.join(map(spell, values))})"
        lines.append(line)
    return lines


def print_details(target: str) -> None:
    for choice in choices_for(target):
        plugin, source = choice.plugin, choice.source
        facts, is_algorithm = (
            facts_of(source.name, source.package, plugin),
            source.kind == "algorithm",
        )
        print(f"{source.name} ({source.kind})\n\n{plugin.description}\n")
        if lines := setting_lines(plugin):
            print("Options:" if is_algorithm else "Parameters:", *lines, sep="\n  ", end="\n\n")
        promise = getattr(plugin, "promise", None)
        fields = {
            "Task": ", ".join(facts["solves"]) if is_algorithm else facts["makes"],
            "Runs on" if is_algorithm else "Algorithms": ", ".join(_others(plugin)),
            "Tolerance": getattr(plugin, "tol", None),
            "Promises less because": promise.because if isinstance(promise, Promise) else "",
            "Reference": plugin.reference,
            "Package": source.package,
            "Unavailable": facts["unavailable"],
        }
        for label, value in fields.items():
            if value:
                text = f"{label}: {value}"
                print(textwrap.fill(text, width(), subsequent_indent="  ", break_on_hyphens=False))
