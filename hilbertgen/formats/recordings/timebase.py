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


def stated_rate(settings: Iterable[str], decimal_comma: bool = False) -> float | None:
    """Return the rate from the first line that gives it, or the step between samples."""
    for line in settings:
        line = re.sub(r"(?<=\d)[, ](?=\d00\b|050\b|025\b)", "", line[:500])
        for match in _SETTING.finditer(line.replace(",", ".") if decimal_comma else line):
            value = float(match["value"])
            units = (match["before"] or "", match["after"])
            # FS may be a full scale, and TS a time stamp.
            in_volts = any(unit.lower() in ("v", "mv", "vpp") for unit in units)
            if in_volts or not 1e-15 < value < (1e15 if match["rate"] else 1e6):
                continue
            if match["rate"]:
                found = (re.fullmatch(r"([kmg]?)(hz|sa?/s|sps)", u.lower()) for u in units)
                return value * next((_PREFIXES[unit[1]] for unit in found if unit), 1)
            unit = next((SECONDS[u.lower()] for u in units if u.lower() in SECONDS), 1)
            # A step of few digits is exact, and one of many is rounded in its last.
            digits = _digits(value)
            rate = 1 / (value * unit)
            last_place = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
            simple = _simplest(rate, rate * max(last_place / 2 / value, 1e-7))
            return simple if digits > 3 and _digits(simple) <= digits - 2 else float(f"{rate:.9g}")
    return None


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
        shortest = math.inf
        longest = -math.inf
        grain = 0.0
        ends: list[float] = []
        for times in blocks():
            steps = np.diff(np.r_[ends[-1:], times])
            shortest, longest = steps.min(initial=shortest), steps.max(initial=longest)
            ends = [*(ends[:1] or [times[0]]), times[-1]]
            grain = max(grain, _last_place(times))
        mean = (ends[1] - ends[0]) / (count - 1)
        below = 0.0
        above = 0.0
        done = 0
        for times in blocks():
            off = times - ends[0] - mean * np.arange(done, done := done + len(times))
            below, above = min(below, off.min()), max(above, off.max())

        # Times that went through single precision are coarser than their digits show.
        grain = max(grain, min(max(map(abs, ends)) * 2.0**-23, mean / 4))
        steady = longest - shortest <= 2.001 * grain + _JITTER * mean
        straight = above - below <= 2.001 * grain + mean
        # Rounding cannot explain a few steps that are twice as long as all the rest.
        has_gap = shortest > 0 and longest > 1.9 * shortest and mean < 1.1 * shortest
        even = mean > 0 and shortest >= 0 and steady and straight and not has_gap
        doubt = 1.5 * (above - below) / (count - 1)
        return cls(float(mean), float(shortest), float(longest), float(doubt), bool(even))

    def rate(self, unit: float) -> float:
        """Return the simplest rate that the times allow, if one is `unit` seconds."""
        rate = 1 / (self.mean * unit)
        return _simplest(rate, rate * max(self.doubt / self.mean, 1e-6))

    def describe(self, unit: float | None) -> str:
        if unit is None:
            return f"from {self.shortest:.6g} to {self.longest:.6g}"
        longest = abs(self.longest) * unit
        name = next((n for n in ("s", "ms", "µs", "ns") if longest >= SECONDS[n]), "ps")
        least, most = (round(s * unit / SECONDS[name], 1) for s in (self.shortest, self.longest))
        return f"from {least:g} to {most:g} {name}"


def _last_place(times: Floats) -> float:
    """Return the power of ten that the largest times are rounded to."""
    if not (peak := float(np.abs(times).max())):
        return 0.0
    top = math.floor(math.log10(peak))
    largest = times[np.abs(times) >= peak / 2]
    for power in range(top, top - 13, -1):
        units = largest / 10.0**power
        if np.abs(units - np.rint(units)).max() < 1e-3:
            return 10.0**power
    return 0.0


def _simplest(value: float, doubt: float) -> float:
    """Return the number with the fewest digits within `doubt` of a value."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(near for near in rounded if abs(near - value) <= doubt)


def _digits(value: float) -> int:
    """Return the significant digits of a number."""
    return len(f"{value:.14e}".partition("e")[0].replace(".", "").rstrip("0"))
