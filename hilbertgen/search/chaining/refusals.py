"""Why a band cannot be had at a rate, and the changes that may help. Nothing here solves anything.

`search.remedies` tries those changes, and words the refusal.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from hilbertgen.design.chains.layouts import MOST_COEFFICIENTS, layouts
from hilbertgen.design.chains.scheme import room_to_mirrors
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.estimates import MAX_SPAN
from hilbertgen.design.filters.response import measure
from hilbertgen.design.request import MAX_LANES, Request
from hilbertgen.design.structures.bandpass import transition_of
from hilbertgen.design.structures.fir import Fir
from hilbertgen.design.units import counted
from hilbertgen.search.chaining import changes
from hilbertgen.search.chaining.changes import Changes
from hilbertgen.search.chaining.channels import order_of
from hilbertgen.search.chaining.transitions import (
    NO_ROOM,
    Obstacle,
    Transitions,
    against_folding,
    band_at_input,
    narrowest_of,
    transitions_of,
)
from hilbertgen.search.planner import problem_of
from hilbertgen.stages.pairs import MAX_AREA, stops_a_band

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


def fault_of(request: Request) -> Fault | None:
    """Return the first reason why a request's band or outputs do not suit its rates."""
    if request.is_chain:
        return _of_transitions(request) or _of_words(request) or _of_area(request)
    if request.is_one_filter and request.decimate > 1:
        return _at_half_rate(request)
    return None


def likely_area(request: Request) -> float:
    """Return the area that formulas give a chain with no fault; nothing for any other core."""
    return layouts(order_of(request).setting)[0].area if request.is_chain else 0


def check_chain_options(request: Request) -> None:
    """Refuse the options that a chain cannot act on."""
    spec = request.spec
    unsuited = {
        "--coefficients": request.coefficients is not None,
        f"--structure {request.structure}": request.structure != "auto",
        f"--method {request.method}": request.method != "minimax",
        "--type 4": spec.type == 4,
        "--subfilters": request.subfilters != 1,
    }
    if flag := next((flag for flag, is_given in unsuited.items() if is_given), None):
        raise RequestError(
            f"{flag} is for a single Hilbert filter, and this request needs a chain of "
            "filters, which are designed together. Leave it out."
        )
    if request.max_error == 0.5:
        raise RequestError(
            "A chain rounds between its filters as well, so it needs a --max-error over 0.5."
        )
    if request.interpolate > 1 and request.receives:
        raise RequestError(
            "--input iq with --low parts two sidebands, which is for the way down. "
            "To raise the rate of I and Q, give --bandwidth in place of --low and --high."
        )
    if request.interpolate > 1 and request.channels > 1:
        raise RequestError(
            "A core that raises the rate spaces the outputs of one signal evenly. Leave out "
            "--channels, and use a core for each."
        )
    may_mirror = request.input == "iq" and request.interpolate > 1
    if request.sideband == "lower" and spec.bandwidth is not None and not may_mirror:
        raise RequestError("--bandwidth keeps both sides of the centre. Leave out --sideband.")


def _at_half_rate(request: Request) -> Fault | None:
    """Return what would fold onto the band of one filter whose every second output is dropped."""
    transitions = narrowest_of(against_folding(request))
    if transitions.narrowest.width < NO_ROOM:
        return _no_room(request, transitions)
    if request.band_limited:
        return None
    if stops_a_band(request.structure):
        return _too_wide_a_transition(request, transitions)
    band = _band(request)
    unless = "--band-limited if nothing lies outside the band"
    flag = "--coefficients" if request.coefficients else f"--structure {request.structure}"
    if request.gives_real:
        cause = (
            f"At half rate, other frequencies would fold onto the band {band} in a real output, "
            f"as {flag} stops none"
        )
        if request.coefficients:
            return Fault("half rate", cause, otherwise=f"Give {unless}; or keep the full rate")
        return Fault("half rate", cause, otherwise=f"Leave out --structure, or give {unless}")
    if request.coefficients and not _covers_mirror_band(request):
        cause = (
            f"At half rate, the mirror image of the band {band} about {request.spec.nyquist / 2:g} "
            "would fold onto it, as the taps of --coefficients are no Hilbert filter there"
        )
        return Fault("half rate", cause, otherwise=f"Give {unless}; or keep the full rate")
    return None


def _too_wide_a_transition(request: Request, transitions: Transitions) -> Fault | None:
    most = transitions.narrowest.width
    if transition_of(problem_of(request)) <= most + NO_ROOM:
        return None
    cause = (
        f"At half rate, the transition bands of --structure {request.structure} would fold onto "
        "its band"
    )
    widths = (most * request.spec.nyquist * share for share in (1, 0.5))
    found = [{"transition": float(f"{width:.10g}")} for width in widths]
    return Fault("half rate", cause, [Remedy(lambda: found)], "Leave out --structure")


def _covers_mirror_band(request: Request) -> bool:
    """Whether imported taps stop the negative frequencies that half rate folds onto their band."""
    imported = request.coefficients
    (low, high) = request.spec.band
    assert imported, "the taps are given"
    taps = imported.sign * Fir(imported.side, imported.stride, imported.gap).taps()
    # Edges that were measured from the taps are seldom exact mirrors of each other.
    is_asked = bool({"ripple", "rejection"} & set(imported.given))
    allowed = request.spec.tolerance * (1 if is_asked else 2)
    return measure(taps, 1 - high, 1 - low).ripple <= allowed


def _of_transitions(request: Request) -> Fault | None:
    transitions = transitions_of(request)
    if transitions.narrowest.width < NO_ROOM:
        return _no_room(request, transitions)
    if layouts(order_of(request).setting):
        return None
    width, obstacle = transitions.narrowest
    limit = f"{MOST_COEFFICIENTS} coefficients in one filter, or {MAX_SPAN} samples of history"
    if request.decimate > 1 or request.interpolate > 1:
        limit += " at the higher rate"
    distance = f"{width * request.spec.nyquist:.4g}{' Hz' * bool(request.spec.fs)}"
    cause = (
        f"The band {_band(request)} is only {distance} from {obstacle.value}, so "
        f"{_rates(request)} it needs over {limit}"
    )
    if obstacle is Obstacle.TRANSITION and request.transition:
        cause = f"--transition is {request.transition:g}, which would take over {limit}"
    return Fault(_kind(obstacle), cause, _for_more_room(request, transitions))


def _no_room(request: Request, transitions: Transitions) -> Fault:
    """Return the fault of a band that would fold onto itself, or that the input cannot have."""
    spec = request.spec
    obstacle = transitions.narrowest.obstacle
    if obstacle in _AT_THE_INPUT:
        return _outside_the_input(request, transitions)
    band = f"The band {_band(request)}"
    nyquist = request.output_nyquist * spec.nyquist
    cause = f"{band} does not fit the output's rate, 1 / {request.decimate} of the input's"
    if obstacle is Obstacle.REAL_OUTPUT:
        cause = crossing(request) or cause
    elif obstacle is Obstacle.TUNING and request.shifts_first:
        cause = f"{band} is wider than a real input's whole spectrum, so --tunable has no range"
    elif obstacle is Obstacle.TUNING:
        cause = (
            f"{band} is wider than the {nyquist:.10g} that a real output holds {_rates(request)}, "
            "so it would fold at every tuning"
        )
    return Fault(_kind(obstacle), cause, _for_more_room(request, transitions))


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
    return Fault(_kind(Obstacle.DC), cause, [centres], "Give a smaller --bandwidth")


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


def _kind(obstacle: Obstacle) -> object:
    """A change of the ratio moves all that lies at the output, so those obstacles count as one."""
    return _AT_THE_OUTPUT if obstacle in _AT_THE_OUTPUT else obstacle


def _for_more_room(request: Request, transitions: Transitions) -> list[Remedy]:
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


def _of_words(request: Request) -> Fault | None:
    """Return the fault of outputs that the clock cannot carry."""
    ratio = request.interpolate
    lanes = request.samples_per_clock
    fs = request.spec.fs
    if request.raised_lanes <= MAX_LANES:
        return None
    pace: Changes = {"clocks_per_sample": ratio}
    if fs and (request.clock or not request.clocks_per_sample):
        pace = {"clock": float(f"{fs * ratio / lanes:.10g}")}
    cause = (
        f"With {counted(request.clocks_per_sample or 1, 'clock')} for each input, "
        f"--interpolate {ratio} would give {request.raised_lanes} outputs in a word, and a word "
        f"has at most {MAX_LANES}"
    )
    wording = f"Give {{}}, for {counted(lanes, 'output')} at each clock"
    return Fault("words", cause, [Remedy(lambda: [pace], wording)], "Raise the rate by less")


def _of_area(request: Request) -> Fault | None:
    lanes = order_of(request).setting.takes.lanes
    if lanes == 1 or (area := likely_area(request)) <= MAX_AREA:
        return None
    cause = (
        f"At {lanes} samples a clock, the chain would take about {round(area, -3):,.0f} logic "
        f"cells, past the limit of {MAX_AREA:,}"
    )
    return Fault(
        "area", cause, otherwise="Take fewer samples a clock or fewer bits, or loosen the spec"
    )


def _band(request: Request) -> str:
    """Return the flags that gave a request its band."""
    spec = request.spec
    flags = {"low": spec.low, "high": spec.high, "bandwidth": spec.bandwidth}
    if request.shifts_first and request.shift:
        flags["centre"] = -request.shift
    return "of " + " ".join(f"--{name} {value:.10g}" for name, value in flags.items() if value)


def _rates(request: Request) -> str:
    """Return a phrase with the flags that gave a request its rates."""
    flags = {"fs": request.spec.fs, "out-rate": request.out_rate}
    if not request.out_rate:
        flags |= {"decimate": request.decimate, "interpolate": request.interpolate}
    given = [f"--{name} {value:.10g}" for name, value in flags.items() if value and value != 1]
    return f"at {' '.join(given) or 'one rate'}"
