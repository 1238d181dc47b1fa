"""The FuseSoC description of a core."""

import json

from hilbertgen.design.request import Request


def core_file(request: Request) -> str:
    """Return NAME.core. Strings are quoted, so that a name such as `null` stays a name."""
    name = request.name
    quote = json.dumps
    return f"""\
CAPI=2:
name: {quote("hilbertgen:cores:" + name.replace("$", "-") + ":0")}
description: {quote("Hilbert transformer, " + request.spec.describe_band())}

filesets:
  rtl:
    files: [{quote(name + ".v")}]
    file_type: verilogSource
  tb:
    files: [{quote(name + "_tb.v")}]
    file_type: verilogSource

targets:
  default:
    filesets: [rtl]
    toplevel: {quote(name)}
  sim:
    description: "Run the self-checking test bench"
    filesets: [rtl, tb]
    toplevel: {quote(name + "_tb")}
    default_tool: icarus
"""
