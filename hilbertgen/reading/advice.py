"""Why a core will not do, and flags for one that will. Each is tried before it is offered."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.errors import RequestError
from hilbertgen.design.request.options import ACCURACIES
from hilbertgen.design.units import counted
from hilbertgen.reading import read
from hilbertgen.reading.base import SPEED_MARGIN, WORTH_A_NOTE
from hilbertgen.reading.changes import as_flags, near_ratios
from hilbertgen.reading.pace import amended
from hilbertgen.stages.base import among
from hilbertgen.stages.blocks import BlockStage

#: A new search for another part may end in a slightly larger core than one replanned.
_MARGIN = 1.1
#: The ever slower clocks that are tried, for a core that is too slow.
_TRIES = 3
#: The near ratios that are priced by formula. One is designed if that leaves at most the first
#: share of the area, and is named if it saves the second.
_RATIOS_TRIED = 3
_MAY_SAVE_MUCH = 0.85
_MUCH = 1 / 3


class Saving(NamedTuple):
    """An `--accuracy` in dB, and the share of a core's area that it would save."""

    accuracy: int
    share: float


class NearRatio(NamedTuple):
    """The flag for another ratio, and the share of a core's area that it would save."""

    flag: str
    share: float


def saving_at_matched_accuracy(core: Solution) -> Saving | None:
    """Return what blocks that are only as exact as the spec would save, if that is worth a note."""
    request = core.request
    has_tolerance = request.spec.ripple or request.spec.rejection
    if request.accuracy or not request.has_blocks or not has_tolerance:
        return None
    in_blocks = sum(core.cost_of(stage).area for stage in among(core.stages, BlockStage))
    if in_blocks < WORTH_A_NOTE * core.cost.area:
        return None
    _, rejection = request.spec.limits
    least_accuracy, _ = ACCURACIES
    # The noise of floats must not carry a whole number of dB up to the next.
    decibels = max(math.ceil(round(rejection, 6)), least_accuracy)
    # The request of a saved core may be refused today, or be read in another way.
    try:
        source = read(replace(request, accuracy=decibels)).source
        if source.response.kind != core.response.kind:
            return None
        other = source.rebuilt(core)
    except RequestError:
        return None
    share = 1 - other.cost.area / core.cost.area
    return Saving(decibels, share) if share >= WORTH_A_NOTE else None


def saving_at_near_ratio(core: Solution) -> NearRatio | None:
    """Return a near ratio with small factors, if its core is much smaller.

    The formulas pick the ratio, and its core is then designed.
    """
    request = core.request
    likely = []
    for changes in islice(near_ratios(request), _RATIOS_TRIED):
        with suppress(RequestError):
            other = read(amended(request, changes))
            if not other.fault():
                likely.append((other.source.likely_area(), changes, other))
    if not likely:
        return None
    area, changes, other = min(likely, key=lambda each: each[0])
    # The request of a saved core may be refused today.
    with suppress(RequestError):
        own = read(request)
        if not own.fault() and area < _MAY_SAVE_MUCH * own.source.likely_area():
            smaller = other.nearest()
            share = 1 - smaller.cost.area / core.cost.area
            if share >= _MUCH and not refusal_of(smaller):
                return NearRatio(as_flags(changes), share)
    return None


def missed_goal(core: Solution) -> str | None:
    """Say if a core is past `--max-delay`, short of `--clock`, or of its part's DSP blocks."""
    request = core.request
    if core.lacks_dsp_blocks:
        return f"It takes {core.cost.dsp_blocks} DSP blocks, more than {request.device} has."
    if core.is_late:
        return (
            f"Its delay is {counted(core.delay, 'sample')}, past --max-delay {request.max_delay}."
        )
    if core.is_slow and core.fits:
        return f"It would reach about {core.whole_mhz} MHz, short of --clock."
    return None


def refusal_of(core: Solution) -> str | None:
    """Return why the best core of a request will not do."""
    request = core.request
    part = core.request.target
    if core.is_late:
        return (
            f"--max-delay is {request.max_delay}, but the least delay that was found is "
            f"{counted(core.delay, 'sample')}. Give {read(request).less_delay(core)}."
        )
    if core.lacks_dsp_blocks:
        return (
            f"The {core.structure} core takes {core.cost.dsp_blocks} DSP blocks, and "
            f"{request.device} has {part.dsp_blocks}. It fits with {_other_device(core)}."
        )
    if request.device and not core.fits:
        return (
            f"The {core.structure} core takes about {core.cost.cells} logic cells and "
            f"{core.cost.ram_blocks} block RAMs; {request.device} has {part.cells} and "
            f"{part.ram_blocks}. It fits with {', or '.join(ways_to_fit(core))}."
        )
    if not core.is_slow:
        return None
    found = f"the fastest core on {request.device} would reach about {core.whole_mhz} MHz"
    clock = _fastest_clock(core)
    advice = f"Give --clock {clock}M, or" if clock else "Lower --fs and --clock together, or give"
    return f"--clock is {request.goal_mhz:g} MHz, but {found}. {advice} {_other_device(core)}."


def _fastest_clock(core: Solution) -> int | None:
    """Return the MHz that a core does reach at the same sample rate, if need be in more lanes."""
    request = core.request
    with suppress(RequestError):
        for _ in range(_TRIES):
            mhz = core.whole_mhz
            core = read(amended(request, {"clock": mhz * 1e6})).nearest()
            if core.will_do:
                return mhz
            if not core.is_slow:
                break
    return None


def ways_to_fit(core: Solution) -> Iterator[str]:
    """Yield changes to the request of a core that is too large for its device; at least one."""
    request = core.request
    if request.ram == "never" and _will_do_with(core, ram="auto"):
        yield "--ram auto"
    if slower := read(request).with_more_clocks(core):
        hertz = slower.request.clock
        clocks = slower.request.clocks_per_sample
        pace = f"--clock {hertz / 1e6:g}M" if hertz else f"--clocks-per-sample {clocks}"
        yield f"--structure {slower.structure} {pace}"
    yield _other_device(core)


def _other_device(core: Solution) -> str:
    """Return the flag for the first part that is as large, and holds the core at its clock."""
    cells = min(core.request.target.cells, core.cost.cells)
    for name, part in DEVICES.items():
        has_blocks = part.dsp_blocks >= core.cost.dsp_blocks
        is_large_enough = part.package and part.cells >= cells and has_blocks
        if is_large_enough and name != core.request.device and _will_do_with(core, device=name):
            return f"--device {name}"
    return "--device xilinx, for which no size or speed is checked"


def _will_do_with(core: Solution, **changes: Any) -> bool:
    """Whether the same graph, planned anew, has room and speed to spare."""
    request = replace(core.request, **changes)
    with suppress(RequestError):
        other = Solution.of(request, read(request).source.replanned(core))
        roomy = request.target.holds(_MARGIN * other.cost.cells, other.cost.ram_blocks)
        quick = (other.fmax_mhz or math.inf) >= SPEED_MARGIN * request.goal_mhz
        return roomy and quick and not other.is_late and not other.lacks_dsp_blocks
    return False
