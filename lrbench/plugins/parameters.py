"""A plug-in's keyword-only arguments, and how typed text becomes their values."""

import inspect
import math
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from lrbench.errors import InputError, require, suggestion

SAMPLE_AXES = ("oversampling", "m")
# Paired cases that differ only in these share their singular vectors and their sampling.
PAIRED_PARAMETERS = ("fit_rank", "noise", "noise_model", "outliers", "kappa")

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_WANTED = {bool: "true or false", int: "a whole number", float: "a finite number"}


@dataclass(frozen=True)
class Setting:
    """An option of an algorithm, or a parameter of a problem.

    Attributes:
        kinds: The types that it takes, tried in order; empty where nothing says.
        choices: Its named values, from a `Literal` annotation.
    """

    name: str
    default: Any
    required: bool
    kinds: tuple[type, ...]
    choices: tuple[Any, ...]

    @property
    def is_path(self) -> bool:
        return self.name == "path" or Path in self.kinds

    def parse(self, text: str) -> Any:
        """The value that `text` spells."""
        if self.is_path:
            return text
        for choice in self.choices:
            if spell(choice) == text:
                return choice
        anything = not self.kinds and not self.choices
        if text.lower() == "none" and (anything or type(None) in self.kinds):
            return None
        if anything and text.lower() in ("true", "false"):
            return text.lower() == "true"
        for kind in (int, float, str) if anything else self.kinds:
            if (value := _convert(text, kind)) is not None:
                return value
        if self.choices:
            hint = suggestion(text, map(spell, self.choices))
        else:
            hint = f"Give {_WANTED.get(self.kinds[0], 'another value')}."
        raise InputError(f"{self.name}={text} is not a value that '{self.name}' takes. {hint}")

    def values(self, given: Any) -> list[Any]:
        """The values of a sweep, or a single value, given in Python; checked as typed ones are."""
        given = given.tolist() if hasattr(given, "tolist") else given
        listed = list(given) if isinstance(given, list | tuple | range) else [given]
        listed = [value.tolist() if hasattr(value, "tolist") else value for value in listed]
        require(listed, f"{self.name} is an empty list: give a value.")
        for value in listed:
            require(
                isinstance(value, bool | int | float | str | Path | None),
                f"{self.name} is a {type(value).__name__}, which cannot be stored: give a number "
                "or a name, and pick the object by that name inside the function.",
            )
        declared = self.kinds or self.choices
        return [self.parse(spell(value)) if declared else value for value in listed]


def _convert(text: str, kind: type) -> Any:
    """`text` as a `kind`, or None where it is not one."""
    if kind is bool:
        return _TRUTHS.get(text.lower())
    if kind is str:
        return text
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    if not number.is_finite() or not math.isfinite(number):
        return None
    if kind is int:
        return int(number) if number == number.to_integral_value() else None
    return float(number) if kind is float else None


def spell(value: Any) -> str:
    """A value as the command line writes it; equal numbers are spelled alike."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(float(value))
    return str(value)


def _members(hint: Any) -> list[Any]:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return [member for part in typing.get_args(hint) for member in _members(part)]
    return [hint]


def _setting(parameter: inspect.Parameter, hint: Any) -> Setting:
    members = _members(hint)
    literals = [member for member in members if typing.get_origin(member) is typing.Literal]
    choices = tuple(choice for literal in literals for choice in typing.get_args(literal))
    kinds = tuple(kind for kind in (bool, int, float, Path, str, type(None)) if kind in members)
    if not kinds and not choices:
        # Without an annotation, `step=1` may well mean a number, whole or not.
        by_default: dict[type, tuple[type, ...]] = {
            bool: (bool,),
            int: (int, float),
            float: (float,),
            str: (str,),
        }
        kinds = by_default.get(type(parameter.default), ())
    required = parameter.default is parameter.empty
    return Setting(
        parameter.name, None if required else parameter.default, required, kinds, choices
    )


def settings_of(function: Callable[..., Any]) -> dict[str, Setting]:
    """The keyword-only arguments of `function`."""
    try:
        signature = inspect.signature(function, eval_str=True)
    except (NameError, AttributeError):  # annotations that exist for type checkers only
        signature = inspect.signature(function)
    return {
        name: _setting(parameter, parameter.annotation)
        for name, parameter in signature.parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
