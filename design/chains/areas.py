"""About what each stage of a chain will take, in the cells of an iCE40.

The figures were read off planned stages. They need only put the likely layouts first, as each of
those is then planned and counted.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from hilbertgen.design.blocks.tabled import sizing as tabled
from hilbertgen.design.brief import Shift
from hilbertgen.design.chains.cascade import FIR, Slot
from hilbertgen.design.chains.scheme import Scheme, is_whole_turn
from hilbertgen.design.families import Family
from hilbertgen.design.graph.cordic import TABLE_GAIN, Shifter
from hilbertgen.design.problem import Goal
from hilbertgen.design.streams import Format, Peaks, one_in

#: The most copies of its history that a program reads at once.
MOST_ARMS = 8
#: The bits that a stream between two filters has beyond the output's.
_GUARD_BITS = 3
#: The clocks for each bit from which one engine runs a mixer.
_ENGINE_CLOCKS = 3
#: The area of an unrolled CORDIC, over the square of its bits.
_CORDIC_CELLS = 5.4
#: The shares of that area which are left on one engine, and at least on shared adders.
_ENGINE_SHARE = 0.3
_LEAST_SHARE = 0.62
#: A block RAM: the cells that it counts as, its bits and its words.
_RAM_CELLS = 100
_RAM_WIDTH = 16
_RAM_DEPTH = 256
#: The cells of the counters and the handshake round each kind of filter.
_CIC_CONTROL = 25
_GRAPH_CONTROL = 40
_PROGRAM_CONTROL = 60
_ARM_CONTROL = 25
_SCAN_CONTROL = 20
#: The bits that a coefficient needs for its sign, and to leave the fit most of the leak.
_FACTOR_GUARD = 2
#: The bits that a few spare taps can save.
_BITS_OF_SPARE_TAPS = 1
#: What multiplexers add to a RAM in LUTs.
_MULTIPLEXED = 1.3


@dataclass(frozen=True)
class Setting:
    """What a scheme's filters are built for: the faster stream, and the clocks of a word of it."""

    scheme: Scheme
    takes: Format
    clocks: int
    #: About the bits of an output.
    bits: int
    goal: Goal
    #: Whether the centre must end up at zero; and whether it may end up anywhere.
    centres: bool
    is_free: bool
    #: Whether it must end up just where it was, with no drift of its phase.
    keeps_phase: bool
    #: Whether its delay must be whole samples of the higher rate.
    has_whole_delay: bool = False
    #: The shift behind a chain that raises the rate, if its gain may be left to the filters.
    last_shift: Shift | None = None
    #: Whether the filters are to make one graph, with no mixer, CIC or program among them. They
    #: may then be of any length. The last is a pair if the scheme `keeps_half`.
    only_firs: bool = False
    #: What is asked of a mixer, but for its word lengths; None if there can be none.
    mixer: Shifter | None = None

    @property
    def has_ram(self) -> bool:
        return self.goal.ram == "auto"


class FirAreas(NamedTuple):
    """The area of a filter on each kind of machine; infinity where that cannot run it."""

    as_graph: float
    #: As a program of signed digits, as a scan of every bit, and as a program for DSP blocks.
    as_digits: float
    as_bits: float
    as_products: float


def coefficients(slot: Slot, length: float) -> float:
    """Return about how many free coefficients a filter of some length has."""
    if slot.kind != FIR:
        return length / 4 + 0.5
    return length / 2 * slot.sides


@lru_cache(maxsize=1024)
def _thinned(takes: Format, one_of: int, ratio: int) -> Format:
    return takes.thinned(one_in(one_of)).spread(takes.lanes, ratio) if one_of > 1 else takes


def _stream(setting: Setting, one_of: int) -> Format:
    """Return the stream that has one sample in so many."""
    return _thinned(setting.takes, one_of, setting.scheme.ratio)


def _clocks(setting: Setting, one_of: int) -> int:
    """Return the clocks for each word of the stream that has one sample in so many."""
    return setting.clocks * _stream(setting, one_of).spacing


def _history(setting: Setting, steps: float, stretches: float, bits: float) -> float:
    """Return the area of some stretches of delay, in registers or in RAM."""
    in_registers = steps * stretches * bits
    if not setting.has_ram:
        return in_registers
    blocks = math.ceil(stretches * bits / _RAM_WIDTH * max(steps / _RAM_DEPTH, 1))
    in_ram = _RAM_CELLS * blocks + stretches * bits / 2
    return min(in_registers, in_ram)


def _spreading(setting: Setting, fast: Format, slow: Format, bits: float) -> float:
    """Return the area that holds a round of the channels, with so many bits for each."""
    if slow.round_words == 1 or fast.rate == slow.rate:
        return 0
    return _history(setting, fast.round_words, fast.lanes, bits) + bits * slow.lanes


def has_engine(setting: Setting, one_of: int) -> bool:
    """Whether a mixer at that rate has the clocks to run all its steps on one engine."""
    return _clocks(setting, one_of) >= _ENGINE_CLOCKS * setting.bits


def of_mixer(setting: Setting, one_of: int, shift: Shift) -> float:
    """Return the area of a mixer. One that turns by quarters only swaps and negates."""
    if is_whole_turn(4 * shift.frequency, one_of) and not shift.is_tunable:
        return 3 * setting.bits * _stream(setting, one_of).lanes
    return of_cordic(setting, one_of)


def of_cordic(setting: Setting, one_of: int) -> float:
    """Return the area of a mixer for any frequency."""
    lanes = _stream(setting, one_of).lanes
    bits = setting.bits + _GUARD_BITS if one_of > 1 else setting.bits
    unrolled = _CORDIC_CELLS * bits**2 * lanes
    if lanes > 1:
        return unrolled
    if has_engine(setting, one_of):
        return unrolled * _ENGINE_SHARE
    return unrolled * max(_clocks(setting, one_of) ** -0.2, _LEAST_SHARE)


def of_tables(setting: Setting, one_of: int) -> float:
    """Return the area of a mixer from a table, which leaves its gain to the filters."""
    assert setting.mixer
    takes = setting.takes
    if setting.scheme.rises:
        width = setting.bits
        zero_bits = 0
    elif one_of > 1:
        width = setting.bits + _GUARD_BITS
        zero_bits = 0
    else:
        width = max(setting.bits, takes.width)
        zero_bits = width - takes.width
    peak = 1 << (width - 1)
    has_q = takes.is_complex or setting.scheme.rises
    block = replace(
        setting.mixer,
        width=width,
        zero_bits=zero_bits,
        gain=TABLE_GAIN,
        proved_peaks=Peaks.of_parts(peak, peak if has_q else 0),
    )
    return tabled.likely_luts(block, setting.goal) * _stream(setting, one_of).lanes


def cic_bits(setting: Setting, slot: Slot, order: int) -> float:
    """Return about the most bits that the sums of a CIC may have."""
    input_bits = max(setting.bits, setting.takes.width) + _GUARD_BITS + 3
    return input_bits + order * math.log2(slot.factor)


def of_cic(setting: Setting, slot: Slot, order: int, parts: int) -> float:
    """Return the area of a CIC on a real stream, or on the two `parts` of a complex one."""
    higher, lower = slot.rates(setting.scheme.ratio)
    fast = _stream(setting, higher)
    slow = _stream(setting, lower)
    bits = setting.bits + _GUARD_BITS
    if slot.stuffing > 1:
        # On the way up, holding a sample does the work of one comb and one integrator.
        order -= 1

    # Pruning leaves the integrators about this wide, on average.
    integrator_bits = bits + 0.6 * order * math.log2(slot.factor)
    adders = fast.lanes * (1 + math.log2(fast.word_rounds))
    integrator_steps = slot.stride // higher * fast.channels - 1
    integrators = order * integrator_bits * adders + bits * fast.lanes
    integrators += _history(setting, integrator_steps, order, integrator_bits)

    comb_bits = bits + order
    comb_steps = slot.stride * slot.factor // lower * fast.channels
    comb_history = _history(setting, comb_steps, order, comb_bits)
    combs = (order + 2) * comb_bits * slow.lanes + comb_history
    spreading = _spreading(setting, fast, slow, parts * comb_bits)
    return parts * (integrators + combs) + spreading + _CIC_CONTROL


def of_fir(setting: Setting, slot: Slot, length: float, parts: int) -> FirAreas:
    """Return the areas of a filter on a real stream, or on the two `parts` of a complex one."""
    fir = _Fir(setting, slot, length, parts)
    return FirAreas(fir.as_graph(), fir.as_digits(), fir.as_bits(), fir.as_products())


class _Program(NamedTuple):
    """The rows of a program and their bits; the area of a term, and that of an accumulator."""

    rows: float
    row_bits: int
    term: float
    accumulator: float
    most_arms: int = MOST_ARMS


class _Fir:
    """The sizes of a filter that both of its areas depend on."""

    def __init__(self, setting: Setting, slot: Slot, length: float, parts: int) -> None:
        self.setting = setting
        self.slot = slot
        self.length = length
        higher, lower = slot.rates(setting.scheme.ratio)
        self.fast = _stream(setting, higher)
        self.slow = _stream(setting, lower)
        #: The higher of its two rates over the lower.
        self.ratio = lower // higher
        self.clocks = _clocks(setting, lower)
        self.bits = setting.bits + _GUARD_BITS if slot.stride > 1 else setting.bits
        self.coefficients = coefficients(slot, length)
        #: The signed digits of an average coefficient.
        self.digits = 0.6 - 0.7 * math.log10(setting.scheme.leak)
        #: The words between two taps.
        self.steps = slot.stride // higher * self.slow.channels
        #: How often the arithmetic is built. A pair's coefficients already count both sides.
        self.copies = 1 if slot.is_pair else parts
        self.stored_parts = parts - 1 if slot.is_pair and slot.stuffing > 1 else parts

    def as_graph(self) -> float:
        input_bits = min(self.length, self.ratio) * self.stored_parts * self.bits
        gathering = self._multiplexers() + _spreading(
            self.setting, self.fast, self.slow, input_bits
        )
        return self._logic() + self._storage() + _GRAPH_CONTROL + gathering

    def _logic(self) -> float:
        lanes = self.slow.lanes
        adders = self.coefficients * (1.3 + self.digits / 2) + 2
        logic = adders * (self.bits + 2) * self.copies * lanes
        if lanes == 1:
            # With spare clocks, the adders take a few bits at a time.
            useful_clocks = min(self.clocks, 2 * self.bits)
            logic *= min(1.0, 1.2 * useful_clocks**-0.45)
        if self.slot.stuffing > 1:
            # It has no pairs of inputs to add, and it holds a word for each output.
            outputs = min(self.slot.stuffing, self.length)
            logic = 1.3 * logic + outputs * 2 * self.bits * lanes
        return logic

    def _storage(self) -> float:
        if self.slot.stuffing > 1:
            # Only the inputs are stored, and not the zeros between them.
            taps = self.length / self.slot.stuffing
        elif self.slot.kind == FIR:
            taps = self.length
        else:
            taps = 0.8 * self.length
        stretches = (taps + 2) * self.stored_parts
        area = _history(self.setting, self.steps, stretches, self.bits)
        if self.setting.has_ram and self.clocks > self.bits:
            # At a bit a clock, each stretch needs only one column of a RAM.
            stored_bits = stretches * self.steps * self.bits
            return min(area, _RAM_CELLS + 3 * stretches + stored_bits / 30)
        return area

    def _multiplexers(self) -> float:
        """Return the area that picks the inputs, where an output may end anywhere in a word."""
        rounds = self.fast.word_rounds
        if self.ratio <= rounds:
            return 0
        endings = rounds // math.gcd(rounds, self.ratio)
        inputs = min(self.length, self.ratio) * self.stored_parts * self.slow.lanes
        return inputs * self.bits * (endings - 1) * 0.7

    def as_digits(self) -> float:
        stuffing = self.slot.stuffing
        overhead_rows = 4 if stuffing == 1 else 12 * stuffing
        rows = 2 * self.coefficients * self.digits + overhead_rows
        row_bits = self.address_bits + 1 + 2 * self.slot.sides
        return self._as_program(_Program(rows, row_bits, 2 * self.bits, 0.6 * self.bits))

    def as_bits(self) -> float:
        if self.slot.is_pair and self.stored_parts > 1:
            return math.inf
        rows = self.length * self.factor_bits
        program = _Program(rows, self.slot.sides, 2 * self.bits, 0.6 * self.bits, most_arms=1)
        return self._as_program(program) + _SCAN_CONTROL

    def as_products(self) -> float:
        goal = self.setting.goal
        if not goal.dsp_blocks:
            return math.inf
        dsp = goal.family.dsp
        is_near = self.factor_bits <= dsp.shapes[-1].narrow + _BITS_OF_SPARE_TAPS
        factor_bits = min(self.factor_bits, dsp.shapes[-1].narrow) if is_near else self.factor_bits
        term = dsp.blocks(self.bits, factor_bits) * dsp.worth_luts
        if not dsp.has_adder:
            term += (1 + dsp.tiles(self.bits, factor_bits)) * (self.bits + factor_bits)
        return self._as_program(_Program(2 * self.coefficients, factor_bits, term, 0))

    @property
    def factor_bits(self) -> int:
        """The bits of its largest coefficient, if all are only rounded to keep the rejection."""
        scheme = self.setting.scheme
        low, high = scheme.band
        below, above = scheme.stop_edges
        # The largest tap is about the share of the spectrum that is kept.
        largest = min((high - low + above - below) / 4 * self.slot.stride, 1)
        if not self.slot.is_last:
            largest = 1 / self.slot.factor
        rounding = math.sqrt(self.length) * largest / scheme.leak
        return math.ceil(math.log2(rounding) + _FACTOR_GUARD)

    @property
    def address_bits(self) -> int:
        words = self.length * self.steps / self.slot.stuffing + self.ratio * self.slow.channels
        return math.ceil(math.log2(words))

    def _as_program(self, program: _Program) -> float:
        """Return the least area of a program, with an accumulator for each output or for both."""
        if not self.setting.has_ram or self.fast.lanes > 1:
            return math.inf
        family = self.setting.goal.family
        words = 1 << self.address_bits
        history = _memory(family, words, self.stored_parts * self.bits)
        outputs = max(self.copies, self.slot.sides)
        areas = [math.inf]
        for turns in sorted({1, outputs}):
            arms = math.ceil(turns * program.rows / self.clocks)
            if arms > program.most_arms:
                continue
            if turns > 1:
                history = min(history, _memory(family, words * self.stored_parts, self.bits))
            rom = family.rom_luts(math.ceil(program.rows / arms), arms * program.row_bits)
            sums = outputs / turns * (arms * program.term + program.accumulator + self.bits)
            in_turn = (turns - 1) * (1 + arms) * self.bits
            areas.append(_PROGRAM_CONTROL + rom + arms * (_ARM_CONTROL + history) + sums + in_turn)
        return min(areas)


def _memory(family: Family, depth: int, width: int) -> float:
    """Return the area of a RAM: in blocks, or in LUTs if that is less."""
    in_luts = family.lut_memory.luts(depth, width) * _MULTIPLEXED if family.lut_memory else math.inf
    return min(family.block_luts(depth, width), in_luts)
