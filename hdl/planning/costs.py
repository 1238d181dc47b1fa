"""What hardware costs, in each family's own units."""

from dataclasses import dataclass, replace

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph, Kind, Node


@dataclass(frozen=True)
class Cost:
    adders: int
    #: Flip-flops. Bits that lie in memory are not among them.
    register_bits: int
    ram_blocks: int
    #: See `design.families`. Machines count an iCE40's, and `packed` does the rest.
    cells: int
    #: Cells, with a block RAM or a multiplier counted as `ram_cells`. `auto` minimises this.
    area: float
    multipliers: int = 0
    #: Those of carry chains and of memory included.
    luts: float = 0

    @classmethod
    def of(
        cls, family: Family, adders: int, bits: int, cells: int, blocks: int = 0, luts: float = 0
    ) -> "Cost":
        return cls(adders, bits, blocks, cells, cells + blocks * family.ram_cells, luts=luts)

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def packed(self, family: Family) -> "Cost":
        """Return the cost of a whole core, whose parts may fill each other's gaps."""
        luts = round(self.luts)
        cells = family.cells(luts, self.register_bits) if family.lut_cells else self.cells
        # The two are fitted apart, but a logic cell has only one LUT.
        luts = luts if family.lut_cells else min(luts, cells)
        return replace(self, cells=cells, area=self.area + cells - self.cells, luts=luts)


def luts_of(family: Family, **logic: float) -> float:
    """Return the LUTs of so much of each kind of logic. The kinds are the fields of `LutUse`."""
    return sum(amount * getattr(family.lut_use, kind) for kind, amount in logic.items())


def counter_luts(family: Family, bits: int, wraps: bool = False) -> float:
    """Return the LUTs that add a constant. If it `wraps`, they also find the last value."""
    if bits <= 2:
        return luts_of(family, gates=bits + wraps * (bits > 1))
    return luts_of(family, counts=bits, chains=1, gates=wraps * (1 + bits / 3))


def limiting_cells(graph: Graph, node: Node) -> int:
    """Return the cells that rounding or saturation takes, beside those of its register."""
    if node.kind is Kind.ROUND:
        return 1 + (node.lsb - graph.lsb(node.taps[0])) // 3
    return 2 * (node.kind in (Kind.CLIP, Kind.OVERFLOW))


def limiting_luts(family: Family, graph: Graph, node: Node, bits: int) -> float:
    """Return all the LUTs that round or saturate a whole word of so many bits."""
    if node.kind is Kind.ROUND:
        return counter_luts(family, bits + 1) + luts_of(family, gates=limiting_cells(graph, node))
    return luts_of(family, gates=bits * (node.kind in (Kind.CLIP, Kind.OVERFLOW)))
