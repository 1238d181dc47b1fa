"""The layout of a serial core: its lanes' RAMs, its ROM, and its timing."""

import math
from dataclasses import dataclass

from hilbertgen.design.devices import Family
from hilbertgen.design.graph.ports import Ports, Timing
from hilbertgen.design.request import Request
from hilbertgen.hdl.machines.serial.program import Program, Term, lanes_of, program
from hilbertgen.hdl.machines.serial.search import LEAST_CLOCKS, Serial, overhead
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word


@dataclass(frozen=True)
class Lane:
    """Two RAMs, for the newer and the older tap of each pair. A word's age is 0 when it arrives.

    The taps of a pair have ages that add up to `reach`, so one number in the ROM finds both.
    """

    coefficients: range
    reach: int
    address_bits: int
    #: Of the ROM's factor: a sign and a size of 1 or 0, or a whole coefficient.
    factor_bits: int


@dataclass(frozen=True)
class Row:
    """A word of the ROM: for each lane, the age of its newer tap and the factor for its pair."""

    ages: tuple[int, ...]
    factors: tuple[int, ...]
    halve: bool = False
    #: The first lane's newer RAM gives I.
    centre: bool = False
    #: Each newer RAM hands a word on.
    last: bool = False


@dataclass(frozen=True)
class SerialPlan(Plan):
    machine = "serial"
    family: Family
    lanes: tuple[Lane, ...]
    rom: tuple[Row, ...]
    multiply: bool
    #: The accumulator at the end of a sample, and how many of its low bits only catch halvings.
    accumulator: Word
    guard_bits: int

    @property
    def tree_stages(self) -> int:
        return _tree_stages(len(self.lanes), self.multiply)


def plan_serial(design: Serial, ports: Ports, request: Request) -> SerialPlan:
    spacing, gap = design.stride * request.channels, design.gap * request.channels
    work = program(design.side, design.lanes, request.dsp)
    lanes = tuple(
        Lane(
            coefficients,
            (len(coefficients) - 1) * spacing,
            (len(coefficients) * spacing + gap - spacing).bit_length(),
            _factor_bits(design, coefficients) if request.dsp else 2,
        )
        for coefficients in lanes_of(design.lanes)
    )
    rom = _rom(work, lanes, spacing, gap, request)
    guard = max(work.weight - (ports.output_lsb - 1), 0)
    top = math.ceil(work.gain * ((1 << ports.input_width) - 1) + 1).bit_length() + 1
    # After the last term: the ROM, address, RAM and pair registers, the tree, and the accumulator.
    # Then rounding, saturation, and the clock at which the result is seen.
    latency = len(rom) + 4 + _tree_stages(len(lanes), request.dsp) + ("overflow" in ports.outputs)
    # Clearing lasts one turn of the write address, and must outlast the pipeline too.
    wake = 1 << max((latency - len(rom) + 2).bit_length(), *(lane.address_bits for lane in lanes))
    timing = Timing(0, latency, len(rom), wake)
    accumulator = Word(work.weight - guard, top + guard)
    family = request.target.family
    return SerialPlan(ports, timing, family, lanes, rom, request.dsp, accumulator, guard)


def _tree_stages(lanes: int, multiply: bool) -> int:
    return (lanes - 1).bit_length() + multiply


def _factor_bits(design: Serial, coefficients: range) -> int:
    return 1 + max(1, *(abs(design.side.integers[k]).bit_length() for k in coefficients))


def _rom(
    work: Program, lanes: tuple[Lane, ...], spacing: int, gap: int, request: Request
) -> tuple[Row, ...]:
    """Wrap the program in the rows that move history from RAM to RAM.

    Each RAM hands on the word that is one sample short of the next RAM's first tap. The older RAMs
    do so in the first row and the newer ones in the last, where one age serves all of them.
    """

    def row(terms: tuple[Term | None, ...], halve: bool) -> Row:
        ages = (
            (lane.coefficients[-1] - term[0]) * spacing if term else 0
            for lane, term in zip(lanes, terms, strict=True)
        )
        return Row(tuple(ages), tuple(term[1] if term else 0 for term in terms), halve)

    idle = (0,) * len(lanes)
    rows = [Row((1 - spacing,) * len(lanes), idle), *(row(s.terms, s.halve) for s in work.steps)]
    rows += [Row(idle, idle)] * (LEAST_CLOCKS - len(work.steps) - overhead(request.channels))
    if request.channels > 1:
        rows.append(Row((lanes[0].reach + gap // 2,) * len(lanes), idle, centre=True))
    outgoing = tuple(lane.reach + (spacing if k else gap) - 1 for k, lane in enumerate(lanes))
    return (*rows, Row(outgoing, idle, centre=request.channels == 1, last=True))
