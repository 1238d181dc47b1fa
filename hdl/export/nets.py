"""Which net of the text holds each bit of a netlist, and what that net is called.

A register, and any logic that the design named, is a net from the start. `lifting` asks for more as
it writes their expressions. Each of those is named after its reader, and stands in its section.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from hilbertgen.hdl.export.cells import BITWISE, Bit, Cell, Json
from hilbertgen.hdl.export.naming import Names, consecutive_runs, named_wires, stage_of
from hilbertgen.hdl.export.rtl import ADDERS, Net, Operator, Role

#: The title of the section with the tables that all stages share.
TABLES = "Truth tables: lut3_e8 has 3 inputs, and bit k of hex e8 is its value for the inputs k"
#: A table with up to so many inputs is named by its contents, and serves any reader.
_LUT_INPUTS = 4


class Driver(NamedTuple):
    """The cell that drives a bit, and which bit of its result that is."""

    cell: Cell
    position: int


class Home(NamedTuple):
    """The net that holds a bit, and the number that the bit has there."""

    net: Net
    position: int


class Memory(NamedTuple):
    """A memory cell's two nets: its `array` of words, and the `data` of its one read port."""

    array: Net
    data: Net


class _Placement(NamedTuple):
    """Where a new net stands in the text, and its comment."""

    stage: str
    section: str
    note: str = ""


class Nets:
    """All the nets that have been made for a netlist so far, whether or not they are needed."""

    def __init__(self, module: Json, names: Names) -> None:
        self._names = names
        cells = [Cell(json) for json in module["cells"].values()]
        self.drivers = {bit: Driver(cell, k) for cell in cells for k, bit in enumerate(cell.result)}
        self._read_bits = _bits_read(module, cells)
        self._initial_levels = _initial_levels(module)
        self.homes: dict[Bit, Home] = {}
        #: The bits of the netlist that each net holds.
        self.bits: dict[Net, list[Bit]] = {}
        self.memory_cells: dict[Net, Cell] = {}
        self._memories: dict[Cell, Memory] = {}
        self._helpers: dict[Hashable, Net] = {}
        self.ports = [self._port(name, port) for name, port in module["ports"].items()]
        for path, wire in named_wires(module):
            self._adopt_name(path, wire)

    def source(self, bit: Bit) -> Home | Driver | None:
        """Return the net that holds a bit, or else the cell that drives it. A constant has none."""
        return self.homes.get(bit) or self.drivers.get(bit)

    def home(self, bit: Bit) -> Home | None:
        """Return the net that holds a bit, counting those that memories are read into."""
        if bit in self.homes:
            return self.homes[bit]
        driver = self.drivers.get(bit)
        if driver and driver.cell in self._memories:
            return Home(self._memories[driver.cell].data, driver.position)
        return None

    def name_result(self, cell: Cell, reader: Net, contains_adder: bool = False) -> None:
        """Make nets for those bits of a cell's result that have none.

        Arithmetic takes its reader's comment. `contains_adder` marks a cell as arithmetic because
        an adder is written inside its expression.
        """
        bits = self._needed_result(cell)
        is_arithmetic = contains_adder or cell.operator in (*ADDERS, Operator.MULTIPLY)
        if is_arithmetic and reader.role is Role.REGISTER:
            ending = "next"
        elif cell.operator is None:
            ending = "reg"
        elif len(bits) == 1:
            ending = "flag"
        else:
            ending = cell.operator.value
        path = f"{reader.name.removesuffix('_next')}_{ending}"
        role = Role.REGISTER if cell.is_register else Role.WIRE
        placement = _Placement(reader.stage, reader.section, reader.note if is_arithmetic else "")
        nameless = [k for k, bit in enumerate(bits) if bit not in self.homes]
        for run in consecutive_runs(nameless):
            self._hold(path, role, bits[run.start : run.stop], placement, low=run.start)

    def helper(self, key: Hashable, reader: Net, ending: str, role: Role, bits: int) -> Net:
        """Return a net that holds no bit of the netlist, for the caller to drive.

        The same `key` gives the same net again.
        """
        if key not in self._helpers:
            self._helpers[key] = self._named_after(reader, ending, role, bits)
        return self._helpers[key]

    def table(self, contents: int, inputs: int, reader: Net) -> Net:
        """Return the net for a truth table, in which bit k of `contents` is the value at k."""
        rows = 1 << inputs
        if inputs > _LUT_INPUTS:
            return self.helper((contents, reader), reader, "column", Role.TABLE, rows)
        key = contents, inputs
        if key not in self._helpers:
            hex_digits = max(rows // 4, 1)
            name = self._names.new(f"lut{inputs}_{contents:0{hex_digits}x}")
            self._helpers[key] = Net(name, Role.TABLE, rows, section=TABLES)
        return self._helpers[key]

    def memory(self, cell: Cell) -> Memory:
        """Return the nets of a memory cell, which has one port of each kind at most."""
        if cell not in self._memories:
            path = cell.json["parameters"]["MEMID"]
            array = cell.memory(self._names.new(path))
            array.stage = stage_of(path)
            role = Role.REGISTER if cell.number("RD_CLK_ENABLE") else Role.WIRE
            data = self._named_after(array, "data", role, array.bits)
            self._memories[cell] = Memory(array, data)
            self.memory_cells[array] = cell
        return self._memories[cell]

    def _port(self, name: str, port: Json) -> Net:
        role = Role.INPUT if port["direction"] == "input" else Role.OUTPUT
        net = Net(name, role, len(port["bits"]), signed=bool(port.get("signed")))
        self.bits[net] = port["bits"]
        if role is Role.INPUT:
            self._record_homes(net)
        return net

    def _adopt_name(self, path: str, wire: Json) -> None:
        """Give a wire's name to those of its bits that have none, if they make sense as a net."""
        bits = wire["bits"]
        nameless = self._nameless_positions(bits)
        if not nameless:
            return
        attributes = wire["attributes"]
        placement = _Placement(
            stage_of(path), attributes.get("section", ""), attributes.get("note", "")
        )
        cells = {self.drivers[bits[k]].cell for k in nameless}

        if all(cell.is_register for cell in cells):
            runs = consecutive_runs(nameless)
            for run in runs:
                name = f"{path}_bit{run.start}" if len(runs) > 1 else path
                self._hold(
                    name, Role.REGISTER, bits[run.start : run.stop], placement, low=run.start
                )
            return

        # A sum can only be written whole, so the wire must start with all of it.
        first_cell = self.drivers[bits[nameless[0]]].cell
        if len(cells) == 1 and first_cell.operator in ADDERS:
            result = self._needed_result(first_cell)
            if bits[: len(result)] == result:
                self._hold(path, Role.WIRE, result, placement)
            return

        # Other logic must fill the wire from its lowest bit, with nothing but zeros above.
        size = len(nameless)
        is_whole = nameless == list(range(size)) and all(bit == "0" for bit in bits[size:])
        if is_whole and all(self._can_share_a_net(cell) for cell in cells):
            self._hold(path, Role.WIRE, bits[:size], placement)

    def _nameless_positions(self, bits: Sequence[Bit]) -> list[int]:
        """Return where each bit first occurs, of those that a cell drives and no net holds."""
        positions: dict[Bit, int] = {}
        for k, bit in enumerate(bits):
            if bit in self.drivers and bit not in self.homes:
                positions.setdefault(bit, k)
        return list(positions.values())

    def _can_share_a_net(self, cell: Cell) -> bool:
        """Whether bits of a cell's result can be written as one part of a wider wire."""
        if cell.operator in BITWISE or cell.operator is Operator.READ:
            return True
        return not cell.needs_own_net and len(self._needed_result(cell)) == 1

    def _needed_result(self, cell: Cell) -> list[Bit]:
        """Return a cell's result up to the last bit that is read; all, if it needs its own net."""
        if cell.needs_own_net:
            return cell.result
        read = [k for k, bit in enumerate(cell.result) if bit in self._read_bits]
        return cell.result[: max(read, default=0) + 1]

    def _hold(
        self, path: str, role: Role, bits: list[Bit], placement: _Placement, low: int = 0
    ) -> None:
        """Make a net that holds some bits of the netlist, numbered from `low`."""
        net = Net(
            self._names.new(path),
            role,
            len(bits),
            low=low,
            note=placement.note,
            stage=placement.stage,
            section=placement.section,
        )
        levels = self._initial_levels
        if role is Role.REGISTER and any(bit in levels for bit in bits):
            net.initial = [sum(levels.get(bit, 0) << k for k, bit in enumerate(bits))]
        self.bits[net] = bits
        self._record_homes(net)

    def _record_homes(self, net: Net) -> None:
        """Record a net as the home of each of its bits."""
        for position, bit in enumerate(self.bits[net], net.low):
            self.homes[bit] = Home(net, position)

    def _named_after(self, other: Net, ending: str, role: Role, bits: int) -> Net:
        name = self._names.new(f"{other.name}_{ending}")
        return Net(name, role, bits, stage=other.stage, section=other.section)


def _bits_read(module: Json, cells: Sequence[Cell]) -> set[Bit]:
    """Return the bits that go to a port or into a cell."""
    bits: set[Bit] = set()
    for port in module["ports"].values():
        bits.update(port["bits"])
    for cell in cells:
        bits.update(*cell.inputs())
    return bits


def _initial_levels(module: Json) -> dict[Bit, int]:
    """Return the level at power-up of each bit that has one."""
    levels: dict[Bit, int] = {}
    for wire in module["netnames"].values():
        highest_first = wire["attributes"].get("init", "")
        for bit, level in zip(wire["bits"], reversed(highest_first), strict=False):
            if level != "x":
                levels[bit] = int(level == "1")
    return levels
