"""The layout of a serial core: its arms' RAMs, its ROM, and its timing."""

import math
from dataclasses import dataclass, replace

from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Format, Timing
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.serial.program import Program, Term, arms_of
from hilbertgen.hdl.machines.serial.search import LEAST_CLOCKS, Serial, SerialBandpass, programs
from hilbertgen.hdl.planning.lines import Line, Lines, plan_lines
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.stores import Store, store_for

#: Sections of the RTL.
PROGRAM = "Program"
PAIRS = "Pairs of taps, times the factors of a row"
SUM = "Accumulate"
_NO_LINES = Lines((), ())


@dataclass(frozen=True)
class Arm:
    """Two RAMs, for the newer and the older tap of each pair. A word's age is 0 when it arrives.

    The taps of a pair have ages that add up to `reach`, so one number in the ROM finds both.
    """

    coefficients: range
    reach: int
    address_bits: int
    #: Of the ROM's factor: a sign and a size of 1 or 0, or a whole coefficient.
    factor_bits: int
    store: Store


@dataclass(frozen=True)
class Row:
    """A word of the ROM: for each arm, the age of its newer tap and the factor for its pair."""

    ages: tuple[int, ...]
    factors: tuple[int, ...]
    halve: bool = False
    #: The first arm's newer RAM gives I; or, where I is a sum, that is done.
    centre: bool = False
    #: Each newer RAM hands a word on.
    last: bool = False
    #: The taps of each pair are added, for I.
    plus: bool = False


@dataclass(frozen=True)
class SerialPlan(Plan):
    arms: tuple[Arm, ...]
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
    #: Whether the newer RAMs hold their words inverted, as they do where subtraction is dear.
    inverted: bool = False
    #: What pads the ROM. See `rom.filled`.
    spare_rows: int = 0
    spare_bits: int = 0

    @property
    def receives(self) -> bool:
        return self.takes.is_complex

    @property
    def word_bits(self) -> int:
        """Of the arms' RAMs. Where a receiver has two sums, they hold I and Q side by side."""
        return _word_bits(self.takes, self.sums_i)

    @property
    def lower_is_rest(self) -> bool:
        """Whether the lower sideband is I less the upper, as `Builder.finish` has it."""
        return _lower_is_rest(self.takes, self.gives, self.sums_i)

    @property
    def tree_stages(self) -> int:
        return _tree_stages(len(self.arms), self.multiply, self.sums_i)

    @property
    def field_bits(self) -> dict[str, int]:
        """The fields of a word of the ROM."""
        bits = dict.fromkeys(["halve", "centre", "last"] + ["plus"] * self.sums_i, 1)
        for k, arm in enumerate(self.arms):
            bits |= {f"offset{k}": arm.address_bits, f"factor{k}": arm.factor_bits}
        return bits

    def fields(self, row: Row) -> dict[str, int]:
        """Return the bits of each field of a row, as an unsigned number."""
        values = vars(row) | {f"offset{k}": -age for k, age in enumerate(row.ages)}
        values |= {f"factor{k}": factor for k, factor in enumerate(row.factors)}
        return {name: values[name] % (1 << bits) for name, bits in self.field_bits.items()}

    @property
    def method(self) -> str:
        work = "a coefficient" if self.multiply else "a signed digit"
        return f"{counted(len(self.arms), 'arm')}, taking {work} a clock from a program"


def plan_serial(design: Serial | SerialBandpass, gives: Format, problem: Problem) -> SerialPlan:
    spacing = design.stride * problem.channels
    gap = design.gap * problem.channels
    works = programs(design, problem.dsp)
    late = problem.decimate - 1
    takes = problem.takes
    sums_i = len(works) > 1
    weight = works[0].weight

    def ages(coefficients: range) -> int:
        """A half-rate output is a sample late, which the outermost arm holds."""
        held = late * problem.channels * (coefficients.stop == design.arms[-1])
        return (len(coefficients) - 1) * spacing + max(gap, spacing) + held

    def arm(coefficients: range) -> Arm:
        reach = (len(coefficients) - 1) * spacing
        address_bits = ages(coefficients).bit_length()
        factor_bits = _factor_bits(design, coefficients) if problem.dsp else 2
        store = store_for(problem.family, 1 << address_bits, _word_bits(takes, sums_i))
        return Arm(coefficients, reach, address_bits, factor_bits, store)

    arms = tuple(map(arm, arms_of(design.arms)))
    rom = _rom(works, arms, spacing, gap, problem)
    receives = takes.is_complex
    finest = problem.output_lsb - 1
    matching = list[Line]()
    if receives and sums_i:
        # Two sums are added before they are rounded, so neither may have lost a bit.
        finest = min(weight - sum(step.halve for step in work.steps) for work in works)
    elif receives:
        finest, delay = min(finest, 0), len(design.taps()) // 2 + late
        matching = [Line("x_i", takes.width, (1 + delay * problem.channels,))]
    guard = max(weight - finest, 0)
    largest_pair = (1 << takes.width) - (not sums_i)
    top = math.ceil(max(work.gain for work in works) * largest_pair + 1).bit_length() + 1
    # After the last term: the ROM, address, RAM and pair registers, the tree, and the accumulator.
    # Then any sidebands, rounding, saturation, and the clock at which the result is seen.
    latency = len(rom) + 4 + _tree_stages(len(arms), problem.dsp, sums_i)
    latency += receives + _lower_is_rest(takes, gives, sums_i) + ("overflow" in gives.fields)
    # Clearing lasts one turn of the write address, and must outlast the pipeline too.
    flushes = latency - len(rom), *(line.length for line in matching)
    wake = 1 << max((max(flushes) + 2).bit_length(), *(arm.address_bits for arm in arms))
    timing = Timing(late, latency, len(rom), wake, problem.decimate)
    accumulator = Word(weight - guard, top + guard)
    part = problem.target
    soft = bool(problem.device) and not part.has_multipliers
    details = guard, sums_i, soft, plan_lines(matching, part.family), part.family.adds_only
    return SerialPlan(takes, gives, timing, arms, rom, problem.dsp, accumulator, *details)


def _word_bits(takes: Format, sums_i: bool) -> int:
    return takes.width * (1 + (takes.is_complex and sums_i))


def _lower_is_rest(takes: Format, gives: Format, sums_i: bool) -> bool:
    return takes.is_complex and not sums_i and gives.lsb <= takes.lsb


def _tree_stages(arms: int, multiply: bool, sums_i: bool) -> int:
    """A pair that may add or subtract needs a register before it, and one for its factor."""
    return (arms - 1).bit_length() + (2 if sums_i else multiply)


def _factor_bits(design: Serial | SerialBandpass, coefficients: range) -> int:
    factors = (side.integers[k] for side in design.sides for k in coefficients)
    return 1 + max(1, *(abs(factor).bit_length() for factor in factors))


def _rom(
    works: list[Program], arms: tuple[Arm, ...], spacing: int, gap: int, problem: Problem
) -> tuple[Row, ...]:
    """Wrap the program in the rows that move history from RAM to RAM.

    Each RAM hands on the word that is one sample short of the next RAM's first tap. The older RAMs
    do so in the first row and the newer ones in the last, where one age serves all of them.
    """

    def row(terms: tuple[Term | None, ...], halve: bool) -> Row:
        ages = (
            (arm.coefficients[-1] - term[0]) * spacing if term else 0
            for arm, term in zip(arms, terms, strict=True)
        )
        return Row(tuple(ages), tuple(term[1] if term else 0 for term in terms), halve)

    idle = (0,) * len(arms)
    rows = [Row((1 - spacing,) * len(arms), idle)]
    *of_i, of_q = ([row(step.terms, step.halve) for step in work.steps] for work in works)
    for steps in of_i:
        rows += [*(replace(each, plus=True) for each in steps), Row(idle, idle, centre=True)]
    fetches = not of_i and (problem.channels > 1 or gap > 2)
    rows += of_q
    rows += [Row(idle, idle)] * (LEAST_CLOCKS - len(rows) - fetches - 1)
    rows += [Row((arms[0].reach + gap // 2,) * len(arms), idle, centre=True)] * fetches
    outgoing = tuple(arm.reach + (spacing if k else gap) - 1 for k, arm in enumerate(arms))
    return (*rows, Row(outgoing, idle, centre=not (of_i or fetches), last=True))
