"""The reading of a request whose filters must be designed together."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

from hilbertgen.design.chains.layouts import (
    MOST_COEFFICIENTS,
    MOST_FACTOR,
    largest_prime,
    layouts,
    may_fit,
)
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.estimates import MAX_SPAN
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import MAX_LANES
from hilbertgen.design.streams import divisors
from hilbertgen.design.units import counted
from hilbertgen.reading.base import Reading
from hilbertgen.reading.brief import brief_of
from hilbertgen.reading.changes import Changes, narrower_band, near_ratios
from hilbertgen.reading.conditioning import blocking_of
from hilbertgen.reading.faults import (
    Fault,
    Remedy,
    band_flags,
    for_more_room,
    kind_of_fault,
    no_room,
    rate_flags,
)
from hilbertgen.reading.scheme import scheme_of
from hilbertgen.reading.transitions import NO_ROOM, Obstacle, Transitions, transitions_of
from hilbertgen.search.chains.source import ChainSource
from hilbertgen.stages.pairs import MAX_AREA


@dataclass(frozen=True)
class ChainReading(Reading):
    @cached_property
    def source(self) -> ChainSource:
        brief = brief_of(self.request, guards_rejection=True)
        takes = replace(brief.takes, spacing=_pieces(self.request))
        scheme = scheme_of(self.request)
        blocking = blocking_of(self.request, scheme.ripple)
        return ChainSource(replace(brief, takes=takes, blocking=blocking), scheme)

    def fault(self) -> Fault | None:
        request = self.request
        _check_options(request)
        transitions = transitions_of(request)
        if transitions.narrowest.width < NO_ROOM:
            return no_room(request, transitions)
        setting = self.source.setting
        if layouts(setting):
            return _too_many_lanes(request) or _too_large(self.source)
        prime = largest_prime(request.ratio)
        if prime > MOST_FACTOR and may_fit(setting):
            return _too_large_a_prime(request, transitions, prime)
        return _too_sharp(request, transitions)


def _pieces(request: Request) -> int:
    """Return the words that spare clocks can make of one that has a sample of every channel."""
    if request.decimate == 1 or request.samples_per_clock != request.channels:
        return 1
    clocks = request.clocks_per_sample or 1
    return max(pieces for pieces in divisors(request.channels) if pieces <= clocks)


def _check_options(request: Request) -> None:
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


def _too_sharp(request: Request, transitions: Transitions) -> Fault:
    """Return the fault of a transition band that no chain within the limits can have."""
    width, obstacle = transitions.narrowest
    limit = f"{MOST_COEFFICIENTS} coefficients or {MAX_SPAN} samples of history in one filter"
    unit = " Hz" if request.spec.fs else ""
    distance = f"{width * request.spec.nyquist:.4g}{unit}"
    cause = (
        f"The band {band_flags(request)} is only {distance} from {obstacle.value}, so "
        f"{rate_flags(request)} it needs over {limit}"
    )
    if obstacle is Obstacle.TRANSITION and request.transition:
        cause = f"--transition is {request.transition:g}, which would take over {limit}"
    return Fault(kind_of_fault(obstacle), cause, for_more_room(request, transitions))


def _too_large_a_prime(request: Request, transitions: Transitions, prime: int) -> Fault:
    """Return the fault of a ratio that cannot fall in steps, for a band that needs them."""
    cause = (
        f"Only a CIC can take the prime factor {prime} of the ratio {rate_flags(request)}, and "
        f"the band {band_flags(request)} is too wide for one to stop all that would fold onto it"
    )
    remedies = [partial(near_ratios, request), partial(narrower_band, request, transitions)]
    return Fault("prime", cause, [Remedy(remedy) for remedy in remedies])


def _too_many_lanes(request: Request) -> Fault | None:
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


def _too_large(source: ChainSource) -> Fault | None:
    lanes = source.setting.takes.lanes
    area = source.likely_area()
    if lanes == 1 or area <= MAX_AREA:
        return None
    cause = (
        f"At {lanes} samples a clock, the chain would take about {round(area, -3):,.0f} logic "
        f"cells, past the limit of {MAX_AREA:,}"
    )
    return Fault(
        "area", cause, otherwise="Take fewer samples a clock or fewer bits, or loosen the spec"
    )
