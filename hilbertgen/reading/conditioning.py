"""What a request asks of its blocker and its balancer. Frequencies are fractions of Nyquist."""

import math

from hilbertgen.design.brief import Balancing, Blocking
from hilbertgen.design.filters.response import measure
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import share_of
from hilbertgen.design.structures.fir import taps_of
from hilbertgen.reading.transitions import NO_ROOM, transitions_of

#: The share of the ripple that a blocker's droop may take, and that of the leak for its spurs.
#: Either makes the filters about 2% larger.
_SHARE = 0.1
#: The most of the band that the notch takes, where DC may lie in the band.
_NOTCH_SHARE = 1 / 500
#: The spacing of the frequencies that are DC once they are sampled, and of those that are their own
#: mirror images.
_DC = 2
_MIRRORS = 1


def blocking_of(request: Request, ripple: float) -> Blocking | None:
    """Return what is asked of any blocker, in a core that may have so much `ripple` in all."""
    if not request.block_dc:
        return None
    spare = _spare_ripple(request)
    droop = min(_SHARE * ripple, spare)
    spur = min(_SHARE * share_of(request.spec.limits[1]), spare) / 2
    edge = _distance_from(request, _DC)
    if edge < NO_ROOM:
        low, high = request.spec.band
        corner = _NOTCH_SHARE * (high - low) / 2
        edge = min(corner / math.sqrt(2 * droop), high)
    return Blocking(edge, droop, spur)


def balancing_of(request: Request) -> Balancing | None:
    if not request.balance:
        return None
    _, rejection = request.spec.limits
    edge = _distance_from(request, _MIRRORS)
    return Balancing(rejection, edge if edge >= NO_ROOM else None)


def _spare_ripple(request: Request) -> float:
    """Return what a user's own taps leave of a limit that was given with them, for other stages."""
    imported = request.coefficients
    if not imported or not imported.has_limit:
        return math.inf
    reached = measure(taps_of(imported), *request.spec.band).ripple
    return max(request.spec.tolerance - reached, 0) / (1 + reached)


def _distance_from(request: Request, spacing: int) -> float:
    """Return how near the band may come to a multiple of some spacing; 0 if one may lie in it."""
    if request.tunable and request.shifts_first:
        # A real input's tuning range ends where a transition band meets DC.
        return transitions_of(request).narrowest.width if request.input == "real" else 0.0
    low, high = request.spec.band
    middles = [(low + high) / 2, -(low + high) / 2] if request.receives else [(low + high) / 2]
    to_middle = min(abs(math.remainder(request.centre + middle, spacing)) for middle in middles)
    return max(to_middle - (high - low) / 2, 0.0)
