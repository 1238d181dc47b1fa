"""The handshake of a filter, and the count of clocks within a sample."""

from collections.abc import Callable
from itertools import pairwise

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.streams import Ends, Format, Pattern, Timing
from hilbertgen.design.units import counted
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.notes import noted, placed
from hilbertgen.hdl.logic.streams import Link, Lowered
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word

#: A machine's outputs by name, for each lane, and what is high one clock before they are whole.
Results = tuple[list[dict[str, Number]], Value]


class Sequencer:
    """Says when a filter works.

    `clear` lasts from reset until `wake`. `accept` marks an input, and `step` that clock and the
    `period` - 1 after it, which `phase` counts. Nothing moves unless the output is `free`.
    """

    def __init__(self, m: Module, period: int, link: Link) -> None:
        self.m = m
        self.free = link.moves
        self.family = link.family
        self._period = period
        self.holds = link.holds
        self.awake = Signal(name="awake")
        self.clear = Signal(name="clear")
        self.accept = Signal(name="accept")
        self.step = Signal(name="step")
        self.phase = Signal(range(period), name="phase")
        self._busy = Signal(name="busy") if period > 1 else C(0)
        self._clears = [self.clear]
        self.ready = Signal(name="ready")
        m.d.comb += self.ready.eq(self.awake & ~self._busy & self.free)
        m.d.comb += [self.clear.eq(~self.awake), self.accept.eq(link.valid & self.ready)]
        m.d.comb += self.step.eq((link.valid | self._busy) & self.free)

    def count_steps(self, last: Value | None = None) -> None:
        """End each sample at its `last` step, if the machine counts them; or else by `phase`."""
        if self._period > 1:
            with self.m.If(self.step & self.awake):
                if last is None:
                    last = count(self.m, self.phase, self._period)
                self.m.d.sync += self._busy.eq(~last)

    def copies_of_clear(self, number: int) -> list[Signal]:
        """Return registers that share the load of `clear`, and end with it.

        Each starts a clock after the one before, so no tool can merge them.
        """
        self._clears += [Signal(name=f"clear{k}", reset_less=True) for k in range(number)]
        return self._clears[1:]

    def wake(self, condition: Value) -> None:
        """End `clear` and all its copies once a condition holds."""
        self.m.d.sync += self.awake.eq(self.awake | condition)
        with self.m.If(condition):
            self.m.d.sync += [copy.eq(0) for copy in self._clears[1:]]
        with self.m.Else():
            self.m.d.sync += [late.eq(early) for early, late in pairwise(self._clears)]


def add_filter(
    m: Module, plan: Plan, link: Link, lower: Callable[[Sequencer, Value], Results]
) -> Lowered:
    """Put a machine behind the handshake. `lower` is given the word of each input in turn."""
    control = Sequencer(m, plan.timing.clocks_per_sample, link)
    outputs, finishing = lower(control, Cat(link.fields[name] for name in plan.takes.parts))
    if not plan.decimates:
        finishing &= kept_now(m, finishing & control.awake & link.moves, plan)
    valid = Signal(name="out_valid_reg")
    with m.If(link.moves):
        m.d.sync += valid.eq(finishing & control.awake)

    fields: dict[str, Value] = {}
    for name, number in outputs[0].items():
        lsb = number.lsb if name == "overflow" else plan.output_lsb
        word = Word(lsb, plan.gives.fields[name])
        fields[name] = Cat(lane[name].stored(word) for lane in outputs)
    if plan.gives.channels > 1:
        fields["channel"] = channel_numbers(m, plan.gives, valid & link.moves)
    return Lowered(valid, fields, control.ready, control.awake)


def channel_numbers(m: Module, stream: Format, leaving: Value) -> Value:
    """Return the channel of each lane, in the word that is next to leave.

    A word holds whole rounds of the channels, or a round is a whole number of words.
    """
    first = Signal(range(stream.channels), name="first_channel")
    if stream.lanes < stream.channels:
        with m.If(leaving):
            count(m, first, stream.channels, stream.lanes)
    others = [Signal.like(first, name=f"channel_l{lane}") for lane in range(1, stream.lanes)]
    for lane, channel in enumerate(others, 1):
        note = f"The channel in lane {lane}; {counted(len(first), 'bit')}"
        m.d.comb += noted(channel, note).eq(first + lane % stream.channels)
    return Cat(first, *others)


def count(m: Module, counter: Signal, modulus: int, step: int = 1) -> Value:
    """Step a counter round, and return whether it is at its last value."""
    last = counter == modulus - step
    onward = (counter + step)[: len(counter)]
    note = f"Counts from 0 to {modulus - step}, and round again; {counted(len(counter), 'bit')}"
    wraps_by_itself = modulus == 1 << len(counter)
    m.d.sync += noted(counter, note).eq(onward if wraps_by_itself else Mux(last, 0, onward))
    return last


def flag(m: Module, value: Value, name: str) -> Signal:
    """Return a control bit one clock later."""
    register = Signal(name=name)
    m.d.sync += register.eq(value)
    return register


def flags(m: Module, value: Value, name: str, clocks: int) -> list[Value]:
    """Return a control bit as it is now, and as it was at each of so many clocks before."""
    line = [value]
    for late in range(1, clocks + 1):
        line.append(flag(m, line[-1], f"{name}_z{late}"))
    return line


def registered(m: Module, value: Value, name: str, section: str) -> Signal:
    """Return data one clock later. It has no reset."""
    register = placed(Signal(len(value), name=name, reset_less=True), section)
    m.d.sync += register.eq(value)
    return register


def delayed(m: Module, value: Value, name: str, section: str, clocks: int) -> Value:
    """Return data so many clocks later."""
    for late in range(1, clocks + 1):
        value = registered(m, value, f"{name}_z{late}", section)
    return value


def nearly(m: Module, pulse: Value, clocks: int, name: str) -> Value:
    """Return what a `flag` must be given, to be set so many clocks after a pulse."""
    if clocks == 1:
        return pulse
    waited = Signal(range(clocks), name=name)
    with m.If(pulse | waited.any()):
        return count(m, waited, clocks)


def numbered(m: Module, pulse: Value, modulus: int, name: str) -> tuple[Value, Value]:
    """Count pulses round a modulus. Return the number of the one now due, and if it is last."""
    if modulus == 1:
        return C(0), C(1)
    number = Signal(range(modulus), name=name)
    with m.If(pulse):
        is_last = count(m, number, modulus)
    return number, is_last


def has_counted(m: Module, pulse: Value, pulses: int, name: str) -> Value:
    """Return whether so many pulses have come since the reset."""
    if not pulses:
        return C(1)
    is_done = Signal(name=name)
    _, is_last = numbered(m, pulse, pulses, f"{name}_count")
    with m.If(pulse & is_last):
        m.d.sync += is_done.eq(1)
    return is_done


def repeated(m: Module, start: Value, timing: Timing, name: str) -> tuple[Value, Value]:
    """Return a pulse for each word of a burst, the first a clock after `start`; and its number."""
    pulse = Signal(name=name)
    number, is_last = numbered(m, pulse, timing.burst, f"{name}_number")
    if timing.burst > 1:
        start |= nearly(m, pulse & ~is_last, timing.interval, f"{name}_waited")
    m.d.sync += pulse.eq(start)
    return pulse, number


def in_round(m: Module, accept: Value, words: int) -> tuple[Value, Value]:
    """Count the words of each round of the channels. Return the one now due, and if it is last."""
    return numbered(m, accept, words, "in_channel")


def kept_round(m: Module, ending: Value, kept: Pattern) -> Value:
    """Return whether the round now due gives an output. Each is counted as it is `ending`."""
    turn = Signal(range(kept.period), name="in_turn")
    is_due = Signal(name="in_kept", init=0 in kept.turns)
    with m.If(ending):
        count(m, turn, kept.period)
        # A long count has no time to be decoded ahead of an enable.
        m.d.sync += is_due.eq(Cat(turn == (k - 1) % kept.period for k in kept.turns).any())
    return is_due if kept.period > 2 else Cat(turn == k for k in kept.turns).any()


def kept_now(m: Module, accept: Value, ends: Ends) -> Value:
    """Return whether the word now due starts an output or a burst. Each is counted at `accept`."""
    if not ends.skips_words:
        return C(1)
    _, is_last = in_round(m, accept, ends.takes.round_words)
    is_kept = kept_round(m, accept & is_last, ends.kept_words)
    return is_kept & is_last if ends.timing.spreads else is_kept
