"""From Yosys' cells to nets and expressions.

Logic that has no net is written where it is read. It gets a net only if it is large and read twice,
or if it is an adder whose low bits are dropped. Whether it is read twice shows only once everything
has been written, so passes are made until one calls for no new net.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

from hilbertgen.hdl.export import algebra
from hilbertgen.hdl.export.cells import BITWISE, Bit, Cell, Json, value_of
from hilbertgen.hdl.export.comments import resolved
from hilbertgen.hdl.export.naming import Names
from hilbertgen.hdl.export.nets import Driver, Home, Nets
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

#: The most parts of an expression that is written out again for each reader.
_MOST_REPEATED_PARTS = 5


class Lifted(NamedTuple):
    """The ports of a netlist, and every other net that its outputs need."""

    ports: list[Net]
    nets: list[Net]


class _Piece(NamedTuple):
    """`size` consecutive bits of a cell's result, from bit `start`."""

    cell: Cell
    start: int
    size: int


class _Reading(NamedTuple):
    """One place at which logic with no net is written into the expression of a `reader`."""

    piece: _Piece
    reader: Net


def lifted(module: Json, name: str, plain_stage: str) -> Lifted:
    """Return the nets of a netlist, each with what drives it and with its finished comment."""
    nets = Nets(module, Names([name, *module["ports"]], plain_stage))
    while True:
        latest = _Pass(nets)
        latest.drive_all()
        if not latest.name_shared_logic():
            break

    def live_home(bit: Bit) -> Home | None:
        home = nets.home(bit)
        return home if home and home.net in latest.live else None

    for net in latest.live:
        net.note = resolved(net.note, net.stage, module, live_home)
    return Lifted(nets.ports, [net for net in latest.live if net not in nets.ports])


class _Pass:
    """One walk back from the outputs, which writes what drives each net that it comes to."""

    #: The net whose expression is being written.
    _reader: Net

    def __init__(self, nets: Nets) -> None:
        self._nets = nets
        #: The nets that the text needs, as a set that keeps its order.
        self.live = dict.fromkeys(nets.ports)
        self._undriven = deque(port for port in nets.ports if port.role is Role.OUTPUT)
        self._inlined: dict[_Piece, Expression] = {}
        self._readings: dict[Cell, list[_Reading]] = defaultdict(list)

    def drive_all(self) -> None:
        while self._undriven:
            self._reader = self._undriven.popleft()
            self._drive(self._reader)

    def name_shared_logic(self) -> bool:
        """Give nets to the logic that should not be repeated. Return whether there was any."""
        shared = [readings[0] for readings in self._readings.values() if self._is_shared(readings)]
        for piece, reader in shared:
            contains_adder = uses(self._inlined[piece], *ADDERS)
            self._nets.name_result(piece.cell, reader, contains_adder)
        return bool(shared)

    def _is_shared(self, readings: Sequence[_Reading]) -> bool:
        """Whether one cell's logic is written more than once, and is too large for that."""
        if len(readings) == 1:
            return False
        pieces = [reading.piece for reading in readings]
        if pieces[0].cell.operator in BITWISE and not _overlap(pieces):
            return False
        expression = self._inlined[pieces[0]]
        return uses(expression, *ADDERS) or len(list(within(expression))) > _MOST_REPEATED_PARTS

    def _need(self, net: Net) -> None:
        """Have a net in the text, and see that it is driven in its turn."""
        if net not in self.live:
            self.live[net] = None
            self._undriven.append(net)

    # What drives a net.

    def _drive(self, net: Net) -> None:
        if net.role is Role.MEMORY:
            self._drive_memory(self._nets.memory_cells[net])
        elif net.role is Role.OUTPUT:
            net.value = self._word(self._nets.bits[net])
        elif net.role is Role.WIRE:
            net.value = algebra.joined(self._logic(piece) for piece in self._pieces_driving(net))
        elif net.role is Role.REGISTER:
            net.loads = []
            low = net.low
            for piece in self._pieces_driving(net):
                net.loads.append(self._load(piece, Slice(net, low, piece.size)))
                low += piece.size

    def _pieces_driving(self, net: Net) -> Iterator[_Piece]:
        """Yield the pieces of cells' results that make up a net, the lowest first."""
        bits = self._nets.bits[net]
        drivers = self._nets.drivers
        at = 0
        while at < len(bits):
            driver = drivers[bits[at]]
            size = _run_length(bits, at, driver, drivers.get)
            yield _Piece(driver.cell, driver.position, size)
            at += size

    def _load(self, piece: _Piece, target: Slice) -> Load:
        """Return the load of `target` by a piece of a register cell."""
        cell, start, size = piece
        when = When(
            clock=self._word(cell["CLK"]),
            enable=self._control(cell, "EN"),
            reset=self._control(cell, "SRST"),
            reset_needs_enable=cell.json["type"] == "$sdffce",
        )
        value = self._word(cell["D"][start : start + size])
        if not when.reset:
            return Load(target, value, when)
        reset_value = Constant(cell.number("SRST_VALUE"), len(cell.result))
        return Load(target, value, when, at_reset=reset_value.part(start, size))

    def _control(self, cell: Cell, port: str) -> Expression | None:
        """Return a register's enable or reset as a flag that is active high, if it has one."""
        if not cell[port]:
            return None
        level = self._word(cell[port])
        is_active_high = cell.number(f"{port}_POLARITY")
        return level if is_active_high else algebra.inverse(level)

    def _drive_memory(self, cell: Cell) -> None:
        """Drive both of a memory's nets: the array from its write port, and the data read."""
        array, data = self._nets.memory(cell)
        if cell["WR_CLK"]:
            written = self._word(cell["WR_DATA"])
            address = self._index(cell["WR_ADDR"])
            array.loads = [Load(array.whole, written, self._when(cell, "WR"), address=address)]
        address = self._index(cell["RD_ADDR"])
        read = Operation(Operator.READ, (array.whole, address), array.bits)
        if data.role is Role.REGISTER:
            data.loads = [Load(data.whole, read, self._when(cell, "RD"))]
        else:
            data.value = read

    def _when(self, cell: Cell, port: str) -> When:
        """Return the controls of a memory's port, "WR" or "RD". One enable serves all its bits."""
        clock = self._word(cell[f"{port}_CLK"])
        enable = cell[f"{port}_EN"][:1]
        if enable == ["1"]:
            return When(clock)
        return When(clock, self._word(enable))

    # Rows of bits.

    def _word(self, bits: list[Bit]) -> Expression:
        """Return the expression for any row of the netlist's bits, the lowest first."""
        parts = []
        at = 0
        while at < len(bits):
            source = self._nets.source(bits[at])
            part = self._part_from(source, bits, at) if source else self._constant_from(bits, at)
            parts.append(part)
            at += part.bits
        return algebra.joined(parts)

    def _constant_from(self, bits: list[Bit], at: int) -> Expression:
        """Return all the constant bits that stand in a row from `bits[at]` up."""
        end = at + 1
        while end < len(bits) and not self._nets.source(bits[end]):
            end += 1
        return algebra.constant(value_of(bits[at:end]), end - at)

    def _part_from(self, source: Home | Driver, bits: list[Bit], at: int) -> Expression:
        """Return one source's run of bits from `bits[at]` up, and any copies of its top bit."""
        size = _run_length(bits, at, source, self._nets.source)
        origin, start = source
        part = self._read(origin, start, size)
        top_bit = bits[at + size - 1]
        extended_size = size
        while at + extended_size < len(bits) and bits[at + extended_size] == top_bit:
            extended_size += 1
        if extended_size == size:
            return part
        if size == 1:
            return Operation(Operator.FILL, (part,), extended_size)
        sign = self._read(origin, start + size - 1, 1)
        return Operation(Operator.EXTEND, (part, sign), extended_size)

    def _read(self, origin: Net | Cell, start: int, size: int) -> Expression:
        """Return consecutive bits of a net, or of the result of a cell that has no net."""
        if isinstance(origin, Net):
            self._need(origin)
            return Slice(origin, start, size)
        piece = _Piece(origin, start, size)
        if origin.operator is Operator.READ:
            return self._logic(piece)
        # Neither language can drop the low bits of an expression such as a sum.
        needs_slicing = start > 0 and origin.operator not in BITWISE
        if origin.needs_own_net or needs_slicing:
            self._nets.name_result(origin, self._reader)
            return self._word(origin.result[start : start + size])
        self._readings[origin].append(_Reading(piece, self._reader))
        if piece not in self._inlined:
            self._inlined[piece] = self._logic(piece)
        return self._inlined[piece]

    # The logic of each kind of cell.

    def _logic(self, piece: _Piece) -> Expression:
        """Return the logic of a piece, which starts at bit 0 unless bitwise or from a memory."""
        cell, start, size = piece
        operator = cell.operator
        if operator is Operator.NOT:
            return algebra.inverse(self._operand(piece, "A"))
        if operator is Operator.CHOOSE:
            return self._choice(piece)
        if operator is Operator.SUBTRACT and not cell["B"]:
            return algebra.combined(operator, Constant(0, size), self._operand(piece, "A"))
        if operator in BITWISE or operator in ADDERS:
            return algebra.combined(operator, self._operand(piece, "A"), self._operand(piece, "B"))
        if operator is Operator.MULTIPLY:
            return self._product(cell, size)
        if operator is Operator.SHIFT:
            return self._shift(cell, size)
        if operator is Operator.READ:
            array, data = self._nets.memory(cell)
            self._need(array)
            self.live[data] = None
            return Slice(data, start, size)
        flag = self._flag(cell)
        return flag if size == 1 else algebra.joined([flag, Constant(0, size - 1)])

    def _operand(self, piece: _Piece, port: str) -> Expression:
        """Return the bits of an operand that line up with a piece of the result."""
        bits = piece.cell.operand(port, piece.start + piece.size)
        return self._word(bits[piece.start :])

    def _choice(self, piece: _Piece) -> Expression:
        """Return a piece of a multiplexer, which gives B while S is high, and else A."""
        cell, start, size = piece
        # Where Yosys took an enable out of a choice, it left a branch that is never taken.
        if set(cell["A"][start : start + size]) == {"x"}:
            return self._operand(piece, "B")
        if set(cell["B"][start : start + size]) == {"x"}:
            return self._operand(piece, "A")
        condition = self._word(cell["S"])
        return algebra.chosen(condition, self._operand(piece, "B"), self._operand(piece, "A"))

    def _flag(self, cell: Cell) -> Expression:
        """Return the one bit that a comparison or a reduction gives."""
        assert cell.operator
        if cell.operator not in (Operator.EQUAL, Operator.DIFFER):
            return algebra.reduced(cell.operator, self._word(cell["A"]))
        bits = max(len(cell["A"]), len(cell["B"]))
        a = self._word(cell.operand("A", bits))
        b = self._word(cell.operand("B", bits))
        if cell.operator is Operator.EQUAL:
            return algebra.equality(a, b)
        return algebra.inequality(a, b)

    def _product(self, cell: Cell, size: int) -> Expression:
        """Return the low bits of a signed product. If it has more, they are cut from a new net."""
        b_bits = _signed_width(cell, "B")
        a_bits = max(_signed_width(cell, "A"), size - b_bits)
        a = self._word(cell.operand("A", a_bits))
        b = self._word(cell.operand("B", b_bits))
        product = Operation(Operator.MULTIPLY, (a, b), a_bits + b_bits)
        if product.bits == size:
            return product
        net = self._helper_wire(cell, "product", product.bits)
        net.value = product
        return Slice(net, 0, size)

    def _shift(self, cell: Cell, size: int) -> Expression:
        """Return the low bits of a right shift.

        One bit of a shifted constant is a look-up in a table. Any other word is shifted whole, in a
        new net.
        """
        amount = self._index(cell["B"])
        word = cell.operand("A", max(len(cell["A"]), size))
        if size == 1 and set(word) <= {"0", "1"}:
            contents = value_of(word[: 1 << amount.bits])
            table = self._nets.table(contents, amount.bits, self._reader)
            table.value = algebra.constant(contents, table.bits)
            self.live[table] = None
            return Operation(Operator.READ, (table.whole, amount), 1)
        net = self._helper_wire(cell, "shifted", len(word))
        net.value = Operation(Operator.SHIFT, (self._word(word), amount), len(word))
        return Slice(net, 0, size)

    def _index(self, bits: list[Bit]) -> Expression:
        """Return an address or the amount of a shift, through a net unless it is simple.

        Icarus Verilog widens a sum in an index, so that it would not wrap. An index of several
        parts gets a net too, as many tables may share it.
        """
        value = self._word(bits)
        if not uses(value, *ADDERS, Operator.NOT, Operator.JOIN):
            return value
        net = self._helper_wire(tuple(bits), "index", value.bits)
        net.value = value
        return net.whole

    def _helper_wire(self, key: Hashable, ending: str, bits: int) -> Net:
        """Return a wire that is named after the reader, for the caller to drive."""
        net = self._nets.helper(key, self._reader, ending, Role.WIRE, bits)
        self.live[net] = None
        return net


def _run_length(
    bits: Sequence[Bit],
    at: int,
    first: Home | Driver,
    source_of: Callable[[Bit], Home | Driver | None],
) -> int:
    """Return how many bits from `bits[at]` up are consecutive bits of one net or one cell."""
    origin, start = first
    size = 1
    while at + size < len(bits) and source_of(bits[at + size]) == (origin, start + size):
        size += 1
    return size


def _overlap(pieces: Sequence[_Piece]) -> bool:
    """Whether any two pieces of one cell's result have a bit in common."""
    covered: set[int] = set()
    for piece in pieces:
        covered.update(range(piece.start, piece.start + piece.size))
    return len(covered) < sum(piece.size for piece in pieces)


def _signed_width(cell: Cell, port: str) -> int:
    """Return the bits that an operand takes as a signed word: one more, if it has no sign."""
    bits = len(cell[port])
    return bits if cell.is_signed(port) else bits + 1
