"""From a request to the channel that a chain must keep, and to the blocks that end it."""

import math
from collections.abc import Iterator

from hilbertgen.design.chains.channel import ChainProblem, Channel, Span, room_to_mirrors
from hilbertgen.design.errors import RequestError
from hilbertgen.design.graph.cordic import LEVELS, PHASE_BITS, Polar
from hilbertgen.design.problem import Goal
from hilbertgen.design.request import DETECTABLE, Request, share_of
from hilbertgen.design.streams import Format
from hilbertgen.search.chaining.staging import Order

#: With no rate change and no `--transition`, each skirt is this share of the band.
_USUAL_SKIRT = 0.5
#: The share of the rejection that a mixer's spurs may take.
_SPURS = 0.5


def input_of(request: Request) -> Format:
    fields = dict.fromkeys(("i", "q") if request.input == "iq" else ("data",), request.width)
    return Format(fields, request.width, 0, request.channels, request.samples_per_clock)


def output_lsb(request: Request) -> int:
    return request.width - (request.out_width or request.width)


def goal_of(request: Request) -> Goal:
    return Goal(**{name: getattr(request, name) for name in vars(Goal())})


def accuracy_of(request: Request) -> float:
    """Return the share of a magnitude by which a mixer may be off, and still keep the rejection."""
    return min(share_of(request.accuracy), _SPURS * share_of(request.spec.limits[1]))


def detector_of(request: Request, width: int, takes: Format, reach: tuple[int, ...] = ()) -> Polar:
    wanted = tuple(name for name in DETECTABLE if name in request.detect)
    bits, accuracy = request.phase_width or PHASE_BITS, share_of(request.accuracy)
    return Polar(width, wanted, takes.channels, takes.tags, bits, accuracy=accuracy, reach=reach)


def shift_is_idle(request: Request) -> bool:
    """Whether a shift comes last, and only magnitudes are asked for, which it does not change."""
    return request.shifts and not request.shifts_first and _only_levels(request)


def _only_levels(request: Request) -> bool:
    return bool(request.detect) and set(request.detect) <= set(LEVELS)


def order_of(request: Request) -> Order:
    takes, shifts_last = input_of(request), not request.shifts_first
    shift = 2 * request.cycles / request.interpolate
    problem = ChainProblem(
        spec=request.spec,
        channel=channel_of(request),
        max_error=request.max_error,
        **vars(goal_of(request)),
    )
    return Order(
        problem,
        takes,
        clocks=request.clocks_per_sample or 1,
        lsb=output_lsb(request),
        out_width=request.out_width,
        accuracy=accuracy_of(request),
        centres=request.shifts_first,
        is_free=_only_levels(request),
        burst=request.burst,
        shift=shift if shifts_last and not request.tunable else 0.0,
        tunes_last=shifts_last and request.tunable,
        conjugate=request.sideband == "lower",
        is_real=request.output == "real",
        detector=detector_of(request, 0, takes) if request.detect else None,
        ports=(request.interface, request.offset_binary, request.tunable),
    )


def channel_of(request: Request) -> Channel:
    """Return what is to be kept and stopped. A band that leaves no room for skirts is refused."""
    if request.interpolate > 1:
        return _rising(request)
    spec, (low, high) = request.spec, request.spec.band
    centre = 0.0 - 2 * request.cycles if request.shifts_first else (low + high) / 2
    band = (low, high) if request.shifts_first else (low - centre, high - centre)
    is_lowpass = not request.shifts and request.shifts_first and request.output == "real"
    halves = request.input == "real" and not is_lowpass
    follows = request.tunable and request.shifts_first
    rooms = [_room_to_aliases(request), *_room_to_images(request, centre, band, halves)]
    asked = request.transition / spec.nyquist if request.transition else math.inf
    if request.decimate == 1 and not request.transition:
        asked = _USUAL_SKIRT * (high - low)
    # At one rate, the two skirts must leave something between them to stop.
    most = min(asked, (2 - high + low) / 2 if request.decimate == 1 else math.inf)
    below, above = (min(most, *side) for side in zip(*rooms, strict=True))
    ripple, rejection = spec.limits
    return Channel(
        centre=0.0 if follows else centre,
        band=band,
        skirts=(band[0] - below, band[1] + above),
        ripple=ripple,
        leak=share_of(rejection),
        ratio=request.decimate,
        halves=halves,
        sidebands=request.receives,
        follows=follows,
        spares=halves and not follows and request.output != "real",
    )


def _rising(request: Request) -> Channel:
    """A real band is told from its mirror image, unless it is given as one round zero."""
    spec, (low, high), ratio = request.spec, request.spec.band, request.interpolate
    is_sideband = spec.bandwidth is None
    rooms = room_to_mirrors((low, high), 1) if is_sideband else (2 - high + low,) * 2
    below, above = (min(room, (request.transition or math.inf) / spec.nyquist) for room in rooms)
    ripple, rejection = spec.limits
    return Channel(
        centre=0.0,
        band=(low / ratio, high / ratio),
        skirts=((low - below) / ratio, (high + above) / ratio),
        ripple=ripple,
        leak=share_of(rejection),
        ratio=ratio,
        rises=True,
        sidebands=is_sideband,
    )


def _room_to_aliases(request: Request) -> Span:
    """Return how far the band is from what would fold onto it, below and above."""
    (low, high), nyquist = request.spec.band, 1 / request.decimate
    is_real = request.output == "real" and not request.shifts_first and not request.tunable
    if request.receives:
        rooms = room_to_mirrors((low, high), nyquist)
    elif is_real and request.decimate > 1:
        shift = 2 * request.cycles * (-1 if request.sideband == "lower" else 1)
        rooms = room_to_mirrors((low + shift, high + shift), nyquist)
    else:
        rooms = (2 * nyquist - high + low,) * 2
    if min(rooms) < 1e-9:
        raise NoRoomError
    return rooms


def _room_to_images(request: Request, centre: float, band: Span, halves: bool) -> Iterator[Span]:
    """A real input has the band's mirror image too. A port may move the band away from that."""
    edges = centre + band[0], centre + band[1]
    if halves and edges[0] > 1e-9 and edges[1] < 1 - 1e-9:
        yield room_to_mirrors(edges, 1)
    elif halves and not request.tunable:
        spec = request.spec
        low, high, margin = (each * spec.nyquist for each in (*edges, band[1]))
        advice = f"Give a --centre over {margin:g} and under {spec.nyquist - margin:g}"
        others = "; or --input iq, or --output real for a plain low-pass" * (not request.shifts)
        raise RequestError(
            f"The band is {low:g} to {high:g} at the input, and a real input has only what lies "
            f"between 0 and {spec.nyquist:g}. "
            + (advice + others if 2 * margin < spec.nyquist else "Give a smaller --bandwidth")
            + "."
        )


class NoRoomError(Exception):
    """The band would fold onto itself."""
