"""Why a core will not do, and flags for one that will. Each is tried before it is offered."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.errors import HilbertgenError, RequestError
from hilbertgen.design.problem import MAX_CLOCKS, Problem
from hilbertgen.design.request import ACCURACIES, Request, amended, at_clock
from hilbertgen.design.structures.base import excess
from hilbertgen.design.units import counted
from hilbertgen.search import choice
from hilbertgen.search.entrants import ruled_out
from hilbertgen.search.planner import (
    best_of,
    factors_for,
    nearest,
    problem_of,
    quickest,
    rebuilt,
    replanned,
    task_of,
)
from hilbertgen.search.ranking import merit
from hilbertgen.stages.pairs import pairs, stops_a_band
from hilbertgen.system.parallel import at_full_speed

#: A new search for another part may end in a slightly larger or slower core than one replanned.
_MARGIN = 1.1
_SPEED_MARGIN = 1.03
_LESS_DELAY = ", or a looser spec, or --structure iir if the phase need not be linear"
_TRIES = 3
_WORTH_A_NOTE = 0.2


def check_options(request: Request) -> None:
    """Refuse what no structure that is allowed can act on."""
    stops = stops_a_band(request.structure)
    if request.spec.ripple and request.spec.rejection and not (stops or request.transition):
        raise RequestError(
            "Give exactly one of --ripple and --rejection: in a Hilbert filter each sets the "
            "other. Both are for a core that stops a band, as with --transition."
        )
    if request.structure != "auto":
        widest = _problems(request)[0]
        if all(refusals := [pair.refusal(widest) for pair in pairs(request.structure)]):
            raise RequestError(refusals[0])


def check_length(request: Request) -> None:
    """Refuse a spec whose filter would be too long however it were built, with nothing solved."""
    if reason := _too_long(request):
        if not _too_long(replace(request, band_limited=True)):
            reason = f"{reason[:-1]}; or if nothing outside the band matters, give --band-limited."
        raise RequestError(reason)


def _too_long(request: Request) -> str | None:
    problems = _problems(request)
    able = [pair for pair in pairs(request.structure) if not ruled_out(problems[0], pair)]
    plain = [pair for pair in able if not pair.structure.caveat] or able
    reasons = (pair.structure.too_long(problem) for pair in plain for problem in problems)
    first = next(reasons, None)
    return first if first and all(reasons) else None


def _problems(request: Request) -> list[Problem]:
    """Return the problem of each stretch that a request allows, the greatest first."""
    return [replace(problem_of(request), factor=each) for each in (*factors_for(request), None)]


def saving_if_band_limited(core: Circuit) -> float | None:
    """Return a share of its area that `--band-limited` would save, if that is worth a note."""
    request = replace(core.request, band_limited=True)
    if core.request.band_limited or not core.request.is_one_filter or not factors_for(request):
        return None
    worth = merit(core)._replace(area=(1 - _WORTH_A_NOTE) * core.cost.area)
    other = choice.any_within(task_of(request), request.structure, worth)
    return 1 - other.cost.area / core.cost.area if other else None


def saving_at_matched_accuracy(core: Circuit) -> tuple[int, float] | None:
    """Return the `--accuracy` that matches the spec, and the share of area that it saves."""
    request = core.request
    if request.accuracy or not request.has_blocks or request.spec.frame:
        return None
    decibels = max(math.ceil(round(request.spec.limits[1], 6)), ACCURACIES[0])
    try:
        other = rebuilt(core, replace(request, accuracy=decibels))
    except RequestError:
        # The request of a saved core may be one that is refused today.
        return None
    saving = 1 - other.cost.area / core.cost.area
    return (decibels, saving) if saving >= _WORTH_A_NOTE else None


def missed_goal(core: Circuit) -> str | None:
    """Say if a core is past `--max-delay`, or short of `--clock`."""
    request = core.request
    if _is_late(core):
        return (
            f"Its delay is {counted(core.delay, 'sample')}, past --max-delay {request.max_delay}."
        )
    if _is_slow(core) and core.fits:
        return f"It would reach about {_mhz(core)} MHz, short of --clock."
    return None


def refusal_of(core: Circuit) -> str | None:
    """Return why the best core of a request will not do."""
    request = core.request
    part = core.request.target
    if _is_late(core):
        least = math.ceil(core.delay)
        others = ", or a looser spec"
        if not core.subject.cascade:
            is_final = core.filter.pair.structure.caveat or request.coefficients
            least = _least_delay(core)
            others = "" if is_final else _LESS_DELAY
        return (
            f"--max-delay is {request.max_delay}, but the least delay that was found is "
            f"{counted(core.delay, 'sample')}. Give --max-delay {least}{others}."
        )
    if request.device and not core.fits:
        return (
            f"The {core.structure} core takes about {core.cost.cells} logic cells and "
            f"{core.cost.ram_blocks} block RAMs; {request.device} has {part.cells} and "
            f"{part.ram_blocks}. It fits with {', or '.join(ways_to_fit(core))}."
        )
    if not _is_slow(core):
        return None
    found = f"the fastest core on {request.device} would reach about {_mhz(core)} MHz"
    clock = _fastest_clock(core)
    advice = f"Give --clock {clock}M, or" if clock else "Lower --fs and --clock together, or give"
    return f"--clock is {request.goal_mhz:g} MHz, but {found}. {advice} {_other_device(core)}."


def _mhz(core: Circuit) -> int:
    return math.floor(core.fmax_mhz or 0)


def _is_late(core: Circuit) -> bool:
    return excess(core.delay, core.goal) > 0


def _is_slow(core: Circuit) -> bool:
    return (core.fmax_mhz or math.inf) < core.request.goal_mhz


def _will_do(core: Circuit) -> bool:
    return core.fits and not _is_late(core) and not _is_slow(core)


def _least_delay(core: Circuit) -> int:
    """The limit steers the search, so a delay that was reached may not be reached again."""
    sure = math.ceil(quickest(core.request).delay)
    found = math.ceil(core.delay)
    if found < sure and not _is_late(nearest(replace(core.request, max_delay=found))):
        return found
    return sure


def _fastest_clock(core: Circuit) -> int | None:
    """Return the MHz that a core does reach at the same sample rate, if need be in more lanes."""
    request = core.request
    with suppress(RequestError):
        for _ in range(_TRIES):
            mhz = _mhz(core)
            if _will_do(core := nearest(amended(request, {"clock": mhz * 1e6}))):
                return mhz
            if not _is_slow(core):
                break
    return None


def ways_to_fit(core: Circuit) -> Iterator[str]:
    """Yield changes to the request of a core that is too large for its device; at least one."""
    request = core.request
    if request.ram == "never" and _will_do_with(core, ram="auto"):
        yield "--ram auto"
    if request.is_one_filter and (slower := _with_more_clocks(core)):
        hertz = slower.request.clock
        clocks = slower.request.clocks_per_sample
        pace = f"--clock {hertz / 1e6:g}M" if hertz else f"--clocks-per-sample {clocks}"
        yield f"--structure {slower.structure} {pace}"
    yield _other_device(core)


def _other_device(core: Circuit) -> str:
    """Return the flag for the first part that is as large, and holds the core at its clock."""
    cells = min(core.request.target.cells, core.cost.cells)
    parts = (name for name, part in DEVICES.items() if part.package and part.cells >= cells)
    able = (n for n in parts if n != core.request.device and _will_do_with(core, device=n))
    return f"--device {next(able, 'xilinx, for which no size or speed is checked')}"


def _will_do_with(core: Circuit, **changes: Any) -> bool:
    """Whether the same graph, planned anew, has room and speed to spare."""
    request = replace(core.request, **changes)
    with suppress(RequestError):
        other = replanned(core, request)
        roomy = request.target.holds(_MARGIN * other.cost.cells, other.cost.ram_blocks)
        quick = (other.fmax_mhz or math.inf) >= _SPEED_MARGIN * request.goal_mhz
        return roomy and quick and not _is_late(other)
    return False


def _with_more_clocks(core: Circuit) -> Circuit | None:
    """Return a core that fits, from the pair that is likely smallest when time is no object.

    At a known sample rate, it takes no more clocks than the part can give it.
    """
    request = replace(core.request, clocks_per_sample=MAX_CLOCKS, clock=None)
    named = pairs(core.structure if core.filter.pair.structure.caveat else "auto")
    problem = problem_of(request)
    able = [p for p in named if "clocks_per_sample" in p.structure.takes and not p.refusal(problem)]
    if not able:
        return None
    # Of those with no estimate, the last in the table takes the most clocks.
    pair = min(reversed(able), key=lambda each: each.structure.estimate(problem))
    request = replace(request, structure=pair.name)
    rate = (request.spec.fs or 0) * request.channels
    with suppress(HilbertgenError), at_full_speed():
        slower = best_of(request, pair.name, pair.machine_name)
        clocks = slower.timing.clocks_per_sample
        mhz = min(math.ceil(clocks * rate / 1e6), math.floor(_mhz(slower) / _SPEED_MARGIN))
        if core.request.clock:
            request = at_clock(replace(request, clocks_per_sample=None), mhz * 1e6, keep_lanes=True)
        else:
            most = int(mhz * 1e6 / rate) if rate else clocks
            request = replace(request, clocks_per_sample=min(clocks, most))
        if not slower.fits or pair.refusal(problem_of(request)):
            return None
        # A tighter limit may steer the search, so the advice is tried as it will be given.
        slower = best_of(request, pair.name, pair.machine_name)
        if _will_do(slower) and _mhz(slower) * 1e6 >= slower.filter.problem.clock_budget * rate:
            return slower
    return None
