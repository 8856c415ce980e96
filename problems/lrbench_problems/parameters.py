"""Parameters that several problems share, declared once as the fields of a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from lrbench import Instance


def with_groups(function: Callable[..., Instance]) -> Callable[..., Instance]:
    """Replace each parameter that is annotated with a dataclass by that dataclass's fields."""
    signature = inspect.signature(function)
    flat, groups = list[inspect.Parameter](), dict[str, Any]()
    for name, parameter in signature.parameters.items():
        if not dataclasses.is_dataclass(group := parameter.annotation):
            flat.append(parameter)
            continue
        groups[name] = group
        flat += [
            parameter.replace(name=field.name, default=field.default, annotation=field.type)
            for field in dataclasses.fields(group)
        ]

    @functools.wraps(function)
    def gathered(*arguments: Any, **given: Any) -> Instance:
        for name, group in groups.items():
            own = [field.name for field in dataclasses.fields(group) if field.name in given]
            given[name] = group(**{key: given.pop(key) for key in own})
        return function(*arguments, **given)

    gathered.__signature__ = signature.replace(parameters=flat)  # type: ignore[attr-defined]
    return gathered
