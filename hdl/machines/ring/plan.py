"""The program of a ring, and its parts.

Every input goes into a ring of RAM. Each *arm* is a copy of that ring, and reads one word of it at
each clock. Each output has an accumulator, which takes a part of that word or its negative. As in
the serial machine, signed digits go from the lowest weight up, with a halving between weights.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.areas import MOST_ARMS
from hilbertgen.design.chains.graphs import as_sums
from hilbertgen.design.csd import Coefficients, signed_digits
from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.nodes import HISTORY, LIMITS
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.hdl.machines.serial.plan import PROGRAM, SUM
from hilbertgen.hdl.machines.serial.rom import Rom, rom_for
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.stores import Store, read_ram, store_for, varying_columns

SECTIONS = PROGRAM, HISTORY, SUM, LIMITS
#: From a row's number to its terms: the ROM, the address, the RAM and the term itself.
STEPS_TO_TERM = 4
#: The most outputs for each input. Each has a program of its own.
_MOST_PHASES = 512

#: The words back from the newest, and then for each output: the number of a part from 1, with a
#: sign; or 0 for none.
Read = tuple[int, ...]
#: Whether to halve first, and what each arm reads.
Row = tuple[bool, tuple[Read, ...]]
#: By a digit's weight and a sample's age: for each output, the signed parts that it takes.
_Terms = dict[tuple[int, int], list[list[int]]]


@dataclass(frozen=True)
class RingPlan(Plan):
    rows: tuple[Row, ...]
    address_bits: int
    store: Store
    #: The accumulator at the end of an output, and how many of its low bits only catch halvings.
    accumulator: Word
    guard_bits: int

    @property
    def arms(self) -> int:
        return len(self.rows[0][1])

    @property
    def length(self) -> int:
        """The rows of one output. Each of a burst has its own."""
        return len(self.rows) // self.timing.burst

    @property
    def is_program(self) -> bool:
        return True

    @property
    def can_hold(self) -> bool:
        return True

    @property
    def levels(self) -> int:
        """Of the tree that adds the arms up."""
        return (self.arms - 1).bit_length()

    @property
    def method(self) -> str:
        return f"ring: {counted(self.arms, 'arm')}, and a program of {len(self.rows)} rows"

    @cached_property
    def fields(self) -> dict[str, list[tuple[int, ...]]]:
        """The columns of each field of the ROM, the lowest bit first."""
        found = {"halve": [tuple(int(halve) for halve, _ in self.rows)]}
        for arm in range(self.arms):
            ages, *sums = zip(*(reads[arm] for _, reads in self.rows), strict=True)
            bits = range(self.address_bits)
            found[f"offset{arm}"] = [tuple(~age >> bit & 1 for age in ages) for bit in bits]
            for name, terms in zip(self.gives.parts, sums, strict=True):
                # A row with no term goes with the most, so that its part may need no column.
                usual = max(map(abs, terms))
                found[f"{name}{arm}_used"] = [tuple(int(term != 0) for term in terms)]
                found[f"{name}{arm}_minus"] = [tuple(int(term < 0) for term in terms)]
                found[f"{name}{arm}_of_q"] = [tuple(int(abs(t or usual) > 1) for t in terms)]
        return found

    @property
    def columns(self) -> list[tuple[int, ...]]:
        return [column for field in self.fields.values() for column in field]

    def rom(self, family: Family) -> Rom:
        return rom_for(varying_columns(self.columns), family)


def plans(job: ChainJob) -> Iterator[tuple[Graph, RingPlan]]:
    """Yield the plan with the fewest arms that keeps up, if any does."""
    problem = job.problem
    takes = job.problem.takes
    if job.subfilter.order or takes.lanes > 1 or problem.ram == "never":
        return
    stuffing = job.subfilter.slot.stuffing
    idle = (0,) * (1 + len(job.gives.parts))
    if job.gives.lanes > 1 or stuffing > _MOST_PHASES:
        return
    outputs = job.subfilter.responses(len(takes.parts), job.step).values()
    terms = [
        _terms([[taps[k::stuffing] for taps in each] for each in outputs]) for k in range(stuffing)
    ]
    top = max(at for each in terms for at, _ in each)
    phases = [_reads(each, top, takes.channels) for each in terms]
    for arms in range(1, MOST_ARMS + 1):
        programs = [
            [
                (not start, (*some[start : start + arms], *[idle] * (start + arms - len(some))))
                for some in reads.values()
                for start in range(0, max(len(some), 1), arms)
            ]
            for reads in phases
        ]
        if (length := max(2, *map(len, programs))) <= job.clocks:
            waits = ([(False, (idle,) * arms)] * (length - len(each)) + each for each in programs)
            plan = _plan(job, list(itertools.chain(*waits)), top, max(map(_gain, phases)))
            yield as_sums(job.subfilter, job.step, problem), plan
            return


def _terms(outputs: list[list[Floats]]) -> _Terms:
    terms: _Terms = defaultdict(lambda: [[] for _ in outputs])
    for output, responses in enumerate(outputs):
        for part, taps in enumerate(responses, 1):
            ages = np.flatnonzero(taps)
            whole = Coefficients.exactly(taps[ages])
            for age, tap in zip(ages.tolist(), whole.integers, strict=True):
                for sign, at in signed_digits(tap):
                    terms[at - whole.fraction_bits, age][output].append(sign * part)
    return terms


def _reads(terms: _Terms, top: int, channels: int) -> dict[int, list[Read]]:
    """Return the reads of each weight, from the lowest to a `top` one."""
    lowest, _ = min(terms, default=(top, 0))
    reads: dict[int, list[Read]] = {at: [] for at in range(lowest, top + 1)}
    for (at, age), each in sorted(terms.items()):
        reads[at] += ((age * channels, *some) for some in itertools.zip_longest(*each, fillvalue=0))
    return reads


def _gain(reads: dict[int, list[Read]]) -> float:
    """Return the most gain that any sum has when it is halved or read."""
    sums: dict[int, dict[tuple[int, int], float]] = defaultdict(lambda: defaultdict(float))
    gains = [0.0]
    for at, some in reads.items():
        for age, *terms in some:
            for output, term in enumerate(terms):
                sums[output][age, abs(term)] += math.copysign(2.0**at, term) * bool(term)
        gains += (sum(map(abs, weights.values())) / 2.0**at for weights in sums.values())
    return max(gains)


def _plan(job: ChainJob, rows: list[Row], weight: int, gain: float) -> RingPlan:
    problem = job.problem
    takes = job.problem.takes
    levels = (len(rows[0][1]) - 1).bit_length()
    length = len(rows) // job.burst
    timing = job.timing(0, length + STEPS_TO_TERM + levels + 2, length, wake=1)
    # No word is written over until the last row has been read.
    coming = math.ceil((len(rows) + STEPS_TO_TERM) / timing.clocks_per_sample)
    oldest = max(read[0] for _, reads in rows for read in reads)
    bits = (oldest + coming + 1).bit_length()
    store = store_for(problem.family, 1 << bits, takes.width * len(takes.parts))
    guard = max(weight - problem.output_lsb + 1, 0)
    top = max(math.ceil(gain * job.peak + 1).bit_length() + 1, 2)
    accumulator = Word(weight - guard, top + guard)
    return RingPlan(takes, job.gives, timing, tuple(rows), bits, store, accumulator, guard)


def ring_parts(plan: RingPlan, family: Family) -> Part:
    takes = plan.takes
    address = plan.address_bits
    total = plan.accumulator.bits
    rom = plan.rom(family)
    sums = len(plan.gives.parts)
    from_ram = plan.store is Store.BLOCK_RAM
    flags = 3 * (STEPS_TO_TERM + plan.levels) + 4
    control = [
        parts.keeper(len(plan.kept_words), takes.round_words),
        parts.counter(plan.gives.fields.get("channel", 0), wraps=True),
        parts.counter(address + 1) + parts.register(address + 1 + flags) + parts.loose_gates(4),
        parts.counter((len(plan.rows) - 1).bit_length(), wraps=True) + rom.part(),
        parts.counter((plan.length - 1).bit_length(), wraps=True) * (plan.timing.burst > 1),
        parts.repeater(plan.timing.burst, plan.timing.interval),
    ]
    arm = [
        parts.register(address + 7) + parts.adder(address + 1, from_ram=bool(rom.blocks)),
        read_ram(plan.store, family, 1 << address, takes.width * len(takes.parts)),
        (parts.register(takes.width + 1) + parts.gates(takes.width + 1)) * sums,
        parts.path(from_ram=from_ram) + Part(loose=2, adders=1),
    ]
    joining = parts.register(takes.width + 3) + parts.adder(takes.width + 3) + Part(adders=1)
    output = [
        parts.register(total + 1) + parts.adder(total - plan.guard_bits + 1, ahead=1),
        parts.loose_gates(total - plan.guard_bits + 2, "feeds") + Part(adders=2),
        parts.register(plan.gives.width) + parts.incrementer(plan.gives.width + 1),
        joining * (plan.arms - 1),
    ]
    return parts.together([*control, *arm * plan.arms, *output * sums])
