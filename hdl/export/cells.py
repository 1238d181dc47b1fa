"""An Amaranth component as Yosys' cells: flat, with dead logic gone and each enable found again."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from amaranth.back import rtlil
from amaranth.lib import wiring

from hilbertgen.hdl.export.rtl import Net, Operator, Role
from hilbertgen.system.tools import YOSYS, run_tool, scratch

Json = dict[str, Any]
#: A bit's number in the netlist, or the constant "0", "1" or "x".
Bit = int | str

_SCRIPT = """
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

#: Contents of all zeros. The core clears its RAMs itself, so they need no initial block.
_BLANK_MEMORY = re.compile(r" *cell \$meminit_v2 [^\n]*\n(?:(?! *end\n)[^\n]*\n)+? *end\n")


_OPERATORS = {
    Operator.NOT: "$not",
    Operator.AND: "$and $logic_and",
    Operator.OR: "$or $logic_or",
    Operator.XOR: "$xor",
    Operator.CHOOSE: "$mux",
    Operator.ADD: "$add",
    Operator.SUBTRACT: "$sub $neg",
    Operator.MULTIPLY: "$mul",
    Operator.EQUAL: "$eq $logic_not",
    Operator.DIFFER: "$ne",
    Operator.ANY: "$reduce_or $reduce_bool",
    Operator.ALL: "$reduce_and",
    Operator.PARITY: "$reduce_xor",
    Operator.SHIFT: "$shr $shift",
    Operator.READ: "$mem_v2",
}
_KINDS = {kind: operator for operator, kinds in _OPERATORS.items() for kind in kinds.split()}
_REGISTERS = "$dff", "$dffe", "$sdff", "$sdffe", "$sdffce"
_MEMORY_ATTRIBUTES = "no_rw_check", "ram_style", "syn_ramstyle", "quartus_ramstyle"


@dataclass(eq=False)
class Cell:
    json: Json

    @cached_property
    def operator(self) -> Operator | None:
        """None for a register."""
        return None if self.json["type"] in _REGISTERS else _KINDS[self.json["type"]]

    @cached_property
    def result(self) -> list[Bit]:
        wires = self.json["connections"]
        return wires.get("Y") or wires.get("Q") or wires["RD_DATA"]

    def __getitem__(self, port: str) -> list[Bit]:
        return self.json["connections"].get(port, [])

    def number(self, parameter: str) -> int:
        return int(self.json["parameters"].get(parameter, "0").replace("x", "0") or "0", 2)

    def operand(self, port: str, bits: int) -> list[Bit]:
        given = self[port]
        fill = given[-1] if given and self.number(f"{port}_SIGNED") else "0"
        return (given + [fill] * (bits - len(given)))[:bits]

    def memory(self, name: str) -> Net:
        given = self.json["attributes"]
        bits = self.number("WIDTH")
        depth = self.number("SIZE")
        net = Net(name, Role.MEMORY, bits, depth=depth, note=given.get("note", ""))
        net.section = given.get("section", "")
        for key in (key for key in _MEMORY_ATTRIBUTES if key in given):
            net.attributes[key] = given[key] if given[key].strip("01") else int(given[key], 2)
        if self.json["parameters"]["INIT"].strip("x"):
            words = self.number("INIT")
            net.initial = [words >> k * bits & (1 << bits) - 1 for k in range(depth)]
        return net


def cells_of(component: wiring.Component) -> Json:
    """Return the module of Yosys' JSON netlist."""
    text = _BLANK_MEMORY.sub(
        lambda cell: "" if re.search(r"\\DATA \d+'0*\n", cell[0]) else cell[0],
        rtlil.convert(component, name="top", emit_src=False),
    )
    return read("rtlil", text)


def read(language: str, text: str) -> Json:
    with scratch() as folder:
        (folder / "core.txt").write_text(text, encoding="utf-8")
        (folder / "export.ys").write_text(f"read_{language} core.txt{_SCRIPT}")
        run_tool("Yosys", [*YOSYS, "-q", "export.ys"], folder)
        [module] = json.loads((folder / "core.json").read_text())["modules"].values()
    return module
