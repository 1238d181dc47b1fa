"""The control of a machine that works in frames, and its delay lines."""

from typing import NamedTuple

from amaranth.hdl import Cat, Module, Signal, Value

from hilbertgen.hdl.logic.lines import DelayLines
from hilbertgen.hdl.logic.notes import noted
from hilbertgen.hdl.logic.sequencer import Sequencer, count
from hilbertgen.hdl.planning.frames import SMALL_DIGIT, FramedPlan, Span


class Frames:
    """Adds the control and the lines of a plan, which all move at `advance`.

    That stays high during `clear`, to run zeros down the lines.
    `during` has a signal for each span of the plan, and `finishing` is high one clock before the
    outputs are whole.
    """

    def __init__(self, m: Module, plan: FramedPlan, control: Sequencer) -> None:
        timing = plan.timing
        steps = plan.timing.clocks_per_sample
        self.clear = control.clear
        self.advance = Signal(name="advance")
        self.family = control.family
        m.d.comb += self.advance.eq(control.step | control.clear)
        self.lines = DelayLines(m, plan.lines, control.family, self.advance, plan.pointer_bits)
        # No count before the last one of clearing has all the ones that it has.
        last = timing.wake_clocks - 1
        ones = [bit for k, bit in enumerate(self.lines.pointer) if (last >> k) & 1]
        control.wake(Cat(ones).all())

        pulses = {
            step: Signal(name=f"at_step{step}", init=step == 0)
            for step in sorted(plan.control.pulses)
        }
        self.during: dict[Span, Value] = {}
        with m.If(self.advance):
            count(m, control.phase, steps)
            for step, pulse in pulses.items():
                before = (step - 1) % steps
                m.d.sync += pulse.eq(pulses.get(before, control.phase == before))
            for start, end in sorted(plan.control.spans):
                length = (end - start) % steps
                if length == 1:
                    self.during[start, end] = pulses[start]
                    continue
                has_step_zero = -start % steps < length
                within = Signal(name=f"from_step{start}_to{end}", init=has_step_zero)
                starting = pulses[(start - 1) % steps]
                ending = pulses[(end - 1) % steps]
                m.d.sync += within.eq(starting | (within & ~ending))
                self.during[start, end] = within

        control.count_steps(pulses[steps - 1])
        self.finishing = control.step & pulses[timing.latency_clocks - 1]


def choose(select: Value, a: Value, b: Value) -> Value:
    """Return a multiplexer as gates, which synthesis does not turn into an enable or a reset."""
    select = select.replicate(max(len(a), len(b)))
    return (select & a) | (~select & b)


class DigitSum(NamedTuple):
    """A digit of a sum, the register of its carry, and what the caller must load that with."""

    digit: Value
    carry: Signal
    next_carry: Value


def add_digits(
    m: Module, name: str, a: Value, b: Value, last: Value, carry_in: Value, note: str
) -> DigitSum:
    """Add two digits. At the `last` of a word, the next carry is the next word's `carry_in`."""
    carry = Signal(name=f"{name}_carry", reset_less=True)
    if len(a) > SMALL_DIGIT:
        total = noted(Signal(len(a) + 2, name=f"{name}_next"), note)
        m.d.comb += total.eq(Cat(1, a) + Cat(carry, b))
        *bits, out = total[1:]
    else:
        bits = []
        out = carry
        for left, right in zip(a, b, strict=True):
            bits.append(left ^ right ^ out)
            out = (left & right) | (out & (left | right))
    return DigitSum(Cat(bits), carry, choose(last, carry_in, out))
