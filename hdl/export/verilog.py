"""An Amaranth component as one flat Verilog-2005 module, by way of Yosys."""

import re
import shutil
from pathlib import Path

from amaranth.back import rtlil
from amaranth.lib import wiring

from hilbertgen.hdl.export.tidy import tidy
from hilbertgen.system.tools import YOSYS, run_tool, scratch

#: A Yosys command. Registers that are cleared at power-up lose their initial value: where it
#: differs from the value that they are cleared to, an ECP5 would spend a LUT on each bit.
DROP_INITIAL_VALUES = "setattr -unset init -unset cleared a:cleared"

# `proc` turns processes into cells, so no `always @*` is left to miss time zero in a simulator.
# `opt_dff` then finds the resets and enables again, and each register reads as it was meant.
_SCRIPT = f"""
read_rtlil core.il
proc -norom -noopt
flatten -noscopeinfo
{DROP_INITIAL_VALUES}
rename -hide w:*signature* w:*__*
opt_expr -mux_bool -keepdc
opt_clean
opt_dff
opt_expr -keepdc
opt_clean -purge
wreduce -keepdc t:$add t:$sub
techmap -map widen.v
rename -hide w:*.a w:*.b w:*.A w:*.B w:*.Y
memory_collect
opt_clean -purge
write_verilog core.v
"""

#: Contents of all zeros. The core clears its RAMs itself, so they need no initial block.
_BLANK_MEMORY = re.compile(r" *cell \$meminit_v2 [^\n]*\n(?:(?! *end\n)[^\n]*\n)+? *end\n")


def to_verilog(component: wiring.Component, name: str, header: str) -> str:
    """Return the Verilog of a component with flat ports, under a comment that holds `header`."""
    netlist = rtlil.convert(component, name="top", emit_src=False)
    netlist = _BLANK_MEMORY.sub(
        lambda cell: "" if re.search(r"\\DATA \d+'0*\n", cell[0]) else cell[0], netlist
    )
    with scratch() as folder:
        (folder / "core.il").write_text(netlist)
        (folder / "export.ys").write_text(_SCRIPT)
        shutil.copy(Path(__file__).with_name("widen.v"), folder)
        run_tool("Yosys", [*YOSYS, "-q", "export.ys"], folder)
        text = (folder / "core.v").read_text()
    comment = "".join(f"// {line}".rstrip() + "\n" for line in header.splitlines())
    return (
        comment + "\n" + tidy(text, name, list(component.signature.members), component.attributes)
    )
