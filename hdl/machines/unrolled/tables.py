"""A block's tables: small ones in logic, a column at a time, and large ones as ROMs."""

from functools import lru_cache
from typing import NamedTuple

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Kind, Node
from hilbertgen.hdl.machines.programs.rom import Rom, rom_for

#: One bit of each row of a table.
Column = tuple[int, ...]
#: A table with more rows than this, or with more bits, is a ROM, which may lie in block RAM.
_MOST_ROWS = 256
_MOST_BITS = 2500


class ReducedColumn(NamedTuple):
    """The bits of the address that a column depends on, and the column by those alone."""

    address_bits: tuple[int, ...]
    rows: Column


def is_constant(node: Node) -> bool:
    return node.kind is Kind.TABLE and not node.taps


def is_rom(node: Node) -> bool:
    return len(node.values) > _MOST_ROWS or len(node.values) * node.bits > _MOST_BITS


def columns_of(node: Node) -> list[Column]:
    """Return each bit of a table's rows, the lowest first."""
    return [tuple((code >> bit) & 1 for code in node.values) for bit in range(node.bits)]


def rom_of(node: Node, family: Family) -> Rom:
    return rom_for(columns_of(node), family)


@lru_cache(maxsize=1024)
def reduced(column: Column) -> ReducedColumn:
    """Return a column without the bits of its address that make no difference."""
    addresses = range(len(column))
    used_bits = []
    for bit in range((len(column) - 1).bit_length()):
        if any(column[address] != column[address & ~(1 << bit)] for address in addresses):
            used_bits.append(bit)
    unused_mask = ~sum(1 << bit for bit in used_bits)
    rows = tuple(column[address] for address in addresses if not address & unused_mask)
    return ReducedColumn(tuple(used_bits), rows)
