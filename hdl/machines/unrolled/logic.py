"""A block's pipeline in Amaranth: a filter's datapath, which runs at every clock and has wires."""

from dataclasses import replace

from amaranth.hdl import C, Cat, Module, Signal, Value

from hilbertgen.design.graph import Kind, Node
from hilbertgen.design.graph.nodes import OF_BLOCKS
from hilbertgen.design.streams import TUNE, Ends
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.notes import format_of, noted, placed, ref, second
from hilbertgen.hdl.logic.sequencer import last_of_round
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.pipelined.datapath import Datapath, Drive
from hilbertgen.hdl.machines.programs.logic import add_rom
from hilbertgen.hdl.machines.unrolled.clocked import STEPPING, VALID
from hilbertgen.hdl.machines.unrolled.plan import Flow, needing_reset
from hilbertgen.hdl.machines.unrolled.tables import columns_of, is_rom, reduced, rom_of
from hilbertgen.hdl.planning.storage import Place, Word
from hilbertgen.hdl.planning.unfold import lane_labels


def add_flow(m: Module, flow: Flow, ends: Ends, link: Link) -> Lowered:
    labels = lane_labels(ends.takes.lanes)
    wires = {VALID: link.valid, TUNE: link.fields.get(TUNE)}
    for name, word in link.fields.items():
        if name == TUNE:
            continue
        wires.update(
            zip((name + each for each in labels), lanes_of(word, len(labels)), strict=True)
        )
    if any(node.name == STEPPING for node in flow.graph.nodes):
        wires[STEPPING] = link.valid & last_of_round(m, link.valid, ends.takes.round_words)
    inputs = {
        index: Number(wires[node.name][: node.bits], node.lsb)
        for index, node in enumerate(flow.graph.nodes)
        if node.kind is Kind.INPUT
    }
    results = _Flowing(m, flow, inputs, link).outputs
    fields = {
        name: Cat(results[name + label].stored(Word(0, bits)) for label in labels)
        for name, bits in ends.gives.fields.items()
    }
    return Lowered(results[VALID].stored(Word(0, 1)), fields)


class _Flowing(Datapath):
    """Only flags, state and held outputs are reset. All else is flushed by the next word."""

    def __init__(self, m: Module, flow: Flow, inputs: dict[int, Number], link: Link) -> None:
        self._resets = needing_reset(flow.graph)
        self._held = flow.output_registers if link.holds else frozenset()
        drive = Drive(C(0), C(1), C(0), flow.stored.storage.flush_clocks)
        super().__init__(m, flow.stored, drive, inputs, link.family)

    def _is_wire(self, place: Place) -> bool:
        node = self.graph.nodes[place[0]]
        return not place[1] and (node.is_wire or is_rom(node))

    def _register(self, place: Place) -> Number:
        node = self.graph.nodes[place[0]]
        number = super()._register(place)
        size = len(number.wires)
        is_held = node.kind is Kind.SELECT and node.values
        code = node.values[0] >> number.lsb - node.lsb if is_held or _is_constant(node) else 0
        start = (~code if number.inverted else code) % (1 << size)
        if _is_constant(node):
            return replace(number, wires=C(start, size), name=f"{node.values[0] * 2.0**node.lsb:g}")
        if self._is_wire(place) or place[0] in self._resets or place in self._held:
            signal = Signal(size, name=number.wires.name, init=start)
            if self._is_wire(place) and node.kind in (Kind.INPUT, Kind.COPY):
                return replace(number, wires=second(signal))
            return replace(number, wires=placed(signal, node.section))
        return number

    def _load(self, sources: dict[Place, Number]) -> None:
        for place, register in self.registers.items():
            if _is_constant(self.graph.nodes[place[0]]):
                continue
            source = sources.get(place) or self.registers[place[0], place[1] - 1]
            value = source.stored(self.stored.storage.registers[place], register.inverted)
            if self._is_wire(place):
                self.m.d.comb += noted(register.wires, self._note(place[0], sources)).eq(value)
            elif place in self._held:
                with self.m.If(self._is_arriving):
                    self.m.d.sync += register.wires.eq(value)
            else:
                self.m.d.sync += register.wires.eq(value)

    @property
    def _is_arriving(self) -> Value:
        """High while a real word is one clock from the outputs."""
        return self._read(self.graph.outputs[VALID].delayed(-1)).stored(Word(0, 1))

    def _note(self, index: int, sources: dict[Place, Number]) -> str:
        """Return the note of the adder that drives a wire. Yosys keeps any one of their names."""
        node = self.graph.nodes[index]
        for tap in node.taps if node.kind is Kind.COPY else ():
            if self._is_wire((tap.node, tap.delay)):
                return self._note(tap.node, sources)
        return sources[index, 0].note

    def _result(self, index: int, node: Node) -> Number:
        if node.kind not in (*OF_BLOCKS, Kind.COPY):
            return super()._result(index, node)
        section = self.stored.section
        word = section.words[index]
        pieces = section.wiring[index].split(node.taps)[0]
        operands = [arithmetic.joined(list(map(self._read, taps))) for taps in pieces]
        if node.kind is Kind.COPY:
            return operands[0] if operands else Number(C(0, 1), word.lsb)
        if node.kind is Kind.TABLE:
            return Number(self._table(node, Cat(map(_whole, operands))), word.lsb)
        if node.kind is Kind.SELECT:
            inverted = self.registers[index, 0].inverted
            options = [each.stored(word, inverted) for each in operands[1:]]
            return Number(arithmetic.chosen(_whole(operands[0]), options), word.lsb, inverted)
        if node.kind is Kind.FLIP:
            flips = _sign(operands[1]).replicate(word.bits)
            first = operands[0]
            return Number(first.stored(word, first.inverted) ^ flips, word.lsb, first.inverted)
        if node.kind is Kind.STEERED:
            subtracts = _sign(operands[2]) ^ (pieces[1][0].sign < 0)
            a, b, _ = operands
            return arithmetic.add_or_subtract(self.m, node.name, word, a, b, subtracts)
        return self._product(node, word, *operands)

    def _product(self, node: Node, word: Word, a: Number, b: Number) -> Number:
        size = len(a.wires) + len(b.wires)
        lsb = a.lsb + b.lsb
        note = f"{ref(node.name)} = {a} times {b}; {format_of(word.bits, word.lsb)}"
        product = noted(Signal(size, name=f"{node.name}_next"), note)
        self.m.d.comb += product.eq(_whole(a).as_signed() * _whole(b).as_signed())
        return Number(product, lsb)

    def _table(self, node: Node, address: Value) -> Value:
        if not is_rom(node):
            return Cat(_in_logic(column, address) for column in columns_of(node))
        rom = rom_of(node, self.family)
        note = "The cosine and the sine of a quarter turn"
        name = f"{node.name}_rom"
        return add_rom(self.m, name, rom, address, note, node.section)


def _is_constant(node: Node) -> bool:
    return node.kind is Kind.TABLE and not node.taps


def _in_logic(column: tuple[int, ...], address: Value) -> Value:
    inputs, rows = reduced(column)
    if len(inputs) > 1:
        return arithmetic.table(rows, 1, Cat(address[k] for k in inputs))
    return (~address[inputs[0]] if rows[0] else address[inputs[0]]) if inputs else C(rows[0], 1)


def _whole(number: Number) -> Value:
    return number.stored(Word(number.lsb, len(number.wires)))


def _sign(number: Number) -> Value:
    return number.stored(Word(number.sign_weight, 1))
