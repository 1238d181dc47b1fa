"""Flags that would make a core fit. Each is tried before it is offered."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from hilbertgen.core import Core
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.errors import HilbertgenError
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.optimise import best_of

#: A new search for another part may end in a slightly larger core than this one replanned.
_MARGIN = 1.1


def ways_to_fit(core: Core) -> Iterator[str]:
    """Yield changes to the request of a core that is too large for its device; at least one."""
    request, part = core.request, core.request.target
    if request.ram == "never" and _fits_with(core, ram="auto"):
        yield "--ram auto"
    if clocks := _clocks_of_a_serial_core(core):
        yield f"--structure serial --clocks-per-sample {clocks}"
    larger = (name for name, other in DEVICES.items() if other.cells > part.cells and other.package)
    device = next((name for name in larger if _fits_with(core, device=name)), None)
    yield f"--device {device}" if device else "--device xilinx, for which no size is checked"


def _fits_with(core: Core, **changes: Any) -> bool:
    other = Core(replace(core.design, request=replace(core.request, **changes)))
    return other.request.target.holds(_MARGIN * other.cost.cells, other.cost.ram_blocks)


def _clocks_of_a_serial_core(core: Core) -> int | None:
    """Return the clocks that the smallest serial core takes, if there is one and it fits."""
    if STRUCTURES[core.structure].caveat:
        return None
    with suppress(HilbertgenError), threadpool_limits(1):
        unhurried = replace(core.request, structure="serial", clocks_per_sample=None)
        if (serial := best_of(unhurried, "serial")).fits:
            return serial.timing.clocks_per_sample
    return None
