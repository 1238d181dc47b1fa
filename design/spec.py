"""What the filter must do: a band, and how flat the gain of Q is in it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

from hilbertgen.design import checks, units
from hilbertgen.design.errors import RequestError

MIN_RIPPLE = 1e-8
MAX_RIPPLE = 0.5
#: Outside the band the gain stays under this plus the ripple.
GAIN_CEILING = 1.05
FRAMES = [1 << bits for bits in range(4, 14)]


def rejection_of(ripple: float) -> float:
    """Return the image rejection in dB of I + jQ when the gain of Q is 1 - ripple."""
    return 20 * math.log10((2 - ripple) / ripple)


def ripple_of(rejection: float) -> float:
    """Return the largest ripple that keeps the image `rejection` dB down."""
    return 2 / (1 + 10 ** (rejection / 20))


def numbers_of(stated: Mapping[str, Any]) -> dict[str, Any]:
    """Return some fields of a spec, with any that is text read as a number."""
    needs_fs = stated.get("fs") is None
    readers: dict[str, Callable[[Any], Any]] = {
        "low": lambda value: units.frequency("--low", value, needs_fs),
        "high": lambda value: units.frequency("--high", value, needs_fs),
        "bandwidth": lambda value: units.frequency("--bandwidth", value, needs_fs),
        "fs": lambda value: units.frequency("--fs", value),
        "ripple": units.ripple,
        "rejection": units.rejection,
        "type": checks.read,
        "frame": checks.read,
    }
    numbers = dict(stated)
    for name, read in readers.items():
        if name in stated:
            numbers[name] = read(stated[name])
    return numbers


@dataclass(frozen=True, kw_only=True)
class Spec:
    """A band and a tolerance.

    `low` and `high` are in Hz when `fs` is given, else fractions of Nyquist. `high` defaults to
    the mirror of `low` for Type III and to Nyquist for Type IV. Give either `ripple`, the largest
    gain error of Q in the band, or `rejection`, the least image rejection in dB. Each may be
    text, as on the command line: "48k", "1%" or "0.1dB".

    A core that stops a band may be given both, and a `bandwidth` round zero in place of the edges.
    One that works on each `frame` of so many samples has the whole band, and no tolerance.
    """

    low: float | None = None
    high: float | None = None
    fs: float | None = None
    ripple: float | None = None
    rejection: float | None = None
    type: int = 3
    bandwidth: float | None = None
    frame: int | None = None

    def __new__(cls, *_: Any, **given: Any) -> Self:
        checks.keywords(given, [field.name for field in fields(cls)])
        spec = super().__new__(cls)
        # This is no field, so two spellings of one spec are equal.
        vars(spec)["_given"] = given
        return spec

    def __post_init__(self) -> None:
        for field, value in numbers_of(vars(self)).items():
            object.__setattr__(self, field, value)
        object.__setattr__(self, "type", checks.one_of("The type", self.type, (3, 4)))
        if self.bandwidth is None and self.frame is None:
            object.__setattr__(self, "low", checks.positive("The low edge", self.low))
        optional = {
            "bandwidth": "The bandwidth",
            "high": "The high edge",
            "fs": "The sample rate",
            "ripple": "The ripple",
            "rejection": "The rejection",
        }
        for field, label in optional.items():
            value = getattr(self, field)
            if value is not None:
                object.__setattr__(self, field, checks.positive(label, value))
        if self.frame is not None:
            self._check_frame()
            return
        self._check_band()
        self._check_tolerance()

    @property
    def nyquist(self) -> float:
        """Half the sample rate, in the unit of the edges."""
        return 1.0 if self.fs is None else self.fs / 2

    @property
    def band(self) -> tuple[float, float]:
        """Both edges as fractions of Nyquist."""
        if self.frame:
            return 0.0, 1.0
        if self.low is None:
            half = (self.bandwidth or 0) / self.nyquist / 2
            return -half, half
        low = self.low / self.nyquist
        if self.high is not None:
            return low, self.high / self.nyquist
        high = 1 - low if self.type == 3 else 1.0
        return low, high

    @property
    def tolerance(self) -> float:
        """The ripple that a Hilbert filter is allowed, whichever way it was given."""
        return min(self.ripple or 1, ripple_of(self.rejection or 0))

    @property
    def limits(self) -> tuple[float, float]:
        """The ripple, and the dB of rejection. One that was not given follows from the other."""
        return self.ripple or self.tolerance, self.rejection or rejection_of(self.tolerance)

    @property
    def stride(self) -> int:
        """Samples between taps: a Type III filter is a Type IV filter in z²."""
        return 2 if self.type == 3 else 1

    @property
    def edge(self) -> float:
        """The edge of the Type IV filter to design. A lopsided band's tighter side sets it."""
        low, high = self.band
        if self.type == 3 and self.high:
            return 2 * min(low, 1 - high)
        return low * self.stride

    @property
    def as_given(self) -> dict[str, Any]:
        """The arguments that made it, in their order and with any text unread; no defaults."""
        given: dict[str, Any] = vars(self)["_given"]
        return {name: value for name, value in given.items() if value != getattr(Spec, name)}

    def unit_for(self, frequency: float) -> units.Unit:
        """Return the unit in which to show a frequency. Like the edges, that is in Hz with `fs`."""
        return units.unit_for(frequency) if self.fs else units.Unit(1, "of Nyquist")

    def describe_frequency(self, frequency: float, figures: int = units.ALL_FIGURES) -> str:
        return self.unit_for(frequency).show(frequency, figures)

    def describe_span(self, low: float, high: float, figures: int = units.ALL_FIGURES) -> str:
        """Return two frequencies, as "3 to 8 MHz" or "300 Hz to 3 kHz"."""
        unit = self.unit_for(high)
        if not low or self.unit_for(low) == unit:
            return f"{unit.number(low, figures)} to {unit.show(high, figures)}"
        return f"{self.describe_frequency(low, figures)} to {unit.show(high, figures)}"

    def describe_samples(self, samples: float) -> str:
        """Return a number of input samples, with the time that they take if that is known."""
        count = units.counted(samples, "sample")
        if not (self.fs and samples):
            return count
        return f"{units.duration(samples / self.fs)} ({count})"

    def describe_band(self) -> str:
        low, high = (edge * self.nyquist for edge in self.band)
        band = f"frames of {self.frame}" if self.frame else self.describe_span(low, high)
        return f"{band} at {units.sample_rate(self.fs)}" if self.fs else band

    def _check_frame(self) -> None:
        if isinstance(self.frame, Integral) and self.frame > 0 and self.frame not in FRAMES:
            raise RequestError(_no_such_frame(self.frame))
        frame = checks.whole("--frame", self.frame, FRAMES[0], FRAMES[-1])
        object.__setattr__(self, "frame", frame)
        for name in "low", "high", "bandwidth", "ripple", "rejection":
            if getattr(self, name) is not None:
                raise RequestError(
                    f"--{name} is for a filter, and the DFT of a --frame is exact from DC to "
                    "Nyquist. Leave it out."
                )

    def _check_band(self) -> None:
        if self.bandwidth is not None:
            self._check_bandwidth(self.bandwidth)
            return
        for side, edge in ("low", self.low), ("high", self.high):
            may_be_nyquist = side == "high" and self.type == 4
            if edge is None or edge < self.nyquist or (edge == self.nyquist and may_be_nyquist):
                continue
            if self.fs is None:
                raise RequestError(
                    f"The {side} edge is {edge:g}, at or past Nyquist (1). "
                    "Give a fraction of Nyquist, or add --fs for edges in Hz."
                )
            raise RequestError(
                f"The {side} edge is {units.hertz(edge)}, at or past Nyquist; "
                f"it must be under {units.hertz(self.nyquist)}."
            )
        if self.high and self.low and self.high <= self.low:
            raise RequestError(
                f"The edges are in the wrong order: low is {self.describe_frequency(self.low)} and "
                f"high is {self.describe_frequency(self.high)}. The low edge must be under the "
                "high edge."
            )
        low, high = self.band
        if high <= low:
            raise RequestError(
                f"The low edge {self.describe_frequency(low * self.nyquist)} is not under its "
                "mirror, the default high edge. Keep it under "
                f"{self.describe_frequency(self.nyquist / 2)}, or give --high."
            )

    def _check_bandwidth(self, bandwidth: float) -> None:
        if self.low is not None or self.high is not None:
            raise RequestError(
                "--bandwidth takes the place of --low and --high. Give one of the two."
            )
        if bandwidth >= 2 * self.nyquist:
            hint = " Give a fraction of Nyquist, or add --fs for Hz." if self.fs is None else ""
            raise RequestError(
                f"--bandwidth is {self.describe_frequency(bandwidth)}; it must be under the sample "
                f"rate, {self.describe_frequency(2 * self.nyquist)}.{hint}"
            )

    def _check_tolerance(self) -> None:
        if self.ripple is None and self.rejection is None:
            raise RequestError("Give --ripple or --rejection.")
        if self.ripple is not None and not MIN_RIPPLE <= self.ripple <= MAX_RIPPLE:
            raise RequestError(
                f"The ripple is {self.ripple:g}; it must be from {MIN_RIPPLE:g} to {MAX_RIPPLE:g}."
            )
        least = rejection_of(MAX_RIPPLE)
        most = rejection_of(MIN_RIPPLE)
        if self.rejection is not None and not least <= self.rejection <= most:
            raise RequestError(
                f"The rejection is {self.rejection:g} dB; "
                f"it must be from {least + 0.05:.1f} to {most:.1f} dB."
            )


def _no_such_frame(frame: int) -> str:
    """Return the refusal of a length that the DFT does not take."""
    said = (
        f"--frame is {frame}; it must be a power of two from {FRAMES[0]} to {FRAMES[-1]}. For any "
        "length, give --records and a band in its place"
    )
    longer = next((length for length in FRAMES if length > frame), None)
    if not longer:
        return f"{said}."
    return (
        f"{said}; or give --frame {longer} and pad with zeros, which gives hilbert(x, {longer}) "
        "and differs from hilbert(x) near the ends."
    )
