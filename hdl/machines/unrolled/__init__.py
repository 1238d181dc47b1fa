"""A block with hardware for each step of its CORDIC, which takes a word a clock."""

import operator
from functools import reduce
from typing import TYPE_CHECKING

from hilbertgen.design.graph.cordic import Follower
from hilbertgen.hdl.machines.base import BlockMachine
from hilbertgen.hdl.planning.plan import BlockPlan, Cost

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component


def _plan(block: Follower, clocks: int, lanes: int) -> BlockPlan:
    cost = reduce(operator.add, [_cost(block)] * lanes)
    return BlockPlan("unrolled", block, block.cordic.latency, cost, lanes=lanes)


def _cost(block: Follower) -> Cost:
    cordic = block.cordic
    angle_bits = cordic.angle_bits if block.needs_angle else 0
    scaling = block.scaled_parts * len(cordic.shrink)
    bits = cordic.iterations * (2 * cordic.bits + angle_bits) + scaling * cordic.bits
    bits += cordic.latency * (1 + sum(block.tags.values())) + sum(block.outputs.values())
    # An adder that may subtract needs a second cell for each bit of the shifted operand.
    cells = bits + sum(2 * (cordic.bits - k) for k in range(cordic.iterations))
    adders = cordic.iterations * (3 if block.needs_angle else 2) + scaling
    return Cost(adders, bits, ram_blocks=0, cells=cells, area=cells)


def _component(plan: BlockPlan) -> "Component":
    from hilbertgen.hdl.machines.unrolled.logic import component_of

    return component_of(plan.block, plan.lanes)


MACHINE = BlockMachine(_plan, _component)
