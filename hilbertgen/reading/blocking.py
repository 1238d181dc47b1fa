"""What a request asks of its DC blocker. Frequencies are fractions of the input's Nyquist."""

import math

from hilbertgen.design.brief import Blocking
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import share_of
from hilbertgen.reading.transitions import NO_ROOM, transitions_of

#: The share of the ripple that a blocker's droop may take, and that of the leak for its spurs.
#: Either makes the filters about 2% larger.
_SHARE = 0.1
#: The most of the band that the notch takes, where DC may lie in the band.
_NOTCH_SHARE = 1 / 500


def blocking_of(request: Request, ripple: float, spare: float = math.inf) -> Blocking | None:
    """Return what is asked of any blocker, in a core that may have so much `ripple` in all.

    If the filter is given already, only what that leaves `spare` can be had.
    """
    if not request.block_dc:
        return None
    droop = min(_SHARE * ripple, spare)
    spur = min(_SHARE * share_of(request.spec.limits[1]), spare) / 2
    edge = _distance_to_dc(request)
    if edge < NO_ROOM:
        low, high = request.spec.band
        corner = _NOTCH_SHARE * (high - low) / 2
        edge = min(corner / math.sqrt(2 * droop), high)
    return Blocking(edge, droop, spur)


def _distance_to_dc(request: Request) -> float:
    """Return how near the band may come to the input's DC, or 0 if that may lie in it."""
    if request.tunable and request.shifts_first:
        # A real input's tuning range ends where a transition band meets DC.
        return transitions_of(request).narrowest.width if request.input == "real" else 0.0
    low, high = request.spec.band
    middles = [(low + high) / 2, -(low + high) / 2] if request.receives else [(low + high) / 2]
    to_middle = min(abs(math.remainder(request.centre + middle, 2)) for middle in middles)
    return max(to_middle - (high - low) / 2, 0.0)
