"""From a request to the scheme that a chain must keep, and to the blocks that end it."""

from hilbertgen.design.chains.scheme import ChainProblem, Scheme
from hilbertgen.design.errors import RequestError
from hilbertgen.design.graph.cordic import LEVELS, PHASE_BITS, Polar
from hilbertgen.design.problem import Goal
from hilbertgen.design.request import DETECTABLE, Request, share_of
from hilbertgen.design.streams import Format
from hilbertgen.search.chaining.staging import Order
from hilbertgen.search.chaining.transitions import NO_ROOM, transitions_of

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
    bits = request.phase_width or PHASE_BITS
    accuracy = share_of(request.accuracy)
    return Polar(width, wanted, takes.channels, takes.tags, bits, accuracy=accuracy, reach=reach)


def shift_is_idle(request: Request) -> bool:
    """Whether a shift comes last, and only magnitudes are asked for, which it does not change."""
    return request.shifts and not request.shifts_first and _only_levels(request)


def _only_levels(request: Request) -> bool:
    return bool(request.detect) and set(request.detect) <= set(LEVELS)


def order_of(request: Request) -> Order:
    takes = input_of(request)
    shifts_last = not request.shifts_first
    shift = 2 * request.cycles / request.interpolate
    problem = ChainProblem(
        spec=request.spec,
        scheme=scheme_of(request),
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
    if (ratio := request.interpolate) > 1:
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
    follows = request.tunable and request.shifts_first
    # A scheme's offsets count from its centre, as the edges already do if the shift comes first.
    centre = origin = (low + high) / 2
    if request.shifts_first:
        centre = 0.0 if follows else 0.0 - 2 * request.cycles
        origin = 0.0
    passes_dc = centre + below - origin < -NO_ROOM
    passes_nyquist = centre + above - origin > 1 + NO_ROOM
    # A tone in a transition band may come out on both sides only if that was asked for, or cannot
    # be seen.
    ignores_sides = passes_dc or passes_nyquist or _only_levels(request)
    has_sides = one_sided and not follows and request.output != "real"
    return Scheme(
        centre=centre,
        band=(low - origin, high - origin),
        stop_edges=(below - origin, above - origin),
        ripple=ripple,
        leak=share_of(rejection),
        ratio=request.decimate,
        keeps_half=one_sided,
        sidebands=request.receives,
        is_tuned=follows,
        ignores_mirror=has_sides and ignores_sides,
        stops_dc=one_sided,
    )
