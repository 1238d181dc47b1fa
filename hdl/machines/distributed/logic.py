"""The distributed machine in Amaranth.

word -> digit line -> (pairs) -> tables or adders -> tree -> accumulator -> word
"""

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph import Tap
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.frames import Frames, add_digits, choose
from hilbertgen.hdl.logic.lines import DelayLines
from hilbertgen.hdl.logic.notes import format_of, noted, times
from hilbertgen.hdl.logic.sequencer import Results, Sequencer
from hilbertgen.hdl.logic.streams import lanes_of
from hilbertgen.hdl.machines.distributed.dots import Dot
from hilbertgen.hdl.machines.distributed.plan import DistributedPlan, Source, positions
from hilbertgen.hdl.machines.distributed.tree import Register
from hilbertgen.hdl.planning.frames import span
from hilbertgen.hdl.planning.storage import Word


def lower(m: Module, plan: DistributedPlan, control: Sequencer, sample: Value) -> Results:
    frames = Frames(m, plan, control)
    return [_Datapath(m, plan, frames, sample).outputs], frames.finishing


class _Datapath:
    def __init__(self, m: Module, plan: DistributedPlan, frames: Frames, sample: Value) -> None:
        self.m, self.plan, self.frames = m, plan, frames
        self.tick = frames.during[plan.tick]
        self.word_step = Signal(name="word_step")
        m.d.comb += self.word_step.eq(self.tick & frames.advance)
        self.word_lines = DelayLines(m, plan.word_lines, plan.family, self.word_step)

        inputs = plan.graph.inputs
        for index, part in enumerate(lanes_of(sample, inputs)):
            self._send(plan.sources[index], part, frames.during[span(0, 1, plan.frame.steps)])
        for index, node in enumerate(plan.graph.nodes[inputs:], inputs):
            word = self._dot(index) if index in plan.dots else self._word(index)
            if source := plan.sources.get(index):
                self._send(source, word, self.tick)
            else:
                m.d.comb += self.word_lines.heads[node.name].eq(word)
        self.outputs = {name: self._read(tap) for name, tap in plan.graph.outputs.items()}

    def _register(self, name: str, bits: int, value: Value, note: str) -> Signal:
        register = noted(Signal(bits, name=name, reset_less=True), note)
        with self.m.If(self.frames.advance):
            self.m.d.sync += register.eq(value)
        return register

    def _send(self, source: Source, word: Value, load: Value) -> None:
        """Run a word down its line in offset binary, the lowest digit first."""
        m, lines, inverted = self.m, self.frames.lines, source.turn >= 0
        word = choose(self.frames.clear, C(0), Number(word, source.word.lsb).stored(source.word))
        whole = Cat(C(0, source.padding), word[:-1], ~word[-1])
        digits = Signal(len(whole), name=f"{source.name}_digits" + "_n" * inverted, reset_less=True)
        with m.If(self.frames.advance):
            m.d.sync += digits.eq(
                choose(load, ~whole if inverted else whole, digits[source.digit :])
            )
        m.d.comb += lines.heads[source.place(0)[0]].eq(digits[: source.digit])
        if inverted:
            m.d.comb += lines.heads[source.name].eq(self._digit(source, source.turn))

    def _digit(self, source: Source, position: int) -> Value:
        wires = self.frames.lines[source.place(position)]
        return ~wires if position <= source.turn else wires

    def _read(self, tap: Tap) -> Number:
        node = self.plan.graph.nodes[tap.node]
        name = node.name + f"_z{tap.delay}" * bool(tap.delay)
        if not (source := self.plan.sources.get(tap.node)):
            return Number(self.word_lines[node.name, tap.delay], node.lsb, name=name).scaled(
                tap.shift
            )
        window = source.window(tap.delay, self.plan.frame.depth)
        word = Cat(self._digit(source, position) for position in window)[-source.word.bits :]
        name = f"{node.name}_word{tap.delay}"
        return Number(self._sign_turned(name, word), node.lsb, name=name).scaled(tap.shift)

    def _sign_turned(self, name: str, word: Value) -> Value:
        """With no net of its own, a sign that is extended would look like a loop to a linter."""
        sign = Signal(name=f"{name}_sign")
        self.m.d.comb += sign.eq(~word[-1])
        return Cat(word[:-1], sign)

    def _word(self, index: int) -> Value:
        m, graph, word = self.m, self.plan.graph, self.plan.words[index]
        node = graph.nodes[index]
        result = arithmetic.operate(m, node, word, list(map(self._read, node.taps)), graph.width)
        register = Signal(word.bits, name=node.name, reset_less=True)
        with m.If(self.frames.clear):
            m.d.sync += register.eq(0)
        with m.Elif(self.word_step):
            m.d.sync += register.eq(result.stored(word))
        return register

    def _dot(self, index: int) -> Value:
        dot, node = self.plan.dots[index], self.plan.graph.nodes[index]
        source = self.plan.sources[node.taps[0].node]
        places = positions(self.plan, index, dot)
        values = [self._digit(source, at) for at in places]
        names = [f"{source.name}_z{at}" for at in places]
        for k, register in enumerate(dot.registers[len(values) :], len(values)):
            kind = "table" if register.table else "sum" if register.adds else "held"
            names.append(name := f"{node.name}_{kind}{k}")
            note = _note(register, names)
            value = (
                self._pair(name, dot, register, values, note)
                if register.carries
                else _value(register, values)
            )
            if k in dot.inverted:
                values.append(~self._register(f"{name}_n", register.bits, ~value, note))
            else:
                values.append(self._register(name, register.bits, value, note))
        word = self.plan.words[index]
        note = (
            f"Adds up {names[-1]} over a frame, dropping {dot.digit} low bits at each step. "
            f"That gives {node.name}; {format_of(word.bits, word.lsb)}"
        )
        total = self._accumulated(node.name, dot, values[-1], note)
        lowest = source.digit * (source.steps - 1) - dot.low_bits
        result = Number(Cat(total, 0), lowest).stored(Word(dot.cut, word.bits))
        return self._sign_turned(node.name, result) if dot.flips else result

    def _pair(
        self, name: str, dot: Dot, register: Register, values: list[Value], note: str
    ) -> Value:
        """The offsets of two words cancel, or overflow. Turning the sign over puts one back."""
        frame, (older, newer) = self.plan.frame, register.operands
        last = self.frames.during[span(frame.depth - dot.depth, 1, frame.steps)]
        a, b = values[older.register], values[newer.register]
        total, carry, carried = add_digits(
            self.m, name, a, ~b if newer.inverted else b, last, C(newer.inverted, 1), note
        )
        with self.m.If(self.frames.advance):
            self.m.d.sync += carry.eq(carried)
        return Cat(total[:-1], total[-1] ^ last)

    def _accumulated(self, name: str, dot: Dot, term: Value, note: str) -> Value:
        """Return the accumulator, over the digits that it has dropped."""
        total = noted(Signal(dot.accumulator_bits, name=f"{name}_total", reset_less=True), note)
        low = Signal(dot.low_bits, name=f"{name}_low", reset_less=True)
        with self.m.If(self.frames.advance):
            self.m.d.sync += total.eq(Mux(self.tick, dot.start, total[dot.digit :]) + term)
            self.m.d.sync += low.eq(Cat(low, total)[dot.digit :])
        return Cat(low, total)


def _note(register: Register, names: list[str]) -> str:
    """Say what a register of a tree holds. Its name is the last of `names`."""
    if register.table:
        bits = ", ".join(f"{names[index]}[{bit}]" for index, bit in register.address)
        weights = (register.table[1 << k] - register.table[0] for k in range(len(register.address)))
        value = f"{register.table[0]}, and {', '.join(map(str, weights))} for {bits}"
    else:
        terms = [
            times("~" * each.inverted + names[each.register], each.shift)
            for each in register.operands
        ]
        value = " + ".join(terms + [str(register.constant)] * bool(register.constant))
    form = (
        "a digit of a word in offset binary"
        if register.carries
        else f"{register.bits} bits unsigned"
    )
    return f"{names[-1]} = {value}; {form}" if register.table or register.adds else ""


def _value(register: Register, values: list[Value]) -> Value:
    """Return what a register of a tree takes, in all its bits."""
    if register.table:
        address = Cat(values[index][bit] for index, bit in register.address)
        return arithmetic.table(register.table, register.bits, address)
    terms = [
        (each.shift, ~values[each.register] if each.inverted else values[each.register])
        for each in register.operands
    ]
    if register.constant:
        terms.append((0, C(register.constant)))
    (shift, a), *others = sorted(terms, key=lambda term: term[0])
    for higher, b in others:
        # Bits under the higher operand need no carry.
        a, low = Cat(a, C(0, max(higher - shift - len(a), 0))), higher - shift
        a = Cat(a[:low], a[low:] + b if len(a) > low else b)
    return Cat(C(0, shift), a, C(0, register.bits))[: register.bits]
