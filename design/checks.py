"""Checks on single values from the user, each returning the value in its plain Python type."""

import difflib
import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import TypeVar

from hilbertgen.design.errors import KeywordError, RequestError

T = TypeVar("T")


def finite(label: str, value: object) -> float:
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
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise RequestError(f"{label} is {value!r}; it must be a whole number from {least} to {most}.")


def one_of(label: str, value: object, choices: Collection[T]) -> T:
    for choice in choices:
        if value == choice:
            return choice
    raise RequestError(f"{label} is {value!r}; choose from {', '.join(map(str, choices))}.")


def keywords(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword argument that is not known, with the one that was likely meant."""
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(name.lower(), known, 1)
            advice = f"Did you mean {near[0]!r}?" if near else f"Choose from {', '.join(known)}."
            raise KeywordError(f"There is no option {name!r}. {advice}")
