"""What every machine's plan tells the rest of the compiler."""

from dataclasses import astuple, dataclass
from typing import Any, ClassVar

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

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class BlockPlan:
    """A block that follows a filter, on the machine of that name."""

    machine: str
    block: Follower
    latency: int
    cost: Cost


@dataclass(frozen=True)
class Plan:
    """Everything about some hardware short of describing it. Each machine adds its own fields."""

    #: Its name in the table of machines.
    machine: ClassVar[str]
    ports: Ports
    timing: Timing

    @property
    def parts(self) -> tuple["Plan", tuple[BlockPlan, ...]]:
        """The filter, and the blocks after it."""
        return self, ()

    @property
    def choices(self) -> Any:
        """What the design file must keep, so that a later release plans the same timing."""
        return None

    @property
    def outwaits_ram(self) -> bool:
        """Whether it starts right with no reset, even if RAM is slow to start."""
        return False
