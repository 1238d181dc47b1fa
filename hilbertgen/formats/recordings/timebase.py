"""The sample rate of a recording: from its settings, or from a column of times."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Floats

SECONDS = {
    name: 10.0**power
    for power, names in {
        0: "s sec secs second seconds",
        -3: "ms msec millis millisecond milliseconds",
        -6: "us µs μs usec µsec μsec micros microsecond microseconds",
        -9: "ns nsec nanos nanosecond nanoseconds",
        -12: "ps psec picosecond picoseconds",
    }.items()
    for name in names.split()
}
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_RATE = r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|f_?s|s_?rate|sr|^\W*rate"
_STEP = (
    r"sampl(?:e|ing)[ _-]?(?:interval|period)|(?:x[ _]?)?increment|x_?incr?|t_?inc|t_?interval"
    r"|time[ _]?step|delta[ _]?[tx]|dt|ts"
)
_SETTING = re.compile(
    rf"(?<![a-z])(?:(?P<rate>{_RATE})|{_STEP})"
    r"(?:[ _]*[(\[]?(?P<before>[a-zµμ/]+)[)\]]?)?[\s\"':=,;]+"
    r"(?P<value>\+?\d+\.?\d*(?:e[-+]?\d+)?)[\s\"',;]*(?P<after>[a-zµμ/]*)",
    re.IGNORECASE,
)
#: Steps may differ by this share, beyond their rounding, and still be even.
_JITTER = 0.05
#: What rounding to one grain can do to the spread of the steps, with a margin for floats.
_GRAINS = 2.001
#: A separator of thousands, in the usual rates: 48,000, 22 050 or 11,025.
_GROUPING = re.compile(r"(?<=\d)[, ](?=\d00\b|050\b|025\b)")
_LONGEST_SETTING = 500


def stated_rate(settings: Iterable[str], decimal_comma: bool = False) -> float | None:
    """Return the rate from the first line that gives it, or the step between samples."""
    for line in settings:
        line = _GROUPING.sub("", line[:_LONGEST_SETTING])
        if decimal_comma:
            line = line.replace(",", ".")
        for match in _SETTING.finditer(line):
            value = float(match["value"])
            units = [(match["before"] or "").lower(), match["after"].lower()]
            # FS may be a full scale, and TS a time stamp.
            if any(unit in ("v", "mv", "vpp") for unit in units):
                continue
            if match["rate"] and 1e-15 < value < 1e15:
                return _in_hertz(value, units)
            if not match["rate"] and 1e-15 < value < 1e6:
                return _rate_of_step(value, units)
    return None


def _in_hertz(rate: float, units: list[str]) -> float:
    """Return a rate in Hz, given the words beside it, of which one may be its unit."""
    for unit in units:
        if match := re.fullmatch(r"([kmg]?)(hz|sa?/s|sps)", unit):
            return rate * _PREFIXES[match[1]]
    return rate


def _rate_of_step(step: float, units: list[str]) -> float:
    """Return the rate for a step between samples, given the words beside it."""
    seconds = next((SECONDS[unit] for unit in units if unit in SECONDS), 1)
    rate = 1 / (step * seconds)
    # A step of few digits is exact, and one of many is rounded in its last.
    digits = _digits(step)
    last_place = 10.0 ** (math.floor(math.log10(step)) + 1 - digits)
    simple = _simplest(rate, doubt=rate * max(last_place / 2 / step, 1e-7))
    if digits > 3 and _digits(simple) <= digits - 2:
        return simple
    return float(f"{rate:.9g}")


@dataclass(frozen=True)
class Steps:
    """The steps of a column of times, in its own unit. `doubt` is how far `mean` may be off."""

    mean: float
    shortest: float
    longest: float
    doubt: float
    even: bool

    @classmethod
    def of(cls, blocks: Callable[[], Iterator[Floats]], count: int) -> "Steps":
        """Measure a column of `count` times, which `blocks` reads afresh at each call."""
        shortest = math.inf
        longest = -math.inf
        grain = 0.0
        first = None
        last = 0.0
        for times in blocks():
            if first is None:
                first = times[0]
                steps = np.diff(times)
            else:
                steps = np.diff(times, prepend=last)
            last = times[-1]
            shortest = steps.min(initial=shortest)
            longest = steps.max(initial=longest)
            grain = max(grain, _last_place(times))
        assert first is not None
        mean = (last - first) / (count - 1)
        wander = _wander(blocks(), first, mean)

        # Times that went through single precision are coarser than their digits show.
        single_precision = max(abs(first), abs(last)) * 2.0**-23
        grain = max(grain, min(single_precision, mean / 4))
        steady = longest - shortest <= _GRAINS * grain + _JITTER * mean
        straight = wander <= _GRAINS * grain + mean
        # Rounding cannot explain a few steps that are twice as long as all the rest.
        has_gap = shortest > 0 and longest > 1.9 * shortest and mean < 1.1 * shortest
        even = mean > 0 and shortest >= 0 and steady and straight and not has_gap
        doubt = 1.5 * wander / (count - 1)
        return cls(float(mean), float(shortest), float(longest), float(doubt), bool(even))

    def rate(self, unit: float) -> float:
        """Return the simplest rate that the times allow, if one is `unit` seconds."""
        rate = 1 / (self.mean * unit)
        return _simplest(rate, rate * max(self.doubt / self.mean, 1e-6))

    def describe(self, unit: float | None) -> str:
        if unit is None:
            return f"from {self.shortest:.6g} to {self.longest:.6g}"
        longest = abs(self.longest) * unit
        name = next((name for name in ("s", "ms", "µs", "ns") if longest >= SECONDS[name]), "ps")
        least = round(self.shortest * unit / SECONDS[name], 1)
        most = round(self.longest * unit / SECONDS[name], 1)
        return f"from {least:g} to {most:g} {name}"


def _wander(blocks: Iterator[Floats], first: float, step: float) -> float:
    """Return how far some times stray from even steps, from the earliest to the latest."""
    earliest = 0.0
    latest = 0.0
    rows = 0
    for times in blocks:
        lateness = times - first - step * np.arange(rows, rows + len(times))
        rows += len(times)
        earliest = min(earliest, lateness.min())
        latest = max(latest, lateness.max())
    return latest - earliest


def _last_place(times: Floats) -> float:
    """Return the power of ten that the largest times are rounded to."""
    peak = float(np.abs(times).max())
    if not peak:
        return 0.0
    top = math.floor(math.log10(peak))
    largest = times[np.abs(times) >= peak / 2]
    for power in range(top, top - 13, -1):
        place = 10.0**power
        # The first few rule out most places, at little cost.
        if _are_whole(largest[:16] / place) and _are_whole(largest / place):
            return place
    return 0.0


def _are_whole(values: Floats) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < 1e-3)


def _simplest(value: float, doubt: float) -> float:
    """Return the number with the fewest digits within `doubt` of a value."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(near for near in rounded if abs(near - value) <= doubt)


def _digits(value: float) -> int:
    """Return the significant digits of a number."""
    return len(f"{value:.14e}".partition("e")[0].replace(".", "").rstrip("0"))
