"""The parts of a serial filter: its arms, RAMs and ROM."""

from collections.abc import Iterator

from hilbertgen.design.families import Family
from hilbertgen.hdl.machines.base import handshake
from hilbertgen.hdl.machines.serial.plan import Arm, SerialPlan
from hilbertgen.hdl.machines.serial.rom import rom_of
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.stores import Store, read_ram

#: The flags that follow a row down the pipeline, with their gates; and the flags that I adds.
_FLAGS = 12
_FLAG_GATES = 13
_FLAGS_OF_I = 10
#: The LUTs for a bit of a partial product, and the rows of them that the rest of an arm pays for.
_SOFT_BIT = 3.1
_FREE_ROWS = 3
#: A pair's sign is turned after its adder, which takes a long wire as well as a LUT.
_SIGN_LUTS = 1.8


def serial_parts(plan: SerialPlan, family: Family) -> Part:
    arms = (part for arm in plan.arms for part in _arm(plan, arm, family))
    receiver = _receiver(plan, family) if plan.receives else ()
    return parts.together([*handshake(plan), *_shared(plan, family), *arms, *receiver])


def _shared(plan: SerialPlan, family: Family) -> Iterator[Part]:
    width = plan.takes.width
    total = plan.accumulator.bits
    rounded = plan.gives.width
    yield parts.register(_FLAGS + 2 * plan.tree_stages + _FLAGS_OF_I * plan.sums_i)
    yield parts.gates(_FLAG_GATES) + Part(loose=_FLAG_GATES / 2)
    yield parts.counter((plan.timing.wake_clocks - 1).bit_length())
    yield parts.counter((len(plan.rom) - 1).bit_length(), wraps=True)
    yield _rom(plan, family)
    yield parts.register(width) + parts.gates(width * plan.inverted)
    # The masks that clear each RAM, and the later write address of half rate.
    yield parts.loose_gates((2 * len(plan.arms) - 1) * plan.word_bits)
    yield Part(loose=plan.arms[-1].address_bits * plan.timing.skipped)
    yield parts.adder(width + 3) * (len(plan.arms) - 1)
    yield parts.register(total) + parts.adder(total - plan.guard_bits, ahead=not plan.multiply)
    yield parts.loose_gates(total * (not plan.multiply), "feeds")
    yield parts.register(rounded) + parts.incrementer(rounded + 1) + Part(adders=1)
    if "overflow" in plan.gives.fields:
        yield parts.register(2 * rounded) + parts.gates(rounded)


def _arm(plan: SerialPlan, arm: Arm, family: Family) -> Iterator[Part]:
    width = plan.takes.width
    address = arm.address_bits
    from_ram = arm.store is Store.BLOCK_RAM
    words = read_ram(arm.store, family, 1 << address, plan.word_bits)
    for _ in "newer", "older":
        yield parts.register(address) + parts.adder(address) + words
        yield Part(loose=address + 2, adders=1)
    yield parts.incrementer(address) + parts.gates(3)
    yield parts.register(2 * width + 3 + (2 + 2 * plan.multiply) * arm.factor_bits)
    yield parts.adder(width + 2) + parts.gates((width + 1) * (not plan.multiply))
    yield parts.path(_SIGN_LUTS * (not plan.multiply), (width + 2) * (not plan.sums_i), from_ram)
    if plan.sums_i:
        yield parts.register(3 * width + 5 + 2 * arm.factor_bits)
        yield parts.gates(width) + parts.adder(width + 2)
    if plan.multiply:
        luts = round(_SOFT_BIT * (width + 1) * max(arm.factor_bits - _FREE_ROWS, 0))
        yield parts.multiplier(luts if plan.soft else None)


def _rom(plan: SerialPlan, family: Family) -> Part:
    rom = rom_of(plan, family)
    return parts.path(0, plan.arms[-1].address_bits, bool(rom.blocks)) + rom.part()


def _receiver(plan: SerialPlan, family: Family) -> Iterator[Part]:
    """The second input and the sidebands. Their I takes the place of a plain core's."""
    total = plan.accumulator.bits + 2
    mixers = 1 if plan.lower_is_rest else 2
    for bits in *[total] * mixers, plan.gives.width:
        yield parts.register(bits) + parts.adder(bits - 1) + Part(adders=1)
    yield parts.register(2 + total * plan.sums_i) + parts.gates(plan.takes.width * plan.inverted)
    # Where both sums are added and subtracted, one of them passes inverters.
    yield parts.loose_gates(total * (mixers - 1) * family.adds_only, "inverters")
    yield plan.matching.part(family) + parts.path(0, total - 1, bool(plan.matching.from_block_ram))
