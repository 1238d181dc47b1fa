"""The logic of a DC blocker."""

from amaranth.hdl import C, Cat, Module, Signal, Value, signed

from hilbertgen.design.blocks.blocker import GUARD_BITS
from hilbertgen.design.units import counted
from hilbertgen.hdl.logic.memories import add_ring
from hilbertgen.hdl.logic.notes import noted
from hilbertgen.hdl.logic.sequencer import flag, has_counted
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.blocker.plan import BlockerPlan


def add_blocker(m: Module, plan: BlockerPlan, link: Link) -> Lowered:
    takes = plan.takes
    loops_a_part = plan.loops // len(takes.parts)
    zeros = C(0, -plan.output_lsb)
    fields: dict[str, Value] = {}
    loops = []
    for part in takes.parts:
        lanes = lanes_of(link.fields[part], takes.lanes)
        samples: list[Value] = [Cat(zeros, lane).as_signed() for lane in lanes]
        for first in range(loops_a_part):
            own = slice(first, None, loops_a_part)
            loops.append(_Loop(m, plan, link.valid, f"{part}_l{first}" if first else part))
            samples[own] = loops[-1].blocked(samples[own])
        fields[part] = Cat(samples)

    onward = Cat(loop.next_sum() for loop in loops)
    come_round = add_ring(m, "sums", plan.store, link.family, onward, link.valid, plan.ring_words)
    # The first words that come round are from before the reset, so the sums stay zero meanwhile.
    is_filled = has_counted(m, link.valid, plan.filling_words, "filled")
    valid = flag(m, link.valid, "valid")
    with m.If(valid if plan.sums_in_spare_clock else link.valid & is_filled):
        m.d.sync += Cat(loop.sum for loop in loops).eq(come_round)
    return Lowered(valid, fields)


class _Loop:
    """The adders of one loop.

    An iCE40 adds for nothing what it must invert to subtract. A trapezoid's own adder inverts its
    mean. Any other blocker holds its sum negated and its outputs inverted.
    """

    def __init__(self, m: Module, plan: BlockerPlan, step: Value, name: str) -> None:
        self.m = m
        self.plan = plan
        self.blocker = plan.blocker
        self.step = step
        self.name = name
        self.sum = Signal(signed(self.blocker.sum_bits), name=f"{name}_sum")
        #: The outputs that the sum takes in.
        self._outputs: list[Value] = []

    def blocked(self, samples: list[Value]) -> list[Value]:
        """Return the samples of a word less their mean, a step later."""
        blocker = self.blocker
        bits = self.plan.gives.width
        if not blocker.is_trapezoid:
            less_mean = self.sum[blocker.shift :].as_signed()
            for number, sample in enumerate(samples):
                note = "A sample less its mean, inverted"
                held = self._register(~(sample + less_mean), f"blocked{number}_n", bits, note)
                self._outputs.append(~held)
            return self._outputs

        (sample,) = samples
        cut = blocker.shift - GUARD_BITS
        note = "The sum and half the sample, whose top bits are the mean"
        mean = self._wire((self.sum >> cut) + (sample >> cut + 1), "mean", bits + GUARD_BITS, note)
        note = "The sample less its mean"
        output = self._wire(sample - (mean >> GUARD_BITS), "difference", bits, note)
        held = self._register(output, "blocked", bits)
        self._outputs = [output if self.plan.sums_at_once else held]
        return [held]

    def next_sum(self) -> Value:
        """Return the sum with the outputs of a word in it."""
        bits = self.blocker.sum_bits
        earlier: Value = self.sum
        if self.plan.takes.round_words > 1:
            earlier = self._register(self.sum, "sum_z1", bits)
        outputs = self._added_up(self._outputs)
        if self.blocker.is_trapezoid:
            return self._wire(earlier + outputs, "onward", bits, "The sum of the outputs")
        return self._wire(earlier - outputs, "onward", bits, "Minus the sum of the outputs")

    def _added_up(self, terms: list[Value]) -> Value:
        """Return the sum of some terms, from a tree with a step for each level."""
        level = 0
        while len(terms) > 1:
            level += 1
            bits = len(terms[0]) + 1
            pairs = [terms[first : first + 2] for first in range(0, len(terms), 2)]
            note = "Some outputs of a word, added up"
            terms = [
                self._register(sum(pair[1:], pair[0]), f"tree{level}_{number}", bits, note)
                for number, pair in enumerate(pairs)
            ]
        return terms[0]

    def _register(self, value: Value, name: str, bits: int, note: str = "") -> Signal:
        register = self._signal(name, bits, note)
        with self.m.If(self.step):
            self.m.d.sync += register.eq(value)
        return register

    def _wire(self, value: Value, name: str, bits: int, note: str) -> Signal:
        wire = self._signal(name, bits, note)
        self.m.d.comb += wire.eq(value)
        return wire

    def _signal(self, name: str, bits: int, note: str) -> Signal:
        signal = Signal(signed(bits), name=f"{self.name}_{name}", reset_less=True)
        return noted(signal, note and f"{note}; {counted(bits, 'bit')} signed")
