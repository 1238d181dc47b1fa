"""What a serial core costs, counted from its lanes, RAMs and ROM."""

import math

from hilbertgen.hdl.machines.serial.plan import SerialPlan
from hilbertgen.hdl.planning.plan import Cost


def serial_cost(plan: SerialPlan) -> Cost:
    family, lanes, width = plan.family, plan.lanes, plan.ports.input_width
    blocks = sum(2 * family.blocks(1 << lane.address_bits, width) for lane in lanes)
    phase = (len(plan.rom) - 1).bit_length()
    bits = 2 * width + plan.accumulator.bits + plan.ports.output_width + 2 * plan.tree_stages + 16
    bits += phase + plan.timing.wake_clocks.bit_length() + plan.ports.outputs.get("channel", 0)
    for lane in lanes:
        bits += 2 * lane.address_bits + 2 * width + 3 + (2 + 2 * plan.multiply) * lane.factor_bits
    bits += 2 * plan.ports.output_width * ("overflow" in plan.ports.outputs) - width - 2
    bits += plan.sums_i * (len(lanes) * (3 * width + 5 + 2 * lanes[0].factor_bits) + 10)
    # Beside the registers: the halving, the masks that clear each RAM, and its write address.
    logic = plan.accumulator.bits * (not plan.multiply) + (2 * len(lanes) - 1) * width
    logic += sum(2 * lane.address_bits + 4 for lane in lanes) + phase + 12
    logic += (plan.timing.decimation - 1) * (lanes[-1].address_bits + 2)
    row = 3 + plan.sums_i + sum(lane.address_bits + lane.factor_bits for lane in lanes)
    # Synthesis builds a ROM of up to a thousand bits for each block in logic.
    if row * len(plan.rom) > 1024 * family.blocks(len(plan.rom), row):
        blocks += family.blocks(len(plan.rom), row)
    else:
        bits, logic = bits + row, logic + math.ceil(row * len(plan.rom) / 14)
    multipliers = len(lanes) * plan.multiply
    area = bits + logic + (blocks + multipliers) * family.ram_cells
    return Cost(2 * len(lanes) + 1, bits, blocks, bits + logic, area, multipliers)
