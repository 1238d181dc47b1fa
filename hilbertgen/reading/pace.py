"""How a request's samples go onto clocks: the lanes that suit it, and what a clock rate allows."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hilbertgen.design import checks, units
from hilbertgen.design.errors import RequestError
from hilbertgen.design.problem import MAX_CLOCKS
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import MAX_LANES
from hilbertgen.design.spec import Spec
from hilbertgen.reading.scheme import needs_chain


def lane_counts(request: Request) -> list[int]:
    """Return the samples a clock at which every word has its channels and its outputs alike."""
    return [lanes for lanes in range(1, MAX_LANES + 1) if _suits(request, lanes)]


def _suits(request: Request, lanes: int) -> bool:
    if request.channels % lanes == 0:
        return True
    if lanes % request.channels:
        return False
    of_a_channel = lanes // request.channels
    if of_a_channel % request.decimate == 0:
        return True
    if not needs_chain(request):
        return False
    # An output word that is made of several input words could have a record's end inside it, or
    # several values of `tune`.
    is_tuned_last = request.tunable and not request.shifts_first
    return request.decimate > of_a_channel or not (request.records or is_tuned_last)


def check_lanes(request: Request) -> None:
    """Refuse samples a clock that do not suit a new core. A saved one is as it was built."""
    lanes = request.samples_per_clock
    counts = lane_counts(request)
    if lanes in counts:
        return
    if request.decimate > 1 and not needs_chain(request):
        each = f" of each of the {request.channels} channels" if request.channels > 1 else ""
        need = f"--decimate 2 needs an even number of samples{each} in a word, or at most one"
    elif lanes % request.channels == 0:
        flag = "--records" if request.records else "--tunable after the band"
        need = (
            f"with {flag}, a channel's samples in a word must be at most "
            f"--decimate {request.decimate}, or a multiple of it"
        )
    else:
        need = f"it must divide --channels {request.channels}, or be a multiple of it"
    nearest = next((count for count in counts if count > lanes), counts[-1])
    raise RequestError(
        f"--samples-per-clock is {lanes}, but {need}. Give --samples-per-clock {nearest}."
    )


def at_clock(request: Request, clock: float | str, keep_lanes: bool) -> Request:
    """Return a request for a clock rate in Hz, with the fewest samples a clock that keep up."""
    if request.clocks_per_sample is not None:
        raise RequestError("Give --clock or --clocks-per-sample, not both.")
    spec = request.spec
    counts = lane_counts(request)
    clocks = {lanes: _clocks_at(clock, spec, request.channels, lanes) for lanes in counts}
    hertz = units.frequency("--clock", clock)
    if spec.frame:
        # The search refuses any that is too slow, as only that knows what would work.
        return replace(request, clocks_per_sample=max(clocks[1], 1), clock=hertz)
    rate = 2 * spec.nyquist * request.channels
    pace = f"--clock is {units.hertz(hertz)}, but samples arrive at {units.sample_rate(rate)}"
    most = counts[-1]
    if not clocks[most]:
        raise RequestError(
            f"{pace}, and this core takes at most {most} at each clock. "
            f"Give --clock {math.ceil(rate / most)}, or more."
        )
    least = next(lanes for lanes in counts if clocks[lanes])
    lanes = request.samples_per_clock if keep_lanes else least
    if lanes < least:
        raise RequestError(f"{pace}: over {lanes} at each clock. Give --samples-per-clock {least}.")
    return replace(request, clocks_per_sample=clocks[lanes], samples_per_clock=lanes, clock=hertz)


def _clocks_at(clock: float | str, spec: Spec, channels: int, lanes: int) -> int:
    """Return the whole clocks that an input may take at a clock rate in Hz; 0 if under one."""
    clock = checks.positive("--clock", units.frequency("--clock", clock))
    if spec.fs is None:
        raise RequestError("--clock needs --fs; without a sample rate, use --clocks-per-sample.")
    return int(min(clock * lanes / (spec.fs * channels) * (1 + 1e-12), MAX_CLOCKS))


def amended(request: Request, changes: Mapping[str, Any]) -> Request:
    """Return the request that the same flags give with some changed. Its pace is found anew."""
    of_spec = {name: value for name, value in changes.items() if hasattr(request.spec, name)}
    options = {name: value for name, value in changes.items() if name not in of_spec}
    if "centre" in options:
        options["shift"] = -options.pop("centre")
    if request.out_rate:
        options = {"decimate": 1, "interpolate": 1} | options
    clock = options.pop("clock", request.clock)
    unclocked = request
    needed_lanes = 0
    if request.clock:
        unclocked = replace(request, clocks_per_sample=None, clock=None)
        needed_lanes = at_clock(unclocked, request.clock, keep_lanes=False).samples_per_clock
    other = replace(unclocked, spec=replace(request.spec, **of_spec), **options)
    # More lanes than the clock needed were asked for, and stand.
    keep_lanes = request.samples_per_clock > needed_lanes
    if keep_lanes or not clock:
        check_lanes(other)
    return at_clock(other, clock, keep_lanes) if clock else other
