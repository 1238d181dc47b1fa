"""Checks on single values from the user, each returning the value in its plain Python type."""

import difflib
import math
from collections.abc import Collection, Iterable
from contextlib import suppress
from numbers import Integral, Real
from typing import TypeVar

from hilbertgen.design.errors import KeywordError, RequestError

T = TypeVar("T")


def read(value: object) -> object:
    """Return text that spells a number or a truth value as that, and all else as it is."""
    if not isinstance(value, str) or not value.isascii():
        return value
    for kind in int, float:
        with suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False}.get(value.strip().lower(), value)


def finite(label: str, value: object) -> float:
    value = read(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        if isinstance(value, Integral) and abs(int(value)) > 1e300:
            raise RequestError(f"{label} is too large; it must be under 1e300.")
        if math.isfinite(value):
            return float(value)
    raise RequestError(f"{label} is {value!r}; it must be a finite number.")


def positive(label: str, value: object) -> float:
    number = finite(label, value)
    if number <= 0:
        raise RequestError(f"{label} is {number:g}; it must be greater than 0.")
    return number


def whole(label: str, value: object, least: int, most: int) -> int:
    value = read(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise RequestError(f"{label} is {value!r}; it must be a whole number from {least} to {most}.")


def one_of(label: str, value: object, choices: Collection[T]) -> T:
    for choice in choices:
        if choice in (value, read(value)):
            return choice
    raise RequestError(f"{label} is {value!r}; choose from {', '.join(map(str, choices))}.")


def keywords(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword argument that is not known, with the one that was likely meant."""
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(name.lower(), known, 1)
            advice = f"Did you mean {near[0]!r}?" if near else f"Choose from {', '.join(known)}."
            raise KeywordError(f"There is no option {name!r}. {advice}")
