"""BibTeX for problems, algorithms and claims, by name."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from lrbench.citations import bibliography
from lrbench.errors import InputError, require, suggestion
from lrbench.plugins import registry
from lrbench.results.runs.entry import FROZEN_SUITE
from lrbench.results.runs.loading import open_runs
from lrbench.results.store.opening import PACKED
from lrbench.support.text import one_line

_KINDS = ("algorithm", "problem", "claim")


def _installed_references(name: str) -> list[str]:
    """The reference of each installed plug-in that bears this name."""
    found = []
    for kind in _KINDS:
        if points := registry.installed(kind).get(name):
            plugin = registry.load(kind, registry.only(kind, points))
            found.append(plugin.source if kind == "claim" else plugin.reference)
    return found


def _references(spec: str) -> Iterator[tuple[str, str]]:
    """(name, reference) for a plug-in, for all in a Python file, or for all that were run."""
    name = spec.partition(":")[0]
    if name in ("lrbench", FROZEN_SUITE):
        yield name, ""
    elif found := _installed_references(name):
        yield from ((name, reference) for reference in found)
    elif Path(spec).is_dir() or spec.endswith(PACKED):
        frame = open_runs(spec).frame.query("status != 'skipped'")
        yield "lrbench", ""
        if (frame.suite == FROZEN_SUITE).any():
            yield FROZEN_SUITE, ""
        for name in [*frame.problem.unique(), *frame.algorithm.unique()]:
            yield from ((name, text) for text in _installed_references(name) if text)
    elif name.endswith(".py"):
        path = Path(name).resolve()
        module = registry.run_source(path, registry.read_source(path))
        own = registry.defined_in(module, "algorithm") | registry.defined_in(module, "problem")
        require(own, f"{name} defines no problem and no algorithm.")
        yield from ((variable, plugin.reference) for variable, plugin in own.items())
    else:
        known = [known for kind in _KINDS for known in registry.installed(kind)]
        raise InputError(
            f"there is no algorithm, problem, claim or results directory '{name}'. "
            f"{suggestion(name, known)} See `lrbench list`."
        )


def bibtex(specs: Sequence[str]) -> str:
    """Each work once, after comments that say which name points where."""
    comments, works = [], []
    for name, reference in (pair for spec in specs or ["lrbench"] for pair in _references(spec)):
        cited = {
            work: bibliography.entry_for(work, f"{name} {reference}")
            for work in bibliography.citations(reference)
        }
        works += [entry for entry in cited.values() if entry]
        if reference:
            comments.append(f"{name}: {reference}")
            comments += [f"lrbench has no entry for {work}" for work in cited if not cited[work]]
        elif name == FROZEN_SUITE:
            works.append(bibliography.suite_entry(name))
        else:
            comments += [] if name == "lrbench" else [f"{name} names no paper"]
            works.append(bibliography.own_entry())
    # BibTeX starts an entry at any @, even in a comment.
    head = "\n".join(f"% {one_line(text).replace('@', ' at ')}" for text in dict.fromkeys(comments))
    return "\n\n".join(filter(None, [head, *dict.fromkeys(works)])) + "\n"
