"""Changes to a request that give its band more room. Of each kind, the least comes first."""

import math
from collections.abc import Iterator
from typing import Any

from hilbertgen.design.request import Request
from hilbertgen.reading.transitions import Transitions, band_at_input, band_at_output

#: New values of some flags, by their names in Python.
Changes = dict[str, Any]

#: Each step gives so many times the room of the one before.
_GROWTH = 1.5
#: The least share of the band, and of a rising ratio, that advice leaves.
_LEAST_BAND = 1 / 4
_LEAST_RATIO = 1 / 16
#: A ratio that is a product of these falls in short steps, and so has a small chain.
_SMOOTH = (2 * 3 * 5) ** 20


def _steps(request: Request, transitions: Transitions, most: float) -> Iterator[float]:
    """Yield ever larger round distances in the unit of the band.

    They start at about the narrowest transition band. `most` is a fraction of Nyquist.
    """
    low, high = request.spec.band
    step = max(abs(transitions.narrowest.width) / 2, min(high - low, most) / 1000)
    while step < most:
        yield float(f"{step * request.spec.nyquist:.2g}")
        step *= _GROWTH


def wider_transition(request: Request, transitions: Transitions) -> Iterator[Changes]:
    width = transitions.narrowest.width * request.spec.nyquist
    while width < request.spec.nyquist:
        width = float(f"{1.3 * width:.2g}")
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
    """Yield centres that bring the band between a real input's DC and Nyquist."""
    nyquist = request.spec.nyquist
    half = request.spec.band[1]
    is_low = sum(band_at_input(request)) < 1
    step = half / 8
    while step < 0.5 - half:
        distance = float(f"{(half + step) * nyquist:.3g}")
        yield {"centre": distance if is_low else nyquist - distance}
        step *= _GROWTH


def shift_inside(request: Request, transitions: Transitions) -> Iterator[Changes]:
    """Yield shifts that bring the band between the DC and the Nyquist of a real output."""
    spec = request.spec
    zone = request.output_nyquist
    low, high = request.sent_band
    spare = zone - (high - low)
    is_high = request.interpolate > 1 and abs(sum(band_at_output(request))) > zone
    step = min(high - low, spare) / 8
    while 0 < step < _GROWTH * spare / 2:
        room = min(step, spare / 2)
        shift = (zone - room - high if is_high else room - low) * spec.nyquist
        digits = 1 - math.floor(math.log10(room * spec.nyquist))
        yield {"shift": round(shift, digits)}
        step *= _GROWTH


def less_decimation(request: Request, transitions: Transitions) -> Iterator[Changes]:
    """Yield smaller factors, down to 2. With none, it would be another job."""
    low, high = request.spec.band
    widest = min(math.ceil(2 / (high - low)), request.decimate - 1)
    for factor in range(widest, 1, -1):
        yield _ratio(request, "decimate", factor, 1 / factor)


def less_interpolation(request: Request, transitions: Transitions) -> Iterator[Changes]:
    """Yield smaller ratios. If it can, the clock then carries one output at a time."""
    least = max(math.ceil(_LEAST_RATIO * request.interpolate), 2)
    most = request.interpolate - 1
    clocks = request.clocks_per_sample or 1
    for ratio in range(min(most, clocks) if clocks >= least else most, least - 1, -1):
        if _SMOOTH % ratio == 0:
            yield _ratio(request, "interpolate", ratio, ratio)


def _ratio(request: Request, name: str, ratio: int, rate: float) -> Changes:
    """Return a ratio by the flag that the user gave. The output has `rate` times the input's."""
    if request.out_rate and request.spec.fs:
        return {"out_rate": float(f"{request.spec.fs * rate:.10g}")}
    return {name: ratio}


def lower_input_rate(request: Request, transitions: Transitions) -> Iterator[Changes]:
    """Yield rates that another core could bring the input down to."""
    for power in range(12 if request.spec.fs and request.interpolate == 1 else 0):
        for factor in 2, 5, 10:
            yield {"fs": 2 * request.spec.nyquist / (factor * 10**power)}
