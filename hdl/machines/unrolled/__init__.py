"""A block with hardware for each step of its CORDIC, which takes a word a clock."""

import operator
from functools import reduce
from typing import TYPE_CHECKING

from hilbertgen.design.csd import signed_digits
from hilbertgen.design.families import Family
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.graph.ports import TUNE_BITS
from hilbertgen.hdl.machines.base import BlockMachine
from hilbertgen.hdl.planning.costs import Cost, luts_of
from hilbertgen.hdl.planning.plan import BlockPlan
from hilbertgen.hdl.planning.speed import Path

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component


def _plan(block: Follower, clocks: int, lanes: int, family: Family) -> BlockPlan:
    cost = reduce(operator.add, [_cost(block, family)] * lanes)
    # A sign turns every bit of an operand over.
    paths = [Path(luts=2.2, carries=max(block.cordic.bits, block.cordic.angle_bits))]
    if block.tunable:
        cost += _tuning_cost(block, lanes, family)
        digits = len(signed_digits(max(lanes // block.channels, 1)))
        paths.append(Path(luts=2 * max(digits - 2, 0), carries=TUNE_BITS))
    latency = block.lead(lanes) + block.cordic.latency
    return BlockPlan("unrolled", block, latency, cost, lanes=lanes, paths=tuple(paths))


def _tuning_cost(block: Follower, lanes: int, family: Family) -> Cost:
    """Count the phases, and the registers in which the samples wait for them."""
    rounds, lead = max(lanes // block.channels, 1), block.lead(lanes)
    adders = rounds + len(signed_digits(rounds)) - 1
    bits = TUNE_BITS * (2 * rounds - 1 + lead)
    bits += lead * (1 + lanes * (2 * block.width + sum(block.tags.values())))
    luts = luts_of(family, sums=adders * TUNE_BITS, chains=adders)
    return Cost.of(family, adders, bits, bits, luts=luts)


def _cost(block: Follower, family: Family) -> Cost:
    cordic, turns = block.cordic, block.cordic.iterations
    angle_bits = cordic.angle_bits if block.needs_angle else 0
    scaling = (
        block.scaled_parts * len(cordic.shrink) * bool({"q", "envelope"} & block.outputs.keys())
    )
    sums = turns * (2 * cordic.bits + angle_bits) + scaling * cordic.bits
    bits = sums + cordic.latency * (1 + sum(block.tags.values())) + sum(block.outputs.values())
    # An adder that may subtract needs a second cell for each bit of the shifted operand.
    flips = sum(2 * (cordic.bits - k) for k in range(turns))
    adders = turns * (3 if block.needs_angle else 2) + scaling
    luts = luts_of(family, sums=sums, chains=adders, feeds=flips)
    return Cost.of(family, adders, bits, bits + flips + 3 * adders, luts=luts)


def _component(plan: BlockPlan) -> "Component":
    from hilbertgen.hdl.machines.unrolled.logic import component_of

    return component_of(plan.block, plan.lanes)


MACHINE = BlockMachine(_plan, _component)
