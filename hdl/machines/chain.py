"""A filter and the blocks after it, as one plan."""

from dataclasses import dataclass, replace

from hilbertgen.design.graph.cordic import Follower, followers_of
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
    blocks = tuple(planner(block, plan.timing, request) for block in followers)
    latency = plan.timing.latency_clocks + sum(block.latency for block in blocks)
    timing = replace(plan.timing, latency_clocks=latency)
    return ChainPlan(ports, timing, plan, blocks) if blocks else plan


def cost(plan: Plan) -> Cost:
    first, blocks = plan.parts
    return sum((block.cost for block in blocks), MACHINES[first.machine].cost(first))
