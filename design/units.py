"""Frequencies, ripples, times and counts, read and written as people write them."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from hilbertgen.design.errors import RequestError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?)\s*"
_FREQUENCY = re.compile(_NUMBER + r"([kmg]?)(hz)?\s*", re.IGNORECASE | re.ASCII)
_RATIO = re.compile(_NUMBER + r"(%|db)?\s*", re.IGNORECASE | re.ASCII)
_POWERS = {"": 0, "k": 3, "K": 3, "M": 6, "g": 9, "G": 9}
#: The power of ten of each prefix that is written, the least first. All are ASCII, as RTL must be.
_RATE_PREFIXES = {"": 0, "k": 3, "M": 6, "G": 9}
_TIME_PREFIXES = {"n": -9, "u": -6, "m": -3, "": 0}
#: Enough figures for any value that a user gave, and too few for the noise of floats.
ALL_FIGURES = 10
_RIPPLE_FIGURES = 4


class Unit(NamedTuple):
    """A unit in which values are shown, such as kHz, which has a `size` of 1000."""

    size: float
    name: str

    def number(self, value: float, figures: int = ALL_FIGURES) -> str:
        """Return a value in this unit, without the unit's name."""
        return plain(value / self.size, figures)

    def show(self, value: float, figures: int = ALL_FIGURES) -> str:
        return f"{self.number(value, figures)} {self.name}"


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


def ripple_unit(text: str) -> str:
    """Return the unit in which a ripple is written: "dB", "%", or "" for a plain number."""
    match = _RATIO.fullmatch(text)
    unit = match[2] if match else None
    return {"db": "dB", "%": "%"}.get((unit or "").lower(), "")


def show_ripple(value: float, unit: str) -> str:
    """Return a ripple in one of the units that `ripple` reads."""
    if unit == "dB":
        return f"{plain(-20 * math.log1p(-value) / math.log(10), _RIPPLE_FIGURES)} dB"
    if unit == "%":
        return f"{plain(100 * value, _RIPPLE_FIGURES)}%"
    return plain(value, _RIPPLE_FIGURES)


def plain(value: float, figures: int = ALL_FIGURES) -> str:
    """Return a number to so many significant figures, with an exponent only if it is extreme."""
    # Adding zero makes -0.0 into 0.0.
    rounded = float(f"{value:.{figures}g}") + 0.0
    return f"{rounded:.15g}"


def unit_for(value: float, base: str = "Hz") -> Unit:
    """Return the multiple of a unit of frequency or of rate that suits a value."""
    return _prefixed(value, base, _RATE_PREFIXES)


def time_unit_for(seconds: float) -> Unit:
    return _prefixed(seconds, "s", _TIME_PREFIXES)


def hertz(value: float) -> str:
    return unit_for(value).show(value)


def sample_rate(value: float) -> str:
    return unit_for(value, "S/s").show(value)


def duration(seconds: float, figures: int = 3) -> str:
    rounded = float(plain(seconds, figures))
    return time_unit_for(rounded).show(rounded)


def _prefixed(value: float, base: str, prefixes: dict[str, int]) -> Unit:
    """Return the largest unit of which a value has at least one; or else the smallest."""
    multiples = [Unit(10.0**power, prefix + base) for prefix, power in prefixes.items()]
    fitting = [unit for unit in multiples if unit.size <= abs(value)]
    return fitting[-1] if fitting else multiples[0]


def spell_number(value: float) -> str:
    """Return the shortest text that reads back as a number, with no unit."""
    return repr(float(value)).removesuffix(".0")


def spell_frequency(value: float) -> str:
    """Return the shortest text that `parse_frequency` reads as a value in Hz, such as 7.1M."""
    prefix = unit_for(value, base="").name
    scaled = Decimal(spell_number(value)).scaleb(-_RATE_PREFIXES[prefix])
    return min(spell_number(value), f"{scaled.normalize():f}{prefix}", key=len)


def counted(number: float, noun: str) -> str:
    """Return a number with its noun, such as "1 tap" or "3 taps"."""
    ending = "" if number == 1 else "s"
    return f"{number:.10g} {noun}{ending}"


def listed(words: Sequence[str]) -> str:
    """Return some words as a list in a sentence, such as "a, b and c"."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
