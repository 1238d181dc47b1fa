"""Why a band cannot be had at a rate, and the changes that may help. Nothing here solves anything.

`remedies` tries those changes, and words the refusal.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from hilbertgen.design.chains.scheme import room_to_mirrors
from hilbertgen.design.request import Request
from hilbertgen.reading import changes
from hilbertgen.reading.changes import Changes
from hilbertgen.reading.transitions import NO_ROOM, Obstacle, Transitions, band_at_input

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
    cause = (
        f"The band is {low:g} to {high:g} at the input, and a real input has only what lies "
        f"between 0 and {nyquist:g}"
    )
    wording = f"Give a --centre over {half:g} and under {nyquist - half:g}, such as {{}}"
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
    across = f"{fold:.10g}, a multiple of its Nyquist" if fold else "DC"
    if fold == nyquist:
        across = f"its Nyquist, {nyquist:.10g}"
    return (
        f"The band would lie from {low:.10g} to {high:.10g}, and with --output real it would fold "
        f"across {across}"
    )


def kind_of_fault(obstacle: Obstacle) -> object:
    """A change of the ratio moves all that lies at the output, so those obstacles count as one."""
    return _AT_THE_OUTPUT if obstacle in _AT_THE_OUTPUT else obstacle


def for_more_room(request: Request, transitions: Transitions) -> list[Remedy]:
    """Return the remedies for the narrowest transition band, the mildest first."""

    def remedy(
        make: Callable[[Request, Transitions], Iterable[Changes]],
        wording: str = "Give {}",
        least: str = "",
    ) -> Remedy:
        return Remedy(partial(make, request, transitions), wording, least)

    obstacle = transitions.narrowest.obstacle
    found = list[Remedy]()
    if obstacle is Obstacle.TRANSITION:
        found.append(remedy(changes.wider_transition))
    if obstacle in _AT_THE_INPUT and not request.transition:
        widest = [
            {"transition": float(f"{2 * transitions.narrowest.width * request.spec.nyquist:.10g}")}
        ]
        wording = f"Give {{}} if nothing lies near {obstacle.value}"
        found.append(Remedy(lambda: widest, wording, stands_alone=True))
    if obstacle in _AT_THE_OUTPUT:
        least = f", the {'lowest' if request.out_rate else 'largest'} that works"
        fewer = [remedy(changes.less_decimation, "Give {}", least)]
        moved = []
        if request.may_fold_at_output and not request.tunable:
            moved = [remedy(changes.shift_inside, f"Give {{}}{_or_any_shift(request)}")]
        found += moved + fewer if request.shift else fewer + moved
        if request.may_fold_at_output:
            found.append(Remedy(lambda: [{"output": "iq"}]))
    else:
        found.append(remedy(changes.less_interpolation))
    found.append(remedy(changes.narrower_band))
    elsewhere = "Lower the rate with another core first, and give this one {}"
    lower_rates = partial(changes.lower_input_rate, request, transitions)
    return [*found, Remedy(lower_rates, elsewhere, stands_alone=True)]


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
