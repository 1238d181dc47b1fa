"""Any flat Verilog module, written again as ours are."""

from hilbertgen.hdl.export.arrangement import Layout, arranged
from hilbertgen.hdl.export.cells import read
from hilbertgen.hdl.export.verilog import printed, with_attributes


def tidy(text: str, name: str, ports: list[str], attributes: dict[str, list[str]]) -> str:
    """Return the one module of a text under a new name, with its ports in the order given."""
    rtl = arranged(read("verilog", text), name, ports, Layout())
    return printed(with_attributes(rtl, attributes), "").lstrip()
