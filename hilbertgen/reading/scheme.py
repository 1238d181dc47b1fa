"""What a request keeps and what it stops."""

import math

from hilbertgen.design.chains.scheme import Scheme
from hilbertgen.design.errors import RequestError
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import share_of
from hilbertgen.reading.brief import only_levels
from hilbertgen.reading.transitions import NO_ROOM, transitions_of


def needs_chain(request: Request) -> bool:
    """Whether a request stops more than one Hilbert filter can, or changes the rate by more."""
    spec = request.spec
    if spec.bandwidth is not None or request.decimate > 2 or request.interpolate > 1:
        return True
    if request.receives and request.input == "real":
        return True
    if request.structure != "auto" or request.coefficients:
        return False
    # One filter has one tolerance.
    has_two_tolerances = bool(spec.ripple and spec.rejection)
    if request.decimate == 1:
        return has_two_tolerances and request.transition is not None
    # At half rate, a Hilbert filter lets nothing fold onto I and Q. But it stops no positive
    # frequency, so a real output is only safe if nothing lies outside the band.
    stops_others = not request.band_limited or request.transition is not None
    return has_two_tolerances or (request.gives_real and stops_others)


def scheme_of(request: Request) -> Scheme:
    """Return what is to be kept and stopped. A band that leaves no room is refused."""
    transitions = transitions_of(request)
    if transitions.narrowest.width < NO_ROOM:
        raise RequestError(f"The band reaches {transitions.narrowest.obstacle.value}.")
    low, high = request.spec.band
    below = low - transitions.below.width
    above = high + transitions.above.width
    ripple, rejection = request.spec.limits
    one_sided = request.input == "real" and not request.is_lowpass
    ratio = request.interpolate
    if ratio > 1:
        return Scheme(
            centre=0.0,
            band=(low / ratio, high / ratio),
            stop_edges=(below / ratio, above / ratio),
            ripple=ripple,
            leak=share_of(rejection),
            ratio=ratio,
            rises=True,
            sidebands=one_sided,
            stops_dc=one_sided,
        )
    is_tuned = request.tunable and request.shifts_first
    # A scheme's offsets count from its centre, as the edges already do if the shift comes first.
    centre = origin = (low + high) / 2
    if request.shifts_first:
        centre = 0.0 if is_tuned else 0.0 - 2 * request.cycles
        origin = 0.0
    zone = math.floor(centre)
    starts_in_zone = centre + below - origin >= zone - NO_ROOM
    ends_in_zone = centre + above - origin <= zone + 1 + NO_ROOM
    # A tone in a transition band may come out on both sides only if that was asked for, or cannot
    # be seen.
    ignores_sides = not (starts_in_zone and ends_in_zone) or only_levels(request)
    has_sides = one_sided and not is_tuned and not request.gives_real
    return Scheme(
        centre=centre,
        band=(low - origin, high - origin),
        stop_edges=(below - origin, above - origin),
        ripple=ripple,
        leak=share_of(rejection),
        ratio=request.decimate,
        keeps_half=one_sided,
        sidebands=request.receives,
        is_tuned=is_tuned,
        ignores_mirror=has_sides and ignores_sides,
        stops_dc=one_sided,
    )
