"""Checks on single values from the user, each returning the value in its plain Python type."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import TypeVar

from hilbertgen.design.errors import RequestError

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
