"""The digit-serial machine in Amaranth. Every node ends in a register, the head of its line."""

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph import Kind, Node, Tap
from hilbertgen.design.graph.nodes import HISTORY
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.frames import Frames, add_digits, choose
from hilbertgen.hdl.logic.lines import DelayLines
from hilbertgen.hdl.logic.notes import format_of, noted, placed, ref, sum_of, times
from hilbertgen.hdl.logic.sequencer import Results, Sequencer
from hilbertgen.hdl.logic.streams import lanes_of
from hilbertgen.hdl.machines.digit_serial.plan import DigitSerialPlan, When, reach
from hilbertgen.hdl.planning.frames import span
from hilbertgen.hdl.planning.storage import Word


def lower(m: Module, plan: DigitSerialPlan, control: Sequencer, sample: Value) -> Results:
    frames = Frames(m, plan, control)
    return [_Datapath(m, plan, frames, sample).outputs], frames.finishing


class _Datapath:
    def __init__(self, m: Module, plan: DigitSerialPlan, frames: Frames, sample: Value) -> None:
        self.m = m
        self.plan = plan
        self.frames = frames
        graph = plan.graph
        names = [line.name for line in plan.lines.lines]
        self._names = names

        parts = lanes_of(sample, len(plan.takes.parts))
        self._history([self._send(name, part) for name, part in zip(names, parts, strict=False)])
        for index, node in enumerate(graph.nodes):
            if node.kind is Kind.INPUT:
                continue
            if node.kind is Kind.SUM:
                value = self._sum(index, node)
            elif node.kind is Kind.ROUND:
                value = self._round(index, node)
            elif node.kind is Kind.COPY:
                value = self._fit(index, node)
            else:
                word = plan.words[index]
                operands = list(map(self._word, node.taps))
                value = arithmetic.operate(m, node, word, operands, graph.width).stored(word)
            inverted = index in plan.inverted
            register = placed(Signal(len(value), name=names[index], reset_less=True), node.section)
            if node.kind in (Kind.SUM, Kind.ROUND, Kind.COPY):
                noted(register, self._note(index))
            self._load(register, ~value if inverted else value, inverted)
            m.d.comb += frames.lines.heads[names[index]].eq(register)
        self.outputs = {name: self._word(tap) for name, tap in graph.outputs.items()}

    def _note(self, index: int) -> str:
        """Each operand is named by the newest digit of it that is read."""
        node = self.plan.graph.nodes[index]
        word = self.plan.words[index]

        def named(tap: Tap) -> str:
            place = self.frames.lines.ref((self._names[tap.node], tap.delay))
            return times("~" * (tap.node in self.plan.inverted) + place, tap.shift)

        taps = node.taps[: 1 if node.kind is Kind.ROUND else None]
        value = sum_of((tap.sign, named(tap)) for tap in taps)
        done = {Kind.ROUND: " to the nearest, ties to even", Kind.COPY: ", padded to fit a sum"}
        form = f"{format_of(word.bits, word.lsb)}, {self.plan.digit} a step"
        return f"{ref(node.name)} = {value}{done.get(node.kind, '')}; {form}"

    def _send(self, name: str, sample: Value) -> Value:
        """Run an input down its line, and return its lowest bit there."""
        digit = self.plan.digit
        starting = self.frames.during[span(0, 1, self.plan.steps)]
        x = placed(Signal(len(sample), name=f"{name}_digits", reset_less=True), HISTORY)
        self._load(x, Mux(starting, sample.as_unsigned(), Number(x, 0).stored(Word(digit, len(x)))))
        self.m.d.comb += self.frames.lines.heads[name].eq(Number(x, 0).stored(Word(0, digit)))
        return x[0]

    def _history(self, bits: list[Value]) -> None:
        m = self.m
        plan = self.plan
        if not plan.inputs:
            return
        step = Signal(name="history_step")
        m.d.comb += step.eq(
            self.frames.clear | self.frames.advance & self.frames.during[plan.packing]
        )
        history = DelayLines(m, plan.history, self.frames.family, step, prefix="history_")
        m.d.comb += [head.eq(bit) for head, bit in zip(history.heads.values(), bits, strict=True)]
        for index, place in plan.inputs.items():
            tap = placed(Signal(name=self._names[index]), HISTORY)
            m.d.comb += [tap.eq(history[place]), self.frames.lines.heads[tap.name].eq(tap)]

    def _load(self, register: Signal, value: Value, inverted: bool = False) -> None:
        with self.m.If(self.frames.advance):
            rest = arithmetic.zero(len(register), inverted)
            self.m.d.sync += register.eq(Mux(self.frames.clear, rest, value))

    def _at(self, index: int, position: int) -> Value:
        wires = self.frames.lines[self._names[index], position]
        return ~wires if index in self.plan.inverted else wires

    def _window(self, reader: Node | None, k: int, tap: Tap) -> Value:
        """Return the digits that a tap reads, the oldest and lowest first."""
        digits = reach(self.plan.graph, self.plan.words, self.plan.digit, reader, k, tap)
        return Cat(self._at(tap.node, tap.delay + digits[-1] - digit) for digit in digits)

    def _word(self, tap: Tap, reader: Node | None = None) -> Number:
        wires = self._window(reader, 1, tap)[: self.plan.words[tap.node].bits]
        return Number(wires, self.plan.graph.lsb(tap))

    def _digit(self, reader: Node, tap: Tap) -> Value:
        cut = reader.lsb - self.plan.graph.lsb(tap)
        return self._window(reader, 0, tap)[cut % self.plan.digit :][: self.plan.digit]

    def _sum(self, index: int, node: Node) -> Value:
        """To subtract is to add the complement, with a carry of 1 into the lowest digit."""
        *first, b = (self._digit(node, tap) for tap in node.taps)
        subtracts = node.taps[-1].sign < 0
        a = first[0] if first else C(0, self.plan.digit)
        return self._added(index, a, ~b if subtracts else b, C(subtracts, 1), subtracts)

    def _round(self, index: int, node: Node) -> Value:
        """Carry in a half if anything is under it, or if the result would be odd without."""
        low = self._word(node.taps[1], node)
        *under, half, odd = low.stored(Word(low.lsb, node.lsb - low.lsb + 1))
        digit = self._digit(node, node.taps[0])
        return self._added(index, digit, C(0, len(digit)), half & Cat(*under, odd).any(), False)

    def _added(self, index: int, a: Value, b: Value, carry_in: Value, rests_high: bool) -> Value:
        last = self.frames.during[self.plan.ends[index]]
        name = self.plan.graph.nodes[index].name
        total, carry, carried = add_digits(self.m, name, a, b, last, carry_in, self._note(index))
        self._load(carry, carried, rests_high)
        return total

    def _fit(self, index: int, node: Node) -> Value:
        fit = self.plan.fits[index]
        digit = self._digit(node, node.taps[0])
        held = self._at(index, 0)[-1]
        sign = choose(self._when(fit.extend[fit.sign_bit]), held, digit[fit.sign_bit])
        return Cat(
            choose(self._when(extend), sign if k > fit.sign_bit else held, bit & ~self._when(zero))
            for k, (bit, zero, extend) in enumerate(zip(digit, fit.zero, fit.extend, strict=True))
        )

    def _when(self, when: When) -> Value:
        return self.frames.during[when] if isinstance(when, tuple) else C(when, 1)
