"""Where the ROM of a serial core lies, and its shape there."""

import math
from dataclasses import dataclass, replace

from hilbertgen.design.families import Family
from hilbertgen.hdl.machines.serial.plan import SerialPlan
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part

#: What Yosys' `memory_libmap` reckons for a block, and for a choice between two bits.
_BLOCK_PRICE = 64
_CHOICE_PRICE = 0.5
#: The bits of a ROM in logic that one cell of an iCE40 holds.
_BITS_A_CELL = 14


@dataclass(frozen=True)
class Rom:
    """Synthesis drops the columns that never change, and builds a small ROM in logic."""

    #: The columns that change, each with a bit for every row.
    columns: list[tuple[int, ...]]
    #: Of block RAM; 0 if it is in logic.
    blocks: int = 0
    spare_rows: int = 0
    spare_bits: int = 0

    @property
    def padding(self) -> tuple[int, int]:
        return self.spare_rows, self.spare_bits

    def part(self) -> Part:
        if self.blocks:
            return Part(ram_blocks=self.blocks)
        bits = len(set(self.columns))
        rows = len(self.columns[0]) if self.columns else 0
        in_logic = parts.table(rows, bits) + Part(loose=math.ceil(bits * rows / _BITS_A_CELL))
        return parts.register(bits) + in_logic


def padded(plan: SerialPlan, family: Family) -> SerialPlan:
    rom = rom_of(plan, family)
    return replace(plan, spare_rows=rom.spare_rows, spare_bits=rom.spare_bits)


def rom_of(plan: SerialPlan, family: Family) -> Rom:
    words = list(map(plan.fields, plan.rom))
    every = (
        tuple(word[name] >> bit & 1 for word in words)
        for name, bits in plan.field_bits.items()
        for bit in range(bits)
    )
    return rom_for(list(every), family)


def rom_for(every: list[tuple[int, ...]], family: Family) -> Rom:
    """Return the ROM that holds some columns."""
    columns = [column for column in every if len(set(column)) > 1]
    rows = len(every[0])
    bits = len(columns)
    if rows * bits <= family.few_rom_bits * family.blocks(rows, bits):
        return Rom(columns)
    if not family.fills_roms:
        return Rom(columns, family.blocks(rows, bits))
    depth, width, blocks = filled(family, rows, bits)
    return Rom(columns, blocks, depth - rows, width - bits)


def filled(family: Family, rows: int, bits: int) -> tuple[int, int, int]:
    """Return rows and bits that leave no word of a block RAM partly undefined, and their blocks."""
    widths = [width for _, width in family.ram_shapes]
    while True:
        mappings = sorted(_mapping(rows, bits, *shape) for shape in family.ram_shapes)
        least, blocks, _ = mappings[0]
        # Yosys rounds its prices, so it may take any that is close.
        if not any(bits % width for price, _, width in mappings if price <= least + 1):
            return rows + -rows % (max(widths) // min(widths)), bits, blocks
        bits += 1


def _mapping(rows: int, bits: int, depth: int, width: int) -> tuple[float, int, int]:
    """Return the price, blocks and width of a ROM cut into slices that lie side by side."""
    slices = math.ceil(rows / depth)
    blocks = math.ceil(slices * bits / width)
    return _BLOCK_PRICE * blocks + _CHOICE_PRICE * bits * (slices - 1), blocks, width
