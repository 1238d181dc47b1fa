"""The layout of a serial core: its arms' RAMs, its ROM, and its timing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Format, Timing
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.programs.program import Program, Step
from hilbertgen.hdl.machines.programs.rom import Fields, field
from hilbertgen.hdl.machines.programs.summation import Summation, summation_for
from hilbertgen.hdl.machines.serial.arms import arms_of, programs_of, steps_of
from hilbertgen.hdl.machines.serial.search import LEAST_CLOCKS, SerialFilter, has_row_for_i
from hilbertgen.hdl.planning.lines import Line, Lines, plan_lines
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.stores import Store, store_for

#: A section of the RTL.
PAIRS = "Pairs of taps, times the factors of a row"
#: From a row's fields to the words that it reads: the address, and the RAM.
CLOCKS_TO_WORD = 2
#: A factor of 0, 1 or -1.
_DIGIT_BITS = 2
#: The clocks by which clearing outlasts what it flushes, at least.
_FLUSH_MARGIN = 2
_NO_LINES = Lines((), ())


@dataclass(frozen=True)
class Arm:
    """Two RAMs, for the newer and the older tap of each pair. A word's age is 0 when it arrives.

    The taps of a pair have ages that add up to `age_sum`, so one number in the ROM finds both.
    """

    coefficients: range
    age_sum: int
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
    #: What pads the ROM. See `programs.rom.filled`.
    spare_rows: int = 0
    spare_bits: int = 0

    @property
    def receives(self) -> bool:
        return self.takes.is_complex

    @property
    def saturates(self) -> bool:
        return "overflow" in self.gives.fields

    @property
    def word_bits(self) -> int:
        """The width of the arms' RAMs."""
        return _word_bits(self.takes, self.sums_i)

    @property
    def lower_is_rest(self) -> bool:
        """Whether the lower sideband is I less the upper, as `Builder.finish` has it."""
        return _lower_is_rest(self.takes, self.gives, self.sums_i)

    @property
    def summation(self) -> Summation:
        return Summation(len(self.arms), self.accumulator, self.guard_bits)

    @property
    def clocks_to_term(self) -> int:
        """The clocks from a row's fields to its terms."""
        return _clocks_to_term(self.multiply, self.sums_i)

    @property
    def clocks_to_accumulator(self) -> int:
        """The clocks from a row's fields until the sum of its terms leaves the tree."""
        return self.clocks_to_term + self.summation.levels

    @property
    def fields(self) -> Fields:
        rows = self.rom
        fields = {
            "halve": field([row.halve for row in rows]),
            "centre": field([row.centre for row in rows]),
            "last": field([row.last for row in rows]),
        }
        if self.sums_i:
            fields["plus"] = field([row.plus for row in rows])
        for k, arm in enumerate(self.arms):
            fields[f"offset{k}"] = field([-row.ages[k] for row in rows], arm.address_bits)
            fields[f"factor{k}"] = field([row.factors[k] for row in rows], arm.factor_bits)
        return fields

    @property
    def method(self) -> str:
        work = "a coefficient" if self.multiply else "a signed digit"
        return f"{counted(len(self.arms), 'arm')}, taking {work} a clock from a program"


def plan_serial(design: SerialFilter, gives: Format, problem: Problem) -> SerialPlan:
    return _Planner(design, gives, problem).plan()


class _Planner:
    """Lays out one filter. Ages and distances count words, so they grow with the channels."""

    def __init__(self, design: SerialFilter, gives: Format, problem: Problem) -> None:
        self.design = design
        self.problem = problem
        self.takes = problem.takes
        self.gives = gives
        self.programs = programs_of(design.sides, problem.dsp)
        self.sums_i = len(self.programs) > 1
        #: From one tap to the next, and between the innermost two.
        self.spacing = design.stride * problem.channels
        self.gap = design.gap * problem.channels
        #: In samples. A half-rate output is one late.
        self.pipeline_delay = problem.decimate - 1
        self.arms = tuple(map(self._arm, arms_of(design.arms)))

    def plan(self) -> SerialPlan:
        rows = self._rows()
        summation = self._summation()
        matching = self._matching_lines()
        device = self.problem.target
        return SerialPlan(
            self.takes,
            self.gives,
            self._timing(len(rows), summation, matching),
            arms=self.arms,
            rom=tuple(rows),
            multiply=self.problem.dsp,
            accumulator=summation.accumulator,
            guard_bits=summation.guard_bits,
            sums_i=self.sums_i,
            soft=self.problem.dsp and not self.problem.dsp_blocks,
            matching=plan_lines(matching, device.family),
            inverted=device.family.adds_only,
        )

    def _arm(self, coefficients: range) -> Arm:
        span = (len(coefficients) - 1) * self.spacing
        oldest_age = span + max(self.gap, self.spacing)
        is_outermost = coefficients.stop == self.design.arms[-1]
        if is_outermost:
            oldest_age += self.pipeline_delay * self.problem.channels
        address_bits = oldest_age.bit_length()
        word_bits = _word_bits(self.takes, self.sums_i)
        store = store_for(self.problem.family, 1 << address_bits, word_bits)
        return Arm(coefficients, span, address_bits, self._factor_bits(coefficients), store)

    def _factor_bits(self, coefficients: range) -> int:
        if not self.problem.dsp:
            return _DIGIT_BITS
        largest = max(abs(side.integers[k]) for side in self.design.sides for k in coefficients)
        return max(largest.bit_length() + 1, _DIGIT_BITS)

    def _rows(self) -> list[Row]:
        """Wrap the programs in the rows that move history from RAM to RAM.

        Each RAM hands on the word that is one sample short of the next RAM's first tap. The older
        RAMs do so in the first row and the newer ones in the last.
        """
        arms = self.arms
        zeros = (0,) * len(arms)
        idle = Row(ages=zeros, factors=zeros)

        rows = [replace(idle, ages=(1 - self.spacing,) * len(arms))]
        if self.sums_i:
            rows += [replace(row, plus=True) for row in self._program_rows(self.programs[0])]
            rows.append(replace(idle, centre=True))
        rows += self._program_rows(self.programs[-1])

        # After the first arm's newer RAM comes the gap, and after any other's an ordinary spacing.
        outgoing_ages = [arms[0].age_sum + self.gap - 1]
        outgoing_ages += [arm.age_sum + self.spacing - 1 for arm in arms[1:]]
        last = replace(idle, ages=tuple(outgoing_ages), last=True)
        if self.sums_i:
            ending = [last]
        elif has_row_for_i(self.design, self.problem.channels):
            centre_age = arms[0].age_sum + self.gap // 2
            ending = [replace(idle, ages=(centre_age,) * len(arms), centre=True), last]
        else:
            ending = [replace(last, centre=True)]
        waits = [idle] * (LEAST_CLOCKS - len(rows) - len(ending))
        return rows + waits + ending

    def _program_rows(self, program: Program) -> list[Row]:
        return [self._row(step) for step in steps_of(program, self.design.arms)]

    def _row(self, step: Step) -> Row:
        ages = [0] * len(self.arms)
        factors = [0] * len(self.arms)
        for k, read in enumerate(step.reads):
            if read is not None:
                # An arm's outermost coefficient has its newest tap.
                ages[k] = (self.arms[k].coefficients[-1] - read.tap) * self.spacing
                factors[k] = read.terms[0].factor
        return Row(tuple(ages), tuple(factors), step.halve)

    def _summation(self) -> Summation:
        # Rounding needs the bit under the output's LSB.
        kept_weight = self.problem.output_lsb - 1
        if self.takes.is_complex and self.sums_i:
            # Two sums are added before they are rounded, so neither may have lost a bit.
            kept_weight = min(program.lowest_weight for program in self.programs)
        elif self.takes.is_complex:
            # The sum is added to I, whose bits go down to weight 0.
            kept_weight = min(kept_weight, 0)
        largest_difference = (1 << self.takes.width) - 1
        largest_pair = largest_difference + 1 if self.sums_i else largest_difference
        peak = max(program.gain for program in self.programs) * largest_pair
        return summation_for(len(self.arms), self.programs[0].top_weight, kept_weight, peak)

    def _matching_lines(self) -> list[Line]:
        """Return the line that delays a receiver's I as much as its Q, if one is needed."""
        if self.sums_i or not self.takes.is_complex:
            return []
        delay = len(self.design.taps()) // 2 + self.pipeline_delay
        return [Line("x_i", self.takes.width, (1 + delay * self.problem.channels,))]

    def _timing(self, rows: int, summation: Summation, matching: Sequence[Line]) -> Timing:
        # The clocks from the last row's fields to the output. Rounding takes one.
        tail = _clocks_to_term(self.problem.dsp, self.sums_i) + summation.levels + 1
        if self.takes.is_complex:
            tail += 1  # The sums that make the sidebands.
        if _lower_is_rest(self.takes, self.gives, self.sums_i):
            tail += 1  # The lower sideband, which waits for the upper.
        if "overflow" in self.gives.fields:
            tail += 1  # Saturation.

        # Clearing lasts one turn of the write address, and must outlast the pipeline too.
        longest_flush = max([tail, *(line.length for line in matching)])
        flush_bits = (longest_flush + _FLUSH_MARGIN).bit_length()
        address_bits = max(arm.address_bits for arm in self.arms)
        return Timing(
            pipeline_delay=self.pipeline_delay,
            latency_clocks=rows + tail,
            clocks_per_sample=rows,
            wake_clocks=1 << max(flush_bits, address_bits),
            decimation=self.problem.decimate,
        )


def _word_bits(takes: Format, sums_i: bool) -> int:
    """Return the width of the RAMs. Where a receiver has two sums, I and Q lie side by side."""
    return 2 * takes.width if takes.is_complex and sums_i else takes.width


def _lower_is_rest(takes: Format, gives: Format, sums_i: bool) -> bool:
    return takes.is_complex and not sums_i and gives.lsb <= takes.lsb


def _clocks_to_term(multiply: bool, sums_i: bool) -> int:
    if sums_i:
        # A pair that may add or subtract has a register for its taps, then itself and its product.
        return CLOCKS_TO_WORD + 3
    if multiply:
        return CLOCKS_TO_WORD + 2
    # One adder makes the pair and gives it a digit's sign.
    return CLOCKS_TO_WORD + 1
