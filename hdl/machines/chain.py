"""A filter and the blocks after it, as one plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from hilbertgen.design.graph.cordic import Follower, followers_of
from hilbertgen.design.graph.ports import TUNE_BITS, Ports
from hilbertgen.design.request import Request
from hilbertgen.hdl.machines import BLOCK_MACHINES, MACHINES
from hilbertgen.hdl.planning.costs import Cost, counter_luts, luts_of
from hilbertgen.hdl.planning.plan import BlockPlan, Plan
from hilbertgen.hdl.planning.speed import Path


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


def inputs_at_work(plan: Plan) -> int:
    """Return the most inputs that a core's filter holds before it gives their outputs."""
    return math.ceil(plan.parts[0].timing.latency_clocks / plan.timing.clocks_per_sample)


def with_followers(plan: Plan, request: Request, machine: str | None = None) -> Plan:
    """Add the blocks that a request asks for, on a machine that is by default the first."""
    followers, ports = followers_of(request, plan.ports)
    planner = BLOCK_MACHINES[machine or next(iter(BLOCK_MACHINES))].plan
    # With several channels, half-rate outputs come in bursts at the input's rate.
    spread = request.decimate if plan.skips_words and request.channels == 1 else 1
    own = plan.timing.clocks_per_sample
    clocks = spread * (request.clocks_per_sample or own)
    blocks = tuple(planner(block, clocks, ports.output_lanes, plan.family) for block in followers)
    timing = replace(
        plan.timing,
        latency_clocks=plan.timing.latency_clocks + sum(block.latency for block in blocks),
        clocks_per_sample=max([own, *(math.ceil(block.interval / spread) for block in blocks)]),
    )
    return ChainPlan(ports, timing, plan.family, plan, blocks) if blocks else plan


def likely_block_cells(request: Request) -> int:
    """Return the cells of a request's blocks on the first machine, before there is a filter."""
    width = request.out_width or request.width + 2
    blocks, _ = followers_of(request, Ports(request.width, width, 0, {}, request.channels))
    planner = next(iter(BLOCK_MACHINES.values())).plan
    return sum(
        planner(block, 1, request.output_lanes, request.target.family).cost.cells
        for block in blocks
    )


def cost(plan: Plan) -> Cost:
    """Return the cost of a whole core, with its interface."""
    (first, blocks), family = plan.parts, plan.family
    total = sum((block.cost for block in blocks), MACHINES[first.machine].cost(first))
    if (pace := plan.timing.clocks_per_sample) > first.timing.clocks_per_sample:
        # The counter that holds inputs back to the blocks' pace.
        bits = (pace - 1).bit_length() + 1
        total += Cost.of(family, 0, bits, bits + 7, luts=counter_luts(family, bits, wraps=True))
    if plan.ports.tunable:
        bits = (TUNE_BITS + 1) * (depth := inputs_at_work(plan))
        total += Cost.of(family, 0, bits, bits + depth, luts=luts_of(family, gates=2 * depth))
    if plan.ports.interface == "axis":
        total += _skid_cost(plan)
    return total.packed(family)


def _skid_cost(plan: Plan) -> Cost:
    """Count the register that AXI4-Stream holds a word in, and the queue for `tlast`."""
    ports, timing = plan.ports, plan.timing
    word = ports.output_lanes * sum(ports.outputs.values()) + 1
    pointer = (timing.latency_clocks // timing.clocks_per_sample + 1).bit_length()
    queue = ((1 << pointer) + 2 * pointer) * (ports.channels == 1)
    gates = word + 6 + 1.3 * queue
    bits, luts = word + queue, luts_of(plan.family, gates=gates)
    return Cost.of(plan.family, 0, bits, bits + round(gates), luts=luts)


def paths(plan: Plan) -> Iterator[Path]:
    """Yield the slow paths of a whole core. What can hold it up lengthens the way to its enable."""
    first, blocks = plan.parts
    waits = 0.4 * (plan.ports.interface == "axis") + 0.4 * bool(blocks)
    for path in MACHINES[first.machine].paths(first):
        held = waits and path.enables
        yield replace(path, luts=path.luts + waits, copied=False) if held else path
    yield from (path for block in blocks for path in block.paths)
