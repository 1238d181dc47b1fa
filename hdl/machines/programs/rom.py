"""A ROM as columns of bits: which of them are stored, where, and in what shape."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from hilbertgen.design.families import Family
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part

#: What Yosys' `memory_libmap` reckons for a block, and for a choice between two bits.
_BLOCK_PRICE = 64
_CHOICE_PRICE = 0.5
#: Yosys rounds those prices, so it may take any mapping within this much of the cheapest.
_PRICE_ROUNDING = 1
#: The bits of a ROM in logic that one cell of an iCE40 holds.
_BITS_A_CELL = 14

#: One bit of every row.
Column = tuple[int, ...]
#: The columns of each named field of a program's rows, the lowest bit first.
Fields = Mapping[str, Sequence[Column]]


@dataclass(frozen=True)
class Rom:
    #: All that a reader sees, and those of them that the memory holds. The rest are wires.
    columns: Sequence[Column]
    stored: Sequence[Column]
    #: Of block RAM; 0 if it is in logic.
    blocks: int = 0
    #: What pads the memory. See `filled`.
    spare_rows: int = 0
    spare_bits: int = 0

    @property
    def rows(self) -> int:
        return len(self.columns[0])

    def part(self, family: Family) -> Part:
        if self.blocks:
            return Part(ram_blocks=self.blocks)
        # In logic, synthesis builds equal columns once.
        bits = len(set(self.stored))
        if self.rows <= 2**family.lut_inputs:
            return parts.register(bits) + parts.gates(bits, family.lut_inputs)
        cells = math.ceil(bits * self.rows / _BITS_A_CELL)
        return parts.register(bits) + parts.table(self.rows, bits) + Part(loose=cells)


class Shape(NamedTuple):
    """The size of a ROM in block RAM."""

    rows: int
    bits: int
    blocks: int


class _Mapping(NamedTuple):
    """A way for Yosys to put a ROM in blocks of one `width`."""

    price: float
    blocks: int
    width: int


def field(values: Sequence[int], bits: int = 1) -> list[Column]:
    """Return the columns that hold a value for each row, in two's complement."""
    return [tuple(value >> bit & 1 for value in values) for bit in range(bits)]


def all_columns(fields: Fields) -> list[Column]:
    return [column for columns in fields.values() for column in columns]


def rom_for(columns: Sequence[Column], family: Family, stores_repeats: bool = False) -> Rom:
    """Return a ROM that stores the columns that change. Synthesis builds a small one in logic."""
    stored = [column for column in columns if len(set(column)) > 1]
    if not stores_repeats:
        stored = list(dict.fromkeys(stored))
    rom = Rom(columns, stored)
    bits = len(stored)
    if family.rom_is_logic(rom.rows, bits):
        return rom
    if not family.fills_roms:
        return replace(rom, blocks=family.blocks(rom.rows, bits))
    shape = filled(family, rom.rows, bits)
    return replace(
        rom, blocks=shape.blocks, spare_rows=shape.rows - rom.rows, spare_bits=shape.bits - bits
    )


def filled(family: Family, rows: int, bits: int) -> Shape:
    """Return the least padded shape that leaves no word of a block RAM partly undefined."""
    widths = [width for _, width in family.ram_shapes]
    most_rows_a_word = max(widths) // min(widths)
    deepest = max(depth for depth, _ in family.ram_shapes)
    shapes = [_widened(family, _rounded_up(rows, most_rows_a_word), bits)]
    if rows > deepest:
        # With more rows, the narrowest blocks may be the only cheap ones.
        shapes.append(_widened(family, _rounded_up(rows, deepest), bits))
    return min(shapes, key=lambda shape: shape.blocks)


def _rounded_up(count: int, multiple: int) -> int:
    return math.ceil(count / multiple) * multiple


def _widened(family: Family, rows: int, bits: int) -> Shape:
    """Return the narrowest shape that fills the words of every mapping which Yosys may take."""
    while True:
        mappings = [_mapping(rows, bits, depth, width) for depth, width in family.ram_shapes]
        cheapest = min(mappings)
        most_price = cheapest.price + _PRICE_ROUNDING
        if all(bits % mapping.width == 0 for mapping in mappings if mapping.price <= most_price):
            return Shape(rows, bits, cheapest.blocks)
        bits += 1


def _mapping(rows: int, bits: int, depth: int, width: int) -> _Mapping:
    """Cut a ROM into slices as deep as a block, which then lie side by side."""
    slices = math.ceil(rows / depth)
    blocks = math.ceil(slices * bits / width)
    price = _BLOCK_PRICE * blocks + _CHOICE_PRICE * bits * (slices - 1)
    return _Mapping(price, blocks, width)
