"""The sections of a core's RTL, which follow its block diagram."""

import re
from typing import TYPE_CHECKING

from hilbertgen.circuit.circuit import Circuit

if TYPE_CHECKING:
    from hilbertgen.hdl.export.arrangement import Layout

_CONTROL = "Handshake, reset and counters"
_UPPER = r"x(?!_times)(_|$)|i_|centre(_z|$)"
_LAST = r"\w*_(rounded|clipped|final|whole)|overflow|upper|lower"
_BLOCKS = {
    "Shifter": ("Shifter: turns I + jQ by the phase of a tone, by CORDIC", "shifter_|tune_"),
    "Polar": ("Polar: turns I + jQ onto the real axis, by CORDIC", "polar_"),
}


def layout(core: Circuit) -> "Layout":
    from hilbertgen.hdl.export.arrangement import Layout

    request = core.request
    outline = core.pair.structure.outline(core.design.filter, request, core.timing)
    steps = {f"{step.title}: {step.detail}": step.nets for step in outline.steps}
    last = "Sidebands, and rounding" if request.input == "iq" else "Rounding"
    after = {last + ", and saturation" * (request.out_width is not None): _LAST}
    after |= dict(_BLOCKS[type(block).__name__] for block in core.golden.followers)
    after["AXI4-Stream: a word that the sink does not take waits here"] = "skid|sent|tlast|m_axis"
    patterns = {outline.upper: _UPPER} | steps | after
    # Blocks and rounding take their nets first, whichever step those are named after.
    tests = [(title, re.compile(nets)) for title, nets in reversed(patterns.items()) if nets]
    others = next(title for title, nets in steps.items() if not nets)

    def place(name: str, is_data: bool) -> str:
        matches = (title for title, nets in tests if nets.match(name))
        return next(matches, others if is_data else _CONTROL)

    data = [*(f"in_{name}" for name in core.ports.inputs), "s_axis_data_tdata"]
    return Layout([_CONTROL, *patterns], place, data)
