"""From Yosys' cells to nets and expressions.

A register, and any logic that the design named, is a net. Other logic is written where it is read,
unless it is large and read twice, or is an adder whose low bits are dropped. Then it is named after
its reader.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from hilbertgen.hdl.export import algebra
from hilbertgen.hdl.export.cells import Bit, Cell, Json
from hilbertgen.hdl.export.comments import resolved
from hilbertgen.hdl.export.naming import Names, given_names, stage_of, stretches
from hilbertgen.hdl.export.rtl import (
    ADDERS,
    Constant,
    Expression,
    Load,
    Net,
    Operation,
    Operator,
    Role,
    Slice,
    When,
    uses,
    within,
)

#: No bit of these depends on another, so any part can be written by itself.
_BITWISE = Operator.NOT, Operator.AND, Operator.OR, Operator.XOR, Operator.CHOOSE
#: The most parts of an expression that is written out again for each reader.
_SMALL = 5
#: A table with up to so many inputs is named by its contents, and serves any reader.
_LUT_INPUTS = 4
TABLES = "Truth tables: lut3_e8 has 3 inputs, and bit k of hex e8 is its value for the inputs k"


def lifted(module: Json, name: str, plain: str = "") -> tuple[list[Net], list[Net]]:
    """Return the ports of a netlist, and every other net that the outputs need."""
    lifter = _Lifter(module, Names([name, *module["ports"]], plain))
    while not lifter.drive_all():
        pass
    for net in lifter.live:
        net.note = resolved(net.note, net.stage, module, lifter.home_of)
    return lifter.ports, [net for net in lifter.live if net not in lifter.ports]


class _Lifter:
    def __init__(self, module: Json, names: Names) -> None:
        self._names = names
        cells = [Cell(each) for each in module["cells"].values()]
        self._drivers = {bit: (cell, k) for cell in cells for k, bit in enumerate(cell.result)}
        self._used = {bit for port in module["ports"].values() for bit in port["bits"]}
        for cell in cells:
            inputs = (bits for bits in cell.json["connections"].values() if bits is not cell.result)
            self._used.update(*inputs)
        self._initial = {
            bit: level == "1"
            for wire in module["netnames"].values()
            for bit, level in zip(
                wire["bits"], wire["attributes"].get("init", "")[::-1], strict=False
            )
            if level != "x"
        }
        #: The net and the place of each bit that has one, and the bits of each net.
        self._homes: dict[Bit, tuple[Net, int]] = {}
        self._bits: dict[Net, Sequence[Bit]] = {}
        #: Tables and shifted words; each memory with its cell; and what each cell reads from one.
        self._arrays: dict[object, Net] = {}
        self._memories: dict[Net, Cell] = {}
        self._words_read: dict[Cell, Net] = {}
        self.ports = [self._port(name, port) for name, port in module["ports"].items()]
        for path, wire in given_names(module):
            note, section = (wire["attributes"].get(key, "") for key in ("note", "section"))
            like = Net(path, Role.WIRE, 0, note=note, stage=stage_of(path), section=section)
            self._claim(path, wire["bits"], like)

    def home_of(self, bit: Bit) -> tuple[Net, int] | None:
        """Return the net that has a bit in the text, if any has, and its place there."""
        cell, place = self._drivers.get(bit, (None, 0))
        read = cell and self._words_read.get(cell)
        home = self._homes.get(bit) or (read and (read, place))
        return home if home and home[0] in self.live else None

    def _port(self, name: str, port: Json) -> Net:
        role = Role.INPUT if port["direction"] == "input" else Role.OUTPUT
        net = Net(name, role, len(port["bits"]), signed=bool(port.get("signed")))
        self._bits[net] = port["bits"]
        if role is Role.INPUT:
            self._homes |= {bit: (net, k) for k, bit in enumerate(port["bits"])}
        return net

    def _claim(self, wish: str, bits: Sequence[Bit], like: Net) -> None:
        """Give a name to those of its bits that have none, if they make sense as a net."""
        firsts = {bit: k for k, bit in reversed(list(enumerate(bits)))}
        free = sorted(
            k for bit, k in firsts.items() if bit in self._drivers and bit not in self._homes
        )
        cells = {self._drivers[bits[k]][0] for k in free}
        is_whole = free == list(range(len(free))) and set(bits[len(free) :]) <= {"0"}
        if all(cell.operator is None for cell in cells):
            for run in (runs := list(stretches(free))):
                part = f"_bit{run[0]}" * (len(runs) > 1)
                self._house(wish + part, Role.REGISTER, [bits[k] for k in run], run[0], like)
        elif len(cells) == 1 and (cell := min(cells, key=id)).operator in ADDERS:
            if list(bits[: len(wanted := self._wanted(cell))]) == wanted:
                self._house(wish, Role.WIRE, wanted, 0, like)
        elif is_whole and all(self._is_plain(cell) for cell in cells):
            self._house(wish, Role.WIRE, bits[: len(free)], 0, like)

    def _is_plain(self, cell: Cell) -> bool:
        return cell.operator in (*_BITWISE, Operator.READ) or (
            len(self._wanted(cell)) == 1 and not self._is_alone(cell)
        )

    def _is_alone(self, cell: Cell) -> bool:
        """Whether a cell is always a net by itself, as synthesis looks for it."""
        return cell.operator in (None, Operator.MULTIPLY)

    def _wanted(self, cell: Cell) -> list[Bit]:
        """Return a cell's result, up to the last bit that is read."""
        read = [k for k, bit in enumerate(cell.result) if bit in self._used]
        return cell.result if self._is_alone(cell) else cell.result[: max(read, default=0) + 1]

    def _house(self, wish: str, role: Role, bits: Sequence[Bit], low: int, like: Net) -> Net:
        """Make a net of some bits. It takes its note and its place from another."""
        net = self._beside(like, wish, role, len(bits))
        net.low = low
        net.note = like.note
        if role is Role.REGISTER and any(bit in self._initial for bit in bits):
            net.initial = [sum(self._initial.get(bit, 0) << k for k, bit in enumerate(bits))]
        self._homes |= {bit: (net, low + k) for k, bit in enumerate(bits)}
        self._bits[net] = bits
        return net

    def _beside(self, other: Net, wish: str, role: Role, bits: int) -> Net:
        return Net(self._names.new(wish), role, bits, stage=other.stage, section=other.section)

    def _name(self, cell: Cell, reader: Net, adds: bool = False) -> None:
        """Make nets of what is nameless in a cell's result. If that `adds`, it takes the note."""
        bits = self._wanted(cell)
        stem = reader.name.removesuffix("_next")
        role, ending = (Role.WIRE, cell.operator.value) if cell.operator else (Role.REGISTER, "reg")
        adds |= cell.operator in (*ADDERS, Operator.MULTIPLY)
        ending = "flag" if cell.operator and len(bits) == 1 else ending
        ending = "next" if adds and reader.role is Role.REGISTER else ending
        for run in stretches([k for k, bit in enumerate(bits) if bit not in self._homes]):
            like = replace(reader, note=reader.note * adds)
            self._house(f"{stem}_{ending}", role, [bits[k] for k in run], run[0], like)

    def drive_all(self) -> bool:
        """Write what drives each net that is needed. If that calls for more nets, return False."""
        self.live = dict.fromkeys(self.ports)
        self._waiting = [port for port in self.ports if port.role is Role.OUTPUT]
        self._written: dict[tuple[Cell, int, int], Expression] = {}
        self._readings: dict[Cell, list[tuple[range, Net]]] = defaultdict(list)
        for net in self._waiting:
            self._reader = net
            self._drive(net)
        shared = [cell for cell in self._readings if self._is_shared(cell)]
        for cell in shared:
            self._name(cell, self._readings[cell][0][1], uses(self._first_written(cell), *ADDERS))
        return not shared

    def _first_written(self, cell: Cell) -> Expression:
        span, _ = self._readings[cell][0]
        return self._written[cell, span.start, len(span)]

    def _is_shared(self, cell: Cell) -> bool:
        spans = [span for span, _ in self._readings[cell]]
        are_apart = sum(map(len, spans)) == len(set().union(*spans))
        if len(spans) == 1 or (are_apart and cell.operator in _BITWISE):
            return False
        written = self._first_written(cell)
        return uses(written, *ADDERS) or len(list(within(written))) > _SMALL

    def _drive(self, net: Net) -> None:
        if net in self._memories:
            self._drive_memory(self._memories[net], net)
        elif net.role is Role.OUTPUT:
            net.value = self._word(self._bits[net])
        elif net.role is Role.WIRE:
            net.value = algebra.joined(self._logic(*run) for run in self._runs(self._bits[net]))
        elif net.role is Role.REGISTER:
            net.loads = []
            low = net.low
            for cell, start, size in self._runs(self._bits[net]):
                net.loads.append(self._load(cell, start, Slice(net, low, size)))
                low += size

    def _runs(self, bits: Sequence[Bit]) -> Iterator[tuple[Cell, int, int]]:
        """Yield the cells that drive some bits, each with where it starts and how many it gives."""
        at = 0
        while at < len(bits):
            (cell, start) = self._drivers[bits[at]]
            size = 1
            while at + size < len(bits) and self._drivers[bits[at + size]] == (cell, start + size):
                size += 1
            yield cell, start, size
            at += size

    def _word(self, bits: Sequence[Bit]) -> Expression:
        parts: list[Expression] = []
        at = 0
        while at < len(bits):
            source, start = self._source(bits[at])
            end = at + 1
            while end < len(bits) and self._source(bits[end]) == (
                source,
                (start + end - at) * bool(source),
            ):
                end += 1
            if not source:
                value = sum((bit == "1") << k for k, bit in enumerate(bits[at:end]))
                parts.append(algebra.constant(value, end - at))
                at = end
                continue
            part = self._part(source, start, end - at)
            size = end - at
            while end < len(bits) and bits[end] == bits[end - 1]:
                end += 1
            if end - at > size == 1:
                part = Operation(Operator.FILL, (part,), end - at)
            elif end - at > size:
                sign = self._part(source, start + size - 1, 1)
                part = Operation(Operator.EXTEND, (part, sign), end - at)
            parts.append(part)
            at = end
        return algebra.joined(parts)

    def _source(self, bit: Bit) -> tuple[Net | Cell | None, int]:
        return self._homes.get(bit) or self._drivers.get(bit) or (None, 0)

    def _part(self, source: Net | Cell, start: int, size: int) -> Expression:
        if isinstance(source, Net):
            return Slice(self._needed(source), start, size)
        if source.operator is Operator.READ:
            return self._logic(source, start, size)
        if self._is_alone(source) or (start and source.operator not in _BITWISE):
            self._name(source, self._reader)
            return self._word(source.result[start : start + size])
        self._readings[source].append((range(start, start + size), self._reader))
        if (source, start, size) not in self._written:
            self._written[source, start, size] = self._logic(source, start, size)
        return self._written[source, start, size]

    def _needed(self, net: Net) -> Net:
        if net not in self.live:
            self.live[net] = None
            self._waiting.append(net)
        return net

    def _logic(self, cell: Cell, start: int, size: int) -> Expression:
        """Return some bits of a cell's result. Unless it is bitwise, they start from the lowest."""
        operator = cell.operator

        def operand(port: str, bits: int = start + size) -> Expression:
            return self._word(cell.operand(port, bits)[start:])

        if operator is Operator.NOT:
            return algebra.inverse(operand("A"))
        if operator is Operator.CHOOSE:
            # Where Yosys took an enable out of a choice, it left a branch that is never taken.
            for dead, live in "AB", "BA":
                if set(cell[dead][start : start + size]) == {"x"}:
                    return operand(live)
            return algebra.chosen(self._word(cell["S"]), operand("B"), operand("A"))
        if operator is Operator.SUBTRACT and not cell["B"]:
            return algebra.combined(operator, Constant(0, size), operand("A"))
        if operator in (*_BITWISE, *ADDERS):
            return algebra.combined(operator, operand("A"), operand("B"))
        if operator is Operator.MULTIPLY:
            return self._product(cell, size)
        if operator is Operator.SHIFT:
            return self._shift(cell, size)
        if operator is Operator.READ:
            return Slice(self._word_read(cell), start, size)
        assert operator
        if operator in (Operator.EQUAL, Operator.DIFFER):
            compare = algebra.equality if operator is Operator.EQUAL else algebra.difference
            flag = compare(*(operand(port, max(len(cell["A"]), len(cell["B"]))) for port in "AB"))
        else:
            flag = algebra.reduced(operator, self._word(cell["A"]))
        return algebra.joined([flag, *[Constant(0, size - 1)] * (size > 1)])

    def _product(self, cell: Cell, size: int) -> Expression:
        """A word with no sign gets a zero on top. Surplus bits are cut from a new net."""
        a, b = (len(cell[port]) + (not cell.number(f"{port}_SIGNED")) for port in "AB")
        a = max(a, size - b)
        factors = self._word(cell.operand("A", a)), self._word(cell.operand("B", b))
        value = Operation(Operator.MULTIPLY, factors, a + b)
        if value.bits == size:
            return value
        product = self._array(cell, "product", Role.WIRE, value.bits)
        product.value = value
        return Slice(product, 0, size)

    def _shift(self, cell: Cell, size: int) -> Expression:
        """One bit of a constant is a table. Any other word is shifted whole, in a new net."""
        amount = self._index(cell, "B")
        word = cell.operand("A", max(len(cell["A"]), size))
        if size == 1 and not set(word) - {"0", "1"}:
            rows = sum((bit == "1") << k for k, bit in enumerate(word[: 1 << amount.bits]))
            return Operation(Operator.READ, (self._table(rows, amount.bits).whole, amount), 1)
        shifted = self._array(cell, "shifted", Role.WIRE, len(word))
        shifted.value = Operation(Operator.SHIFT, (self._word(word), amount), len(word))
        return Slice(shifted, 0, size)

    def _table(self, rows: int, inputs: int) -> Net:
        """Return a constant with a bit for each address."""
        if inputs <= _LUT_INPUTS:
            name = f"lut{inputs}_{rows:0{max((1 << inputs) // 4, 1)}x}"
            table = self._array((rows, inputs), name, Role.TABLE, 1 << inputs, is_shared=True)
        else:
            table = self._array((rows, self._reader), "column", Role.TABLE, 1 << inputs)
        table.value = algebra.constant(rows, table.bits)
        return table

    def _index(self, cell: Cell, port: str) -> Expression:
        """Icarus Verilog widens a sum in an index, so that it would not wrap. It gets a net.

        So does an index of several parts, which many tables may share.
        """
        value = self._word(cell[port])
        if not uses(value, *ADDERS, Operator.NOT, Operator.JOIN):
            return value
        index = self._array(tuple(cell[port]), "index", Role.WIRE, value.bits)
        index.value = value
        return index.whole

    def _array(
        self, key: object, ending: str, role: Role, bits: int, is_shared: bool = False
    ) -> Net:
        """Return a net that holds no bit of the netlist. Whatever asks for it drives it.

        It is named after its reader and stands beside it, unless it is a table for all to share.
        """
        if key not in self._arrays and is_shared:
            self._arrays[key] = Net(self._names.new(ending), role, bits, section=TABLES)
        elif key not in self._arrays:
            wish = f"{self._reader.name}_{ending}"
            self._arrays[key] = self._beside(self._reader, wish, role, bits)
        self.live[self._arrays[key]] = None
        return self._arrays[key]

    def _word_read(self, cell: Cell) -> Net:
        """Return the net that a memory is read into. Each has one port of each kind at most."""
        if cell not in self._words_read:
            memory = cell.memory(self._names.new(path := cell.json["parameters"]["MEMID"]))
            memory.stage = stage_of(path)
            role = Role.REGISTER if cell.number("RD_CLK_ENABLE") else Role.WIRE
            self._words_read[cell] = self._beside(memory, f"{memory.name}_data", role, memory.bits)
            self._memories[memory] = cell
        self._needed(next(net for net, own in self._memories.items() if own is cell))
        self.live[self._words_read[cell]] = None
        return self._words_read[cell]

    def _load(self, cell: Cell, start: int, target: Slice) -> Load:
        def control(port: str) -> Expression | None:
            level = self._word(cell[port]) if cell[port] else None
            return (
                algebra.inverse(level) if level and not cell.number(f"{port}_POLARITY") else level
            )

        waits = cell.json["type"] == "$sdffce"
        when = When(self._word(cell["CLK"]), control("EN"), control("SRST"), waits)
        rest = cell.number("SRST_VALUE") >> start & (1 << target.bits) - 1
        value = self._word(cell["D"][start : start + target.bits])
        return Load(target, value, when, Constant(rest, target.bits) if when.reset else None)

    def _drive_memory(self, cell: Cell, memory: Net) -> None:
        def when(port: str) -> When:
            enable = cell[f"{port}_EN"][:1]
            return When(
                self._word(cell[f"{port}_CLK"]), None if enable == ["1"] else self._word(enable)
            )

        if cell["WR_CLK"]:
            data = self._word(cell["WR_DATA"])
            address = self._index(cell, "WR_ADDR")
            memory.loads = [Load(memory.whole, data, when("WR"), address=address)]
        word = self._words_read[cell]
        value = Operation(Operator.READ, (memory.whole, self._index(cell, "RD_ADDR")), memory.bits)
        if word.role is Role.REGISTER:
            word.loads = [Load(word.whole, value, when("RD"))]
        else:
            word.value = value
