"""An Amaranth component as Yosys' cells: flat, with dead logic gone and each enable found again."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hilbertgen.hdl.export.names import MEMORY_ATTRIBUTES
from hilbertgen.hdl.export.rtl import Net, Operator, Role, ones
from hilbertgen.system.tools import YOSYS, run_tool, scratch

if TYPE_CHECKING:
    from amaranth.lib import wiring

Json = dict[str, Any]
#: A bit's number in the netlist, or the constant "0", "1" or "x".
Bit = int | str

_SCRIPT = """\
read_rtlil core.il
proc -norom -noopt
flatten -noscopeinfo
pmuxtree
opt_expr -mux_bool -keepdc
opt_clean
opt_dff
opt_expr -keepdc
opt_merge t:$*dff* %n
opt_clean
wreduce -keepdc t:$add t:$sub
memory_collect
memory_dff a:registered
opt_clean
write_json core.json
"""

#: In RTLIL, the cell that gives a memory its contents, and contents that are all zeros.
_MEMORY_CONTENTS = re.compile(r" *cell \$meminit_v2 [^\n]*\n(?:(?! *end\n)[^\n]*\n)+? *end\n")
_ALL_ZEROS = re.compile(r"\\DATA \d+'0*\n")

_OPERATORS = {
    "$not": Operator.NOT,
    "$and": Operator.AND,
    "$logic_and": Operator.AND,
    "$or": Operator.OR,
    "$logic_or": Operator.OR,
    "$xor": Operator.XOR,
    "$mux": Operator.CHOOSE,
    "$add": Operator.ADD,
    "$sub": Operator.SUBTRACT,
    "$neg": Operator.SUBTRACT,
    "$mul": Operator.MULTIPLY,
    "$eq": Operator.EQUAL,
    "$logic_not": Operator.EQUAL,
    "$ne": Operator.DIFFER,
    "$reduce_or": Operator.ANY,
    "$reduce_bool": Operator.ANY,
    "$reduce_and": Operator.ALL,
    "$reduce_xor": Operator.PARITY,
    "$shr": Operator.SHIFT,
    "$shift": Operator.SHIFT,
    "$mem_v2": Operator.READ,
}
_REGISTERS = ("$dff", "$dffe", "$sdff", "$sdffe", "$sdffce")
#: No bit of these results depends on another, so any part of one can be written by itself.
BITWISE = (Operator.NOT, Operator.AND, Operator.OR, Operator.XOR, Operator.CHOOSE)


@dataclass(eq=False)
class Cell:
    """One cell of the netlist. `cell["A"]` is the bits on its port A, the lowest first."""

    json: Json

    @cached_property
    def operator(self) -> Operator | None:
        """What the cell computes, or None if it is a register."""
        if self.json["type"] in _REGISTERS:
            return None
        return _OPERATORS[self.json["type"]]

    @property
    def is_register(self) -> bool:
        return self.operator is None

    @cached_property
    def needs_own_net(self) -> bool:
        """Whether it is a register, or a multiplier, which synthesis must find standing alone."""
        return self.is_register or self.operator is Operator.MULTIPLY

    @cached_property
    def result(self) -> list[Bit]:
        """The bits that the cell drives, whether it is logic, a register or a memory."""
        return self["Y"] or self["Q"] or self["RD_DATA"]

    def __getitem__(self, port: str) -> list[Bit]:
        return self.json["connections"].get(port, [])

    def inputs(self) -> list[list[Bit]]:
        """Return the bits on each port that the cell reads."""
        return [bits for bits in self.json["connections"].values() if bits is not self.result]

    def number(self, parameter: str) -> int:
        """Return the value of a parameter. One that is missing is 0, and so is an undefined bit."""
        digits = self.json["parameters"].get(parameter)
        return int(digits.replace("x", "0"), 2) if digits else 0

    def is_signed(self, port: str) -> bool:
        return bool(self.number(f"{port}_SIGNED"))

    def operand(self, port: str, bits: int) -> list[Bit]:
        """Return the bits on a port, cut or extended to a width."""
        given = self[port]
        if len(given) >= bits:
            return given[:bits]
        fill = given[-1] if given and self.is_signed(port) else "0"
        return given + [fill] * (bits - len(given))

    def memory(self, name: str) -> Net:
        """Return the net for a memory cell, with its attributes and its contents."""
        attributes = self.json["attributes"]
        bits = self.number("WIDTH")
        net = Net(
            name,
            Role.MEMORY,
            bits,
            depth=self.number("SIZE"),
            note=attributes.get("note", ""),
            section=attributes.get("section", ""),
        )
        for key in MEMORY_ATTRIBUTES:
            if key in attributes:
                net.attributes[key] = _attribute_value(attributes[key])
        has_contents = bool(self.json["parameters"]["INIT"].strip("x"))
        if has_contents:
            contents = self.number("INIT")
            net.initial = [(contents >> (k * bits)) & ones(bits) for k in range(net.depth)]
        return net


def cells_of(component: Callable[[], "wiring.Component"]) -> Json:
    """Return the component that a function makes as the one module of Yosys' JSON netlist.

    Yosys starts up while Amaranth is loaded and elaborates, and waits for its script.
    """
    with scratch() as folder:

        def script() -> str:
            from amaranth.back import rtlil

            text = rtlil.convert(component(), name="top", emit_src=False)
            text = _MEMORY_CONTENTS.sub(_unless_blank, text)
            (folder / "core.il").write_text(text, encoding="utf-8")
            return _SCRIPT

        run_tool("Yosys", [*YOSYS, "-q", "-s", "-"], folder, prepare=script)
        [module] = json.loads((folder / "core.json").read_text())["modules"].values()
    return module


def value_of(bits: list[Bit]) -> int:
    """Return the number that some constant bits spell, the lowest first. An "x" counts as 0."""
    return sum(1 << k for k, bit in enumerate(bits) if bit == "1")


def _unless_blank(contents: re.Match[str]) -> str:
    """Drop contents of all zeros. The core clears its RAMs itself, and needs no initial block."""
    return "" if _ALL_ZEROS.search(contents[0]) else contents[0]


def _attribute_value(text: str) -> int | str:
    """Decode an attribute, in which Yosys writes a number as binary digits."""
    is_number = not text.strip("01")
    return int(text, 2) if is_number else text
