"""The parts of a serial filter: its control, its arms and its outputs."""

from collections.abc import Iterator

from hilbertgen.design.families import Family
from hilbertgen.hdl.machines.base import handshake
from hilbertgen.hdl.machines.programs import parts as program_parts
from hilbertgen.hdl.machines.serial.plan import CLOCKS_TO_WORD, Arm, SerialPlan
from hilbertgen.hdl.machines.serial.rom import rom_of
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.stores import Store, read_ram

#: The lines of flags that follow a row to the accumulator: last and halve.
_FLAG_LINES = 2
#: The other flags, and the gates of all; and the flags that a sum for I adds.
_FLAGS = 6
_FLAG_GATES = 13
_FLAGS_OF_I = 10
#: The gates that enable the writes of an arm's RAMs.
_WRITE_GATES = 3
#: The LUTs for a bit of a partial product, and the rows of them that the rest of an arm pays for.
_SOFT_BIT = 3.1
_FREE_ROWS = 3
#: A pair's sign is turned after its adder, which takes a long wire as well as a LUT.
_SIGN_LUTS = 1.8


def serial_parts(plan: SerialPlan, family: Family) -> Part:
    found = [*handshake(plan), *_control(plan, family), *_input(plan), *_output(plan)]
    for arm in plan.arms:
        found += _history(plan, arm, family)
        found += _term(plan, arm, family)
    if plan.receives:
        found += _receiver(plan, family)
    return parts.together(found)


def _control(plan: SerialPlan, family: Family) -> Iterator[Part]:
    yield parts.register(_FLAGS + _FLAG_LINES * plan.clocks_to_accumulator)
    if plan.sums_i:
        yield parts.register(_FLAGS_OF_I)
    yield parts.gates(_FLAG_GATES) + Part(loose=_FLAG_GATES / 2)
    # The write address, which also times the clearing.
    yield parts.counter((plan.timing.wake_clocks - 1).bit_length())
    rom = rom_of(plan, family)
    yield parts.modulo_counter(rom.rows) + rom.part(family)
    # From the ROM through the adder of an address.
    yield parts.path(carries=plan.arms[-1].address_bits, from_ram=rom.blocks > 0)


def _input(plan: SerialPlan) -> Iterator[Part]:
    yield parts.register(plan.takes.width)
    if plan.inverted:
        yield parts.gates(plan.takes.width)
    # The masks that clear each RAM but the first, which the input's register clears.
    yield parts.loose_gates((2 * len(plan.arms) - 1) * plan.word_bits)
    # The later write address of half rate.
    yield Part(loose=plan.arms[-1].address_bits * plan.timing.skipped)


def _history(plan: SerialPlan, arm: Arm, family: Family) -> Iterator[Part]:
    """Yield the parts of an arm's two RAMs."""
    bits = arm.address_bits
    read_address = parts.register(bits) + parts.adder(bits) + Part(loose=bits + 2)
    ram = read_ram(arm.store, family, 1 << bits, plan.word_bits)
    yield (read_address + ram) * 2
    # The older RAM's write address.
    yield parts.incrementer(bits)
    yield parts.gates(_WRITE_GATES)


def _term(plan: SerialPlan, arm: Arm, family: Family) -> Iterator[Part]:
    """Yield the parts that make a term of an arm's two words."""
    width = plan.takes.width
    pair_bits = width + 1
    # The adder has a further low bit, for its carry in.
    chain_bits = pair_bits + 1
    yield parts.register(pair_bits) + parts.adder(chain_bits) + Part(adders=1)
    yield parts.register(CLOCKS_TO_WORD * arm.factor_bits)
    if plan.multiply:
        # The factor waits for the pair, and widens the product.
        yield parts.register(2 * arm.factor_bits)
        if plan.soft:
            rows = max(arm.factor_bits - _FREE_ROWS, 0)
            yield parts.soft_multiplier(round(_SOFT_BIT * pair_bits * rows))
        else:
            yield parts.multiplier(family, pair_bits, arm.factor_bits)
    else:
        yield parts.gates(pair_bits)
    if plan.sums_i:
        # Both taps and the product have registers, as do a few flags, and the factor waits longer.
        yield parts.register(3 * width + 5 + 2 * arm.factor_bits)
        yield parts.gates(width) + parts.adder(chain_bits)
    yield parts.path(
        luts=0 if plan.multiply else _SIGN_LUTS,
        carries=0 if plan.sums_i else chain_bits,
        from_ram=arm.store is Store.BLOCK_RAM,
    )


def _output(plan: SerialPlan) -> Iterator[Part]:
    output_bits = plan.gives.width
    yield program_parts.tree(plan.summation, plan.takes.width, carries=False)
    yield program_parts.accumulator(plan.summation, carries=False, halves=not plan.multiply)
    yield program_parts.rounding(output_bits)
    # What holds I until Q is ready.
    yield parts.register(plan.takes.width + 1)
    if plan.saturates:
        yield parts.register(2 * output_bits) + parts.gates(output_bits)


def _receiver(plan: SerialPlan, family: Family) -> Iterator[Part]:
    """Yield the second input and the sidebands. Their I takes the place of a plain core's."""
    sideband_bits = plan.accumulator.bits + 2

    def registered_sum(bits: int) -> Part:
        return parts.register(bits) + parts.adder(bits - 1) + Part(adders=1)

    # The upper sideband; and the lower one's rounding, or its difference from I.
    yield registered_sum(sideband_bits)
    yield registered_sum(plan.gives.width)
    if not plan.lower_is_rest:
        yield registered_sum(sideband_bits)
        if family.adds_only:
            # Both sums are added and subtracted, so one of them passes inverters.
            yield parts.loose_gates(sideband_bits, "inverters")
    # The line of flags is longer, to time the sidebands.
    yield parts.register(2)
    if plan.sums_i:
        yield parts.register(sideband_bits)
    if plan.inverted:
        yield parts.gates(plan.takes.width)
    yield plan.matching.part(family)
    yield parts.path(carries=sideband_bits - 1, from_ram=bool(plan.matching.from_block_ram))
