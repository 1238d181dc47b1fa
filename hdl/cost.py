"""What a planned core costs, counted from its registers, adders and RAM."""

import functools
import math
from dataclasses import dataclass, replace

from hilbertgen.design.cordic import Follower, Polar
from hilbertgen.design.graph import Kind
from hilbertgen.hdl.plan import ChainPlan, GraphPlan, Plan, Stage
from hilbertgen.hdl.polarity import place
from hilbertgen.hdl.serial_plan import SerialPlan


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


def cost(plan: Plan) -> Cost:
    if isinstance(plan, ChainPlan):
        return functools.reduce(_with_follower, plan.followers, cost(plan.filter))
    return _serial_cost(plan) if isinstance(plan, SerialPlan) else _graph_cost(plan)


def _with_follower(before: Cost, block: Follower) -> Cost:
    cordic, parts = block.cordic, 1 if isinstance(block, Polar) else 2
    angles = cordic.angle_bits * (not isinstance(block, Polar) or block.wanted != ("envelope",))
    bits = cordic.iterations * (2 * cordic.bits + angles) + parts * len(cordic.shrink) * cordic.bits
    bits += cordic.latency * (1 + sum(block.tags.values())) + sum(block.outputs.values())
    # An adder that may subtract needs a second cell for each bit of the shifted operand.
    cells = bits + sum(2 * (cordic.bits - k) for k in range(cordic.iterations))
    adders = cordic.iterations * (2 + bool(angles)) + parts * len(cordic.shrink)
    return replace(
        before,
        adders=before.adders + adders,
        register_bits=before.register_bits + bits,
        cells=before.cells + cells,
        area=before.area + cells,
    )


def _serial_cost(plan: SerialPlan) -> Cost:
    family, lanes, width = plan.family, plan.lanes, plan.ports.input_width
    blocks = sum(2 * family.blocks(1 << lane.address_bits, width) for lane in lanes)
    phase = (len(plan.rom) - 1).bit_length()
    bits = 2 * width + plan.accumulator.bits + plan.ports.output_width + 2 * plan.tree_stages + 16
    bits += phase + plan.timing.wake_clocks.bit_length() + plan.ports.outputs.get("channel", 0)
    for lane in lanes:
        bits += 2 * lane.address_bits + 2 * width + 3 + (2 + 2 * plan.multiply) * lane.factor_bits
    bits += 2 * plan.ports.output_width * ("overflow" in plan.ports.outputs) - width - 2
    # Beside the registers: the halving, the masks that clear each RAM, and its write address.
    logic = plan.accumulator.bits * (not plan.multiply) + (2 * len(lanes) - 1) * width
    logic += sum(2 * lane.address_bits + 4 for lane in lanes) + phase + 12
    row = 3 + sum(lane.address_bits + lane.factor_bits for lane in lanes)
    # Synthesis builds a ROM of up to a thousand bits for each block in logic.
    if row * len(plan.rom) > 1024 * family.blocks(len(plan.rom), row):
        blocks += family.blocks(len(plan.rom), row)
    else:
        bits, logic = bits + row, logic + math.ceil(row * len(plan.rom) / 14)
    multipliers = len(lanes) * plan.multiply
    area = bits + logic + (blocks + multipliers) * family.ram_cells
    return Cost(2 * len(lanes) + 1, bits, blocks, bits + logic, area, multipliers)


def _graph_cost(plan: GraphPlan) -> Cost:
    rams = [ram for stage in plan.stages for ram in stage.storage.rams]
    blocks = sum(ram.blocks(plan.family) for ram in rams)
    addresses = sum(ram.address_bits for ram in rams)
    phase = (plan.timing.clocks_per_sample - 1).bit_length()
    bits = sum(word.bits for stage in plan.stages for word in stage.storage.registers.values())
    counters = (
        (plan.timing.wake_clocks - 1).bit_length() + phase + plan.ports.outputs.get("channel", 0)
    )
    bits += addresses + counters + 2
    cells = bits + counters + 2 * len(rams) + 4 + sum(map(_logic_without_register, plan.stages))
    adders = sum(stage.section.graph.adders for stage in plan.stages)
    return Cost(adders, bits, blocks, cells, cells + blocks * plan.family.ram_cells)


def _logic_without_register(stage: Stage) -> int:
    """Return the cells that are not the LUT in front of some register."""
    section, cells = stage.section, 0
    for index, node in enumerate(section.graph.nodes):
        bits = section.words[index].bits
        if node.kind is Kind.SUM and len(node.taps) == 2:
            a, b = node.taps
            # Sum bits that no reader needs still make a carry.
            first_carry = (
                section.graph.lsb(b) if b.sign < 0 else max(map(section.graph.lsb, (a, b)))
            )
            cells += max(stage.storage.registers[index, 0].lsb - max(node.lsb, first_carry), 0)
            differ = (place(a) in stage.inverted) != (place(b) in stage.inverted)
            if stage.inverted and differ != (b.sign < 0):
                cells += stage.storage.registers[place(b)].bits
        elif node.kind is Kind.SUM:
            cells += round(1.7 * bits * max(len(node.taps) - 2, 0))
        elif node.kind is Kind.ROUND:
            cells += 1 + (node.lsb - section.graph.lsb(node.taps[0])) // 3
        elif node.kind in (Kind.CLIP, Kind.OVERFLOW):
            cells += 2
        elif steps := section.choices.get(index):
            # A LUT gates two taps, or joins four such pairs.
            pairs = (len(node.taps) + 1) // 2
            cells += (pairs - 1 + (pairs + 1) // 3) * bits + 2 * len(node.taps) * (
                len(set(steps)) > 1
            )
    return cells
