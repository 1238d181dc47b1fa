"""From a request to its brief: the input, and what stands before and behind the middle."""

from hilbertgen.design.brief import Brief, Detection, Shift
from hilbertgen.design.graph.cordic import LEVELS, PHASE_BITS
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import DETECTABLE, share_of
from hilbertgen.design.streams import Format
from hilbertgen.reading.conditioning import balancing_of

#: The share of the rejection that a mixer's spurs may take.
_SPURS = 0.5


def brief_of(request: Request, guards_rejection: bool) -> Brief:
    """Return a request's brief. With `guards_rejection`, no shifter's spurs may spoil that."""
    inputs = ("i", "q") if request.input == "iq" else ("data",)
    takes = Format(
        dict.fromkeys(inputs, request.width),
        request.width,
        channels=request.channels,
        lanes=request.samples_per_clock,
    )
    frequency = 0.0 if request.tunable else 2 * request.cycles / request.interpolate
    shift = Shift(frequency, request.tunable)
    most_spur = _SPURS * share_of(request.spec.limits[1]) if guards_rejection else 1
    return Brief(
        spec=request.spec,
        goal=request.goal,
        ports=request.port_options,
        takes=takes,
        clocks=request.clocks_per_sample,
        clock=request.clock,
        decimate=request.decimate,
        interpolate=request.interpolate,
        burst=request.burst,
        lsb=request.width - (request.out_width or request.width),
        out_width=request.out_width,
        max_error=request.max_error,
        shifter_accuracy=min(share_of(request.accuracy), most_spur),
        most_spur=most_spur,
        centres=request.shifts_first,
        first_shift=shift if request.shifts_first else Shift(),
        last_shift=Shift() if request.shifts_first else shift,
        conjugate=request.sideband == "lower",
        is_real=request.output == "real",
        detection=_detection(request),
        ignores_phase=only_levels(request),
        balancing=balancing_of(request),
        records=request.records,
    )


def _detection(request: Request) -> Detection | None:
    if not request.detect:
        return None
    wanted = tuple(name for name in DETECTABLE if name in request.detect)
    return Detection(wanted, request.phase_width or PHASE_BITS, share_of(request.accuracy))


def only_levels(request: Request) -> bool:
    """Whether the outputs are magnitudes alone."""
    return bool(request.detect) and set(request.detect) <= set(LEVELS)


def shift_is_idle(request: Request) -> bool:
    """Whether a shift comes last, and only magnitudes are asked for, which it does not change."""
    return request.shifts and not request.shifts_first and only_levels(request)
