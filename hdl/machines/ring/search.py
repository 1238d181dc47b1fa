"""The programs that can run a filter on a ring, each with the fewest arms that keep up."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from hilbertgen.design.chains.areas import MOST_ARMS
from hilbertgen.design.chains.graphs import as_sums
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.graph.nodes import RARE_TIE_BITS
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.hdl.machines.programs.program import (
    Program,
    Read,
    Responses,
    Step,
    programs_for,
    scans_for,
)
from hilbertgen.hdl.machines.programs.summation import summation_for
from hilbertgen.hdl.machines.ring.plan import PackedRead, RingPlan, Row, clocks_to_term, code_of
from hilbertgen.hdl.planning.stores import store_for

#: From an input to the read of a row that it starts, with a clock to spare.
_CLOCKS_TO_READ = 4
#: From the tree to an output: the accumulator, and the rounding.
_CLOCKS_TO_OUTPUT = 2
#: The most outputs for each input. Each has a program of its own.
_MOST_PHASES = 512
#: A row counter needs a bit to count in.
_LEAST_ROWS = 2
#: The addresses of fewer taps take less logic than a counter would.
_FEWEST_SCANNED = 6


class _Way(NamedTuple):
    """How a program goes about its work. See `RingPlan`."""

    multiplies: bool
    scans: bool
    turns: int


def plans(job: ChainJob) -> Iterator[tuple[Graph, RingPlan]]:
    """Yield a plan for each way to work that keeps up."""
    if not _suits(job):
        return
    graph = cache(partial(as_sums, job.subfilter, job.step, job.problem))
    phases = list(_phases(job))
    for multiplies in (False, True) if job.problem.dsp_blocks else (False,):
        for plan in _keeping_up(job, phases, multiplies):
            yield graph(plan.start > 0), plan
            if _may_store_parts(job, plan):
                yield graph(plan.start > 0), _storing_parts(job, plan)


def _keeping_up(job: ChainJob, phases: list[Responses], multiplies: bool) -> Iterator[RingPlan]:
    """Yield a program with the fewest arms, and a scan; each also with its outputs in turn."""
    program = programs_for(phases, multiplies)
    scan = scans_for(phases, multiplies) if _may_scan(job, multiplies) else None
    for turns in (1, 2) if job.gives.is_complex else (1,):
        yield from _with_fewest_arms(job, program, _Way(multiplies, scans=False, turns=turns))
        if scan:
            yield from _with_fewest_arms(job, scan, _Way(multiplies, scans=True, turns=turns))


def _with_fewest_arms(job: ChainJob, programs: list[Program], way: _Way) -> Iterator[RingPlan]:
    """Yield the plan of the programs of all phases, if they can keep up. A scan has one arm."""
    most_arms = 1 if way.scans else MOST_ARMS
    for arms in range(1, most_arms + 1):
        count = max(_LEAST_ROWS, *(program.clocks(arms) for program in programs))
        if way.turns * count <= job.clocks:
            steps = [program.steps(partial(_in_turn, arms=arms)) for program in programs]
            rows = [row for phase in steps for row in _rows(job, phase, count, way)]
            yield _plan(job, programs, rows, way)
            return


def _may_scan(job: ChainJob, multiplies: bool) -> bool:
    """Whether a scan may keep up, and has taps enough to be worth its counter."""
    subfilter = job.subfilter
    taps = subfilter.length // subfilter.slot.stuffing
    weights = 1 if multiplies else subfilter.coefficient_bits
    return taps >= _FEWEST_SCANNED and taps * weights <= job.clocks


def _may_store_parts(job: ChainJob, plan: RingPlan) -> bool:
    """Whether a plan reads only one part at a time, and has the time to write them apart."""
    has_time = job.problem.clock_budget > 1 and not job.spreads
    return plan.takes_turns and plan.takes.is_complex and has_time


def _storing_parts(job: ChainJob, plan: RingPlan) -> RingPlan:
    """Return a plan that writes Q a clock after I, and so is a clock later."""
    timing = replace(
        plan.timing,
        latency_clocks=plan.timing.latency_clocks + 1,
        clocks_per_sample=max(plan.timing.clocks_per_sample, 2),
    )
    plan = replace(plan, timing=timing, stores_parts=True)
    return replace(plan, store=store_for(job.problem.family, *plan.ram_shape))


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


def _rows(job: ChainJob, steps: Sequence[Step], count: int, way: _Way) -> list[Row]:
    """Return so many rows for one phase. It idles first, as every phase must end on time."""
    idle_read = (0,) * (1 + len(job.gives.parts))
    channels = job.problem.takes.channels
    # The sums of a round that is spread start once its last channel has come.
    first_age = channels - 1 if job.spreads else 0

    def packed(read: Read | None) -> PackedRead:
        if read is None:
            return idle_read
        age = read.tap * channels + first_age
        return (age, *map(code_of, read.terms))

    first, *rest = steps
    idle = Step(halve=False, reads=(None,) * len(first.reads))
    waits = [idle] * (count - len(steps))
    # Halving an empty sum is harmless. If every other row halves, it saves the ROM that column.
    padded = [*waits, Step(halve=not way.multiplies, reads=first.reads), *rest]
    return [(step.halve, tuple(map(packed, step.reads))) for step in padded]


def _plan(job: ChainJob, programs: Sequence[Program], rows: Sequence[Row], way: _Way) -> RingPlan:
    problem = job.problem
    takes = problem.takes
    _, first_reads = rows[0]
    multiplies, scans, turns = way
    half = _starting_half(job, programs, len(rows), len(first_reads))
    summation = summation_for(
        len(first_reads),
        top_weight=programs[0].top_weight,
        # Rounding at the end needs the bit under the output's LSB.
        kept_weight=problem.output_lsb if half else problem.output_lsb - 1,
        peak=max(program.gain for program in programs) * job.peak + half,
    )
    clocks = turns * len(rows) // job.burst
    latency = clocks + clocks_to_term(multiplies) + summation.levels + _CLOCKS_TO_OUTPUT
    timing = job.timing(0, latency, clocks, wake=1)

    # No word is written over until the last row has been read.
    inputs_meanwhile = math.ceil((turns * len(rows) + _CLOCKS_TO_READ) / timing.clocks_per_sample)
    if job.spreads:
        inputs_meanwhile = problem.decimate * takes.channels + _CLOCKS_TO_READ + 1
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
        scan_rows=len(programs[0].reads[programs[0].top_weight]) if scans else 0,
        start=half << summation.guard_bits,
    )


def _starting_half(job: ChainJob, programs: Sequence[Program], rows: int, arms: int) -> int:
    """Return half of the output's LSB at the lowest weight, if every sum can start from that.

    That saves the adder that rounds. But ties then go up, so they must be too rare to leave a bias.
    """
    lowest, *others = {program.lowest_weight for program in programs}
    cut_bits = job.problem.output_lsb - lowest
    has_waits = sum(program.clocks(arms) for program in programs) < rows
    joins_parts = job.subfilter.slot.is_pair and job.problem.takes.is_complex
    if others or has_waits or joins_parts or cut_bits < RARE_TIE_BITS:
        return 0
    return 1 << (cut_bits - 1)


def _factor_bits(programs: Sequence[Program]) -> int:
    reads = (read for program in programs for each in program.reads.values() for read in each)
    factors = [term.factor for read in reads for term in read.terms]
    return Range.of(factors).bits
