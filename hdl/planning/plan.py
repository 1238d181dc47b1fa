"""What every machine's plan tells the rest of the compiler."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from hilbertgen.design.families import Family
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.graph.ports import Ports, Timing
from hilbertgen.hdl.planning.costs import Cost
from hilbertgen.hdl.planning.speed import Path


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
    paths: tuple[Path, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Plan:
    """Everything about some hardware short of describing it. Each machine adds its own fields."""

    #: Its name in the table of machines.
    machine: ClassVar[str]
    ports: Ports
    timing: Timing
    family: Family

    @property
    def parts(self) -> tuple["Plan", tuple[BlockPlan, ...]]:
        """The filter, and the blocks after it."""
        return self, ()

    @property
    def decimates(self) -> bool:
        """Whether it works out only the outputs that half rate keeps, or all of them."""
        return False

    @property
    def skips_words(self) -> bool:
        """Whether half rate means half the words, and not words of half the samples."""
        return self.timing.decimation > 1 and self.ports.output_lanes == self.ports.input_lanes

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
