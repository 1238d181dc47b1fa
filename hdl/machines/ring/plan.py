"""The program of a ring, and its parts.

Every input goes into a ring of RAM. Each *arm* is a copy of that ring, and reads one word of it at
each clock. Each output has an accumulator, which takes a part of that word or its negative.
With DSP blocks it takes that part times a whole coefficient, and the program has a row for each.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

from hilbertgen.design.chains.areas import MOST_ARMS
from hilbertgen.design.chains.graphs import as_sums
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.graph.nodes import HISTORY, LIMITS
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.hdl.machines.programs import PROGRAM, SUM
from hilbertgen.hdl.machines.programs import parts as program_parts
from hilbertgen.hdl.machines.programs.program import (
    NO_TERM,
    Program,
    Read,
    Responses,
    Step,
    Term,
    programs_for,
)
from hilbertgen.hdl.machines.programs.rom import Column, Fields, Rom, all_columns, field, rom_for
from hilbertgen.hdl.machines.programs.summation import Summation, summation_for
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.stores import Store, read_ram, store_for

SECTIONS = PROGRAM, HISTORY, SUM, LIMITS
#: From a row's number to its terms: the ROM, the address, the RAM and the term itself. A product
#: takes one more.
_CLOCKS_TO_TERM = 4
#: From a row's fields to its word: the address, and the RAM.
CLOCKS_TO_WORD = 2
#: From the tree to an output: the accumulator, and the rounding.
_CLOCKS_TO_OUTPUT = 2
#: The most outputs for each input. Each has a program of its own.
_MOST_PHASES = 512
#: A row counter needs a bit to count in.
_LEAST_ROWS = 2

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

#: A read as a design file holds it. First comes the age of its word, which is 0 for the newest.
#: Then comes a code for each output's term. See `_code_of`.
PackedRead = tuple[int, ...]
#: Whether to halve first, and what each arm reads.
Row = tuple[bool, tuple[PackedRead, ...]]


def _code_of(term: Term) -> int:
    """Return 0 for no term. Else the code has the factor's sign, and is even for a term of Q."""
    if not term.factor:
        return 0
    size = 2 * abs(term.factor) - 1 + term.part
    return size if term.factor > 0 else -size


def _term_of(code: int) -> Term:
    if not code:
        return NO_TERM
    size, part = divmod(abs(code) + 1, 2)
    return Term(size if code > 0 else -size, part)


@dataclass(frozen=True)
class RingPlan(Plan):
    rows: tuple[Row, ...]
    address_bits: int
    store: Store
    #: The accumulator at the end of an output, and how many of its low bits only catch halvings.
    accumulator: Word
    guard_bits: int
    #: Whether the program runs once for each of two outputs, which then share one accumulator.
    takes_turns: bool = False
    #: The bits of a coefficient, if DSP blocks multiply by each whole.
    factor_bits: int = 0

    @property
    def clocks_to_term(self) -> int:
        return _clocks_to_term(self.factor_bits > 0)

    @property
    def arms(self) -> int:
        _, reads = self.rows[0]
        return len(reads)

    @property
    def phase_rows(self) -> int:
        """The rows for one word of output. Each phase of a rising rate has its own."""
        return len(self.rows) // self.timing.interpolation

    @property
    def least_interval(self) -> int:
        return min(self.phase_rows + self.clocks_to_term, self.timing.interval)

    @property
    def summation(self) -> Summation:
        return Summation(self.arms, self.accumulator, self.guard_bits)

    @property
    def is_program(self) -> bool:
        return True

    @property
    def can_hold(self) -> bool:
        return not self.takes_turns

    @property
    def method(self) -> str:
        arms = counted(self.arms, "multiplying arm" if self.factor_bits else "arm")
        method = f"ring: {arms}, and a program of {len(self.rows)} rows"
        return f"{method}, run for each output" if self.takes_turns else method

    @cached_property
    def fields(self) -> Fields:
        fields: dict[str, Sequence[Column]] = {"halve": field([halve for halve, _ in self.rows])}
        for arm in range(self.arms):
            reads_of_arm = [reads[arm] for _, reads in self.rows]
            ages, *codes_of_outputs = zip(*reads_of_arm, strict=True)
            # An offset counts from the address that is one past the newest word.
            fields[f"offset{arm}"] = field([-1 - age for age in ages], self.address_bits)
            for output, codes in zip(self.gives.parts, codes_of_outputs, strict=True):
                of_terms = self._fields_of([_term_of(code) for code in codes])
                fields |= {f"{output}{arm}_{role}": of_terms[role] for role in self.roles}
        return fields

    @property
    def roles(self) -> list[str]:
        """The fields that a row has for each term."""
        return ["factor", "of_q"] if self.factor_bits else ["used", "minus", "of_q"]

    def _fields_of(self, terms: Sequence[Term]) -> Fields:
        factors = [term.factor for term in terms]
        # A row with no term names Q if any does, so that the column may never change.
        idle_part = max(term.part for term in terms)
        return {
            "factor": field(factors, self.factor_bits),
            "used": field([factor != 0 for factor in factors]),
            "minus": field([factor < 0 for factor in factors]),
            "of_q": field([term.part if term.factor else idle_part for term in terms]),
        }

    def rom(self, family: Family) -> Rom:
        return rom_for(all_columns(self.fields), family)


def plans(job: ChainJob) -> Iterator[tuple[Graph, RingPlan]]:
    """Yield plans of signed digits, and those of whole coefficients if there are DSP blocks."""
    if not _suits(job):
        return
    graph = cache(partial(as_sums, job.subfilter, job.step, job.problem))
    for multiplies in (False, True) if job.problem.dsp_blocks else (False,):
        for plan in _keeping_up(job, multiplies):
            yield graph(), plan


def _keeping_up(job: ChainJob, multiplies: bool) -> Iterator[RingPlan]:
    """Yield the plan with the fewest arms that keeps up; and the same with outputs in turn."""
    programs = programs_for(_phases(job), multiplies)

    @cache
    def steps_of_phases(arms: int) -> list[list[Step]]:
        return [program.steps(partial(_in_turn, arms=arms)) for program in programs]

    may_share = job.gives.is_complex and job.subfilter.slot.stuffing == 1
    for turns in (1, 2) if may_share else (1,):
        for arms in range(1, MOST_ARMS + 1):
            phases = steps_of_phases(arms)
            count = max(_LEAST_ROWS, *map(len, phases))
            if turns * count <= job.clocks:
                rows = [row for steps in phases for row in _rows(job, steps, count, multiplies)]
                yield _plan(job, programs, rows, turns, multiplies)
                break


def _clocks_to_term(multiplies: bool) -> int:
    return _CLOCKS_TO_TERM + 1 if multiplies else _CLOCKS_TO_TERM


def _suits(job: ChainJob) -> bool:
    is_cic = job.subfilter.order > 0
    has_lanes = job.problem.takes.lanes > 1 or job.gives.lanes > 1
    if is_cic or has_lanes or job.problem.ram == "never":
        return False
    return job.subfilter.slot.stuffing <= _MOST_PHASES


def _phases(job: ChainJob) -> Iterator[Responses]:
    """Yield the filter for each of the outputs that one input gives, all at one scale."""
    stuffing = job.subfilter.slot.stuffing
    responses = job.subfilter.responses(len(job.problem.takes.parts), job.step).values()
    bits = max(Coefficients.exactly(taps).fraction_bits for each in responses for taps in each)
    for phase in range(stuffing):
        yield [
            [Coefficients.exactly(taps[phase::stuffing], bits) for taps in of_parts]
            for of_parts in responses
        ]


def _in_turn(reads: Sequence[Read], arms: int) -> list[Sequence[Read]]:
    """Deal reads out evenly, since every arm holds the whole history."""
    return [reads[arm::arms] for arm in range(arms)]


def _rows(job: ChainJob, steps: Sequence[Step], count: int, multiplies: bool) -> list[Row]:
    """Return so many rows for one phase. It idles first, as every phase must end on time."""
    idle_read = (0,) * (1 + len(job.gives.parts))
    channels = job.problem.takes.channels
    # The sums of a round that is spread start once its last channel has come.
    first_age = channels - 1 if job.spreads else 0

    def packed(read: Read | None) -> PackedRead:
        if read is None:
            return idle_read
        age = read.tap * channels + first_age
        return (age, *map(_code_of, read.terms))

    first, *rest = steps
    idle = Step(halve=False, reads=(None,) * len(first.reads))
    waits = [idle] * (count - len(steps))
    # Halving an empty sum is harmless. If every other row halves, it saves the ROM that column.
    padded = [*waits, Step(halve=not multiplies, reads=first.reads), *rest]
    return [(step.halve, tuple(map(packed, step.reads))) for step in padded]


def _plan(
    job: ChainJob, programs: Sequence[Program], rows: Sequence[Row], turns: int, multiplies: bool
) -> RingPlan:
    problem = job.problem
    takes = problem.takes
    _, first_reads = rows[0]
    clocks_to_term = _clocks_to_term(multiplies)
    summation = summation_for(
        len(first_reads),
        top_weight=programs[0].top_weight,
        # Rounding needs the bit under the output's LSB.
        kept_weight=problem.output_lsb - 1,
        peak=max(program.gain for program in programs) * job.peak,
    )
    clocks = turns * len(rows) // job.burst
    latency = clocks + clocks_to_term + summation.levels + _CLOCKS_TO_OUTPUT
    timing = job.timing(0, latency, clocks, wake=1)

    # No word is written over until the last row has been read.
    inputs_meanwhile = math.ceil((turns * len(rows) + _CLOCKS_TO_TERM) / timing.clocks_per_sample)
    if job.spreads:
        inputs_meanwhile = problem.decimate * takes.channels + _CLOCKS_TO_TERM + 1
    oldest_age = max(age for _, reads in rows for age, *_ in reads)
    address_bits = (oldest_age + inputs_meanwhile + 1).bit_length()
    return RingPlan(
        takes,
        job.gives,
        timing,
        rows=tuple(rows),
        address_bits=address_bits,
        store=store_for(problem.family, 1 << address_bits, takes.width * len(takes.parts)),
        accumulator=summation.accumulator,
        guard_bits=summation.guard_bits,
        takes_turns=turns > 1,
        factor_bits=_factor_bits(programs) if multiplies else 0,
    )


def _factor_bits(programs: Sequence[Program]) -> int:
    reads = (read for program in programs for each in program.reads.values() for read in each)
    factors = [term.factor for read in reads for term in read.terms]
    return Range(min(factors), max(factors)).bits


def ring_parts(plan: RingPlan, family: Family) -> Part:
    rom = plan.rom(family)
    control = parts.together(_control_parts(plan, rom))
    arm = parts.together(_arm_parts(plan, rom, family))
    output = parts.together(_output_parts(plan, family))
    if not plan.takes_turns:
        return control + arm * plan.arms + output * len(plan.gives.parts)
    turns = parts.register(plan.gives.width + _TURN_FLAGS) + parts.loose_gates(_TURN_FLAGS)
    return control + arm * plan.arms + output + turns


def _control_parts(plan: RingPlan, rom: Rom) -> Iterator[Part]:
    yield parts.keeper(plan.kept_words.period, plan.takes.round_words)
    yield parts.repeater(plan.timing.burst, plan.timing.interval)
    yield parts.counter(plan.gives.fields.get("channel", 0), wraps=True)
    # The write address with its flag for a full ring, and the copy that the program reads from.
    yield parts.counter(plan.address_bits + 1) + parts.register(plan.address_bits + 1)
    yield parts.register(_FLAGS + _FLAG_LINES * (plan.clocks_to_term + plan.summation.levels))
    yield parts.loose_gates(_FLAG_GATES)
    yield program_parts.program(rom)
    if plan.timing.interpolation > 1:
        yield parts.modulo_counter(plan.phase_rows)
    if plan.timing.spreads:
        yield parts.incrementer(plan.address_bits + 1) + parts.loose_gates(plan.address_bits + 1)


def _arm_parts(plan: RingPlan, rom: Rom, family: Family) -> Iterator[Part]:
    takes = plan.takes
    yield parts.register(plan.address_bits + _ARM_FLAGS)
    yield parts.adder(plan.address_bits + 1, from_ram=rom.blocks > 0) + Part(loose=2, adders=1)
    yield read_ram(plan.store, family, 1 << plan.address_bits, takes.width * len(takes.parts))
    yield parts.path(from_ram=plan.store is Store.BLOCK_RAM)
    term = parts.together(_term_parts(plan, family))
    yield term if plan.takes_turns else term * len(plan.gives.parts)


def _term_parts(plan: RingPlan, family: Family) -> Iterator[Part]:
    """Yield what makes the term of one accumulator from an arm's word."""
    width = plan.takes.width
    chooses_part = plan.takes_turns and plan.takes.is_complex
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
    yield program_parts.rounding(plan.gives.width)
    is_one_block = plan.arms == 1 and family.dsp.tiles(plan.takes.width, plan.factor_bits) == 1
    if not by_digits and is_one_block and family.dsp.has_adder:
        # The accumulator lies in the DSP block.
        yield Part(adders=1)
        return
    yield program_parts.accumulator(plan.summation, carries=by_digits, halves=by_digits)
    yield parts.loose_gates(_RESTART_GATES if by_digits else plan.summation.added_bits, "feeds")
