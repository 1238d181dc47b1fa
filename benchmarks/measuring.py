"""Synthesis and routing for the benchmarks. Results are kept, so that no text is measured twice."""

import hashlib
import json
from dataclasses import asdict
from importlib.metadata import distributions

from common import ROOT

import hilbertgen as hg
from hilbertgen.boards.synth import Measurement, measure
from hilbertgen.boards.yosys import synthesis
from hilbertgen.design.devices import DEVICES

HX8K = "ice40-hx8k"
#: A larger core is only packed, as a chip that is nearly full can take hours to route.
MOST_ROUTED_CELLS = 5000

_KEPT = ROOT / "build/bench"
_TOOLS = sorted(f"{each.name} {each.version}" for each in distributions() if "yowasp" in each.name)


def measured(verilog: str, top: str, device: str = HX8K, *, routed: bool) -> Measurement:
    """Return the size of a module, and if it is to be `routed`, its Fmax with one seed."""
    inputs = verilog, synthesis(DEVICES[device], top), device, routed, _TOOLS
    path = _KEPT / f"{hashlib.sha256(repr(inputs).encode()).hexdigest()}.json"
    if not path.exists():
        result = measure(verilog, top, device, seeds=int(routed))
        _KEPT.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(asdict(result)))
    return Measurement(**json.loads(path.read_text()))


def size_of(core: hg.Core) -> Measurement:
    """Measure a core on its own device, or on the HX8K if it names none."""
    device = core.request.device or HX8K
    is_small = device != HX8K or core.cost.cells <= MOST_ROUTED_CELLS
    return measured(core.verilog(), core.name, device, routed=core.fits and is_small)


def mhz(size: Measurement) -> str:
    """Return the Fmax as a cell of a table, which is empty if the core was not routed."""
    return f"{size.fmax_mhz:.0f}" if size.fmax_mhz else ""
