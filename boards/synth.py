"""Measuring a core alone: cells after synthesis, and Fmax after place and route."""

import json
import os
import re
import statistics
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hilbertgen.boards.nextpnr import Log, place_and_route, warm_up
from hilbertgen.boards.tools import Toolchain
from hilbertgen.design import checks
from hilbertgen.design.devices import DEVICES, Device
from hilbertgen.design.families import ECP5, ICE40
from hilbertgen.system.tools import scratch

#: Yosys' cell types for each resource, with how much of it one such cell takes.
_CELL_TYPES = {
    "luts": {
        r"SB_LUT4|LUT[1-6]|INV|ALU|SRLC?\d+E|RAM\d+X1S|MISTRAL_ALUT\w+": 1,
        r"CCU2C|RAM(32|64)X1D": 2,
        r"RAM(32|64)M|RAM128X1D": 4,
        r"TRELLIS_DPR16X4|RAM16S(DP)?[124]": 6,
    },
    "flip_flops": {r"SB_DFF\w*|TRELLIS_FF|FD[RSCP]E|DFF\w*|MISTRAL_FF": 1},
    "ram_blocks": {
        r"SB_RAM40_4K\w*|P?DPW?16KD|RAMB18E1|(SD?P|DP)(X9)?B?|pROM(X9)?|MISTRAL_M10K": 1,
        "RAMB36E1": 2,
    },
    "dsp_blocks": {r"SB_MAC16|MULT\w+|DSP48E1|MISTRAL_MUL\w+": 1},
}
_MLAB = "MISTRAL_MLAB"
SCRIPTS = {
    "ice40": "synth_ice40",
    "ecp5": "synth_ecp5",
    "xilinx": "synth_xilinx -flatten -noiopad",
    "gowin": "synth_gowin -noiopads",
    "intel": "synth_intel_alm -noiopad -noclkbuf",
}


@dataclass(frozen=True)
class Measurement:
    """`cells` are logic cells on iCE40, and elsewhere `luts`, with carry and LUT memory.

    `fmax_mhz` is the median over the seeds; None if the core was not routed, or does not fit.
    """

    device: str
    cells: int
    flip_flops: int
    ram_blocks: int
    dsp_blocks: int
    fits: bool | None = None
    fmax_mhz: float | None = None
    luts: int = 0

    @property
    def filled(self) -> int:
        """The cells as `design.families` counts them."""
        family = DEVICES[self.device].family
        return family.cells(self.luts, self.flip_flops) if family.lut_cells else self.cells

    @property
    def area(self) -> int:
        """The measure that `auto` estimates: cells, with block RAM counted as cells."""
        return self.filled + self.ram_blocks * DEVICES[self.device].family.ram_cells


def measure(
    verilog: str, top: str, device: str, seeds: int = 1, toolchain: Toolchain | None = None
) -> Measurement:
    """Synthesize, then place and route once for each seed. With no seeds, only pack."""
    part = DEVICES[checks.one_of("--device", device, DEVICES)]
    seeds = checks.whole("--seeds", seeds, 0, 99)
    tools = toolchain or Toolchain()
    family = part.family.name
    if part.package:
        tools.command(f"nextpnr-{family}")
    with scratch() as folder:
        (folder / "core.v").write_text(verilog, encoding="utf-8")
        synth = SCRIPTS[family] + " -dsp" * (device == "ice40-up5k")
        synth += " -nolutram" * (family == "gowin" and not part.family.lut_memory)
        script = f"read_verilog core.v; {synth} -top {top}; tee -q -o stat.json stat -json"
        tools.run("yosys", ["-q", "-p", f"{script}; write_json core.json"], folder)
        types = json.loads((folder / "stat.json").read_text())["design"]["num_cells_by_type"]
        luts, flip_flops, rams, dsps = (counted(types, kind) for kind in _CELL_TYPES)
        if types.get(_MLAB):
            luts += _mlab_luts(json.loads((folder / "core.json").read_text())["modules"][top], part)
        result = Measurement(device, luts, flip_flops, rams, dsps, luts=luts)
        if not part.package:
            return result
        _drop_ports_past_the_pins(folder / "core.json", top, part)
        warm_up(tools, f"nextpnr-{family}", folder)
        # Runs that shared a processor would reach their time limits sooner.
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            runs = range(1, seeds + 1) or [None]
            logs = list(pool.map(lambda seed: _route(tools, device, folder, seed), runs))
    cells = logs[0].used("cells") if part.family is ICE40 else luts
    clocks = [log.fmax for log in logs if log.fmax]
    fits = not logs[0].overfull and cells <= part.cells and rams <= part.ram_blocks
    fmax = statistics.median(clocks) if clocks and fits else None
    return replace(result, cells=cells, fits=fits and (bool(clocks) or not seeds), fmax_mhz=fmax)


def counted(types: dict[str, int], kind: str) -> int:
    """Return how much of a resource some cells take. An Intel ALM inverts its inputs for free."""
    return sum(
        number * weight
        for name, number in types.items()
        for pattern, weight in _CELL_TYPES[kind].items()
        if re.fullmatch(pattern, name)
    )


def _mlab_luts(module: dict[str, Any], part: Device) -> int:
    """Yosys has a cell for each bit. Those with the same clock and addresses fill whole MLABs."""
    memory = part.family.lut_memory
    assert memory
    cells = (cell["connections"] for cell in module["cells"].values() if cell["type"] == _MLAB)
    widths = Counter(
        str([wires[port] for port in ("CLK1", "A1EN", "A1ADDR", "B1ADDR")]) for wires in cells
    )
    return sum(memory.luts(memory.depth, width) for width in widths.values())


def _drop_ports_past_the_pins(netlist: Path, top: str, part: Device) -> None:
    """Leave the data ports unconnected if the package is too small. The logic is not pruned."""
    design = json.loads(netlist.read_text())
    module = design["modules"][top]
    if sum(len(port["bits"]) for port in module["ports"].values()) > part.pins:
        module["ports"] = {name: p for name, p in module["ports"].items() if len(p["bits"]) == 1}
        netlist.write_text(json.dumps(design))


def _route(tools: Toolchain, device: str, folder: Path, seed: int | None) -> Log:
    part = DEVICES[device]
    log = f"seed{seed}.log"
    size = device.partition("-")[2]
    arguments = [f"--{size.replace('f', 'k') if part.family is ECP5 else size}"]
    arguments += ["--package", part.package, "--json", "core.json", "--log", log, "--quiet"]
    arguments += ["--seed", str(seed), "--timing-allow-fail"] if seed else ["--pack-only"]
    return place_and_route(tools, f"nextpnr-{part.family.name}", arguments, folder)
