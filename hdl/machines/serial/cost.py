"""What a serial core costs, and its slow paths, from its lanes, RAMs and ROM."""

import math
from collections.abc import Iterator
from dataclasses import replace

from hilbertgen.hdl.machines.serial.plan import Lane, SerialPlan
from hilbertgen.hdl.machines.serial.rom import rom_of
from hilbertgen.hdl.planning.costs import Cost, counter_luts, luts_of
from hilbertgen.hdl.planning.speed import BUSY_LUTS, Path
from hilbertgen.hdl.planning.stores import Store, ram_cost, store_for

#: The LUTs for a bit of a partial product, and the rows of them that the rest of a lane pays for.
_SOFT_BIT, _FREE_ROWS = 3.1, 3


def serial_cost(plan: SerialPlan) -> Cost:
    family, lanes, width, ports = plan.family, plan.lanes, plan.ports.input_width, plan.ports
    phase, total = (len(plan.rom) - 1).bit_length(), plan.accumulator.bits
    pointer, channel = plan.timing.wake_clocks.bit_length(), ports.outputs.get("channel", 0)
    saturates = "overflow" in ports.outputs
    bits = width + total + ports.output_width + 2 * plan.tree_stages + 14
    bits += phase + pointer + channel + 2 * ports.output_width * saturates
    for lane in lanes:
        bits += 2 * lane.address_bits + 2 * width + 3 + (2 + 2 * plan.multiply) * lane.factor_bits
    bits += plan.sums_i * (len(lanes) * (3 * width + 5 + 2 * lanes[0].factor_bits) + 10)
    # Beside the registers: the halving, the masks that clear each RAM, and its write address.
    masks = (2 * len(lanes) - 1) * plan.word_bits
    logic = total * (not plan.multiply) + masks + phase + 12
    logic += sum(2 * lane.address_bits + 4 for lane in lanes)
    logic += (plan.timing.decimation - 1) * (lanes[-1].address_bits + 2)

    counters = (pointer - 1, False), (phase, True), (channel, True), (ports.output_width + 1, False)
    luts = sum(counter_luts(family, *counter) for counter in counters)
    luts += luts_of(family, sums=total - plan.guard_bits, chains=1)
    luts += luts_of(family, feeds=total * (not plan.multiply))
    luts += luts_of(family, gates=masks + 20 + ports.output_width * saturates)
    luts += luts_of(family, gates=width * family.adds_only)
    luts += luts_of(family, sums=(len(lanes) - 1) * (width + 3), chains=len(lanes) - 1)
    own = Cost.of(family, 2 * len(lanes) + 1, bits, bits + logic, luts=luts)
    own += _rom_cost(plan) + _receiver_cost(plan) if plan.receives else _rom_cost(plan)
    cost = sum((_lane_cost(plan, lane) for lane in lanes), own)
    multipliers = len(lanes) * plan.multiply
    if multipliers and plan.soft:
        rows = sum(max(lane.factor_bits - _FREE_ROWS, 0) for lane in lanes)
        gates = round(_SOFT_BIT * (width + 1) * rows)
        return replace(cost + Cost.of(family, 0, 0, gates, luts=gates), multipliers=multipliers)
    return replace(cost, area=cost.area + multipliers * family.ram_cells, multipliers=multipliers)


def _receiver_cost(plan: SerialPlan) -> Cost:
    """Count the second input and the sidebands. Their I takes the place of a plain core's."""
    family, width, rounded = plan.family, plan.ports.input_width, plan.ports.output_width
    total = plan.accumulator.bits + 2
    mixers = 1 if plan.lower_is_rest else 2
    sums = mixers * total + rounded
    bits = sums + 2 + (total if plan.sums_i else 0)
    # Where both sums are added and subtracted, one of them passes inverters.
    inverters = total * (mixers - 1) * family.adds_only
    luts = luts_of(family, sums=sums, chains=mixers + 1, inverters=inverters)
    luts += luts_of(family, gates=width * family.adds_only)
    own = Cost.of(family, mixers + 1, bits, bits + inverters, luts=luts)
    return own + plan.matching.cost(family)


def _lane_cost(plan: SerialPlan, lane: Lane) -> Cost:
    """Count a lane's RAMs and its LUTs."""
    family, width, address = plan.family, plan.ports.input_width, lane.address_bits
    luts = luts_of(family, sums=2 * address + width + 2, chains=3, gates=3)
    luts += counter_luts(family, address) + luts_of(family, gates=(width + 1) * (not plan.multiply))
    luts += plan.sums_i * luts_of(family, gates=width, sums=width + 2, chains=1)
    store, width = _store(plan, lane), plan.word_bits
    ram = ram_cost(store, family, 1 << address, width)
    if store is Store.LUT_RAM:
        ram += Cost.of(family, 0, width, width)
    elif (stored := width << address) <= family.few_ram_bits * ram.ram_blocks:
        ram = Cost.of(family, 0, stored + width, 2 * stored, luts=luts_of(family, gates=stored))
    return ram + ram + Cost.of(family, 0, 0, 0, luts=luts)


def _store(plan: SerialPlan, lane: Lane) -> Store:
    return store_for(plan.family, 1 << lane.address_bits, plan.word_bits)


def _rom_cost(plan: SerialPlan) -> Cost:
    family, rows, rom = plan.family, len(plan.rom), rom_of(plan)
    if rom.blocks:
        return Cost.of(family, 0, 0, 0, rom.blocks)
    bits = len(set(rom.columns))
    luts = luts_of(family, gates=bits) if rows <= 16 else luts_of(family, tables=bits * rows / 64)
    return Cost.of(family, 0, bits, bits + math.ceil(bits * rows / 14), luts=luts)


def serial_paths(plan: SerialPlan) -> Iterator[Path]:
    width = plan.ports.input_width
    from_ram = any(_store(plan, lane) is Store.BLOCK_RAM for lane in plan.lanes)
    yield Path(luts=BUSY_LUTS, enables=True)
    # A pair's sign is turned after its adder, which takes a long wire as well as a LUT.
    yield Path(1.8 * (not plan.multiply), 0 if plan.sums_i else width + 2, from_ram)
    yield Path(not plan.multiply, plan.accumulator.bits - plan.guard_bits)
    yield Path(0, plan.lanes[-1].address_bits, bool(rom_of(plan).blocks))
    if plan.receives:
        yield Path(0, plan.accumulator.bits + 1, bool(plan.matching.from_block_ram))
    if plan.multiply:
        yield Path(multiplies=True)
