"""The program of a ring, and its parts.

Every input goes into a ring of RAM. Each *arm* is a copy of that ring, and reads one word of it at
each clock. Each output has an accumulator, which takes a part of that word or its negative.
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
from hilbertgen.design.graph.nodes import HISTORY, LIMITS
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.hdl.machines.programs import PROGRAM, SUM
from hilbertgen.hdl.machines.programs import parts as program_parts
from hilbertgen.hdl.machines.programs.program import Program, Read, Responses, Step, programs_for
from hilbertgen.hdl.machines.programs.rom import Fields, Rom, all_columns, field, rom_for
from hilbertgen.hdl.machines.programs.summation import Summation, summation_for
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.stores import Store, read_ram, store_for

SECTIONS = PROGRAM, HISTORY, SUM, LIMITS
#: From a row's number to its terms: the ROM, the address, the RAM and the term itself.
CLOCKS_TO_TERM = 4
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
#: Then comes a code for each output's term: 1 for a real sample or I, 2 for Q, the negative of
#: either to subtract it, or 0 for none.
PackedRead = tuple[int, ...]
#: Whether to halve first, and what each arm reads.
Row = tuple[bool, tuple[PackedRead, ...]]
_CODE_OF_Q = 2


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
        return min(self.phase_rows + CLOCKS_TO_TERM, self.timing.interval)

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
        method = f"ring: {counted(self.arms, 'arm')}, and a program of {len(self.rows)} rows"
        return f"{method}, run for each output" if self.takes_turns else method

    @cached_property
    def fields(self) -> Fields:
        fields = {"halve": field([halve for halve, _ in self.rows])}
        for arm in range(self.arms):
            reads_of_arm = [reads[arm] for _, reads in self.rows]
            ages, *codes_of_outputs = zip(*reads_of_arm, strict=True)
            # An offset counts from the address that is one past the newest word.
            fields[f"offset{arm}"] = field([-1 - age for age in ages], self.address_bits)
            for output, codes in zip(self.gives.parts, codes_of_outputs, strict=True):
                # A row with no term names Q if any does, so that the column may never change.
                idle_code = max(map(abs, codes))
                of_q = [abs(code or idle_code) == _CODE_OF_Q for code in codes]
                fields[f"{output}{arm}_used"] = field([code != 0 for code in codes])
                fields[f"{output}{arm}_minus"] = field([code < 0 for code in codes])
                fields[f"{output}{arm}_of_q"] = field(of_q)
        return fields

    def rom(self, family: Family) -> Rom:
        return rom_for(all_columns(self.fields), family)


def plans(job: ChainJob) -> Iterator[tuple[Graph, RingPlan]]:
    """Yield the plan with the fewest arms that keeps up; and the same with outputs in turn."""
    if not _suits(job):
        return
    programs = programs_for(_phases(job))
    graph = cache(partial(as_sums, job.subfilter, job.step, job.problem))
    may_share = job.gives.is_complex and job.subfilter.slot.stuffing == 1
    for turns in (1, 2) if may_share else (1,):
        for arms in range(1, MOST_ARMS + 1):
            deal = partial(_in_turn, arms=arms)
            steps_of_phases = [program.steps(deal) for program in programs]
            phase_rows = max(_LEAST_ROWS, *map(len, steps_of_phases))
            if turns * phase_rows <= job.clocks:
                rows = [row for steps in steps_of_phases for row in _rows(job, steps, phase_rows)]
                yield graph(), _plan(job, programs, rows, arms, turns)
                break


def _suits(job: ChainJob) -> bool:
    is_cic = job.subfilter.order > 0
    has_lanes = job.problem.takes.lanes > 1 or job.gives.lanes > 1
    if is_cic or has_lanes or job.problem.ram == "never":
        return False
    return job.subfilter.slot.stuffing <= _MOST_PHASES


def _phases(job: ChainJob) -> Iterator[Responses]:
    """Yield the filter for each of the outputs that one input gives."""
    stuffing = job.subfilter.slot.stuffing
    responses = job.subfilter.responses(len(job.problem.takes.parts), job.step)
    for phase in range(stuffing):
        yield [
            [Coefficients.exactly(taps[phase::stuffing]) for taps in of_parts]
            for of_parts in responses.values()
        ]


def _in_turn(reads: Sequence[Read], arms: int) -> list[Sequence[Read]]:
    """Deal reads out evenly, since every arm holds the whole history."""
    return [reads[arm::arms] for arm in range(arms)]


def _rows(job: ChainJob, steps: Sequence[Step], count: int) -> list[Row]:
    """Return so many rows for one phase. It idles first, as every phase must end on time."""
    idle_read = (0,) * (1 + len(job.gives.parts))
    channels = job.problem.takes.channels
    # The sums of a round that is spread start once its last channel has come.
    first_age = channels - 1 if job.spreads else 0

    def packed(read: Read | None) -> PackedRead:
        if read is None:
            return idle_read
        age = read.tap * channels + first_age
        codes = [term.factor * (1 + term.part) for term in read.terms]
        return (age, *codes)

    first, *rest = steps
    idle = Step(halve=False, reads=(None,) * len(first.reads))
    waits = [idle] * (count - len(steps))
    # Halving an empty sum is harmless. If every other row halves, it saves the ROM that column.
    padded = [*waits, Step(halve=True, reads=first.reads), *rest]
    return [(step.halve, tuple(map(packed, step.reads))) for step in padded]


def _plan(
    job: ChainJob, programs: Sequence[Program], rows: Sequence[Row], arms: int, turns: int
) -> RingPlan:
    problem = job.problem
    takes = problem.takes
    summation = summation_for(
        arms,
        top_weight=programs[0].top_weight,
        # Rounding needs the bit under the output's LSB.
        kept_weight=problem.output_lsb - 1,
        peak=max(program.gain for program in programs) * job.peak,
    )
    clocks = turns * len(rows) // job.burst
    latency = clocks + CLOCKS_TO_TERM + summation.levels + _CLOCKS_TO_OUTPUT
    timing = job.timing(0, latency, clocks, wake=1)

    # No word is written over until the last row has been read.
    inputs_meanwhile = math.ceil((turns * len(rows) + CLOCKS_TO_TERM) / timing.clocks_per_sample)
    if job.spreads:
        inputs_meanwhile = problem.decimate * takes.channels + CLOCKS_TO_TERM + 1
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
    )


def ring_parts(plan: RingPlan, family: Family) -> Part:
    rom = plan.rom(family)
    control = parts.together(_control_parts(plan, rom))
    arm = parts.together(_arm_parts(plan, rom, family))
    output = parts.together(_output_parts(plan))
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
    yield parts.register(_FLAGS + _FLAG_LINES * (CLOCKS_TO_TERM + plan.summation.levels))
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
    term_and_carry = parts.register(takes.width + 1) + parts.gates(takes.width + 1)
    if not plan.takes_turns:
        yield term_and_carry * len(plan.gives.parts)
        return
    yield term_and_carry
    if takes.is_complex:
        # The choice of I or Q does not fit the LUT that also negates the term, or makes it zero.
        yield parts.loose_gates(takes.width, "feeds")


def _output_parts(plan: RingPlan) -> Iterator[Part]:
    yield program_parts.tree(plan.summation, plan.takes.width, carries=True)
    yield program_parts.accumulator(plan.summation, carries=True, halves=True)
    yield parts.loose_gates(_RESTART_GATES, "feeds")
    yield program_parts.rounding(plan.gives.width)
