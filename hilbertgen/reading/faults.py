"""Why a band cannot be had at a rate, and the changes that may help. Nothing here solves anything.

`remedies` tries those changes, and words the refusal.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from hilbertgen.design.chains.scheme import room_to_mirrors
from hilbertgen.design.request import Request
from hilbertgen.reading import changes
from hilbertgen.reading.changes import Changes, to_figures
from hilbertgen.reading.transitions import NO_ROOM, Obstacle, Transitions, band_at_input, input_zone

_AT_THE_INPUT = Obstacle.DC, Obstacle.NYQUIST, Obstacle.CARRIER
_AT_THE_OUTPUT = Obstacle.ALIASES, Obstacle.REAL_OUTPUT, Obstacle.TUNING


@dataclass(frozen=True)
class Remedy:
    """Changes of one kind, the least first; and a sentence with a place for the flags."""

    changes: Callable[[], Iterable[Changes]]
    wording: str = "Give {}"
    #: What is added to the sentence if no lesser change would have passed.
    least: str = ""
    #: Whether its sentence has a condition, and so cannot take the flags of another remedy.
    stands_alone: bool = False


@dataclass(frozen=True)
class Fault:
    """A sentence on what is wrong. A change has mended it once no fault of its `kind` is left."""

    kind: object
    cause: str
    remedies: Sequence[Remedy] = ()
    #: What is said if no remedy helps.
    otherwise: str = "Give a narrower band, further from DC and Nyquist, or a looser spec"


def no_room(request: Request, transitions: Transitions) -> Fault:
    """Return the fault of a band that would fold onto itself, or that the input cannot have."""
    spec = request.spec
    obstacle = transitions.narrowest.obstacle
    if obstacle in _AT_THE_INPUT:
        return _outside_the_input(request, transitions)
    band = f"The band {band_flags(request)}"
    nyquist = request.output_nyquist * spec.nyquist
    cause = f"{band} does not fit the output's rate, 1 / {request.decimate} of the input's"
    if obstacle is Obstacle.REAL_OUTPUT:
        cause = crossing(request) or cause
    elif obstacle is Obstacle.TUNING and request.shifts_first:
        cause = f"{band} is wider than a real input's whole spectrum, so --tunable has no range"
    elif obstacle is Obstacle.TUNING:
        cause = (
            f"{band} is wider than the {nyquist:.10g} that a real output holds "
            f"{rate_flags(request)}, so it would fold at every tuning"
        )
    return Fault(kind_of_fault(obstacle), cause, for_more_room(request, transitions))


def _outside_the_input(request: Request, transitions: Transitions) -> Fault:
    nyquist = request.spec.nyquist
    low, high = (edge * nyquist for edge in band_at_input(request))
    half = (high - low) / 2
    start = input_zone(request) * nyquist
    end = start + nyquist
    cause = (
        f"The band is {low:.10g} to {high:.10g} at the input, and a real input has only what lies "
        f"between two multiples of Nyquist, such as {start:.10g} and {end:.10g}"
    )
    wording = f"Give a --centre over {start + half:.10g} and under {end - half:.10g}, such as {{}}"
    if not request.shifts:
        wording += "; or --input iq, or --output real for a plain low-pass"
    centres = Remedy(partial(changes.centre_inside, request, transitions), wording)
    return Fault(kind_of_fault(Obstacle.DC), cause, [centres], "Give a smaller --bandwidth")


def crossing(request: Request) -> str | None:
    """Say if the band would fold onto itself in a real output, at its shift or its default one."""
    spec = request.spec
    nyquist = request.output_nyquist * request.spec.nyquist
    if not request.may_fold_at_output:
        return None
    low, high = (edge * spec.nyquist + (request.shift or 0) for edge in request.sent_band)
    if min(room_to_mirrors((low, high), nyquist)) > NO_ROOM * spec.nyquist:
        return None
    fold = round((low + high) / 2 / nyquist) * nyquist
    if fold == nyquist:
        across = f"its Nyquist, {nyquist:.10g}"
    elif fold:
        across = f"{fold:.10g}, a multiple of its Nyquist"
    else:
        across = "DC"
    return (
        f"The band would lie from {low:.10g} to {high:.10g}, and with --output real it would fold "
        f"across {across}"
    )


def kind_of_fault(obstacle: Obstacle) -> object:
    """Return the `kind` of the fault that an obstacle makes."""
    # A change of the ratio moves all that lies at the output, so those obstacles count as one.
    return _AT_THE_OUTPUT if obstacle in _AT_THE_OUTPUT else obstacle


def for_more_room(request: Request, transitions: Transitions) -> list[Remedy]:
    """Return the remedies for the narrowest transition band, the mildest first."""
    obstacle = transitions.narrowest.obstacle
    found = []
    if obstacle is Obstacle.TRANSITION:
        found.append(Remedy(partial(changes.wider_transition, request, transitions)))
    if obstacle in _AT_THE_INPUT and not request.transition:
        widest = to_figures(2 * transitions.narrowest.width * request.spec.nyquist, 10)
        wording = f"Give {{}} if nothing lies near {obstacle.value}"
        found.append(Remedy(lambda: [{"transition": widest}], wording, stands_alone=True))
    if obstacle in _AT_THE_OUTPUT:
        found += _for_room_at_the_output(request, transitions)
    else:
        found.append(Remedy(partial(changes.less_interpolation, request, transitions)))
    found.append(Remedy(partial(changes.narrower_band, request, transitions)))
    lower_rates = partial(changes.lower_input_rate, request, transitions)
    elsewhere = "Lower the rate with another core first, and give this one {}"
    found.append(Remedy(lower_rates, elsewhere, stands_alone=True))
    return found


def _for_room_at_the_output(request: Request, transitions: Transitions) -> list[Remedy]:
    """Return the remedies for a band that has too little room at the output's rate."""
    extreme = "lowest" if request.out_rate else "largest"
    lesser_ratios = partial(changes.less_decimation, request, transitions)
    tries_all = changes.largest_decimation(request) <= changes.EVERY_RATIO_UP_TO
    found = [Remedy(lesser_ratios, least=f", the {extreme} that works" if tries_all else "")]
    if not request.may_fold_at_output:
        return found
    if not request.tunable:
        shifts = partial(changes.shift_inside, request, transitions)
        shifting = Remedy(shifts, f"Give {{}}{_or_any_shift(request)}")
        # To move a shift that is there already is milder than to change the ratio.
        if request.shift:
            found.insert(0, shifting)
        else:
            found.append(shifting)
    found.append(Remedy(lambda: [{"output": "iq"}]))
    return found


def _or_any_shift(request: Request) -> str:
    """Name the shifts at which a raised band stays within a real output."""
    if request.interpolate == 1:
        return ""
    nyquist = request.spec.nyquist
    low, high = (edge * nyquist for edge in request.sent_band)
    top = nyquist * request.interpolate
    return f", or another --shift over {max(-low, 0):.10g} and under {min(top - high, top):.10g}"


def band_flags(request: Request) -> str:
    """Return the flags that gave a request its band."""
    spec = request.spec
    flags = {"low": spec.low, "high": spec.high, "bandwidth": spec.bandwidth}
    if request.shifts_first and request.shift:
        flags["centre"] = -request.shift
    return "of " + " ".join(f"--{name} {value:.10g}" for name, value in flags.items() if value)


def rate_flags(request: Request) -> str:
    """Return a phrase with the flags that gave a request its rates."""
    flags = {"fs": request.spec.fs, "out-rate": request.out_rate}
    if not request.out_rate:
        flags |= {"decimate": request.decimate, "interpolate": request.interpolate}
    given = [f"--{name} {value:.10g}" for name, value in flags.items() if value and value != 1]
    return f"at {' '.join(given) or 'one rate'}"
