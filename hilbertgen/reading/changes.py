"""Changes to a request that give its band more room. Of each kind, the least comes first."""

import math
from collections.abc import Iterator
from typing import Any

from hilbertgen.design.request import Request
from hilbertgen.reading.transitions import Transitions, band_at_output, input_zone

#: New values of some flags, by their names in Python.
Changes = dict[str, Any]

#: Each step gives so many times the room of the one before.
_GROWTH = 1.5
_TRANSITION_GROWTH = 1.3
#: An edge moves by at least one part in so many of the band.
_FINEST_EDGE_STEP = 1000
#: The first step of a centre or a shift, as a share of the width that it must clear.
_FIRST_SHIFT_STEP = 1 / 8
#: The decades by which another core may be asked to lower the rate.
_DECADES = 12
#: The least share of the band, and of a rising ratio, that advice leaves.
_LEAST_BAND = 1 / 4
_LEAST_RATIO = 1 / 16
#: Each lesser rising ratio that is tried is at most this share of the one before.
_RATIO_STEP = 0.9
#: A ratio that divides this falls in short steps, and so has a small chain.
_SMOOTH = (2 * 3 * 5) ** 20
#: Advice on a lesser ratio looks at every one up to this, and past it only at smooth ones.
EVERY_RATIO_UP_TO = 4096
#: Ratios are near if they differ by 1, or by at most this share.
_NEAR = 0.05


def to_figures(value: float, figures: int) -> float:
    """Return a value with so many significant figures, as a user would type it."""
    return float(f"{value:.{figures}g}")


def _steps(request: Request, transitions: Transitions, most: float) -> Iterator[float]:
    """Yield ever larger round distances in the unit of the band.

    They start at about the narrowest transition band. `most` is a fraction of Nyquist.
    """
    low, high = request.spec.band
    step = max(abs(transitions.narrowest.width) / 2, min(high - low, most) / _FINEST_EDGE_STEP)
    while step < most:
        yield to_figures(step * request.spec.nyquist, 2)
        step *= _GROWTH


def wider_transition(request: Request, transitions: Transitions) -> Iterator[Changes]:
    width = transitions.narrowest.width * request.spec.nyquist
    while width < request.spec.nyquist:
        width = to_figures(_TRANSITION_GROWTH * width, 2)
        yield {"transition": width}


def narrower_band(request: Request, transitions: Transitions) -> Iterator[Changes]:
    """Yield a band whose edge has moved in, on the side of the narrowest transition band."""
    spec = request.spec
    low, high = (edge * spec.nyquist for edge in spec.band)
    most = (1 - _LEAST_BAND) * (high - low) / spec.nyquist
    for step in _steps(request, transitions, most):
        if spec.bandwidth:
            yield {"bandwidth": spec.bandwidth - step}
        elif spec.high is None and math.isclose(transitions.below.width, transitions.above.width):
            # The high edge is the low one's mirror image, and so moves in with it.
            yield {"low": low + step}
        elif spec.high is None or transitions.above.width <= transitions.below.width:
            yield {"high": high - step}
        else:
            yield {"low": low + step}


def centre_inside(request: Request, transitions: Transitions) -> Iterator[Changes]:
    """Yield centres that bring the band wholly into its Nyquist zone, or into the first."""
    nyquist = request.spec.nyquist
    # The band of a spec lies about zero, so its high edge is half its width.
    _, half = request.spec.band
    zone = input_zone(request)
    step = _FIRST_SHIFT_STEP * half
    while step < 0.5 - half:
        distance = to_figures((half + step) * nyquist, 3)
        inside = distance if request.centre < zone + 0.5 else nyquist - distance
        yield {"centre": zone * nyquist + inside}
        step *= _GROWTH


def shift_inside(request: Request, transitions: Transitions) -> Iterator[Changes]:
    """Yield shifts that bring the band between the DC and the Nyquist of a real output."""
    spec = request.spec
    zone = request.output_nyquist
    low, high = request.sent_band
    spare = zone - (high - low)
    is_nearer_nyquist = request.interpolate > 1 and abs(sum(band_at_output(request))) > zone
    step = _FIRST_SHIFT_STEP * min(high - low, spare)
    while 0 < step < _GROWTH * spare / 2:
        room = min(step, spare / 2)
        shift = zone - room - high if is_nearer_nyquist else room - low
        # The shift is rounded to the second figure of the room that it leaves.
        digits = 1 - math.floor(math.log10(room * spec.nyquist))
        yield {"shift": round(shift * spec.nyquist, digits)}
        step *= _GROWTH


def largest_decimation(request: Request) -> int:
    """Return the largest factor, under its own, whose rate might hold a request's band."""
    low, high = request.spec.band
    return min(math.ceil(2 / (high - low)), request.decimate - 1)


def less_decimation(request: Request, transitions: Transitions) -> Iterator[Changes]:
    """Yield smaller factors, down to 2. With none, it would be another job."""
    for factor in range(largest_decimation(request), 1, -1):
        if factor <= EVERY_RATIO_UP_TO or _SMOOTH % factor == 0:
            yield _ratio(request, "decimate", factor)


def near_ratios(request: Request) -> Iterator[Changes]:
    """Yield smooth ratios near one that is not, the nearest first."""
    ratio = request.ratio
    if _SMOOTH % ratio == 0:
        return
    name = "interpolate" if request.interpolate > 1 else "decimate"
    for distance in range(1, max(int(_NEAR * ratio), 1) + 1):
        for other in ratio - distance, ratio + distance:
            if _SMOOTH % other == 0:
                yield _ratio(request, name, other)


def less_interpolation(request: Request, transitions: Transitions) -> Iterator[Changes]:
    """Yield smaller ratios. If it can, the clock then carries one output at a time."""
    least = max(math.ceil(_LEAST_RATIO * request.interpolate), 2)
    most = request.interpolate - 1
    clocks = request.clocks_per_sample or 1
    if clocks >= least:
        most = min(most, clocks)
    for ratio in range(most, least - 1, -1):
        if ratio <= most and _SMOOTH % ratio == 0:
            yield _ratio(request, "interpolate", ratio)
            most = math.floor(_RATIO_STEP * ratio)


def _ratio(request: Request, name: str, ratio: int) -> Changes:
    """Return a ratio to `decimate` or `interpolate` by, with the flag that the user gave."""
    fs = request.spec.fs
    if request.out_rate and fs:
        rate = fs / ratio if name == "decimate" else fs * ratio
        return {"out_rate": to_figures(rate, 10)}
    return {name: ratio}


def lower_input_rate(request: Request, transitions: Transitions) -> Iterator[Changes]:
    """Yield rates that another core could bring the input down to."""
    if not request.spec.fs or request.interpolate > 1:
        return
    for power in range(_DECADES):
        for factor in 2, 5, 10:
            yield {"fs": 2 * request.spec.nyquist / (factor * 10**power)}


def as_flags(changes: Changes) -> str:
    words = []
    for name, value in changes.items():
        words.append("--" + name.replace("_", "-"))
        words.append(value if isinstance(value, str) else f"{value:.10g}")
    return " ".join(words)
