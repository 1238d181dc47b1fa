"""The digit-serial machine in Amaranth. Every node ends in a register, the head of its line."""

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph import Kind, Node, Tap
from hilbertgen.design.graph.nodes import HISTORY
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.frames import Frames, add_digits, choose
from hilbertgen.hdl.logic.lines import DelayLines
from hilbertgen.hdl.logic.notes import complement, format_of, noted, placed, ref, sum_of, times
from hilbertgen.hdl.logic.sequencer import Results, Sequencer
from hilbertgen.hdl.logic.streams import lanes_of
from hilbertgen.hdl.machines.digit_serial.plan import DigitSerialPlan, When
from hilbertgen.hdl.machines.digit_serial.streams import Read, reads_of
from hilbertgen.hdl.planning.frames import span
from hilbertgen.hdl.planning.storage import Word

#: What the note of a node adds to the sum of its taps.
_REMARKS = {
    Kind.SUM: "",
    Kind.ROUND: " to the nearest, ties to even",
    Kind.COPY: ", padded to fit a sum",
}


def lower(m: Module, plan: DigitSerialPlan, control: Sequencer, sample: Value) -> Results:
    frames = Frames(m, plan, control)
    return [_Datapath(m, plan, frames, sample).outputs], frames.finishing


class _Datapath:
    def __init__(self, m: Module, plan: DigitSerialPlan, frames: Frames, sample: Value) -> None:
        self.m = m
        self.plan = plan
        self.frames = frames
        self._names = [line.name for line in plan.lines.lines]

        samples = lanes_of(sample, len(plan.takes.parts))
        lowest_bits = [self._send(self._names[k], word) for k, word in enumerate(samples)]
        self._history(lowest_bits)
        for index, node in enumerate(plan.graph.nodes):
            if node.kind is not Kind.INPUT:
                self._node(index, node)
        self.outputs = {name: self._word(Read(tap)) for name, tap in plan.graph.outputs.items()}

    def _node(self, index: int, node: Node) -> None:
        """Add a node's logic, and the register at the head of its line."""
        value = self._value(index, node)
        name = self._names[index]
        inverted = index in self.plan.inverted
        register = placed(Signal(len(value), name=name, reset_less=True), node.section)
        if node.kind in _REMARKS:
            noted(register, self._note(index))
        self._load(register, ~value if inverted else value, rests_high=inverted)
        self.m.d.comb += self.frames.lines.heads[name].eq(register)

    def _value(self, index: int, node: Node) -> Value:
        if node.kind is Kind.SUM:
            return self._sum(index, node)
        if node.kind is Kind.ROUND:
            return self._round(index, node)
        if node.kind is Kind.COPY:
            return self._fit(index, node)
        word = self.plan.words[index]
        operands = [self._word(read) for read in reads_of(node)]
        return arithmetic.operate(self.m, node, word, operands, self.plan.graph.width).stored(word)

    def _note(self, index: int) -> str:
        """Return a node's comment. It names each operand by the newest digit that is read."""
        node = self.plan.graph.nodes[index]
        word = self.plan.words[index]

        def named(tap: Tap) -> str:
            place = self.frames.lines.ref((self._names[tap.node], tap.delay))
            return times(complement(place, tap.node in self.plan.inverted), tap.shift)

        taps = node.taps[:1] if node.kind is Kind.ROUND else node.taps
        value = sum_of((tap.sign, named(tap)) for tap in taps)
        form = f"{format_of(word.bits, word.lsb)}, {self.plan.digit} a step"
        return f"{ref(node.name)} = {value}{_REMARKS[node.kind]}; {form}"

    def _send(self, name: str, sample: Value) -> Value:
        """Run an input down its line, and return its lowest bit there."""
        digit = self.plan.digit
        starting = self.frames.during[span(0, 1, self.plan.steps)]
        x = placed(Signal(len(sample), name=f"{name}_digits", reset_less=True), HISTORY)
        shifted = Number(x, 0).stored(Word(digit, len(x)))
        self._load(x, Mux(starting, sample.as_unsigned(), shifted))
        self.m.d.comb += self.frames.lines.heads[name].eq(Number(x, 0).stored(Word(0, digit)))
        return x[0]

    def _history(self, bits: list[Value]) -> None:
        """Add any packed history, given a bit of each input, and feed the nodes that tap it."""
        m = self.m
        plan = self.plan
        if not plan.inputs:
            return
        step = Signal(name="history_step")
        packing = self.frames.advance & self.frames.during[plan.packing]
        m.d.comb += step.eq(self.frames.clear | packing)
        history = DelayLines(m, plan.history, self.frames.family, step, prefix="history_")
        m.d.comb += [head.eq(bit) for head, bit in zip(history.heads.values(), bits, strict=True)]
        for index, place in plan.inputs.items():
            tap = placed(Signal(name=self._names[index]), HISTORY)
            m.d.comb += [tap.eq(history[place]), self.frames.lines.heads[tap.name].eq(tap)]

    def _load(self, register: Signal, value: Value, rests_high: bool = False) -> None:
        with self.m.If(self.frames.advance):
            rest = arithmetic.zero(len(register), rests_high)
            self.m.d.sync += register.eq(Mux(self.frames.clear, rest, value))

    def _at(self, index: int, position: int) -> Value:
        wires = self.frames.lines[self._names[index], position]
        return ~wires if index in self.plan.inverted else wires

    def _window(self, read: Read) -> Value:
        """Return the digits that a tap reads, the oldest and lowest first."""
        positions = read.positions(self.plan.graph, self.plan.words, self.plan.digit)
        return Cat(self._at(read.tap.node, position) for position in positions)

    def _word(self, read: Read) -> Number:
        wires = self._window(read)[: self.plan.words[read.tap.node].bits]
        return Number(wires, self.plan.graph.lsb(read.tap))

    def _digit(self, reader: Node, tap: Tap) -> Value:
        """Return a digit of an operand, lined up with the reader's own."""
        digit = self.plan.digit
        cut = reader.lsb - self.plan.graph.lsb(tap)
        return self._window(Read(tap, reader))[cut % digit :][:digit]

    def _sum(self, index: int, node: Node) -> Value:
        """Return a digit of a sum. To subtract is to add the complement, with a carry of 1."""
        digits = [self._digit(node, tap) for tap in node.taps]
        a = digits[0] if len(digits) > 1 else C(0, self.plan.digit)
        b = digits[-1]
        subtracts = node.taps[-1].sign < 0
        return self._added(index, a, ~b if subtracts else b, C(subtracts, 1), rests_high=subtracts)

    def _round(self, index: int, node: Node) -> Value:
        """Carry in a half if anything is under it, or if the result would be odd without."""
        low = self._word(Read(node.taps[1], node, decides_carry=True))
        *under, half, odd = low.stored(Word(low.lsb, node.lsb - low.lsb + 1))
        rounds_up = half & Cat(*under, odd).any()
        digit = self._digit(node, node.taps[0])
        return self._added(index, digit, C(0, len(digit)), rounds_up, rests_high=False)

    def _added(self, index: int, a: Value, b: Value, carry_in: Value, rests_high: bool) -> Value:
        last = self.frames.during[self.plan.ends[index]]
        name = self.plan.graph.nodes[index].name
        total = add_digits(self.m, name, a, b, last, carry_in, self._note(index))
        self._load(total.carry, total.next_carry, rests_high)
        return total.digit

    def _fit(self, index: int, node: Node) -> Value:
        """Return a digit of a copy: its operand's, with zeros under the word and signs over it."""
        fit = self.plan.fits[index]
        digit = self._digit(node, node.taps[0])
        # Once the sign has gone by, the top bit of the copy's own register holds it.
        held_sign = self._at(index, 0)[-1]
        sign = choose(self._when(fit.extend[fit.sign_bit]), held_sign, digit[fit.sign_bit])
        bits = []
        for k, bit in enumerate(digit):
            extension = sign if k > fit.sign_bit else held_sign
            kept = bit & ~self._when(fit.zero[k])
            bits.append(choose(self._when(fit.extend[k]), extension, kept))
        return Cat(bits)

    def _when(self, when: When) -> Value:
        return self.frames.during[when] if isinstance(when, tuple) else C(when, 1)
