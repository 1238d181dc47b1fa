"""The FPGAs that a core can be tuned for and measured on."""

import math
from dataclasses import dataclass, replace

from hilbertgen.design.families import ECP5, GOWIN, ICE40, INTEL, XILINX, Family


@dataclass(frozen=True, kw_only=True)
class Speed:
    """Delays in ns. `benchmarks/fit.py` fits them to nextpnr's."""

    #: From a register through one LUT to another, and what starting at a block RAM adds.
    least: float
    ram: float
    #: One more LUT with its wire; the way into and out of a carry chain; and a bit of one.
    lut: float
    chain: float
    carry: float
    #: What a net that enables every register adds.
    enable: float
    #: What the wires add for each unit of the root of a core's cells: to any path, and to that net.
    wires: float
    enable_wires: float
    #: The share of `enable_wires` that is left when copies of a register do the clearing.
    copied: float = 1
    #: What a multiplier adds. An UltraPlus takes in the registers around it, and an HX has none.
    multiplier: float = 0


_HX = Speed(
    least=2.15,
    ram=1.5,
    lut=0.63,
    chain=0.33,
    carry=0.135,
    enable=1.35,
    wires=0.009,
    enable_wires=0.044,
    multiplier=12,
)
_UP = Speed(
    least=5.4,
    ram=1.6,
    lut=2.1,
    chain=0.86,
    carry=0.31,
    enable=5.9,
    wires=0.036,
    enable_wires=0.048,
)
_ECP5 = Speed(
    least=1.7,
    ram=5.2,
    lut=0.62,
    chain=1.35,
    carry=0.036,
    enable=0,
    wires=0.007,
    enable_wires=0.066,
    copied=0.5,
    multiplier=5.3,
)
# nextpnr has no delay for Gowin's DSP blocks, so `multiplier` cannot be fitted.
_GW1N = Speed(
    least=1.6,
    ram=3.5,
    lut=0.76,
    chain=1.3,
    carry=0.073,
    enable=0.93,
    wires=0.028,
    enable_wires=0.066,
)
_GW1N_WITH_LUT_MULTIPLIERS = replace(_GW1N, multiplier=14)


@dataclass(frozen=True)
class ReferencePart:
    """The part on which a whole family's cores are routed."""

    #: Its order number, with package and speed grade; and nextpnr's name for its die.
    number: str
    die: str
    luts: int


@dataclass(frozen=True)
class Device:
    """A part and its size, or a whole family, which has no package and no limits."""

    family: Family
    cells: float = math.inf
    ram_blocks: float = math.inf
    #: The package with the most pins, and how many it has.
    package: str = ""
    pins: int = 0
    #: The delays of the slowest grade, or of the reference part; None where we cannot route.
    speed: Speed | None = None
    dsp_blocks: float = math.inf
    reference: ReferencePart | None = None

    @property
    def area(self) -> float:
        return self.cells + self.ram_blocks * self.family.ram_cells

    def holds(self, cells: float, ram_blocks: int) -> bool:
        return cells <= self.cells and ram_blocks <= self.ram_blocks


DEVICES = {
    "ice40-hx1k": Device(ICE40, 1280, 16, "tq144", 96, _HX, dsp_blocks=0),
    "ice40-up5k": Device(ICE40, 5280, 30, "sg48", 39, _UP, dsp_blocks=8),
    "ice40-hx8k": Device(ICE40, 7680, 32, "ct256", 206, _HX, dsp_blocks=0),
    "ecp5-12f": Device(ECP5, 12_144, 32, "CABGA381", 197, _ECP5, dsp_blocks=28),
    "ecp5-25f": Device(ECP5, 24_288, 56, "CABGA381", 197, _ECP5, dsp_blocks=28),
    "ecp5-45f": Device(ECP5, 43_848, 108, "CABGA381", 203, _ECP5, dsp_blocks=72),
    "ecp5-85f": Device(ECP5, 83_640, 208, "CABGA381", 205, _ECP5, dsp_blocks=156),
    "gowin": Device(
        GOWIN,
        speed=_GW1N,
        reference=ReferencePart("GW1NR-LV9QN88PC6/I5", "GW1N-9C", luts=8640),
    ),
    "gowin-no-lutram": Device(
        GOWIN.without_lut_memory(),
        speed=_GW1N,
        reference=ReferencePart("GW1N-LV4LQ144C6/I5", "GW1N-4", luts=4608),
    ),
    "gowin-no-dsp": Device(
        GOWIN.without_lut_memory(),
        speed=_GW1N_WITH_LUT_MULTIPLIERS,
        dsp_blocks=0,
        reference=ReferencePart("GW1N-LV1QN48C6/I5", "GW1N-1", luts=1152),
    ),
    "xilinx": Device(XILINX),
    "intel": Device(INTEL),
}
#: With no --device, a core is made lean for the smallest family, and to fit this part if it can.
DEFAULT_DEVICE = "ice40-hx8k"
