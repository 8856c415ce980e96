"""Headings that show only what differs."""

import re
from collections import defaultdict
from collections.abc import Sequence

from lrbench.plugins.parameters import spell
from lrbench.results.runs.groups import Group


def parts_of(label: str) -> list[str]:
    """A spec's name and its settings. A colon inside a value, as in a path, does not split it."""
    return re.split(r":(?=\w+=)", label)


def in_words(label: str) -> str:
    """A spec with spaces, at which a heading can break."""
    return ", ".join(parts_of(label))


def apart(lists: Sequence[Sequence[str]]) -> list[list[str]]:
    """Each list, less the items that all of them hold."""
    common = set(lists[0]).intersection(*lists) if lists else set()
    return [[item for item in own if item not in common] for own in lists]


def _settings(groups: Sequence[Group], without: Sequence[str]) -> list[list[str]]:
    """The parts of each label. A label leaves defaults out, so one that says nothing gets them."""
    labels = [parts_of(group.label_without(*without)) for group in groups]
    named = dict.fromkeys(part.partition("=")[0] for label in labels for part in label[1:])
    for group, label, own in zip(groups, labels, apart(labels), strict=True):
        if not own:
            stated = {part.partition("=")[0] for part in label}
            values = {
                name: group.first.parameters.get(name) for name in named if name not in stated
            }
            label += [f"{name}={spell(v)}" for name, v in values.items() if v is not None]
    return labels


def differences(
    groups: Sequence[Group], without: Sequence[str], conditions: Sequence[list[str]]
) -> tuple[list[str], list[str]]:
    """What the groups' labels share; and what tells each from the others, conditions included."""
    labels = _settings(groups, without)
    own = apart([label + more for label, more in zip(labels, conditions, strict=True)])
    return [part for part in labels[0] if part not in own[0]], [", ".join(parts) for parts in own]


def noise_mark(group: Group, name: str) -> list[str]:
    """The word that a noisy case's name needs, unless that gives its noise already."""
    noise = group.value_of("noise")
    is_noisy = group.first.to_floor or (isinstance(noise, int | float) and noise > 0)
    return ["noisy"] if is_noisy and "noise=" not in name else []


def short_labels(groups: Sequence[Group]) -> dict[str, str]:
    """Problem label → its problem's name, with the settings that not all of its cases share."""
    by_problem = defaultdict(list)
    for group in groups:
        by_problem[group.first.problem].append(group)
    return {
        group.first.problem_label: ", ".join([name, *parts, *noise_mark(group, " ".join(parts))])
        for name, own in by_problem.items()
        for group, parts in zip(own, apart(_settings(own, ())), strict=True)
    }
