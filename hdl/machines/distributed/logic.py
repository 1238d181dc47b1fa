"""The distributed machine in Amaranth.

word -> digit line -> (pairs) -> tables or adders -> tree -> accumulator -> word
"""

from typing import NamedTuple

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.nodes import HISTORY
from hilbertgen.design.units import counted
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.frames import Frames, add_digits, choose
from hilbertgen.hdl.logic.lines import DelayLines
from hilbertgen.hdl.logic.notes import (
    bit_of,
    complement,
    format_of,
    noted,
    placed,
    polar_name,
    ref,
    sum_of,
    times,
)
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
        self.m = m
        self.plan = plan
        self.frames = frames
        self.tick = frames.during[plan.tick]
        self.word_step = Signal(name="word_step")
        m.d.comb += self.word_step.eq(self.tick & frames.advance)
        self.word_lines = DelayLines(
            m, plan.word_lines, frames.family, self.word_step, prefix="word_"
        )

        inputs = plan.graph.inputs
        for index, part in enumerate(lanes_of(sample, inputs)):
            self._section = plan.graph.nodes[index].section
            self._send(plan.sources[index], part, frames.during[span(0, 1, plan.steps)])
        for index, node in enumerate(plan.graph.nodes[inputs:], inputs):
            self._section = node.section
            word = self._dot(index) if index in plan.dots else self._word(index)
            if index in plan.sources:
                self._send(plan.sources[index], word, self.tick)
            else:
                m.d.comb += self.word_lines.heads[node.name].eq(word)
        self._section = HISTORY
        self.outputs = {name: self._read(tap) for name, tap in plan.graph.outputs.items()}

    def _signal(self, name: str, bits: int, note: str = "") -> Signal:
        return noted(placed(Signal(bits, name=name, reset_less=True), self._section), note)

    def _register(self, name: str, bits: int, value: Value, note: str) -> Signal:
        register = self._signal(name, bits, note)
        with self.m.If(self.frames.advance):
            self.m.d.sync += register.eq(value)
        return register

    def _send(self, source: Source, word: Value, load: Value) -> None:
        """Run a word down its line in offset binary, the lowest digit first."""
        m = self.m
        lines = self.frames.lines
        inverted = source.turn >= 0
        word = choose(self.frames.clear, C(0), Number(word, source.word.lsb).stored(source.word))
        whole = Cat(C(0, source.padding), word[:-1], ~word[-1])
        digits = self._signal(polar_name(f"{source.name}_digits", inverted), len(whole))
        loaded = ~whole if inverted else whole
        with m.If(self.frames.advance):
            m.d.sync += digits.eq(choose(load, loaded, digits[source.digit :]))
        first_line, _ = source.place(0)
        m.d.comb += lines.heads[first_line].eq(digits[: source.digit])
        if inverted:
            m.d.comb += lines.heads[source.name].eq(self._digit(source, source.turn))

    def _digit(self, source: Source, position: int) -> Value:
        wires = self.frames.lines[source.place(position)]
        return ~wires if source.is_inverted_at(position) else wires

    def _read(self, tap: Tap) -> Number:
        """Return a whole word at the tick, from a line of words or a line of digits."""
        node = self.plan.graph.nodes[tap.node]
        source = self.plan.sources.get(tap.node)
        if not source:
            place = node.name, tap.delay
            held = Number(self.word_lines[place], node.lsb, name=self.word_lines.ref(place))
            return held.scaled(tap.shift)
        window = source.window(tap.delay, self.plan.depth)
        word = Cat(self._digit(source, position) for position in window)[-source.word.bits :]
        word = self._sign_turned(f"{node.name}_word{tap.delay}", word)
        name = f"(the word of {ref(f'{node.name}_digits')} {counted(tap.delay, 'frame')} ago)"
        return Number(word, node.lsb, name=name).scaled(tap.shift)

    def _sign_turned(self, name: str, word: Value) -> Value:
        """Return a word with its top bit inverted, which takes it out of offset binary.

        With no net of its own, a sign that is extended would look like a loop to a linter.
        """
        sign = placed(Signal(name=f"{name}_sign"), self._section)
        self.m.d.comb += sign.eq(~word[-1])
        return Cat(word[:-1], sign)

    def _word(self, index: int) -> Value:
        m = self.m
        graph = self.plan.graph
        word = self.plan.words[index]
        node = graph.nodes[index]
        result = arithmetic.operate(m, node, word, list(map(self._read, node.taps)), graph.width)
        register = self._signal(node.name, word.bits)
        with m.If(self.frames.clear):
            m.d.sync += register.eq(0)
        with m.Elif(self.word_step):
            m.d.sync += register.eq(result.stored(word))
        return register

    def _dot(self, index: int) -> Value:
        """Add the tree and the accumulator of a DOT, and return its result at the tick."""
        dot = self.plan.dots[index]
        node = self.plan.graph.nodes[index]
        source = self.plan.sources[node.taps[0].node]
        word = self.plan.words[index]
        # A DOT that rounds has the name of the rounding, which only its result deserves.
        stem = node.name.removesuffix("_rounded")
        root, root_name = self._tree(stem, dot, source, positions(self.plan, index, dot))
        note = (
            f"Adds up {root_name} over a frame, dropping {counted(dot.digit, 'low bit')} at each "
            f"step. The result has {format_of(word.bits, word.lsb)}"
        )
        total = self._accumulated(stem, dot, root, note)
        lowest = source.digit * (source.steps - 1) - dot.low_bits
        result = Number(Cat(total, 0), lowest).stored(Word(dot.cut, word.bits))
        return self._sign_turned(node.name, result) if dot.flips else result

    def _tree(self, stem: str, dot: Dot, source: Source, taps: list[int]) -> tuple[Value, str]:
        """Add a tree on some positions of a line. Return its last register, with its `ref`."""
        values = []
        names = []
        for position in taps:
            values.append(self._digit(source, position))
            place = self.frames.lines.ref(source.place(position))
            names.append(complement(place, source.is_inverted_at(position)))
        for number, register in enumerate(dot.registers[len(taps) :]):
            name = f"{stem}_{_role(register)}{number}"
            names.append(ref(name))
            note = _note(register, names)
            if register.carries:
                value = self._pair(name, dot, register, values, note)
            else:
                value = _value(register, values)
            if len(taps) + number in dot.inverted:
                values.append(~self._register(f"{name}_n", register.bits, ~value, note))
            else:
                values.append(self._register(name, register.bits, value, note))
        return values[-1], names[-1]

    def _pair(
        self, name: str, dot: Dot, register: Register, values: list[Value], note: str
    ) -> Value:
        """Return a digit of the sum or difference of two taps, in offset binary.

        The offsets of the two words cancel, or overflow. Turning the sign over puts one back.
        """
        older, newer = register.operands
        last = self.frames.during[span(self.plan.depth - dot.depth, 1, self.plan.steps)]
        a = values[older.register]
        b = values[newer.register]
        if newer.inverted:
            b = ~b
        total = add_digits(self.m, name, a, b, last, C(newer.inverted, 1), note)
        with self.m.If(self.frames.advance):
            self.m.d.sync += total.carry.eq(total.next_carry)
        return Cat(total.digit[:-1], total.digit[-1] ^ last)

    def _accumulated(self, name: str, dot: Dot, term: Value, note: str) -> Value:
        """Return the accumulator, over the digits that it has dropped."""
        total = self._signal(f"{name}_total", dot.accumulator_bits, note)
        low = self._signal(f"{name}_low", dot.low_bits)
        with self.m.If(self.frames.advance):
            self.m.d.sync += total.eq(Mux(self.tick, dot.start, total[dot.digit :]) + term)
            self.m.d.sync += low.eq(Cat(low, total)[dot.digit :])
        return Cat(low, total)


class _Unsigned(NamedTuple):
    wires: Value
    lsb: int


def _role(register: Register) -> str:
    if register.table:
        return "lookup"
    return "sum" if register.adds else "held"


def _note(register: Register, names: list[str]) -> str:
    """Say what a register of a tree holds. Its name is the last of `names`."""
    if register.table:
        terms = [(1, str(register.table[0]))]
        for k, (index, bit) in enumerate(register.address):
            weight = register.table[1 << k] - register.table[0]
            terms.append((weight, f"{abs(weight)} {bit_of(names[index], bit)}"))
    elif register.adds:
        terms = []
        for operand in register.operands:
            name = complement(names[operand.register], operand.inverted)
            terms.append((1, times(name, operand.shift)))
        if register.constant:
            terms.append((1, str(register.constant)))
    else:
        return ""
    if register.carries:
        return f"{names[-1]} = {sum_of(terms)}; a digit of a word in offset binary"
    return f"{names[-1]} = {sum_of(terms)}; {register.bits} bits unsigned"


def _value(register: Register, values: list[Value]) -> Value:
    """Return what a register of a tree takes, in all its bits."""
    if register.table:
        address = Cat(values[index][bit] for index, bit in register.address)
        return arithmetic.table(register.table, register.bits, address)
    terms = []
    for operand in register.operands:
        wires = values[operand.register]
        terms.append(_Unsigned(~wires if operand.inverted else wires, operand.shift))
    if register.constant:
        terms.append(_Unsigned(C(register.constant), 0))
    lowest, *others = sorted(terms, key=lambda term: term.lsb)
    total = lowest.wires
    for term in others:
        # Bits under the higher operand need no carry.
        low = term.lsb - lowest.lsb
        total = Cat(total, C(0, max(low - len(total), 0)))
        high = total[low:] + term.wires if len(total) > low else term.wires
        total = Cat(total[:low], high)
    return Cat(C(0, lowest.lsb), total, C(0, register.bits))[: register.bits]
