"""Flags that would make a core fit. Each is tried before it is offered."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from hilbertgen.circuit.pairs import pairs
from hilbertgen.core import Core
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.errors import HilbertgenError
from hilbertgen.design.request import MAX_CLOCKS
from hilbertgen.optimise import best_of

#: A new search for another part may end in a slightly larger core than this one replanned.
_MARGIN = 1.1


def ways_to_fit(core: Core) -> Iterator[str]:
    """Yield changes to the request of a core that is too large for its device; at least one."""
    request, part = core.request, core.request.target
    if request.ram == "never" and _fits_with(core, ram="auto"):
        yield "--ram auto"
    if slower := _with_more_clocks(core):
        clocks = slower.timing.clocks_per_sample
        yield f"--structure {slower.structure} --clocks-per-sample {clocks}"
    larger = (name for name, other in DEVICES.items() if other.cells > part.cells and other.package)
    device = next((name for name in larger if _fits_with(core, device=name)), None)
    yield f"--device {device}" if device else "--device xilinx, for which no size is checked"


def _fits_with(core: Core, **changes: Any) -> bool:
    other = Core(replace(core.design, request=replace(core.request, **changes)))
    return other.request.target.holds(_MARGIN * other.cost.cells, other.cost.ram_blocks)


def _with_more_clocks(core: Core) -> Core | None:
    """Return a core that fits, from the pair that is likely smallest when time is no object."""
    request = replace(core.request, clocks_per_sample=MAX_CLOCKS)
    named = pairs(core.structure if core.pair.structure.caveat else "auto")
    able = [p for p in named if "clocks_per_sample" in p.structure.takes and not p.refusal(request)]
    if not able:
        return None
    # Of those with no estimate, the last in the table takes the most clocks.
    pair = min(reversed(able), key=lambda each: each.structure.estimate(request))
    with suppress(HilbertgenError), threadpool_limits(1):
        slower = best_of(replace(request, structure=pair.name), pair.name, pair.machine_name)
        # A tighter limit may steer the search, so the advice is tried as it will be given.
        exact = replace(slower.request, clocks_per_sample=slower.timing.clocks_per_sample)
        if slower.fits and best_of(exact, pair.name, pair.machine_name).fits:
            return slower
    return None
