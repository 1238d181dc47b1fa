"""What logic and RAM cost on the kind of FPGA that a core is tuned for."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Fabric:
    #: The depths and widths that one block RAM can take.
    ram_shapes: tuple[tuple[int, int], ...]
    #: The logic cells that one block RAM is worth.
    ram_cells: float
    #: Whether the carry chain can only add, so that a subtraction needs an inverted operand.
    adds_only: bool

    def blocks(self, depth: int, width: int) -> int:
        return min(math.ceil(depth / d) * math.ceil(width / w) for d, w in self.ram_shapes)


#: The iCE40 is the smallest family, so a core that is lean there is the default.
ICE40 = Fabric(((256, 16), (512, 8), (1024, 4), (2048, 2)), ram_cells=100, adds_only=True)
