"""Running Verilog with no simulator installed: Yosys reads it, and its cells become Python.

There is no X here. Whatever has no initial value starts at random, so that relying on it shows.
"""

import json
import random
from collections.abc import Callable, Iterator
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import SIGNED
from hilbertgen.sim import benches
from hilbertgen.system.tools import YOSYS, run_tool, scratch

Json = dict[str, Any]
#: A net's number, or the constant "0", "1" or "x".
Bits = list[int | str]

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


def check_text(verilog: str, name: str) -> None:
    """Raise unless the text reads back as a whole module, with one driver for each net."""
    with scratch() as folder:
        _read(folder, verilog, name, _READ.format(top=name))


def read_back(verilog: str, name: str, ports: Ports) -> Json:
    """Return the netlist of a core, inside `benches.pins`."""
    top = f"{name}_pins"
    with scratch() as folder:
        (folder / "bench.v").write_text(benches.pins(name, ports))
        _read(folder, verilog, name, f"read_verilog bench.v{_READ.format(top=top)}{_LIST_CELLS}")
        return json.loads((folder / "core.json").read_text())["modules"][top]


def _read(folder: Path, verilog: str, name: str, script: str) -> None:
    (folder / "core.v").write_text(verilog, encoding="utf-8")
    (folder / "read.ys").write_text(script)
    run_tool(f"Reading {name}.v back", [*YOSYS, "-q", "read.ys"], folder)


def simulate(netlist: Json, ports: Ports, drive: Ints) -> Ints:
    """Play a drive into a netlist, and return the events as `protocol.Script` has them."""
    rows = zip(drive[:, 0].tolist(), benches.drive_numbers(drive), strict=True)
    events = _Program(netlist, ports).compiled()(rows)
    return np.array(events, np.int64).reshape(-1, 3 + len(ports.fields))


class _Program:
    """Writes one function that runs a netlist. Only numbers reach its text, and no name."""

    def __init__(self, netlist: Json, ports: Ports) -> None:
        self.ports = ports
        self.pins = {n: port["bits"] for n, port in netlist["ports"].items()}
        self.chance = random.Random(0)
        self.initial: dict[int | str, str] = {}
        for net in netlist["netnames"].values():
            if value := net["attributes"].get("init"):
                self.initial |= dict(zip(net["bits"], reversed(value), strict=False))
        #: The variable that holds each net, and its bit there.
        self.homes = {net: ("row", k) for k, net in enumerate(self.pins["row"])}
        #: The nets that each variable is computed from within a clock, and how.
        self.logic: dict[str, tuple[Bits, Callable[[], str]]] = {}
        self.registers: dict[str, Json] = {}
        self.memories: dict[str, Json] = {}
        for number, cell in enumerate(netlist["cells"].values()):
            self._add(f"v{number}", cell)

    def compiled(self) -> Callable[..., list[list[int]]]:
        outputs = (
            self._word(nets, name in SIGNED)
            for name, bits in self.ports.outputs.items()
            for nets in _split(self.pins[f"out_{name}"], bits)
        )
        each_clock = [
            *(f"{name} = {self.logic[name][1]()}" for name in self._in_order()),
            f"ready = {self._word(self.pins['in_ready'])}",
            f"valid = {self._word(self.pins['out_valid'])}",
            f"shown = [{', '.join(outputs)}] if valid or holds else zeros",
            "if valid or ready != was_ready or holds and shown != was_shown: "
            "events.append([clock, ready, valid, *shown])",
            "clock, was_ready, was_shown = clock + 1, ready, shown",
            *self._writes(),
            *(f"{name}_next = {self._word(c['D'])}" for name, c in self.registers.items()),
            *(f"{name} = {name}_next" for name in self.registers),
        ]
        lines = [
            "def run(rows):",
            " events, clock, was_ready = [], 0, 0",
            f" holds = {self.ports.holds_outputs}",
            f" was_shown = zeros = [0] * {len(self.ports.fields)}",
            *(f" {name} = {value}" for name, value in self._starts()),
            " for hold, row in rows:",
            "  for _ in range(hold):",
            *(f"   {line}" for line in each_clock),
            " return events",
        ]
        namespace: Json = {}
        exec("\n".join(lines), namespace)
        return namespace["run"]

    def _add(self, name: str, cell: Json) -> None:
        kind = cell["type"]
        wires = cell["connections"]
        sizes = _sizes(cell)
        clocks = wires.get("CLK", []) + wires.get("WR_CLK", [])
        rising = sizes.get("CLK_POLARITY", 0) + sizes.get("WR_CLK_POLARITY", 0)
        if clocks and (rising != _ones(len(clocks)) or set(clocks) != set(self.pins["clk"])):
            raise _needs_a_simulator("a register on another clock")
        if kind == "$dff":
            self.registers[name] = wires
            self._house(name, wires["Q"])
        elif kind == "$mem_v2" and not sizes["RD_CLK_ENABLE"] and not sizes["OFFSET"]:
            self.memories[name] = cell
            addresses = _split(wires["RD_ADDR"], sizes["ABITS"])
            for port, data in enumerate(_split(wires["RD_DATA"], sizes["WIDTH"])):
                at = addresses[port]
                self.logic[f"{name}_{port}"] = at, partial(self._read, name, at)
                self._house(f"{name}_{port}", data)
        elif kind in _OPERATORS:
            operands = [net for port in "ABS" for net in wires.get(port, [])]
            self.logic[name] = operands, lambda: self._result(cell)
            self._house(name, wires["Y"])
        else:
            raise _needs_a_simulator(f"a {kind} cell")

    def _house(self, variable: str, nets: Bits) -> None:
        self.homes |= {net: (variable, k) for k, net in enumerate(nets)}

    def _in_order(self) -> list[str]:
        needs = {
            name: {self.homes[net][0] for net in nets if net in self.homes}
            for name, (nets, _) in self.logic.items()
        }
        try:
            return [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError:
            raise _needs_a_simulator("a loop with no register") from None

    def _result(self, cell: Json) -> str:
        wires = cell["connections"]
        sizes = _sizes(cell)
        operands = {
            port.lower(): self._word(wires[port], bool(sizes.get(f"{port}_SIGNED")))
            for port in "ABS"
            if port in wires
        }
        value = _OPERATORS[cell["type"]].format(**operands, ones=_ones(len(wires["A"])))
        return f"({value}) & {_ones(len(wires['Y']))}"

    def _word(self, nets: Bits, signed: bool = False) -> str:
        """Return an expression for some nets side by side, the lowest first."""
        terms = [str(sum(1 << k for k, net in enumerate(nets) if net == "1"))]
        at = 0
        while at < len(nets):
            length = 1
            if home := self.homes.get(nets[at]):
                variable, bit = home
                step = 0 if nets[at + 1 : at + 2] == [nets[at]] else 1
                for net in nets[at + 1 :]:
                    if self.homes.get(net) != (variable, bit + step * length):
                        break
                    length += 1
                field = f"{variable} >> {bit}" if step else f"-({variable} >> {bit} & 1)"
                terms.append(f"({field} & {_ones(length)}) << {at}")
            at += length
        word = f"({' | '.join(terms)})"
        sign = 1 << len(nets) >> 1
        return f"(({word} ^ {sign}) - {sign})" if signed else word

    def _writes(self) -> Iterator[str]:
        for name, cell in self.memories.items():
            wires = cell["connections"]
            sizes = _sizes(cell)
            for address, data, enable in zip(
                _split(wires["WR_ADDR"], sizes["ABITS"]),
                _split(wires["WR_DATA"], sizes["WIDTH"]),
                _split(wires["WR_EN"], sizes["WIDTH"]),
                strict=True,
            ):
                yield f"old, enable = {self._read(name, address)}, {self._word(enable)}"
                yield f"{name}[{self._word(address)}] = old & ~enable | {self._word(data)} & enable"

    def _read(self, memory: str, address: Bits) -> str:
        return f"{memory}.get({self._word(address)}, 0)"

    def _starts(self) -> Iterator[tuple[str, int | dict[int, int]]]:
        for name, wires in self.registers.items():
            yield name, self._settled([self.initial.get(net, "x") for net in wires["Q"]])
        for name, cell in self.memories.items():
            sizes = _sizes(cell)
            words = _split(list(cell["parameters"]["INIT"][::-1]), sizes["WIDTH"])
            yield name, dict(enumerate(map(self._settled, words)))

    def _settled(self, bits: list[str]) -> int:
        return sum(
            (int(bit) if bit in "01" else self.chance.getrandbits(1)) << k
            for k, bit in enumerate(bits)
        )


def _sizes(cell: Json) -> dict[str, int]:
    return {
        name: int(value, 2)
        for name, value in cell["parameters"].items()
        if value and not value.strip("01")
    }


def _split(items: list[Any], size: int) -> list[list[Any]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _ones(bits: int) -> int:
    return (1 << bits) - 1


def _needs_a_simulator(what: str) -> VerificationError:
    return VerificationError(
        f"The Verilog has {what}, which hilbertgen never writes. Generate it again, or simulate "
        "it with --engine icarus or verilator."
    )
