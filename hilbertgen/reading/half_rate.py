"""What would fold onto the band of a Hilbert filter at half rate."""

from hilbertgen.design.filters.response import measure
from hilbertgen.design.problem import Problem
from hilbertgen.design.request import Request
from hilbertgen.design.structures.bandpass import transition_of
from hilbertgen.design.structures.fir import taps_of
from hilbertgen.reading.changes import to_figures
from hilbertgen.reading.faults import Fault, Remedy, band_flags, no_room
from hilbertgen.reading.transitions import NO_ROOM, Transitions, against_folding, narrowest_of
from hilbertgen.stages.pairs import stops_a_band

#: The kind of the faults that only half rate has.
_KIND = "half rate"


def at_half_rate(request: Request, problem: Problem) -> Fault | None:
    """Return what would fold onto the band of one filter whose every second output is dropped."""
    transitions = narrowest_of(against_folding(request))
    if transitions.narrowest.width < NO_ROOM:
        return no_room(request, transitions)
    if request.band_limited:
        return None
    if stops_a_band(request.structure):
        return _too_wide_a_transition(request, problem, transitions)
    band = band_flags(request)
    unless = "--band-limited if nothing lies outside the band"
    flag = "--coefficients" if request.coefficients else f"--structure {request.structure}"
    if request.gives_real:
        cause = (
            f"At half rate, other frequencies would fold onto the band {band} in a real output, "
            f"as {flag} stops none"
        )
        if request.coefficients:
            return Fault(_KIND, cause, otherwise=f"Give {unless}; or keep the full rate")
        return Fault(_KIND, cause, otherwise=f"Leave out --structure, or give {unless}")
    if request.coefficients and not _covers_mirror_band(request):
        cause = (
            f"At half rate, the mirror image of the band {band} about {request.spec.nyquist / 2:g} "
            "would fold onto it, as the taps of --coefficients are no Hilbert filter there"
        )
        return Fault(_KIND, cause, otherwise=f"Give {unless}; or keep the full rate")
    return None


def _too_wide_a_transition(
    request: Request, problem: Problem, transitions: Transitions
) -> Fault | None:
    most = transitions.narrowest.width
    if transition_of(problem) <= most + NO_ROOM:
        return None
    cause = (
        f"At half rate, the transition bands of --structure {request.structure} would fold onto "
        "its band"
    )
    widest = most * request.spec.nyquist
    found = [{"transition": to_figures(width, 10)} for width in (widest, widest / 2)]
    return Fault(_KIND, cause, [Remedy(lambda: found)], "Leave out --structure")


def _covers_mirror_band(request: Request) -> bool:
    """Whether imported taps stop the negative frequencies that half rate folds onto their band."""
    imported = request.coefficients
    low, high = request.spec.band
    assert imported, "the taps are given"
    allowed = request.spec.tolerance
    if not imported.has_limit:
        # Edges that were measured from the taps are seldom exact mirrors of each other.
        allowed *= 2
    return measure(taps_of(imported), 1 - high, 1 - low).ripple <= allowed
