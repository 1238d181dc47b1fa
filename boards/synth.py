"""Measuring a core alone: cells after synthesis, and Fmax after place and route."""

import json
import math
import os
import re
import statistics
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from hilbertgen.boards.nextpnr import Log, place_and_route, router_of, warm_up
from hilbertgen.boards.tools import Toolchain
from hilbertgen.boards.yosys import synthesis
from hilbertgen.design import checks
from hilbertgen.design.devices import DEVICES, Device
from hilbertgen.design.families import ECP5, ICE40
from hilbertgen.system.progress import tracked
from hilbertgen.system.tools import scratch

#: Yosys' cell types for each resource, with how much of it one such cell takes.
_CELL_TYPES: dict[str, dict[str, int | Fraction]] = {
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
    "dsp_blocks": {
        "SB_MAC16|MULT18X18D?|DSP48E1|MISTRAL_MUL27X27": 1,
        "MULT36X36": 4,
        "MULT9X9|MISTRAL_MUL18X18": Fraction(1, 2),
        "MISTRAL_MUL9X9": Fraction(1, 3),
    },
}
_MLAB = "MISTRAL_MLAB"
_MOST_SEEDS = 99
_MOST_ROUTES_AT_ONCE = 4


@dataclass(frozen=True)
class Measurement:
    """What a core takes of a part.

    `cells` are logic cells on iCE40, and elsewhere `luts`, with carry and LUT memory.
    `fmax_mhz` is the median over the seeds; None if the core was not routed, or does not fit.
    For a whole family, that and `fits` are of the part that `reference_part` names.
    """

    device: str
    cells: int
    flip_flops: int
    ram_blocks: int
    dsp_blocks: int
    fits: bool | None = None
    fmax_mhz: float | None = None
    luts: int = 0
    reference_part: str | None = None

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
    """Synthesize, then place and route once for each seed.

    With no seeds, a part's core is only packed, and a whole family's is only counted.
    """
    part = DEVICES[checks.one_of("--device", device, DEVICES)]
    seeds = checks.whole("--seeds", seeds, 0, _MOST_SEEDS)
    tools = toolchain or Toolchain()
    runs_nextpnr = part.package or (part.reference and seeds)
    if runs_nextpnr:
        # A missing router is reported before any long work.
        tools.command(router_of(part.family.name))
    with scratch() as folder:
        (folder / "core.v").write_text(verilog, encoding="utf-8")
        synthesized = _synthesize(tools, device, top, folder)
        if not runs_nextpnr:
            return synthesized
        if part.reference:
            synthesized = replace(synthesized, reference_part=part.reference.number)
            # nextpnr counts Gowin's LUTs and carry cells apart, though they share their sites.
            # So it would not see that they are too many, but try for minutes to place them.
            if synthesized.luts > part.reference.luts:
                return replace(synthesized, fits=False)
        _drop_ports_past_the_pins(folder / "core.json", top, part)
        logs = _route_all(tools, device, folder, seeds)
    cells = logs[0].used("cells") if part.family is ICE40 else synthesized.luts
    fmaxes = [log.fmax for log in logs if log.fmax]
    fits = (
        not logs[0].overfull and cells <= part.cells and synthesized.ram_blocks <= part.ram_blocks
    )
    if seeds and not fmaxes:
        fits = False
    fmax = statistics.median(fmaxes) if fits and fmaxes else None
    return replace(synthesized, cells=cells, fits=fits, fmax_mhz=fmax)


def _synthesize(tools: Toolchain, device: str, top: str, folder: Path) -> Measurement:
    """Turn core.v into core.json, and count its cells."""
    part = DEVICES[device]
    script = [
        "read_verilog core.v",
        *synthesis(part, top),
        "tee -q -o stat.json stat -json",
        "write_json core.json",
    ]
    tools.run("yosys", ["-q", "-p", "; ".join(script)], folder)
    types = json.loads((folder / "stat.json").read_text())["design"]["num_cells_by_type"]
    luts = counted(types, "luts")
    if types.get(_MLAB):
        module = json.loads((folder / "core.json").read_text())["modules"][top]
        luts += _mlab_luts(module, part)
    return Measurement(
        device,
        cells=luts,
        flip_flops=counted(types, "flip_flops"),
        ram_blocks=counted(types, "ram_blocks"),
        dsp_blocks=counted(types, "dsp_blocks"),
        luts=luts,
    )


def counted(types: dict[str, int], kind: str) -> int:
    """Return how much of a resource some cells take. An Intel ALM inverts its inputs for free."""
    amount = sum(
        number * weight
        for name, number in types.items()
        for pattern, weight in _CELL_TYPES[kind].items()
        if re.fullmatch(pattern, name)
    )
    return math.ceil(amount)


def _mlab_luts(module: dict[str, Any], part: Device) -> int:
    """Return the LUTs that a netlist's MLABs take.

    Yosys has a cell for each bit. Those with the same clock and addresses fill whole MLABs.
    """
    memory = part.family.lut_memory
    assert memory
    widths = Counter[str]()
    for cell in module["cells"].values():
        if cell["type"] == _MLAB:
            controls = [cell["connections"][port] for port in ("CLK1", "A1EN", "A1ADDR", "B1ADDR")]
            widths[str(controls)] += 1
    return sum(memory.luts(memory.depth, width) for width in widths.values())


def _drop_ports_past_the_pins(netlist: Path, top: str, part: Device) -> None:
    """Leave unconnected the ports that a part has no pins for. The logic is not pruned.

    Fmax is that of the paths between the core's own registers, so it needs no port.
    """
    design = json.loads(netlist.read_text())
    module = design["modules"][top]
    ports = module["ports"]
    if part.reference:
        # For Gowin, nextpnr does not choose pins, and refuses a port that has been given none.
        module["ports"] = {}
    elif sum(len(port["bits"]) for port in ports.values()) > part.pins:
        module["ports"] = {name: port for name, port in ports.items() if len(port["bits"]) == 1}
    netlist.write_text(json.dumps(design))


def _route_all(tools: Toolchain, device: str, folder: Path, seeds: int) -> list[Log]:
    """Return the log of each seed; or with no seeds, that of packing alone."""
    warm_up(tools, router_of(DEVICES[device].family.name), folder)
    runs: Sequence[int | None] = range(1, seeds + 1) if seeds else [None]
    # Runs that shared a processor would reach their time limits sooner.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_ROUTES_AT_ONCE)) as pool:
        logs = pool.map(lambda seed: _route(tools, device, folder, seed), runs)
        return [next(logs) for _ in tracked(runs, "Placing and routing")]


def _route(tools: Toolchain, device: str, folder: Path, seed: int | None) -> Log:
    arguments = [*_part_arguments(device), "--json", "core.json"]
    arguments += ["--log", f"seed{seed}.log", "--quiet"]
    if seed:
        arguments += ["--seed", str(seed), "--timing-allow-fail"]
    else:
        arguments.append("--pack-only")
    return place_and_route(tools, router_of(DEVICES[device].family.name), arguments, folder)


def _part_arguments(device: str) -> list[str]:
    """Return the arguments that name a device's part to nextpnr."""
    part = DEVICES[device]
    if part.reference:
        return ["--device", part.reference.number, "--vopt", f"family={part.reference.die}"]
    size = device.partition("-")[2]
    if part.family is ECP5:
        # nextpnr calls the 25F "25k".
        size = size.replace("f", "k")
    return [f"--{size}", "--package", part.package]
