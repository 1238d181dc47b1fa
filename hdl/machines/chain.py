"""A filter and the blocks after it, as one plan."""

import math
from dataclasses import dataclass, replace

from hilbertgen.design.graph.cordic import Follower, followers_of
from hilbertgen.design.graph.ports import Ports
from hilbertgen.design.request import Request
from hilbertgen.hdl.machines import BLOCK_MACHINES, MACHINES
from hilbertgen.hdl.planning.plan import BlockPlan, Cost, Plan


@dataclass(frozen=True)
class ChainPlan(Plan):
    filter: Plan
    blocks: tuple[BlockPlan, ...]

    @property
    def parts(self) -> tuple[Plan, tuple[BlockPlan, ...]]:
        return self.filter, self.blocks

    @property
    def followers(self) -> tuple[Follower, ...]:
        return tuple(each.block for each in self.blocks)


def with_followers(plan: Plan, request: Request, machine: str | None = None) -> Plan:
    """Add the blocks that a request asks for, on a machine that is by default the first."""
    followers, ports = followers_of(request, plan.ports)
    planner = BLOCK_MACHINES[machine or next(iter(BLOCK_MACHINES))].plan
    # With several channels, half-rate outputs come in bursts at the input's rate.
    spread = request.decimate if plan.skips_words and request.channels == 1 else 1
    own = plan.timing.clocks_per_sample
    clocks = spread * (request.clocks_per_sample or own)
    blocks = tuple(planner(block, clocks, ports.output_lanes) for block in followers)
    timing = replace(
        plan.timing,
        latency_clocks=plan.timing.latency_clocks + sum(block.latency for block in blocks),
        clocks_per_sample=max([own, *(math.ceil(block.interval / spread) for block in blocks)]),
    )
    return ChainPlan(ports, timing, plan, blocks) if blocks else plan


def likely_block_cells(request: Request) -> int:
    """Return the cells of a request's blocks on the first machine, before there is a filter."""
    width = request.out_width or request.width + 2
    blocks, _ = followers_of(request, Ports(request.width, width, 0, {}, request.channels))
    planner = next(iter(BLOCK_MACHINES.values())).plan
    return sum(planner(block, 1, request.output_lanes).cost.cells for block in blocks)


def cost(plan: Plan) -> Cost:
    first, blocks = plan.parts
    total = sum((block.cost for block in blocks), MACHINES[first.machine].cost(first))
    if (pace := plan.timing.clocks_per_sample) == first.timing.clocks_per_sample:
        return total
    # The counter that holds inputs back to the blocks' pace.
    bits = (pace - 1).bit_length() + 1
    return total + Cost(0, bits, 0, bits + 7, bits + 7)
