"""What every machine's plan tells the rest of the compiler."""

from dataclasses import astuple, dataclass, field
from typing import Any, ClassVar

from hilbertgen.design.devices import Family
from hilbertgen.design.graph import Graph, Kind, Node
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.graph.ports import Ports, Timing


@dataclass(frozen=True)
class Cost:
    adders: int
    register_bits: int
    ram_blocks: int
    #: Logic cells of a 4-input LUT, a carry and a flip-flop.
    cells: int
    #: Cells, with a block RAM or a multiplier counted as `ram_cells`. `auto` minimises this.
    area: float
    multipliers: int = 0

    @classmethod
    def of(cls, family: Family, adders: int, bits: int, cells: int, blocks: int = 0) -> "Cost":
        return cls(adders, bits, blocks, cells, cells + blocks * family.ram_cells)

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


def limiting_cells(graph: Graph, node: Node) -> int:
    """Return the cells that rounding or saturation takes, beside those of its register."""
    if node.kind is Kind.ROUND:
        return 1 + (node.lsb - graph.lsb(node.taps[0])) // 3
    return 2 * (node.kind in (Kind.CLIP, Kind.OVERFLOW))


@dataclass(frozen=True)
class BlockPlan:
    """A block that follows a filter, on the machine of that name."""

    machine: str
    block: Follower
    latency: int
    cost: Cost
    #: The fewest clocks from one of its inputs to the next.
    interval: int = 1
    #: The samples that it takes side by side.
    lanes: int = field(default=1, kw_only=True)


@dataclass(frozen=True)
class Plan:
    """Everything about some hardware short of describing it. Each machine adds its own fields."""

    #: Its name in the table of machines.
    machine: ClassVar[str]
    #: Whether at half rate it works out only the outputs that are kept, or all of them.
    decimates: ClassVar[bool] = False
    ports: Ports
    timing: Timing

    @property
    def parts(self) -> tuple["Plan", tuple[BlockPlan, ...]]:
        """The filter, and the blocks after it."""
        return self, ()

    @property
    def skips_words(self) -> bool:
        """Whether half rate means half the words, and not words of half the samples."""
        return self.timing.decimation > self.ports.input_lanes

    @property
    def method(self) -> str:
        """How its machine goes about the work, in a few words."""
        raise NotImplementedError

    @property
    def choices(self) -> Any:
        """What the design file must keep, so that a later release plans the same timing."""
        return None

    @property
    def outwaits_ram(self) -> bool:
        """Whether it starts right with no reset, even if RAM is slow to start."""
        return False
