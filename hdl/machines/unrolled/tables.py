"""A block's tables: small ones in logic, a column at a time, and large ones as ROMs."""

from functools import lru_cache

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Node
from hilbertgen.hdl.machines.programs.rom import Rom, rom_for

Column = tuple[int, ...]
#: A table with more rows than this, or with more bits, is a ROM, which may lie in block RAM.
_MOST_ROWS = 256
_MOST_BITS = 2500


def is_rom(node: Node) -> bool:
    return len(node.values) > _MOST_ROWS or len(node.values) * node.bits > _MOST_BITS


def columns_of(node: Node) -> list[Column]:
    """Return each bit of a table's rows, the lowest first."""
    return [tuple(code >> bit & 1 for code in node.values) for bit in range(node.bits)]


def rom_of(node: Node, family: Family) -> Rom:
    return rom_for(columns_of(node), family)


@lru_cache(maxsize=1024)
def reduced(column: Column) -> tuple[tuple[int, ...], Column]:
    """Return the bits of the address that a column depends on, and the column by those alone."""
    rows = range(len(column))
    every = range((len(column) - 1).bit_length())
    inputs = tuple(k for k in every if any(column[row] != column[row & ~(1 << k)] for row in rows))
    unused = ~sum(1 << k for k in inputs)
    return inputs, tuple(column[row] for row in rows if not row & unused)
