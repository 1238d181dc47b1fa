"""A balancer that works a bit at a time, in four passes over each sample.

Two multipliers each hold a *factor*, and take a *stream*: I or Q, from its lowest bit up. One
serial adder joins their products.

| Pass | First product | Second product | Their sum goes to |
|---|---|---|---|
| 0 | (1 + a) Q | b I | The register of Q, as Q' |
| 1 | None: I and Q' shift down by the level, and so become x and y | | |
| 2 | -(2 y + 1) y | (2 x + 1) x | The sum of a |
| 3 | -(2 y + 1) x | 0 | The sum of b |
"""

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.units import counted
from hilbertgen.hdl.logic.notes import noted, placed
from hilbertgen.hdl.logic.sequencer import count, flag, registered
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.balancer.logic import Rings, calendar, followed
from hilbertgen.hdl.machines.balancer.plan import (
    CORRECTION,
    PASSES,
    SERIAL_LATENCY,
    SUMS,
    TIMING,
    WINDOWS,
    SerialBalancerPlan,
)

_CORRECT, _ALIGN, _GAIN, _PHASE = range(PASSES)


def add_serial_balancer(m: Module, plan: SerialBalancerPlan, link: Link) -> Lowered:
    passes = _Passes(m, plan, link.valid)
    lanes = zip(*(lanes_of(link.fields[part], plan.units) for part in "iq"), strict=True)
    units = [
        _Unit(m, plan, passes, f"l{lane}_" if lane else "", i, q)
        for lane, (i, q) in enumerate(lanes)
    ]
    registers = [register for unit in units for register in unit.state]
    onward = [value for unit in units for value in unit.onward]
    Rings(m, plan, link.family).turn("state", passes.finishes, registers, onward)
    fields: dict[str, Value] = {
        "i": Cat(unit.output(unit.i) for unit in units),
        "q": Cat(unit.output(unit.q) for unit in units),
    }
    return Lowered(flag(m, passes.is_last & passes.during(_CORRECT), "valid"), fields)


class _Passes:
    """The count of the passes and of their steps, and the flags that all units share."""

    def __init__(self, m: Module, plan: SerialBalancerPlan, takes_word: Value) -> None:
        self.m = m
        balancer = plan.balancer
        self.takes_word = takes_word
        self.step = placed(Signal(range(plan.pass_clocks), name="step"), TIMING)
        self._pass = placed(Signal(range(PASSES), name="pass_number"), TIMING)
        self.is_last = flag(m, self.step == plan.pass_clocks - 2, "last_step")
        self.finishes = self.is_last & self.during(_PHASE)
        self.is_busy = self._span("busy", takes_word, self.finishes)
        #: Whether the multipliers start afresh.
        self.clears = self.is_last | ~self.is_busy
        noted(self.step, f"Counts the steps of a pass; {counted(len(self.step), 'bit')}")
        m.d.sync += self.step.eq(Mux(self.clears, 0, self.step + 1))
        with m.If(self.is_last):
            count(m, self._pass, PASSES)
        self.calendar = calendar(m, plan, self.finishes)

        #: Each of these is high in the clock before a pass: any, or one that has products.
        self.starts = takes_word | self.is_last
        self.starts_products = takes_word | self.is_last & self.during(_ALIGN, _GAIN)
        self.ends_rotation = self.step == plan.sample_bits + balancer.zeros - 1
        self.ends_correction = self._is_step(plan, plan.correcting_clocks - 1)
        self.streams = self._span("streams", self.starts, self.step == plan.sample_bits - 1)
        self.watches = self._span("watches", takes_word, self.step == balancer.top_level - 1)
        starts_sum = (self.step == SERIAL_LATENCY - 1) & self.during(_GAIN, _PHASE)
        ends_sum = self.step == SERIAL_LATENCY + balancer.sum_bits - 1
        self.sums = self._span("sums", starts_sum, ends_sum)
        #: Whether the bits of Q' that now come are kept. Any zeros stay under it.
        self.keeps: Value = C(1)
        if balancer.zeros:
            ends_fraction = self.step == SERIAL_LATENCY + balancer.fraction_bits - 1
            self.keeps = self._span("keeps", ends_fraction, self.is_last)

    def during(self, *passes: int) -> Value:
        return Cat(self._pass == each for each in passes).any()

    def _is_step(self, plan: SerialBalancerPlan, step: int) -> Value:
        return self.is_last if step == plan.pass_clocks - 1 else self.step == step

    def _span(self, name: str, start: Value, end: Value) -> Signal:
        """Return a flag that is high from the clock after `start`, up to the clock of `end`."""
        span = placed(Signal(name=name), TIMING)
        self.m.d.sync += span.eq(start | span & ~end)
        return span


class _Unit:
    """The logic of one lane. At the end of a sample, its `state` takes the `onward` values."""

    def __init__(
        self, m: Module, plan: SerialBalancerPlan, passes: _Passes, prefix: str, i: Value, q: Value
    ) -> None:
        self.m = m
        self.plan = plan
        self.balancer = balancer = plan.balancer
        self.passes = passes
        self.prefix = prefix
        bits = balancer.zeros + plan.sample_bits
        self.i = self._signal("i_shifted", bits, CORRECTION, reset_less=True)
        self.q = self._signal("q_shifted", bits, CORRECTION, reset_less=True)
        self.level = self._signal("level", plan.level_bits, WINDOWS)
        self.is_level_used = self._signal("level_used", 1, WINDOWS)
        self.halves = [
            self._signal(f"{loop.name}_half", loop.bits, SUMS) for loop in balancer.loops
        ]
        self.sums = [
            self._signal(f"{loop.name}_sum", balancer.sum_bits, SUMS) for loop in balancer.loops
        ]

        total = self._products()
        self._shift_samples(i, q, total, self._follow_level())
        self._add_to_sums(total)
        self.state = [self.level, self.is_level_used, *self.sums, *self.halves]
        self.onward = self._onward()

    def output(self, register: Signal) -> Value:
        return register[self.balancer.zeros :][: self.plan.gives.width]

    def _products(self) -> Value:
        """Return the sum of the two products, a bit at each step."""
        passes = self.passes
        balancer = self.balancer
        gain, phase = self.halves
        x, y = (register[: balancer.window_bits] for register in (self.i, self.q))
        one_plus_a = Cat(1, gain, gain[-1], ~gain[-1], 0)
        b = Cat(1, phase)
        first_factor = Mux(passes.is_busy, Cat(1, ~y).as_signed(), one_plus_a.as_signed())
        second_factor = Mux(passes.is_busy, Cat(1, x).as_signed(), b.as_signed())

        is_correcting = passes.during(_CORRECT)
        i_bit = Mux(is_correcting, self.i[balancer.zeros], self.i[0])
        q_bit = Mux(is_correcting, self.q[balancer.zeros], self.q[0])
        first_stream = Mux(passes.during(_PHASE), i_bit, q_bit)
        second_stream = i_bit & ~passes.during(_PHASE)

        # The half that rounds Q' is shifted twice before the first bit is added to it.
        rounding = Mux(passes.is_busy, 0, 1 << (balancer.fraction_bits + 1))
        first_bits, second_bits = self.plan.factor_bits
        first = self._multiplier("first", first_bits, first_factor, first_stream, rounding)
        second = self._multiplier("second", second_bits, second_factor, second_stream, C(0))
        total = self._serial_sum("products", first, second, passes.clears, CORRECTION)
        return registered(self.m, total & ~passes.clears, f"{self.prefix}products", CORRECTION)

    def _multiplier(
        self, name: str, bits: int, factor: Value, stream: Value, start: Value
    ) -> Value:
        """Return a product, a bit at each step. The last bit of the stream is held, as its sign."""
        m = self.m
        held = self._signal(f"{name}_factor", bits, CORRECTION, reset_less=True)
        bit = self._signal(f"{name}_stream", 1, CORRECTION, reset_less=True)
        partial = self._signal(f"{name}_partial", bits + 1, CORRECTION, reset_less=True)
        halved = Cat(partial[1:], partial[-1])
        note = f"Half of the partial product, plus the factor; {bits + 1} bits signed"
        more = noted(self._signal(f"{name}_more", bits + 1, CORRECTION), note)
        m.d.comb += more.eq(halved + Cat(held, held[-1]))
        with m.If(self.passes.clears):
            m.d.sync += [held.eq(factor), bit.eq(0), partial.eq(start)]
        with m.Else():
            m.d.sync += partial.eq(Mux(bit, more, halved))
            with m.If(self.passes.streams):
                m.d.sync += bit.eq(stream)
        return partial[0]

    def _follow_level(self) -> Value:
        """Raise the level to what a sample needs. Return whether the step is under the level.

        As I and Q pass in the first pass, a bit that is unlike the one above it needs the level
        that is the number of its step.
        """
        m = self.m
        passes = self.passes
        is_level = passes.step == self.level
        is_up_to_level = self._signal("up_to_level", 1, WINDOWS)
        m.d.sync += is_up_to_level.eq(passes.starts | is_up_to_level & ~is_level)
        is_under_level = is_up_to_level & ~is_level

        place = self.balancer.zeros + self.balancer.free_bits
        unlike = Cat(register[place] ^ register[place + 1] for register in (self.i, self.q))
        is_needed = flag(m, passes.watches & unlike.any(), f"{self.prefix}level_needed")
        with m.If(is_needed & ~is_up_to_level):
            m.d.sync += self.level.eq(passes.step)
        with m.If(is_needed & ~is_under_level):
            m.d.sync += self.is_level_used.eq(1)
        return is_under_level

    def _shift_samples(self, i: Value, q: Value, total: Value, is_under_level: Value) -> None:
        """Load I and Q, and shift them down. They go once round for each product."""
        m = self.m
        passes = self.passes
        is_correcting = passes.during(_CORRECT)
        is_aligning = passes.during(_ALIGN)
        i_moves = self._signal("i_moves", 1, CORRECTION)
        q_moves = self._signal("q_moves", 1, CORRECTION)
        goes_on = Mux(is_aligning, is_under_level, i_moves & ~passes.ends_rotation)
        m.d.sync += i_moves.eq(passes.starts_products | goes_on)
        q_goes_on = Mux(is_correcting, q_moves & ~passes.ends_correction, goes_on)
        m.d.sync += q_moves.eq(passes.starts_products | q_goes_on)

        i_top = Mux(is_aligning, self.i[-1], self.i[0])
        q_top = Mux(is_correcting, total & passes.keeps, Mux(is_aligning, self.q[-1], self.q[0]))
        for register, sample, moves, top in (
            (self.i, i, i_moves, i_top),
            (self.q, q, q_moves, q_top),
        ):
            with m.If(~passes.is_busy):
                m.d.sync += register.eq(Cat(C(0, self.balancer.zeros), sample).as_signed())
            with m.Elif(moves):
                m.d.sync += register.eq(Cat(register[1:], top))

    def _add_to_sums(self, total: Value) -> None:
        """Add the errors to their sums, which go round as one ring. A delay weighs them more."""
        m = self.m
        passes = self.passes
        late = self._signal("products_late", self.balancer.gear, SUMS, reset_less=True)
        m.d.sync += late.eq(Mux(passes.clears, 0, Cat(total, late)))
        error = Mux(passes.calendar.is_fast, late[-1], total)
        ring = Cat(self.sums)
        top = self._serial_sum("sums", ring[0], error, ~passes.sums, SUMS)
        with m.If(passes.sums):
            m.d.sync += ring.eq(Cat(ring[1:], top))

    def _onward(self) -> list[Value]:
        """Return the state as it is to be for this channel's next sample."""
        dates = self.passes.calendar
        falls = dates.lowers_level & ~self.is_level_used & self.level.any()
        note = f"The level, or one less if it falls; {counted(len(self.level), 'bit')}"
        level = noted(self._signal("level_onward", len(self.level), WINDOWS), note)
        self.m.d.comb += level.eq(self.level - falls)
        loops = zip(self.balancer.loops, self.sums, self.halves, strict=True)
        agreed = [followed(*loop, dates.ends_block) for loop in loops]
        return [
            level,
            self.is_level_used & ~dates.lowers_level,
            *(loop.sum for loop in agreed),
            *(loop.half for loop in agreed),
        ]

    def _serial_sum(self, name: str, a: Value, b: Value, clears: Value, section: str) -> Value:
        carry = self._signal(f"{name}_carry", 1, section, reset_less=True)
        self.m.d.sync += carry.eq(~clears & (a & b | carry & (a | b)))
        return a ^ b ^ carry

    def _signal(self, name: str, bits: int, section: str, reset_less: bool = False) -> Signal:
        return placed(Signal(bits, name=self.prefix + name, reset_less=reset_less), section)
