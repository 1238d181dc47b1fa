"""The input handshake, and the count of clocks within a sample."""

from itertools import pairwise

from amaranth.hdl import Module, Mux, Signal, Value

from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.notes import noted

#: A machine's outputs by name, for each lane, and what is high one clock before they are whole.
Results = tuple[list[dict[str, Number]], Value]


class Sequencer:
    """Says when a core works.

    `clear` lasts from reset until `wake`. `accept` marks an input, and `step` that clock and the
    `period` - 1 after it, which `phase` counts. Nothing moves unless the output is `free`.
    """

    def __init__(self, m: Module, period: int, valid: Value, ready: Signal, free: Value) -> None:
        self.m, self.free = m, free
        self.awake, self.clear = Signal(name="awake"), Signal(name="clear")
        self.accept, self.step = Signal(name="accept"), Signal(name="step")
        self.phase = Signal(range(period), name="phase")
        self._clears = [self.clear]
        m.d.comb += [self.clear.eq(~self.awake), self.accept.eq(valid & ready)]
        if period == 1:
            m.d.comb += [ready.eq(self.awake & free), self.step.eq(valid & free)]
        else:
            self._busy = busy = Signal(name="busy")
            m.d.comb += [ready.eq(self.awake & ~busy & free), self.step.eq((valid | busy) & free)]
            with m.If(self.step & self.awake):
                m.d.sync += busy.eq(~count(m, self.phase, period))

    def end_at(self, last: Value) -> None:
        """Take the last step of a sample from a machine's own count, in place of `phase`."""
        with self.m.If(self.step & self.awake):
            self.m.d.sync += self._busy.eq(~last)

    def copies_of_clear(self, number: int) -> list[Signal]:
        """Return registers that share the load of `clear`, and end with it.

        Each starts a clock after the one before, so no tool can merge them.
        """
        self._clears += [Signal(name=f"clear{k}", reset_less=True) for k in range(number)]
        return self._clears[1:]

    def wake(self, condition: Value) -> None:
        self.m.d.sync += self.awake.eq(self.awake | condition)
        with self.m.If(condition):
            self.m.d.sync += [copy.eq(0) for copy in self._clears[1:]]
        with self.m.Else():
            self.m.d.sync += [late.eq(early) for early, late in pairwise(self._clears)]


def count(m: Module, counter: Signal, modulus: int, step: int = 1) -> Value:
    """Step a counter round, and return whether it is at its last value."""
    last = counter == modulus - step
    noted(counter, f"Counts from 0 to {modulus - step}, and round again; {len(counter)} bits")
    m.d.sync += counter.eq(Mux(last, 0, (counter + step)[: len(counter)]))
    return last


def second_of_two(m: Module, accept: Value, channels: int) -> Value:
    """Return whether the input now due is the second of two samples of its channel."""
    second, channel = Signal(name="second"), Signal(range(channels), name="in_channel")
    with m.If(accept):
        with m.If(count(m, channel, channels) if channels > 1 else 1):
            m.d.sync += second.eq(~second)
    return second
