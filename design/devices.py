"""The FPGAs that a core can be tuned for and measured on."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Family:
    name: str
    #: The depths and widths that one block RAM can take.
    ram_shapes: tuple[tuple[int, int], ...]
    #: The logic cells that one block RAM counts as, when areas are compared.
    ram_cells: int
    #: Whether the carry chain can only add, so that a subtraction needs an inverted operand.
    adds_only: bool = False

    def blocks(self, depth: int, width: int) -> int:
        return min(math.ceil(depth / d) * math.ceil(width / w) for d, w in self.ram_shapes)


_18K = ((512, 36), (1024, 18), (2048, 9), (4096, 4), (8192, 2), (16384, 1))
ICE40 = Family("ice40", ((256, 16), (512, 8), (1024, 4), (2048, 2)), 100, adds_only=True)
ECP5 = Family("ecp5", _18K, 250)
GOWIN = Family("gowin", _18K, 250)
XILINX = Family("xilinx", _18K, 250)


@dataclass(frozen=True)
class Device:
    """A part and its size, or a whole family, with no limits, where we only count cells."""

    family: Family
    cells: float = math.inf
    ram_blocks: float = math.inf
    #: The package with the most pins, and how many it has.
    package: str = ""
    pins: int = 0

    def holds(self, cells: float, ram_blocks: int) -> bool:
        return cells <= self.cells and ram_blocks <= self.ram_blocks


DEVICES = {
    "ice40-hx1k": Device(ICE40, 1280, 16, "tq144", 96),
    "ice40-up5k": Device(ICE40, 5280, 30, "sg48", 39),
    "ice40-hx8k": Device(ICE40, 7680, 32, "ct256", 206),
    "ecp5-12f": Device(ECP5, 12_144, 32, "CABGA381", 197),
    "ecp5-25f": Device(ECP5, 24_288, 56, "CABGA381", 197),
    "ecp5-45f": Device(ECP5, 43_848, 108, "CABGA381", 203),
    "ecp5-85f": Device(ECP5, 83_640, 208, "CABGA381", 205),
    "gowin": Device(GOWIN),
    "xilinx": Device(XILINX),
}
#: With no --device, a core is made lean for the smallest family, and to fit this part if it can.
DEFAULT_DEVICE = "ice40-hx8k"
