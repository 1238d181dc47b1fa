"""The parts of a ring: its control, its arms and its outputs."""

from collections.abc import Iterator

from hilbertgen.design.families import Family
from hilbertgen.hdl.machines.programs import parts as program_parts
from hilbertgen.hdl.machines.programs.rom import Rom
from hilbertgen.hdl.machines.ring.plan import CLOCKS_TO_WORD, RingPlan
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.stores import Store, read_ram

#: The lines of flags that follow a row down the pipeline: first, last and halve.
_FLAG_LINES = 3
#: The other flags of the control, and its gates.
_FLAGS = 4
_FLAG_GATES = 4
#: The flags that an arm keeps beside its address and its RAM.
_ARM_FLAGS = 7
#: The flags that tell the turns of two outputs apart.
_TURN_FLAGS = 4
#: The gates that restart an accumulator.
_RESTART_GATES = 2


def ring_parts(plan: RingPlan, family: Family) -> Part:
    rom = plan.rom(family)
    control = parts.together(_control_parts(plan, rom, family))
    arm = parts.together(_arm_parts(plan, rom, family))
    output = parts.together(_output_parts(plan, family))
    if not plan.takes_turns:
        return control + arm * plan.arms + output * len(plan.gives.parts)
    turns = parts.register(plan.gives.width + _TURN_FLAGS) + parts.loose_gates(_TURN_FLAGS)
    return control + arm * plan.arms + output + turns


def _control_parts(plan: RingPlan, rom: Rom, family: Family) -> Iterator[Part]:
    yield parts.keeper(plan.kept_words.period, plan.takes.round_words)
    yield parts.repeater(plan.timing.burst, plan.timing.interval)
    yield parts.counter(plan.gives.fields.get("channel", 0), wraps=True)
    # The write address with its flag for a full ring, and the copy that the program reads from.
    yield parts.counter(plan.address_bits + 1) + parts.register(plan.address_bits + 1)
    yield parts.register(_FLAGS + _FLAG_LINES * (plan.clocks_to_term + plan.summation.levels))
    yield parts.loose_gates(_FLAG_GATES)
    yield rom.part(family) + parts.modulo_counter(plan.phase_rows)
    if plan.timing.interpolation > 1:
        yield parts.modulo_counter(plan.timing.interpolation if plan.has_pages else len(plan.rows))
    if plan.scan_rows:
        yield parts.counter(plan.address_bits, wraps=True) + parts.register(1)
    if plan.scan_rows and not plan.factor_bits:
        # What finds the first tap of each weight, and the top weight.
        yield parts.comparator(plan.address_bits) + parts.comparator(plan.phase_rows.bit_length())
    if plan.stores_parts:
        yield parts.register(plan.takes.width + 2) + parts.loose_gates(plan.takes.width + 1)
    if plan.timing.spreads:
        yield parts.incrementer(plan.address_bits + 1) + parts.loose_gates(plan.address_bits + 1)


def _arm_parts(plan: RingPlan, rom: Rom, family: Family) -> Iterator[Part]:
    yield parts.register(plan.address_bits + _ARM_FLAGS)
    yield parts.adder(plan.address_bits + 1, from_ram=rom.blocks > 0) + Part(loose=2, adders=1)
    yield read_ram(plan.store, family, *plan.ram_shape)
    yield parts.path(from_ram=plan.store is Store.BLOCK_RAM)
    term = parts.together(_term_parts(plan, family))
    yield term if plan.takes_turns else term * len(plan.gives.parts)


def _term_parts(plan: RingPlan, family: Family) -> Iterator[Part]:
    """Yield what makes the term of one accumulator from an arm's word."""
    width = plan.takes.width
    chooses_part = plan.takes_turns and plan.takes.is_complex and not plan.stores_parts
    if plan.factor_bits:
        waits = 1 if family.dsp.has_register else CLOCKS_TO_WORD + 1
        yield parts.register(width + waits * plan.factor_bits)
        yield parts.gates(width if chooses_part else 0)
        yield parts.multiplier(family, width, plan.factor_bits)
        return
    # The term, and its carry.
    yield parts.register(width + 1) + parts.gates(width + 1)
    if chooses_part:
        # The choice of I or Q does not fit the LUT that also negates the term, or makes it zero.
        yield parts.loose_gates(width, "feeds")


def _output_parts(plan: RingPlan, family: Family) -> Iterator[Part]:
    by_digits = not plan.factor_bits
    term_bits = plan.takes.width + plan.factor_bits
    yield program_parts.tree(plan.summation, term_bits, carries=by_digits)
    width = plan.gives.width
    yield parts.register(width) if plan.start else program_parts.rounding(width)
    is_one_block = plan.arms == 1 and family.dsp.tiles(plan.takes.width, plan.factor_bits) == 1
    if not by_digits and is_one_block and family.dsp.has_adder:
        # The accumulator lies in the DSP block.
        yield Part(adders=1)
        return
    yield program_parts.accumulator(plan.summation, carries=by_digits, halves=by_digits)
    yield parts.loose_gates(_RESTART_GATES if by_digits else plan.summation.added_bits, "feeds")
