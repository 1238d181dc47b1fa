"""How wide each transition band of a request's band may be, and what sets that.

Widths and frequencies are fractions of the input's Nyquist.
"""

import math
from collections.abc import Iterable, Iterator
from enum import Enum
from typing import NamedTuple

from hilbertgen.design.chains.scheme import Span, room_to_mirrors, zone_of
from hilbertgen.design.request import Request

#: A transition band that is narrower than this leaves no room at all.
NO_ROOM = 1e-9
#: With no rate change and no `--transition`, each transition band is this share of the band.
_USUAL_SHARE = 0.5
#: The share of a tunable band's spare room that its transition bands may take, unless they are
#: asked for.
_TUNABLE_SHARE = 0.5


class Obstacle(Enum):
    """What a transition band must end at. Each value names it in a message."""

    TRANSITION = "the end of --transition"
    ALIASES = "its aliases"
    IMAGES = "its images"
    REAL_OUTPUT = "its mirror image in a real output"
    TUNING = "both ends of its tuning range"
    DC = "DC"
    NYQUIST = "Nyquist"
    CARRIER = "the carrier"


class Transition(NamedTuple):
    width: float
    obstacle: Obstacle


class Transitions(NamedTuple):
    below: Transition
    above: Transition

    @classmethod
    def of(cls, widths: Span, obstacle: Obstacle) -> "Transitions":
        return cls(Transition(widths[0], obstacle), Transition(widths[1], obstacle))

    @classmethod
    def even(cls, width: float, obstacle: Obstacle) -> "Transitions":
        return cls.of((width, width), obstacle)

    @property
    def narrowest(self) -> Transition:
        return min(self, key=_width)


def transitions_of(request: Request) -> Transitions:
    """Return the widest transition bands that a request allows. A band with none folds."""
    return narrowest_of([*_asked(request), *_at_the_input(request), *against_folding(request)])


def narrowest_of(limits: Iterable[Transitions]) -> Transitions:
    """Return the transition bands that keep to all of some limits."""
    below, above = zip(*limits, strict=True)
    return Transitions(min(below, key=_width), min(above, key=_width))


def _width(transition: Transition) -> float:
    return transition.width


def band_at_input(request: Request) -> Span:
    """Return the band ahead of any shift, or both sidebands. A tunable core is at its default."""
    low, high = request.spec.band
    if request.receives:
        low = -high
    return request.centre + low, request.centre + high


def input_zone(request: Request) -> int:
    """Return the multiples of Nyquist that lie under a real input's band, which is not negative."""
    return max(zone_of(band_at_input(request)), 0)


def band_at_output(request: Request) -> Span:
    """Return the band behind a shift that comes last, or the mirror image of a lower sideband.

    A real output has both, so either will do, and this way the transition bands stay on their
    sides.
    """
    low, high = request.spec.band
    shift = 2 * request.cycles if request.sideband == "upper" else -2 * request.cycles
    return low + shift, high + shift


def _asked(request: Request) -> Iterator[Transitions]:
    low, high = request.spec.band
    if request.transition:
        yield Transitions.even(request.transition / request.spec.nyquist, Obstacle.TRANSITION)
    elif request.decimate == request.interpolate:
        yield Transitions.even(_USUAL_SHARE * (high - low), Obstacle.TRANSITION)


def _at_the_input(request: Request) -> Iterator[Transitions]:
    """Yield the limits that keep each frequency of the input on its own side.

    Transitions end at DC, Nyquist or the carrier. A `--transition` may reach twice as far, which is
    where the band's own mirror image begins.
    """
    multiple = 2 if request.transition else 1
    low, high = request.spec.band
    to_nyquist = Transition(multiple * (1 - high), Obstacle.NYQUIST)
    if request.receives:
        yield Transitions(Transition(multiple * low, Obstacle.CARRIER), to_nyquist)
    if request.is_lowpass:
        yield Transitions(to_nyquist, to_nyquist)
    elif request.input == "real":
        yield from _within_a_zone(request, multiple)


def _within_a_zone(request: Request, multiple: int) -> Iterator[Transitions]:
    """Yield the limits of a real input, which has what lies between two multiples of Nyquist."""
    low, high = band_at_input(request)
    zone = input_zone(request)
    below = Transition(multiple * (low - zone), _at_multiple(zone))
    above = Transition(multiple * (zone + 1 - high), _at_multiple(zone + 1))
    limits = Transitions(below, above)
    is_tuned = request.tunable and request.shifts_first
    if is_tuned:
        yield _leaving_a_range(request, most=(1 - (high - low)) / 2)
        if limits.narrowest.width <= multiple * NO_ROOM:
            return
    # The far edge of one sideband lies towards each end of the zone.
    yield Transitions(limits.narrowest, limits.narrowest) if request.receives else limits


def _at_multiple(nyquists: int) -> Obstacle:
    """Return what a multiple of Nyquist becomes, once it is sampled."""
    return Obstacle.NYQUIST if nyquists % 2 else Obstacle.DC


def against_folding(request: Request) -> Iterator[Transitions]:
    """Yield the limits that let nothing fold onto the band, whatever the form of the output."""
    low, high = request.spec.band
    width = high - low
    nyquist = request.output_nyquist
    if request.interpolate > 1:
        yield Transitions.even(2 - width, Obstacle.IMAGES)
    elif request.decimate > 1:
        yield Transitions.even(2 * nyquist - width, Obstacle.ALIASES)
    else:
        # The two transition bands must leave something between them to stop.
        yield Transitions.even((2 - width) / 2, Obstacle.IMAGES)
    if request.receives:
        yield Transitions.of(room_to_mirrors((low, high), nyquist), Obstacle.ALIASES)
    if not request.may_fold_at_output:
        return
    rooms = room_to_mirrors(band_at_output(request), nyquist)
    if request.tunable:
        yield _leaving_a_range(request, most=nyquist - width)
    if not request.tunable or (request.shift is not None and min(rooms) > NO_ROOM):
        yield Transitions.of(rooms, Obstacle.REAL_OUTPUT)


def _leaving_a_range(request: Request, most: float) -> Transitions:
    """Return the limit for a tuned band. Transitions of the `most` width leave it no range."""
    asked = request.transition / request.spec.nyquist if request.transition else math.inf
    return Transitions.even(most if asked < most else _TUNABLE_SHARE * most, Obstacle.TUNING)
