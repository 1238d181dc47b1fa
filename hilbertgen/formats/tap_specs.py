"""The spec that a user's taps meet: what the user stated of it, and the rest measured."""

import math
from collections.abc import Callable
from typing import Any

from hilbertgen.design import checks
from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.lobes import Band, flat_band, passes
from hilbertgen.design.filters.response import Performance, measure
from hilbertgen.design.spec import GAIN_CEILING, MAX_RIPPLE, MIN_RIPPLE, Spec

#: Those fields of a `Spec` that the user gave.
Stated = dict[str, Any]

#: The two ways to state a limit on the ripple.
_LIMITS = {"ripple", "rejection"}
#: A measured figure is rounded to so many significant digits, or more for a narrow band.
_DIGITS = 4
#: A measured ripple is raised by this factor, so that the taps meet it on any processor.
_MARGIN = 1.0001


class _Misses(RequestError):
    """Taps do not meet the spec."""


def states_limit(stated: Stated) -> bool:
    return bool(stated.keys() & _LIMITS)


def stated_band(stated: Stated) -> Band | None:
    if "low" not in stated:
        return None
    fields = {name: value for name, value in stated.items() if name not in _LIMITS}
    return Spec(**fields, ripple=MAX_RIPPLE).band


def meets_as_given(taps: Floats, gain: float, stated: Stated, label: str) -> bool:
    """Whether taps meet what is stated, without being divided by their `gain`.

    With no edges given, a sliver of the band that they would then have will not do.
    """
    as_given = _width_met(taps, stated, label)
    normalized = _width_met(taps / gain, stated, label)
    return as_given > normalized / 2


def spec_met_by(taps: Floats, stated: Stated, label: str) -> Spec:
    """Return the stated spec if the taps meet it, with what it leaves open measured."""
    tolerance = _stated_tolerance(stated)
    fields = stated if "low" in stated else _with_measured_band(taps, stated, tolerance, label)
    spec = Spec(**fields) if tolerance else Spec(**fields, ripple=MAX_RIPPLE)
    reached = measure(taps, *spec.band)
    if not reached.meets(spec.tolerance):
        flags = [f"--{name}" for name in ("low", "high", "ripple", "rejection") if name in stated]
        advice = f" Leave out {' and '.join(flags)} to see what it reaches." if flags else ""
        raise _Misses(f"{label} {_fault(taps, spec, reached)}.{advice}")
    if tolerance:
        return spec
    ripple = max(reached.ripple, reached.peak_gain - GAIN_CEILING, MIN_RIPPLE)
    rounded_up = _to_digits(ripple * _MARGIN, math.ceil, _DIGITS)
    return Spec(**fields, ripple=min(rounded_up, MAX_RIPPLE))


def _width_met(taps: Floats, stated: Stated, label: str) -> float:
    """Return the width of the band on which taps meet what is stated, or 0 if they do not."""
    try:
        low, high = spec_met_by(taps, stated, label).band
    except _Misses:
        return 0
    return high - low


def _stated_tolerance(stated: Stated) -> float | None:
    """Return the ripple that a stated ripple or rejection allows."""
    tolerance = None
    for name in stated.keys() & _LIMITS:
        # Any band will do for the conversion.
        tolerance = Spec(low=0.1, **{name: stated[name]}).tolerance
    return tolerance


def _with_measured_band(
    taps: Floats, stated: Stated, tolerance: float | None, label: str
) -> Stated:
    """Return what is stated, and the edges of the band in which the gain of some taps is flat."""
    low, high, flatness = flat_band(taps, tolerance)
    if not low:
        advice = "Leave out the ripple or rejection" if tolerance else "Give a band, with --low,"
        raise _Misses(
            f"{label} has no band in which its gain stays within {flatness:.3g} of 1. "
            f"{advice} to see what it reaches."
        )
    nyquist = checks.positive("The sample rate", stated.get("fs", 2)) / 2
    # The edges move inwards, by no more than a narrow band has room for.
    digits = max(_DIGITS, math.ceil(math.log10(high / (high - low))) + 2)
    fields = stated | {"low": _to_digits(low * nyquist, math.ceil, digits)}
    is_mirrored = len(taps) % 2 == 1 and abs(low + high - 1) < 1e-9
    if not is_mirrored and high < 1:
        fields.setdefault("high", _to_digits(high * nyquist, math.floor, digits + 1))
    if "high" in stated and checks.positive("--high", stated["high"]) <= fields["low"]:
        raise _Misses(
            f"The band of {label} starts at {fields['low']:g}, past --high. Leave that out."
        )
    return fields


def _fault(taps: Floats, spec: Spec, reached: Performance) -> str:
    """Say how taps miss a spec, as the rest of a sentence that starts with their name."""
    if not passes(taps, spec.band):
        return f"does not pass {spec.describe_band()}: its gain is near 0 there, or changes sign"
    if reached.ripple <= spec.tolerance:
        return (
            f"has a gain of {reached.peak_gain:.3g} outside {spec.describe_band()}, even at unit "
            f"gain within it; the limit is {GAIN_CEILING + spec.tolerance:.4g}"
        )
    return (
        f"has a ripple of {reached.ripple:.4g} ({reached.rejection:.1f} dB) on "
        f"{spec.describe_band()}, even at unit gain; the limit is a ripple of {spec.tolerance:.4g}"
    )


def _to_digits(value: float, rounding: Callable[[float], int], digits: int) -> float:
    """Round a value up or down to some significant digits."""
    exponent = math.floor(math.log10(value)) + 1 - digits
    return float(f"{rounding(value / 10.0**exponent)}e{exponent}")
