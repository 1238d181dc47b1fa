"""The attributes by which each maker's tools put an array where it was planned to lie.

Vivado reads `ram_style` and `rom_style`, and Quartus `ramstyle` and `romstyle`. Synplify and the
tools of Lattice and Gowin read `syn_ramstyle` and `syn_romstyle`, each with values of its own.

Yosys reads all of those, heeds the first that it finds, and stops with an error if the part has no
such memory. It looks for `ram_block` and `rom_block` before any of them. So where those say "auto"
it chooses for itself, and a core for one family still synthesizes for another.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from hilbertgen.design.families import Family

Attributes = Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class MemoryStyles:
    """The attributes of each kind of array in one family."""

    block_ram: Attributes
    lut_ram: Attributes
    block_rom: Attributes
    logic_rom: Attributes


_STYLES = {
    "ice40": MemoryStyles(
        block_ram={"syn_ramstyle": "no_rw_check"},
        lut_ram={},
        block_rom={"rom_block": "auto", "syn_romstyle": "block_rom"},
        logic_rom={"rom_block": "auto", "syn_romstyle": "logic"},
    ),
    "ecp5": MemoryStyles(
        block_ram={"ram_style": "block", "syn_ramstyle": "block_ram,no_rw_check"},
        lut_ram={"ram_block": "auto", "syn_ramstyle": "distributed"},
        block_rom={"rom_style": "block", "syn_romstyle": "block_rom"},
        logic_rom={"rom_block": "auto", "syn_romstyle": "logic"},
    ),
    "gowin": MemoryStyles(
        block_ram={"ram_style": "block", "syn_ramstyle": "block_ram"},
        lut_ram={"ram_block": "auto", "syn_ramstyle": "distributed_ram"},
        block_rom={"rom_style": "block", "syn_romstyle": "block_rom"},
        logic_rom={"rom_block": "auto", "syn_romstyle": "logic"},
    ),
    "xilinx": MemoryStyles(
        block_ram={"ram_style": "block", "syn_ramstyle": "block_ram"},
        lut_ram={"ram_block": "auto", "ram_style": "distributed", "syn_ramstyle": "select_ram"},
        block_rom={"rom_style": "block", "syn_romstyle": "block_rom"},
        logic_rom={"rom_block": "auto", "rom_style": "distributed", "syn_romstyle": "logic"},
    ),
    # Quartus asks for a block by its name, which is M10K in some of these parts and M20K in others.
    "intel": MemoryStyles(
        block_ram={"ramstyle": "no_rw_check"},
        lut_ram={"ram_block": "auto", "ramstyle": "MLAB, no_rw_check"},
        block_rom={},
        logic_rom={"rom_block": "auto", "romstyle": "logic"},
    ),
}


def styles_of(family: Family) -> MemoryStyles:
    return _STYLES[family.name]
