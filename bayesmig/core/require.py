"""What arguments must satisfy. They may come from Python, the command line or a TOML file."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from bayesmig.errors import InputError

Settings = TypeVar("Settings")


def number(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and above < float(value) < below and at_least <= float(value) <= at_most:
        return float(value)
    bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    wanted = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if math.isfinite(at))
    expected = f"a finite number, {wanted}" if wanted else "a finite number"
    raise InputError(f"{name} must be {expected}, not {value!r}.")


def whole_number(name: str, value: Any, *, at_least: int, at_most: int = 10**9) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (is_whole and at_least <= int(value) <= at_most):
        raise InputError(
            f"{name} must be a whole number from {at_least} to {at_most:,}, not {value!r}."
        )
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value.lower() not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.")
    return value.lower()


def known_keys(where: str, given: Any, allowed: Collection[str]) -> None:
    if not isinstance(given, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {given!r}.")
    for key in given:
        if key not in allowed:
            close = difflib.get_close_matches(str(key), list(allowed), n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Known: {', '.join(allowed)}."
            raise InputError(f"Unknown key {key!r} in {where}. {hint}")


def from_mapping(kind: type[Settings], where: str, given: Any) -> Settings:
    """Build a dataclass from a mapping, naming any key that is unknown or missing."""
    if isinstance(given, kind):
        return given
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    known_keys(where, given, [field.name for field in fields])
    for field in fields:
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and field.name not in given:
            raise InputError(f"{where} needs a value for {field.name!r}.")
    return kind(**given)


def settle(frozen: object, **values: Any) -> None:
    """Store checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)
