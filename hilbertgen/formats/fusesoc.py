"""The FuseSoC description of a core."""

import json


def core_file(name: str, band: str, with_vhdl: bool) -> str:
    """Return NAME.core. Strings are quoted, so that a name such as `null` stays a name."""
    quote = json.dumps
    default = "rtl"
    vhdl_files = ""
    vhdl_targets = ""
    if with_vhdl:
        default = '"use_verilog? (rtl)", "!use_verilog? (rtl_vhdl)"'
        vhdl_files = f"""\
  rtl_vhdl:
    files: [{quote(name + ".vhd")}]
    file_type: vhdlSource
  tb_vhdl:
    files: [{quote(name + "_tb.vhd")}]
    file_type: vhdlSource-2008
"""
        vhdl_targets = f"""\
  sim_vhdl:
    description: "Run the self-checking test bench in VHDL"
    filesets: [rtl_vhdl, tb_vhdl]
    toplevel: {quote(name + "_tb")}
    default_tool: ghdl
"""
    return f"""\
CAPI=2:
name: {quote("hilbertgen:cores:" + name.replace("$", "-") + ":0")}
description: {quote("Hilbert transformer, " + band)}

filesets:
  rtl:
    files: [{quote(name + ".v")}]
    file_type: verilogSource
  tb:
    files: [{quote(name + "_tb.v")}]
    file_type: verilogSource
{vhdl_files}
targets:
  default:
    filesets: [{default}]
    toplevel: {quote(name)}
  sim:
    description: "Run the self-checking test bench"
    filesets: [rtl, tb]
    toplevel: {quote(name + "_tb")}
    default_tool: icarus
{vhdl_targets}"""
