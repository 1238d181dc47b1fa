"""The kinds of memory that a delay can lie in, what each costs, and the price to plan with.

Two planners share these. `storage` is for lines that a reset clears: each of its RAMs feeds an
ordinary register, and holds whole stretches of wide words. `lines` is for lines through which zeros
are run: its RAMs are read directly, and are filled with pieces of many narrow lines.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum, auto
from typing import TypeVar

from hilbertgen.design.families import Family
from hilbertgen.design.problem import Goal
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.costs import luts_of
from hilbertgen.hdl.planning.parts import Part

T = TypeVar("T")

#: The section of the RTL in which the state of a channel waits for its next turn.
RINGS = "rings"
#: No RAM is planned for a delay of fewer steps: two words, and the registers that follow them.
SHORTEST_RAM = 4
#: Synthesis makes a LUT of this many registers in a row, if they have no reset.
SHORTEST_SHIFT = 3
#: The most parts of a RAM in LUTs that a multiplexer joins.
_MOST_PARTS = 4
#: Past this many times the area of a part, no price of RAM makes a core fit it.
_HOPELESS = 1.3
#: The factor from one price of block RAM to the next, and the most that are tried.
_PRICE_STEP = 1.25
_PRICE_STEPS = 12
#: The cell that joins a RAM's enable to the reset.
_ENABLE = Part(loose=1)


class Store(StrEnum):
    BLOCK_RAM = auto()
    LUT_RAM = auto()
    #: Registers with no reset, which some families fold into LUTs.
    SHIFT = auto()


def stores_of(family: Family) -> list[Store]:
    """Return the memories that delay lines may use, the one for the longest stretches first."""
    stores = []
    if family.ram_shapes:
        stores.append(Store.BLOCK_RAM)
    if family.lut_memory:
        stores.append(Store.SHIFT if family.lut_memory.shifts else Store.LUT_RAM)
    return stores


def is_too_small(store: Store, family: Family, depth: int, width: int) -> bool:
    """Whether a block RAM has so few bits that synthesis would build it in flip-flops."""
    if store is not Store.BLOCK_RAM:
        return False
    return width * depth <= family.few_ram_bits * family.blocks(depth, width)


def ram(store: Store, family: Family, depth: int, width: int) -> Part:
    """A RAM without its addresses, and without the register that it is read into."""
    if store is Store.BLOCK_RAM:
        return Part(ram_blocks=family.blocks(depth, width))
    assert family.lut_memory
    luts = family.lut_memory.luts(depth, width)
    slices = depth // family.lut_memory.shapes[-1][0]
    if slices <= 1:
        return Part(luts=luts)
    # Each slice needs a write enable of its own, and a multiplexer joins their outputs.
    return Part(logic={"gates": slices, "choices": width * (slices - 0.5)}, luts=luts)


def read_ram(store: Store, family: Family, depth: int, width: int) -> Part:
    """A RAM with its read register. Synthesis builds the smallest of block RAMs in flip-flops."""
    memory = ram(store, family, depth, width)
    if store is Store.LUT_RAM:
        return memory + parts.register(width)
    if is_too_small(store, family, depth, width):
        return parts.register(width * (depth + 1)) + parts.loose_gates(width * (depth - 1))
    return memory


def delay_ram(store: Store, family: Family, address_bits: int, width: int) -> Part:
    """A RAM and its read address, as `add_delay` builds it."""
    return ram(store, family, 1 << address_bits, width) + parts.counter(address_bits) + _ENABLE


def store_for(family: Family, depth: int, width: int) -> Store:
    """Return the cheaper kind of RAM for one array."""
    memory = family.lut_memory
    if not memory or depth > _MOST_PARTS * memory.shapes[-1][0]:
        return Store.BLOCK_RAM
    in_luts = luts_of(ram(Store.LUT_RAM, family, depth, width), family) * family.lut_cells
    is_cheaper = in_luts < family.blocks(depth, width) * family.ram_cells
    return Store.LUT_RAM if is_cheaper else Store.BLOCK_RAM


def run(family: Family, steps: int, width: int) -> Part:
    """Registers in a row that have no reset, and are read only at the end."""
    if Store.SHIFT not in stores_of(family) or steps < SHORTEST_SHIFT:
        return parts.register(steps * width)
    assert family.lut_memory
    # One step past a whole LUT, or past half of one, is a flip-flop.
    depth = family.lut_memory.depth
    ends_in_flip_flop = steps % depth == 1 or steps == depth // 2 + 1
    flip_flops = 1 if ends_in_flip_flop else 0
    luts = math.ceil((steps - flip_flops) / depth)
    return Part(flip_flops=flip_flops * width, luts=luts * width)


def ring(store: Store | None, family: Family, steps: int, width: int) -> Part:
    """A delay that nothing clears, as `add_ring` builds it."""
    if not store:
        return run(family, steps, width)
    address_bits = steps.bit_length()
    return read_ram(store, family, 1 << address_bits, width) + parts.counter(address_bits) * 2


def ring_stores(stock: Family, steps: int, width: int) -> list[Store | None]:
    """Return where a ring may lie: in registers, and in RAM if it is long enough."""
    if not stock.ram_shapes or steps < SHORTEST_RAM:
        return [None]
    return [None, store_for(stock, 1 << steps.bit_length(), width)]


def fitted(
    goal: Goal,
    family: Family,
    stored: Callable[[Family], T],
    size: Callable[[T], tuple[float, int]],
) -> T:
    """Weigh block RAM at its price in `family`, or at the nearest one at which the part has room.

    `stored` plans with a family's memory, and `size` gives the cells and the blocks.
    """
    device = goal.target
    usual = stored(family)
    cells, blocks = size(usual)
    area = cells + blocks * device.family.ram_cells
    # At the usual price the area is about the least that it can be.
    if not family.ram_shapes or device.holds(cells, blocks) or area > _HOPELESS * device.area:
        return usual
    lacks_blocks = blocks > device.ram_blocks
    for power in range(1, _PRICE_STEPS + 1):
        price = _PRICE_STEP ** (power if lacks_blocks else -power)
        other = stored(replace(family, ram_cells=round(family.ram_cells * price)))
        if device.holds(*size(other)):
            return other
    return usual
