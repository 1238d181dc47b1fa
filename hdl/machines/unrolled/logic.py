"""A block's pipeline in Amaranth: a filter's datapath, which runs at every clock and has wires."""

from dataclasses import replace

from amaranth.hdl import C, Cat, Module, Signal, Value

from hilbertgen.design.graph import Kind, Node
from hilbertgen.design.graph.nodes import OF_BLOCKS, by_digit
from hilbertgen.design.streams import TUNE, Ends, Format
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.notes import format_of, noted, placed, ref, second
from hilbertgen.hdl.logic.sequencer import in_round
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.pipelined.datapath import Datapath, Drive
from hilbertgen.hdl.machines.programs.logic import add_rom
from hilbertgen.hdl.machines.unrolled.plan import Flow, adds_to_product, needing_reset
from hilbertgen.hdl.machines.unrolled.state import STEPPING, VALID
from hilbertgen.hdl.machines.unrolled.tables import (
    Column,
    columns_of,
    is_constant,
    is_rom,
    reduced,
    rom_of,
)
from hilbertgen.hdl.planning.storage import Place, Word
from hilbertgen.hdl.planning.unfold import lane_labels

_FLAG = Word(0, 1)


def add_flow(m: Module, flow: Flow, ends: Ends, link: Link) -> Lowered:
    """Add a block's pipeline to a module."""
    inputs = _inputs(m, flow, ends.takes, link)
    results = _FlowDatapath(m, flow, inputs, link).outputs
    labels = lane_labels(ends.takes.lanes)
    fields: dict[str, Value] = {
        name: Cat(results[name + label].stored(Word(0, bits)) for label in labels)
        for name, bits in ends.gives.fields.items()
    }
    return Lowered(results[VALID].stored(_FLAG), fields)


def _inputs(m: Module, flow: Flow, takes: Format, link: Link) -> dict[int, Number]:
    """Return what drives each input node of a flow."""
    labels = lane_labels(takes.lanes)
    wires = {VALID: link.valid}
    for name, word in link.fields.items():
        if name == TUNE:
            wires[name] = word
            continue
        for label, sample in zip(labels, lanes_of(word, takes.lanes), strict=True):
            wires[name + label] = sample
    if any(node.name == STEPPING for node in flow.graph.nodes):
        _, ends_round = in_round(m, link.valid, takes.round_words)
        wires[STEPPING] = link.valid & ends_round
    return {
        index: Number(wires[node.name][: node.bits], node.lsb)
        for index, node in enumerate(flow.graph.nodes)
        if node.kind is Kind.INPUT
    }


class _FlowDatapath(Datapath):
    """The datapath of a flow. Only its flags, its state and its held outputs are reset.

    All else is flushed by the next word.
    """

    def __init__(self, m: Module, flow: Flow, inputs: dict[int, Number], link: Link) -> None:
        self._reset_nodes = needing_reset(flow.graph)
        self._held_outputs = flow.output_registers if link.holds else frozenset()
        flush_clocks = flow.stored.storage.flush_clocks
        drive = Drive(clear=C(0), step=C(1), phase=C(0), clear_clocks=flush_clocks)
        super().__init__(m, flow.stored, drive, inputs, link.family)

    def _is_wire(self, place: Place) -> bool:
        """Whether a place needs no register. A ROM has its own."""
        index, position = place
        node = self.graph.nodes[index]
        return position == 0 and (node.is_wire or is_rom(node))

    def _register(self, place: Place) -> Number:
        """Return what stands at a place: a constant, a wire, or a register that may be reset."""
        index, _ = place
        node = self.graph.nodes[index]
        number = super()._register(place)
        bits = len(number.wires)
        first_code = _first_code(node, number)
        if is_constant(node):
            value = node.values[0] * 2.0**node.lsb
            return replace(number, wires=C(first_code, bits), name=f"{value:g}")
        is_wire = self._is_wire(place)
        is_reset = index in self._reset_nodes or place in self._held_outputs
        if not is_wire and not is_reset:
            return number
        signal = Signal(bits, name=number.wires.name, init=first_code)
        if is_wire and node.kind in (Kind.INPUT, Kind.COPY):
            return replace(number, wires=second(signal))
        return replace(number, wires=placed(signal, node.section))

    def _load(self, sources: dict[Place, Number]) -> None:
        """Drive every wire and register: from its source, or else from the register before."""
        m = self.m
        for place, register in self.registers.items():
            index, position = place
            if is_constant(self.graph.nodes[index]):
                continue
            source = sources.get(place) or self.registers[index, position - 1]
            value = source.stored(self.stored.storage.registers[place], register.inverted)
            if self._is_wire(place):
                m.d.comb += noted(register.wires, self._note(index, sources)).eq(value)
            elif place in self._held_outputs:
                with m.If(self._is_arriving):
                    m.d.sync += register.wires.eq(value)
            else:
                m.d.sync += register.wires.eq(value)

    @property
    def _is_arriving(self) -> Value:
        """High while a real word is one clock from the outputs."""
        return self._read(self.graph.outputs[VALID].delayed(-1)).stored(_FLAG)

    def _note(self, index: int, sources: dict[Place, Number]) -> str:
        """Return the note of the adder that drives a wire. Yosys keeps any one of their names."""
        node = self.graph.nodes[index]
        if node.kind is Kind.COPY:
            for tap in node.taps:
                if self._is_wire((tap.node, tap.delay)):
                    return self._note(tap.node, sources)
        return sources[index, 0].note

    def _result(self, index: int, node: Node) -> Number:
        """Add the logic of a node, and return what it gives."""
        is_in_dsp = adds_to_product(self.graph, node, self.family)
        if node.kind not in OF_BLOCKS and node.kind is not Kind.COPY and not is_in_dsp:
            return super()._result(index, node)
        section = self.stored.section
        word = section.words[index]
        pieces, _ = section.wiring[index].split(node.taps)
        operands = [arithmetic.joined(list(map(self._read, taps))) for taps in pieces]
        if node.kind is Kind.COPY:
            return operands[0] if operands else Number(C(0, 1), word.lsb)
        if node.kind is Kind.TABLE:
            address = Cat(map(_whole, operands))
            return Number(self._table(node, address), word.lsb)
        if node.kind is Kind.SELECT:
            choice, *options = operands
            inverted = self.registers[index, 0].inverted
            words = [option.stored(word, inverted) for option in options]
            return Number(arithmetic.chosen(_whole(choice), words), word.lsb, inverted)
        if node.kind is Kind.FLIP:
            value, steer = operands
            flips = _sign(steer).replicate(word.bits)
            return Number(value.stored(word, value.inverted) ^ flips, word.lsb, value.inverted)
        if node.kind is Kind.STEERED:
            a, b, steer = operands
            b_has_minus = pieces[1][0].sign < 0
            subtracts = _sign(steer) ^ b_has_minus
            return arithmetic.add_or_subtract(self.m, node.name, word, a, b, subtracts)
        a, b = operands
        if node.kind is Kind.DIGIT:
            return self._multiple(node, word, a, b, self.registers[index, 0].inverted)
        if is_in_dsp:
            return self._sum_in_dsp(node, word, a, b)
        return self._product(node, word, a, b)

    def _multiple(
        self, node: Node, word: Word, value: Number, digit: Number, inverted: bool
    ) -> Number:
        """Return a value times a digit. Each bit is one function of four."""
        multiples = [
            value.stored(word, not inverted),
            arithmetic.zero(word.bits, inverted),
            value.stored(word, inverted),
            value.scaled(1).stored(word, inverted),
        ]
        name = f"{node.name}_next"
        note = f"{ref(node.name)} = {value} times a digit from -1 to 2; "
        multiple = noted(Signal(word.bits, name=name), note + format_of(word.bits, word.lsb))
        self.m.d.comb += multiple.eq(
            arithmetic.chosen(_whole(digit), by_digit(node.taps[-1], multiples))
        )
        return Number(multiple, word.lsb, inverted)

    def _sum_in_dsp(self, node: Node, word: Word, product: Number, addend: Number) -> Number:
        """Return a product plus an addend. A DSP block takes only an adder of all its bits."""
        inner = Word(node.inner_lsb, word.bits + node.guard)
        padded = replace(addend, wires=addend.stored(inner), lsb=inner.lsb, inverted=False)
        return arithmetic.operate(self.m, node, word, [product, padded], self.graph.width)

    def _product(self, node: Node, word: Word, a: Number, b: Number) -> Number:
        bits = len(a.wires) + len(b.wires)
        note = f"{ref(node.name)} = {a} times {b}; {format_of(word.bits, word.lsb)}"
        product = noted(Signal(bits, name=f"{node.name}_next"), note)
        self.m.d.comb += product.eq(_whole(a).as_signed() * _whole(b).as_signed())
        return Number(product, a.lsb + b.lsb)

    def _table(self, node: Node, address: Value) -> Value:
        if not is_rom(node):
            return Cat(_in_logic(column, address) for column in columns_of(node))
        rom = rom_of(node, self.family)
        note = "The cosine and the sine of the tone, side by side"
        return add_rom(self.m, f"{node.name}_rom", rom, self.family, address, note, node.section)


def _first_code(node: Node, register: Number) -> int:
    """Return the bits of a node's register after reset. Only constants and state are not zero."""
    is_held = node.kind is Kind.SELECT and bool(node.values)
    code = 0
    if is_held or is_constant(node):
        code = node.values[0] >> (register.lsb - node.lsb)
    if register.inverted:
        code = ~code
    return code % (1 << len(register.wires))


def _in_logic(column: Column, address: Value) -> Value:
    """Return one bit of a table, from only the bits of the address that it depends on."""
    used_bits, rows = reduced(column)
    if not used_bits:
        return C(rows[0], 1)
    if len(used_bits) == 1:
        bit = address[used_bits[0]]
        return ~bit if rows[0] else bit
    return arithmetic.table(rows, 1, Cat(address[k] for k in used_bits))


def _whole(number: Number) -> Value:
    """Return all the bits of a number, the right way up."""
    return number.stored(Word(number.lsb, len(number.wires)))


def _sign(number: Number) -> Value:
    return number.stored(Word(number.sign_weight, 1))
