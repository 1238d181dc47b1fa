"""The layout of a serial core: its lanes' RAMs, its ROM, and its timing."""

import math
from dataclasses import dataclass, replace

from hilbertgen.design.graph.ports import Ports, Timing
from hilbertgen.design.request import Request
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.serial.program import Program, Term, lanes_of
from hilbertgen.hdl.machines.serial.search import LEAST_CLOCKS, Serial, SerialBandpass, programs
from hilbertgen.hdl.planning.lines import Line, Lines, plan_lines
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word

_NO_LINES = Lines((), ())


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
    #: The first lane's newer RAM gives I; or, where I is a sum, that is done.
    centre: bool = False
    #: Each newer RAM hands a word on.
    last: bool = False
    #: The taps of each pair are added, for I.
    plus: bool = False


@dataclass(frozen=True)
class SerialPlan(Plan):
    machine = "serial"
    lanes: tuple[Lane, ...]
    rom: tuple[Row, ...]
    multiply: bool
    #: The accumulator at the end of a sample, and how many of its low bits only catch halvings.
    accumulator: Word
    guard_bits: int
    #: Whether I is a sum too, which is worked out ahead of Q.
    sums_i: bool = False
    #: Whether the part that was named has no multipliers, so that any are made of LUTs.
    soft: bool = False
    #: In a receiver whose I is no sum, the delay of I, which moves once a sample.
    matching: Lines = _NO_LINES

    @property
    def receives(self) -> bool:
        return "upper" in self.ports.outputs

    @property
    def word_bits(self) -> int:
        """Of the lanes' RAMs. Where a receiver has two sums, they hold I and Q side by side."""
        return self.ports.input_width * (1 + (self.receives and self.sums_i))

    @property
    def lower_is_rest(self) -> bool:
        """Whether the lower sideband is I less the upper, as `Builder.finish` has it."""
        return _lower_is_rest(self.ports, self.sums_i)

    @property
    def tree_stages(self) -> int:
        return _tree_stages(len(self.lanes), self.multiply, self.sums_i)

    @property
    def field_bits(self) -> dict[str, int]:
        """The fields of a word of the ROM."""
        bits = dict.fromkeys(["halve", "centre", "last"] + ["plus"] * self.sums_i, 1)
        for k, lane in enumerate(self.lanes):
            bits |= {f"offset{k}": lane.address_bits, f"factor{k}": lane.factor_bits}
        return bits

    def fields(self, row: Row) -> dict[str, int]:
        """Return the bits of each field of a row, as an unsigned number."""
        values = vars(row) | {f"offset{k}": -age for k, age in enumerate(row.ages)}
        values |= {f"factor{k}": factor for k, factor in enumerate(row.factors)}
        return {name: values[name] % (1 << bits) for name, bits in self.field_bits.items()}

    @property
    def method(self) -> str:
        work = "a coefficient" if self.multiply else "a signed digit"
        return f"{counted(len(self.lanes), 'lane')}, taking {work} a clock from a program"


def plan_serial(design: Serial | SerialBandpass, ports: Ports, request: Request) -> SerialPlan:
    spacing, gap = design.stride * request.channels, design.gap * request.channels
    works, late = programs(design, request.dsp), request.decimate - 1
    sums_i, weight = len(works) > 1, works[0].weight

    def ages(coefficients: range) -> int:
        """A half-rate output is a sample late, which the outermost lane holds."""
        held = late * request.channels * (coefficients.stop == design.lanes[-1])
        return (len(coefficients) - 1) * spacing + max(gap, spacing) + held

    lanes = tuple(
        Lane(
            coefficients,
            (len(coefficients) - 1) * spacing,
            ages(coefficients).bit_length(),
            _factor_bits(design, coefficients) if request.dsp else 2,
        )
        for coefficients in lanes_of(design.lanes)
    )
    rom = _rom(works, lanes, spacing, gap, request)
    receives, finest, matching = len(ports.inputs) > 1, ports.output_lsb - 1, list[Line]()
    if receives and sums_i:
        # Two sums are added before they are rounded, so neither may have lost a bit.
        finest = min(weight - sum(step.halve for step in work.steps) for work in works)
    elif receives:
        finest, delay = min(finest, 0), len(design.taps()) // 2 + late
        matching = [Line("x_i", ports.input_width, (1 + delay * request.channels,))]
    guard = max(weight - finest, 0)
    largest_pair = (1 << ports.input_width) - (not sums_i)
    top = math.ceil(max(work.gain for work in works) * largest_pair + 1).bit_length() + 1
    # After the last term: the ROM, address, RAM and pair registers, the tree, and the accumulator.
    # Then any sidebands, rounding, saturation, and the clock at which the result is seen.
    latency = len(rom) + 4 + _tree_stages(len(lanes), request.dsp, sums_i)
    latency += receives + _lower_is_rest(ports, sums_i) + ("overflow" in ports.outputs)
    # Clearing lasts one turn of the write address, and must outlast the pipeline too.
    flushes = latency - len(rom), *(line.length for line in matching)
    wake = 1 << max((max(flushes) + 2).bit_length(), *(lane.address_bits for lane in lanes))
    timing = Timing(late, latency, len(rom), wake, request.decimate)
    accumulator = Word(weight - guard, top + guard)
    part = request.target
    soft = bool(request.device) and not part.has_multipliers
    details = guard, sums_i, soft, plan_lines(matching, part.family)
    return SerialPlan(ports, timing, part.family, lanes, rom, request.dsp, accumulator, *details)


def _lower_is_rest(ports: Ports, sums_i: bool) -> bool:
    return "lower" in ports.outputs and not sums_i and ports.output_lsb <= 0


def _tree_stages(lanes: int, multiply: bool, sums_i: bool) -> int:
    """A pair that may add or subtract needs a register before it, and one for its factor."""
    return (lanes - 1).bit_length() + (2 if sums_i else multiply)


def _factor_bits(design: Serial | SerialBandpass, coefficients: range) -> int:
    factors = (side.integers[k] for side in design.sides for k in coefficients)
    return 1 + max(1, *(abs(factor).bit_length() for factor in factors))


def _rom(
    works: list[Program], lanes: tuple[Lane, ...], spacing: int, gap: int, request: Request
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
    rows = [Row((1 - spacing,) * len(lanes), idle)]
    *of_i, of_q = ([row(step.terms, step.halve) for step in work.steps] for work in works)
    for steps in of_i:
        rows += [*(replace(each, plus=True) for each in steps), Row(idle, idle, centre=True)]
    fetches = not of_i and request.channels > 1
    rows += of_q
    rows += [Row(idle, idle)] * (LEAST_CLOCKS - len(rows) - fetches - 1)
    rows += [Row((lanes[0].reach + gap // 2,) * len(lanes), idle, centre=True)] * fetches
    outgoing = tuple(lane.reach + (spacing if k else gap) - 1 for k, lane in enumerate(lanes))
    return (*rows, Row(outgoing, idle, centre=not (of_i or fetches), last=True))
