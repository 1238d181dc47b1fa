"""Running Verilog with no simulator installed: Yosys reads it, and its cells become Python.

There is no X here. Whatever has no initial value starts at random, so that relying on it shows.
"""

import json
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import SIGNED
from hilbertgen.sim.benches.vectors import drive_numbers
from hilbertgen.sim.benches.verilog import with_pins
from hilbertgen.sim.protocol import FIRST_OUTPUT, HOLD
from hilbertgen.system.tools import YOSYS, run_tool, scratch

Json = dict[str, Any]
#: A net's number, or the constant "0", "1" or "x".
Net = int | str
Bits = list[Net]

_READ = """
read_verilog -noautowire core.v
hierarchy -check -top {top}
proc -norom -noopt
flatten -noscopeinfo
check -assert
"""
_LIST_CELLS = """
opt_clean
memory_collect
write_json core.json
"""

#: Each cell's result from its operands, in Python. `ones` is all the bits of `a`.
_OPERATORS = {
    "$pos": "{a}",
    "$neg": "-{a}",
    "$not": "~{a}",
    "$add": "{a} + {b}",
    "$sub": "{a} - {b}",
    "$mul": "{a} * {b}",
    "$shr": "{a} >> {b}",
    "$shiftx": "{a} >> {b} if {b} >= 0 else {a} << -{b}",
    "$and": "{a} & {b}",
    "$or": "{a} | {b}",
    "$xor": "{a} ^ {b}",
    "$xnor": "~({a} ^ {b})",
    "$eq": "{a} == {b}",
    "$ne": "{a} != {b}",
    "$lt": "{a} < {b}",
    "$le": "{a} <= {b}",
    "$gt": "{a} > {b}",
    "$ge": "{a} >= {b}",
    "$logic_not": "not {a}",
    "$logic_and": "bool({a} and {b})",
    "$logic_or": "bool({a} or {b})",
    "$reduce_or": "{a} != 0",
    "$reduce_bool": "{a} != 0",
    "$reduce_and": "{a} & {ones} == {ones}",
    "$reduce_xor": "({a} & {ones}).bit_count() & 1",
    "$mux": "{b} if {s} else {a}",
}
#: The ports on which a cell of those kinds may have operands.
_OPERAND_PORTS = ("A", "B", "S")

#: The function that runs a netlist. The gaps that stand alone take lines, indented as they are.
_PROGRAM = """\
def run(rows):
    holds = {holds}
    zeros = [0] * {fields}
    events = []
    clock = 0
    was_ready = 0
    was_shown = zeros
    {power_up}
    for hold, row in rows:
        for _ in range(hold):
            {logic}
            ready = {ready}
            valid = {valid}
            shown = [{outputs}] if valid or holds else zeros
            if valid or ready != was_ready or (holds and shown != was_shown):
                events.append([clock, ready, valid, *shown])
            clock += 1
            was_ready = ready
            was_shown = shown
            {clock_edge}
    return events
"""


def check_text(verilog: str, name: str) -> None:
    """Raise unless the text reads back as a whole module, with one driver for each net."""
    with scratch() as folder:
        _read(folder, verilog, name, _READ.format(top=name))


def read_back(verilog: str, name: str, ports: Ports) -> Json:
    """Return the netlist of a core, inside `with_pins`."""
    top = f"{name}_pins"
    with scratch() as folder:
        (folder / "bench.v").write_text(with_pins(name, ports))
        script = "read_verilog bench.v" + _READ.format(top=top) + _LIST_CELLS
        _read(folder, verilog, name, script)
        return json.loads((folder / "core.json").read_text())["modules"][top]


def _read(folder: Path, verilog: str, name: str, script: str) -> None:
    (folder / "core.v").write_text(verilog, encoding="utf-8")
    (folder / "read.ys").write_text(script)
    run_tool(f"Reading {name}.v back", [*YOSYS, "-q", "read.ys"], folder)


def simulate(netlist: Json, ports: Ports, drive: Ints) -> Ints:
    """Play a drive into a netlist, and return the events as `protocol.Script` has them."""
    rows = zip(drive[:, HOLD].tolist(), drive_numbers(drive), strict=True)
    run = _Program(netlist, ports).compiled()
    return np.array(run(rows), np.int64).reshape(-1, FIRST_OUTPUT + len(ports.fields))


@dataclass(frozen=True)
class _Cell:
    """One cell of the netlist. `cell["A"]` is the nets on its port A, the lowest first."""

    json: Json

    def __getitem__(self, port: str) -> Bits:
        return self.json["connections"].get(port, [])

    @property
    def kind(self) -> str:
        return self.json["type"]

    @cached_property
    def numbers(self) -> dict[str, int]:
        """The parameters that are numbers, which Yosys writes in binary."""
        return {
            name: int(value, 2)
            for name, value in self.json["parameters"].items()
            if value and not value.strip("01")
        }

    def addresses(self, port: str) -> list[Bits]:
        """Return the address of each of a memory's read or write ports."""
        return _split(self[port], self.numbers["ABITS"])

    def words(self, port: str) -> list[Bits]:
        """Return the data, or the enables, of each of a memory's read or write ports."""
        return _split(self[port], self.numbers["WIDTH"])


class _Home(NamedTuple):
    """The variable of the program that holds a net, and its bit there."""

    variable: str
    bit: int


class _Logic(NamedTuple):
    """How a variable is computed within a clock."""

    reads: Bits
    #: Returns the Python for it, which is known only once every net has a home.
    expression: Callable[[], str]


class _Program:
    """Writes one function that runs a netlist. Only numbers reach its text, and no name."""

    def __init__(self, netlist: Json, ports: Ports) -> None:
        self.ports = ports
        self.pins = {name: port["bits"] for name, port in netlist["ports"].items()}
        self.random = random.Random(0)
        self.initial_levels: dict[Net, str] = {}
        for wire in netlist["netnames"].values():
            highest_first = wire["attributes"].get("init", "")
            self.initial_levels.update(zip(wire["bits"], reversed(highest_first), strict=False))
        self.homes: dict[Net, _Home] = {}
        self.logic: dict[str, _Logic] = {}
        self.registers: dict[str, _Cell] = {}
        self.memories: dict[str, _Cell] = {}
        self._hold("row", self.pins["row"])
        for number, cell in enumerate(netlist["cells"].values()):
            self._add(f"v{number}", _Cell(cell))

    def compiled(self) -> Callable[..., list[list[int]]]:
        """Return the function, which takes pairs of (clocks to hold, row) and gives the events."""
        outputs = []
        for name, bits in self.ports.outputs.items():
            for lane in _split(self.pins[f"out_{name}"], bits):
                outputs.append(self._word(lane, signed=name in SIGNED))
        logic = [f"{name} = {self.logic[name].expression()}" for name in self._logic_in_order()]
        next_line = "\n" + 4 * " "
        next_line_in_loop = "\n" + 12 * " "
        text = _PROGRAM.format(
            holds=self.ports.holds_outputs,
            fields=len(self.ports.fields),
            power_up=next_line.join(self._power_up()),
            logic=next_line_in_loop.join(logic),
            ready=self._word(self.pins["in_ready"]),
            valid=self._word(self.pins["out_valid"]),
            outputs=", ".join(outputs),
            clock_edge=next_line_in_loop.join(self._clock_edge()),
        )
        namespace: Json = {}
        exec(text, namespace)
        return namespace["run"]

    def _add(self, name: str, cell: _Cell) -> None:
        self._check_clocks(cell)
        if cell.kind == "$dff":
            self.registers[name] = cell
            self._hold(name, cell["Q"])
        elif _is_plain_memory(cell):
            self.memories[name] = cell
            addresses = cell.addresses("RD_ADDR")
            for port, data in enumerate(cell.words("RD_DATA")):
                read = partial(self._memory_word, name, addresses[port])
                self.logic[f"{name}_{port}"] = _Logic(addresses[port], read)
                self._hold(f"{name}_{port}", data)
        elif cell.kind in _OPERATORS:
            operands = [net for port in _OPERAND_PORTS for net in cell[port]]
            self.logic[name] = _Logic(operands, partial(self._result, cell))
            self._hold(name, cell["Y"])
        else:
            raise _needs_a_simulator(f"a {cell.kind} cell")

    def _check_clocks(self, cell: _Cell) -> None:
        """Refuse a cell that steps at anything but the rising edge of `clk`."""
        clocks = cell["CLK"] + cell["WR_CLK"]
        if not clocks:
            return
        # There is a bit for each clock, which is set if it acts on rising.
        polarities = cell.numbers.get("CLK_POLARITY", 0) + cell.numbers.get("WR_CLK_POLARITY", 0)
        if polarities != _ones(len(clocks)) or set(clocks) != set(self.pins["clk"]):
            raise _needs_a_simulator("a register on another clock")

    def _hold(self, variable: str, nets: Bits) -> None:
        """Record a variable as the home of some nets."""
        for bit, net in enumerate(nets):
            self.homes[net] = _Home(variable, bit)

    def _logic_in_order(self) -> list[str]:
        """Return the variables of the logic, each after those that it reads."""
        sources = {
            name: {self.homes[net].variable for net in logic.reads if net in self.homes}
            for name, logic in self.logic.items()
        }
        try:
            return [name for name in TopologicalSorter(sources).static_order() if name in sources]
        except CycleError:
            raise _needs_a_simulator("a loop with no register") from None

    def _result(self, cell: _Cell) -> str:
        """Return the expression for the result of an operator."""
        operands = {}
        for port in _OPERAND_PORTS:
            signed = bool(cell.numbers.get(f"{port}_SIGNED"))
            operands[port.lower()] = self._word(cell[port], signed)
        value = _OPERATORS[cell.kind].format(**operands, ones=_ones(len(cell["A"])))
        return f"({value}) & {_ones(len(cell['Y']))}"

    def _word(self, nets: Bits, signed: bool = False) -> str:
        """Return an expression for some nets side by side, the lowest first."""
        constant = sum(1 << k for k, net in enumerate(nets) if net == "1")
        terms = [str(constant)]
        at = 0
        while at < len(nets):
            if nets[at] not in self.homes:
                at += 1
                continue
            variable, bit = self.homes[nets[at]]
            copies = self._run_length(nets, at, step=0)
            if copies > 1:
                length = copies
                field = f"-({variable} >> {bit} & 1)"
            else:
                length = self._run_length(nets, at, step=1)
                field = f"{variable} >> {bit}"
            terms.append(f"({field} & {_ones(length)}) << {at}")
            at += length
        word = f"({' | '.join(terms)})"
        if not signed:
            return word
        sign = (1 << len(nets)) // 2
        return f"(({word} ^ {sign}) - {sign})"

    def _run_length(self, nets: Bits, at: int, step: int) -> int:
        """Return how many nets from `nets[at]` up are bits of one variable, a `step` apart."""
        variable, bit = self.homes[nets[at]]
        length = 1
        for net in nets[at + 1 :]:
            if self.homes.get(net) != _Home(variable, bit + step * length):
                break
            length += 1
        return length

    def _memory_word(self, memory: str, address: Bits) -> str:
        return f"{memory}.get({self._word(address)}, 0)"

    def _clock_edge(self) -> Iterator[str]:
        """Yield the statements that write the memories, and then step all registers at once."""
        for name, cell in self.memories.items():
            addresses = cell.addresses("WR_ADDR")
            write_ports = zip(addresses, cell.words("WR_DATA"), cell.words("WR_EN"), strict=True)
            for address, data, enable in write_ports:
                yield f"old = {self._memory_word(name, address)}"
                yield f"enable = {self._word(enable)}"
                yield f"{name}[{self._word(address)}] = old & ~enable | {self._word(data)} & enable"
        for name, cell in self.registers.items():
            yield f"{name}_next = {self._word(cell['D'])}"
        for name in self.registers:
            yield f"{name} = {name}_next"

    def _power_up(self) -> Iterator[str]:
        """Yield the statements that give the registers and the memories their first values."""
        for name, cell in self.registers.items():
            levels = [self.initial_levels.get(net, "x") for net in cell["Q"]]
            yield f"{name} = {self._first_value(levels)}"
        for name, cell in self.memories.items():
            levels = list(reversed(cell.json["parameters"]["INIT"]))
            words = [self._first_value(word) for word in _split(levels, cell.numbers["WIDTH"])]
            yield f"{name} = {dict(enumerate(words))}"

    def _first_value(self, levels: list[str]) -> int:
        """Return the number that some levels spell, the lowest first. An "x" is drawn at random."""
        value = 0
        for k, level in enumerate(levels):
            bit = int(level) if level in "01" else self.random.getrandbits(1)
            value |= bit << k
        return value


def _is_plain_memory(cell: _Cell) -> bool:
    """Whether a cell is a memory that starts at address 0, and is read with no clock."""
    if cell.kind != "$mem_v2":
        return False
    return not cell.numbers["RD_CLK_ENABLE"] and not cell.numbers["OFFSET"]


def _split(items: list[Any], size: int) -> list[list[Any]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _ones(bits: int) -> int:
    return (1 << bits) - 1


def _needs_a_simulator(what: str) -> VerificationError:
    return VerificationError(
        f"The Verilog has {what}, which hilbertgen never writes. Generate it again, or simulate "
        "it with --engine icarus or verilator."
    )
