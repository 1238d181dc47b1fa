"""Frequencies, ripples and counts as people write them."""

import math
import re
from decimal import Decimal
from typing import Any

from hilbertgen.design.errors import RequestError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?)\s*"
_FREQUENCY = re.compile(_NUMBER + r"([kmg]?)(hz)?\s*", re.IGNORECASE | re.ASCII)
_RATIO = re.compile(_NUMBER + r"(%|db)?\s*", re.IGNORECASE | re.ASCII)
_POWERS = {"": 0, "k": 3, "K": 3, "M": 6, "g": 9, "G": 9}


def parse_frequency(flag: str, text: str, needs_fs: bool = False) -> float:
    """Read 48000, 4.8e4, 48k or 48kHz. With `needs_fs`, a unit is an error: there is no --fs."""
    match = _FREQUENCY.fullmatch(text)
    if not match:
        raise RequestError(f"{flag} is {text!r}; write a number such as 0.1, 300, 48k or 12MHz.")
    number, prefix, hertz = match.groups()
    if prefix == "m":
        raise RequestError(f"{flag} is {text!r}, which could be milli or mega; write M for mega.")
    if needs_fs and (prefix or hertz):
        raise RequestError(f"{flag} is {text!r}, in Hz, so --fs is needed too.")
    return float(Decimal(number).scaleb(_POWERS[prefix]))


def frequency(flag: str, value: Any, needs_fs: bool = False) -> Any:
    """Return a frequency given as text as its number, and any other value as it is."""
    return parse_frequency(flag, value, needs_fs) if isinstance(value, str) else value


def ripple(value: Any) -> Any:
    """Read 0.01, 1%, or 0.1dB: the furthest that the gain may be from 0 dB, either way."""
    if not isinstance(value, str):
        return value
    match = _RATIO.fullmatch(value)
    if not match:
        raise RequestError(f"--ripple is {value!r}; write a number such as 0.01, 1% or 0.1dB.")
    number = Decimal(match[1])
    unit = (match[2] or "").lower()
    if not unit:
        return float(number)
    if unit == "%":
        return float(number.scaleb(-2))
    if number <= 0:
        raise RequestError(f"--ripple is {value!r}; in dB it must be greater than 0.")
    # A gain that falls by so many dB moves less than one that rises, so it sets the limit.
    return -math.expm1(-float(number) / 20 * math.log(10))


def rejection(value: Any, flag: str = "--rejection") -> Any:
    """Read 60 or 60dB."""
    if not isinstance(value, str):
        return value
    match = _RATIO.fullmatch(value)
    if not match or match[2] == "%":
        raise RequestError(f"{flag} is {value!r}; write a number of dB, such as 60.")
    return float(match[1])


def counted(number: float, noun: str) -> str:
    """Return a number with its noun, such as "1 tap" or "3 taps"."""
    ending = "" if number == 1 else "s"
    return f"{number:.10g} {noun}{ending}"
