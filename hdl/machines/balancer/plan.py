"""The two plans of a balancer, and their parts.

A *unit* serves one lane, or all the lanes of a channel. Where channels take turns in it, what it
knows of the others waits in *rings*.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from hilbertgen.design.blocks.balancer import FAST_EPOCHS, Balancer
from hilbertgen.design.brief import Balancing
from hilbertgen.design.families import Family
from hilbertgen.design.streams import Format, Timing
from hilbertgen.hdl.machines.balancer import products
from hilbertgen.hdl.machines.balancer.products import Product, tree_clocks
from hilbertgen.hdl.planning import parts, stores
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.stores import RINGS, Store

#: The sections of the RTL, and their titles.
TIMING = "timing"
CORRECTION = "correction"
WINDOWS = "windows"
SUMS = "sums"
SECTIONS = {
    TIMING: "counts the blocks, and the epochs after a reset",
    CORRECTION: "works out Q + a Q + b I",
    WINDOWS: "shifts I and the corrected Q down by their level, into the windows x and y",
    SUMS: "adds up the errors of gain and phase, which gives a and b",
    RINGS: "keeps the state of the channels that are not at work",
}
#: The serial plan's passes over a sample: it corrects, aligns the windows, and adds to two sums.
PASSES = 4
#: The clocks from a bit of I or Q to the same bit of the sum of two serial products.
SERIAL_LATENCY = 3
#: The clocks in which the parallel plan finds a word's level, and then shifts its windows.
LEVEL_CLOCKS = 4
WINDOW_CLOCKS = 2
#: The low bits of a level, by which the second of those clocks shifts.
FINE_BITS = 2
#: The gates that steer the serial plan's passes, and those of each of its units.
_PASS_GATES = 26
_UNIT_GATES = 30


@dataclass(frozen=True)
class BalancerPlan(Plan):
    """What both plans have."""

    form: ClassVar[str]
    balancer: Balancer
    #: The memory that holds the rings, if registers do not.
    store: Store | None

    @property
    def units(self) -> int:
        return min(self.takes.lanes, self.takes.channels)

    @property
    def level_bits(self) -> int:
        return self.balancer.top_level.bit_length()

    def parts(self, family: Family) -> Part:
        raise NotImplementedError

    def _calendar(self) -> Part:
        """The counts of channels, words, blocks and epochs."""
        balancer = self.balancer
        moduli = self.takes.round_words, balancer.block_words, balancer.epoch_blocks
        counters = parts.together(map(parts.modulo_counter, moduli))
        return counters + parts.counter(FAST_EPOCHS.bit_length()) + parts.loose_gates(4)

    def _ring(self, family: Family, unit_bits: int) -> Part:
        """What keeps so many bits of each unit for the channels that are not at work."""
        waiting = self.takes.round_words - 1
        if not waiting:
            return Part()
        bits = unit_bits * self.units
        filling = parts.count_once(waiting) + parts.gates(bits)
        return filling + stores.ring(self.store, family, waiting, bits)


@dataclass(frozen=True)
class SerialBalancerPlan(BalancerPlan):
    """Two accumulators multiply, by one bit of a sample at each clock. All else is bit-serial."""

    form = "serial"

    @classmethod
    def of(cls, takes: Format, gives: Format, balancer: Balancer) -> "SerialBalancerPlan":
        plan = cls(takes, gives, Timing(0, 0, 0, 0), balancer, store=None)
        clocks = PASSES * plan.pass_clocks + 1
        timing = Timing(0, plan.pass_clocks + 1, clocks_per_sample=clocks, wake_clocks=0)
        return replace(plan, timing=timing)

    @property
    def method(self) -> str:
        return f"bit-serial, in {self.timing.clocks_per_sample} clocks"

    @property
    def sample_bits(self) -> int:
        """The bits in which I and Q are shifted, without the balancer's zeros."""
        return max(self.gives.width, self.balancer.window_bits)

    @property
    def correcting_clocks(self) -> int:
        """The clocks until all of Q' has been shifted in."""
        return SERIAL_LATENCY + self.balancer.fraction_bits + self.sample_bits

    @property
    def pass_clocks(self) -> int:
        """A sum is whole one clock before the end of its pass, so that it can be looked at."""
        return max(self.correcting_clocks, SERIAL_LATENCY + self.balancer.sum_bits + 1)

    @property
    def factor_bits(self) -> tuple[int, int]:
        """The bits of 1 + a, or of a window made odd; and those of b, or of such a window."""
        odd_window = self.balancer.window_bits + 1
        return max(self.balancer.fraction_bits + 2, odd_window), odd_window

    def parts(self, family: Family) -> Part:
        balancer = self.balancer
        shifted = 2 * (self.sample_bits + balancer.zeros)
        sums = 2 * balancer.sum_bits
        halves = sum(loop.bits for loop in balancer.loops)
        found = [
            parts.register(shifted + sums + halves) + parts.gates(shifted + halves),
            parts.register(self.level_bits + 1) + parts.gates(self.level_bits),
            parts.loose_gates(2 * self.level_bits + _UNIT_GATES),
            parts.register(balancer.gear + 10),
        ]
        for bits in self.factor_bits:
            found.append(parts.register(2 * bits) + parts.gates(bits))
            found.append(replace(parts.adder(bits + 1), adders=1))
        steps = parts.modulo_counter(self.pass_clocks) + parts.modulo_counter(PASSES)
        control = steps + parts.register(6) + parts.loose_gates(_PASS_GATES) + parts.path(luts=5)
        ring = self._ring(family, sums + halves + self.level_bits + 1)
        if self.takes.round_words > 1:
            # A sum that comes round has no room for its gates beside those that shift it.
            found.append(parts.loose_gates(sums))
        return parts.together(found) * self.units + control + self._calendar() + ring


@dataclass(frozen=True)
class ParallelBalancerPlan(BalancerPlan):
    """A pipeline that takes a word at every clock. Its times count from the clock of that word."""

    form = "parallel"
    #: Whether DSP blocks multiply I and Q by the coefficients; and the windows by each other.
    corrects_in_dsp: bool
    measures_in_dsp: bool

    @classmethod
    def of(
        cls, takes: Format, gives: Format, asked: Balancing, in_dsp: tuple[bool, bool]
    ) -> "ParallelBalancerPlan":
        """Return the plan with the least lag that its own pipeline allows."""
        balancer = Balancer.of(takes, asked, lag=0)
        plan = cls(takes, gives, Timing(0, 0, 0, 0), balancer, None, *in_dsp)
        # One round of the channels takes the coefficients from the sums, and another into use.
        lag = math.ceil(max(map(plan.sum_time, plan.errors)) / takes.round_words) + 2
        timing = Timing(0, plan.corrected_time, clocks_per_sample=1, wake_clocks=0)
        return replace(plan, timing=timing, balancer=Balancer.of(takes, asked, lag))

    @property
    def method(self) -> str:
        uses_dsp = self.corrects_in_dsp or self.measures_in_dsp
        return "pipelined, with DSP blocks" if uses_dsp else "pipelined, by rows of adders"

    @property
    def corrections(self) -> list[Product]:
        """a Q and b I."""
        peaks = (1 << (loop.bits - 1) for loop in self.balancer.loops)
        return [Product(self.takes.width, peak, self.corrects_in_dsp) for peak in peaks]

    @property
    def errors(self) -> list[Product]:
        """(x - y) (2 (x + y) + 1) and x (2 ~y + 1), which the two sums take in."""
        bits = self.balancer.window_bits
        x, y, _ = self.balancer.window_peaks
        return [
            Product(bits + 1, x + y + 1, self.measures_in_dsp),
            Product(bits, y + 1, self.measures_in_dsp),
        ]

    @property
    def correction_terms(self) -> list[Word]:
        """Those of both products, and Q itself over the half that rounds their sum."""
        gain, phase = self.corrections
        rounded = Word(self.balancer.fraction_bits - 1, self.takes.width + 1)
        return [*gain.terms, *phase.terms, rounded]

    @property
    def error_bits(self) -> int:
        """The bits of the errors of a word, added up."""
        return 2 * self.balancer.window_bits + tree_clocks(self.balancer.rounds)

    @property
    def corrected_time(self) -> int:
        return self.corrections[0].clocks + tree_clocks(len(self.correction_terms))

    @property
    def aligning_time(self) -> int:
        """When Q' and the level are both there."""
        return max(self.corrected_time, LEVEL_CLOCKS)

    def error_time(self, error: Product) -> int:
        """When the errors of a word have been added up, after their operands and their terms."""
        terms = len(error.terms) * self.balancer.rounds
        return self.aligning_time + WINDOW_CLOCKS + 1 + error.clocks + tree_clocks(terms)

    def sum_time(self, error: Product) -> int:
        """When an error has its weight, and goes into its sum."""
        return self.error_time(error) + 1

    def parts(self, family: Family) -> Part:
        balancer = self.balancer
        lanes = self._lane(family) * self.takes.lanes
        found = [lanes, self._level() * self.units, self._ring(family, self.level_bits + 1)]
        for loop, factor, error in zip(balancer.loops, self.corrections, self.errors, strict=True):
            weighted = self.error_bits + balancer.gear
            unit = [
                products.tree(error.terms * balancer.rounds, self.error_bits),
                parts.register(weighted) + parts.gates(weighted),
                parts.register(balancer.sum_bits + loop.bits + factor.half_bits),
                replace(parts.adder(balancer.sum_bits), adders=1),
                parts.incrementer(factor.half_bits),
                parts.loose_gates(balancer.sum_bits - loop.cut + 3),
                parts.path(luts=2, carries=balancer.sum_bits - loop.cut),
            ]
            found.append(parts.together(unit) * self.units)
            found += (
                self._ring(family, n) for n in (balancer.sum_bits, loop.bits, factor.half_bits)
            )
        # A word's valid, its weight and whether it ends a block all go down the pipeline with it.
        flags = parts.register(3 * max(map(self.sum_time, self.errors)) + self.aligning_time)
        return parts.together([*found, flags, self._calendar()])

    def _lane(self, family: Family) -> Part:
        balancer = self.balancer
        width = self.takes.width
        top = balancer.fraction_bits + self.gives.width
        found = [product.parts(family) for product in (*self.corrections, *self.errors)]
        found.append(products.tree(self.correction_terms, top))
        found.append(stores.run(family, self.corrected_time - 1, width))
        found.append(parts.register(2 * width * (self.aligning_time - self.corrected_time)))
        found.append(parts.register(balancer.top_level) + parts.gates(balancer.top_level))
        coarse_ways = (balancer.top_level >> FINE_BITS) + 1
        for bits, ways in (
            (balancer.window_bits + (1 << FINE_BITS) - 1, coarse_ways),
            (balancer.window_bits, 1 << FINE_BITS),
        ):
            found.append((parts.register(bits) + parts.choice(bits, ways)) * 2)
        for error in self.errors:
            found.append(parts.register(error.value_bits + error.half_bits))
            found.append(parts.adder(error.half_bits))
        found.append(parts.adder(balancer.window_bits + 1))
        found.append(parts.loose_gates(2 * balancer.window_bits))
        return parts.together(found)

    def _level(self) -> Part:
        """The logic that finds the highest bit of a word, and the level that follows it."""
        sizes = self.balancer.top_level
        bits = self.level_bits
        waits = self.aligning_time - LEVEL_CLOCKS
        found = parts.register(sizes + (3 + waits) * bits + 1) + parts.gates(2 * bits)
        return found + parts.loose_gates(sizes + 3 * bits) + parts.path(luts=3)
