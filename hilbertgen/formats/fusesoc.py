"""The FuseSoC description of a core."""

from pathlib import Path

from hilbertgen.system.templates import render

_TEMPLATE = Path(__file__).with_name("fusesoc.core.jinja")


def core_file(name: str, band: str, with_vhdl: bool) -> str:
    """Return NAME.core, given a Verilog identifier and the description of a spec's band."""
    return render(_TEMPLATE, name=name, band=band, with_vhdl=with_vhdl)
