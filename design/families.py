"""What each family of FPGAs is made of, and how synthesis spends it.

Areas are in *cells*. On an iCE40 that is a logic cell, with its LUT and its flip-flop. Elsewhere
the two run out separately, and a cell is the share of the chip that holds one flip-flop.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np


class RamShape(NamedTuple):
    """The words that one block RAM can hold, and their bits."""

    depth: int
    width: int


class LutRamShape(NamedTuple):
    """A smallest RAM that is made of LUTs: its words, their bits, and the LUTs that it takes."""

    depth: int
    width: int
    luts: int


class MultiplierShape(NamedTuple):
    """The bits of two signed operands, the narrower first, and the share of a block they take."""

    narrow: int
    wide: int
    blocks: float = 1


class AreaUnit(NamedTuple):
    """What a maker counts area in, and the cells in one."""

    name: str
    cells: int


_LOGIC_CELL = AreaUnit("logic cell", cells=1)


def _tiles(shape: RamShape | LutRamShape, depth: int, width: int) -> int:
    """Return how many RAMs of a shape it takes to hold an array."""
    return math.ceil(depth / shape.depth) * math.ceil(width / shape.width)


@dataclass(frozen=True)
class LutMemory:
    """Memory that is made of LUTs."""

    #: Its smallest RAMs, the shallowest first.
    shapes: tuple[LutRamShape, ...]
    #: The largest array that synthesis puts in it unasked, in bits.
    most_bits: int
    #: The bits of a word that synthesis maps at a time.
    slice_bits: int
    #: Whether one LUT is also a shift register, as deep as the first shape.
    shifts: bool = False

    @property
    def depth(self) -> int:
        return self.shapes[0].depth

    @property
    def luts_a_bit(self) -> float:
        """The LUTs for each bit of a delay line's width."""
        shallowest = self.shapes[0]
        return 1 if self.shifts else shallowest.luts / shallowest.width

    def widest(self, depth: int) -> int:
        """Return the bits of a word that one array may hold."""
        return max(self.most_bits // depth // self.slice_bits, 1) * self.slice_bits

    def luts(self, depth: int, width: int) -> int:
        """Return the LUTs that hold a RAM, without any multiplexer between its parts."""
        return min(_tiles(shape, depth, width) * shape.luts for shape in self.shapes)


@dataclass(frozen=True)
class Dsp:
    """A family's DSP block, as Yosys uses it."""

    #: The multipliers that it can be, the smallest first.
    shapes: tuple[MultiplierShape, ...] = (MultiplierShape(18, 18),)
    #: Whether it takes in the register behind a product; and also an adder behind that.
    has_register: bool = False
    has_adder: bool = False
    #: Whether an adder must not take two products straight from their registers. Yosys 0.71 would
    #: put it in one block with the register of the other, and then drop that other block.
    loses_added_products: bool = False
    #: The LUTs that a block must save to be worth using.
    worth_luts: int = 60

    def tiles(self, a: int, b: int) -> int:
        """Return the multipliers into which a signed product of so many bits by so many is cut."""
        largest = self.shapes[-1]
        sides = zip(sorted((a, b)), (largest.narrow, largest.wide), strict=True)
        return math.prod(max(math.ceil((bits - 1) / (most - 1)), 1) for bits, most in sides)

    def blocks(self, a: int, b: int) -> float:
        """Return the blocks that a signed product of so many bits by so many takes."""
        for shape in self.shapes:
            if min(a, b) <= shape.narrow and max(a, b) <= shape.wide:
                return shape.blocks
        return self.tiles(a, b)


@dataclass(frozen=True, kw_only=True)
class LutUse:
    """The LUTs that Yosys spends on each kind of logic. `benchmarks/fit.py` fits them."""

    #: A bit of an adder, a bit of an adder with one constant operand, and the ends of either.
    sums: float
    counts: float
    chains: float
    #: A function of up to four inputs, and one of five or six.
    gates: float
    wide: float
    #: A gate, or only an inverter, that feeds a bit of an adder.
    feeds: float
    inverters: float
    #: A bit of one more input to a multiplexer, and of one more operand to an adder.
    choices: float
    operands: float
    #: 64 bits of a table that looks random.
    tables: float


@dataclass(frozen=True)
class Family:
    name: str
    #: The depths and widths that one block RAM can take.
    ram_shapes: tuple[RamShape, ...]
    #: The cells that one block RAM counts as, when areas are compared.
    ram_cells: int
    lut_use: LutUse
    #: Whether the carry chain can only add, so that a subtraction needs an inverted operand.
    adds_only: bool = False
    #: The cells that a LUT counts as; 0 where each shares a cell with a flip-flop.
    lut_cells: float = 0
    lut_memory: LutMemory | None = None
    dsp: Dsp = Dsp()
    unit: AreaUnit = _LOGIC_CELL
    #: With no more bits than these to a block, a RAM or a ROM is left out of block RAM.
    few_ram_bits: int = 64
    few_rom_bits: int = 1024
    lut_inputs: int = 4
    #: Whether a ROM must fill each word of block RAM that it uses. For the iCE40, Yosys 0.71
    #: reorders a word's bits with XORs, by which any that are undefined wipe out others.
    fills_roms: bool = False
    #: The clocks after configuration for which block RAM may not work yet; a power of two.
    ram_startup_clocks: int = 0

    def blocks(self, depth: int, width: int) -> int:
        """Return the fewest block RAMs that hold an array."""
        return min(_tiles(shape, depth, width) for shape in self.ram_shapes)

    def block_luts(self, depth: int, width: int) -> float:
        """Return the LUTs that the block RAMs of an array count as."""
        return self.blocks(depth, width) * self.ram_cells / self.cells_a_lut

    def rom_is_logic(self, rows: int, bits: int) -> bool:
        """Whether a ROM is built in LUTs, and not in block RAM."""
        return not self.ram_shapes or rows * bits <= self.few_rom_bits * self.blocks(rows, bits)

    def rom_luts(self, rows: int, bits: int) -> float:
        """Return the LUTs of a ROM, or those that its block RAMs count as."""
        if not self.rom_is_logic(rows, bits):
            return self.block_luts(rows, bits)
        if rows <= 2**self.lut_inputs:
            return bits
        return bits * rows / 64 * self.lut_use.tables

    @property
    def cells_a_lut(self) -> float:
        return self.lut_cells or 1

    @property
    def dsp_cells(self) -> float:
        """The cells that one DSP block counts as, when areas are compared."""
        return self.dsp.worth_luts * self.cells_a_lut

    def cells(self, luts: float, flip_flops: int) -> int:
        """Return the cells that some LUTs and flip-flops fill, where those are apart."""
        return max(math.ceil(luts * self.lut_cells), flip_flops)

    @property
    def unit_title(self) -> str:
        name = self.unit.name
        return f"{name[0].upper()}{name[1:]}s"

    def units(self, cells: float) -> int:
        return math.ceil(cells / self.unit.cells)

    def delay_cells(self, steps: Any) -> Any:
        """Return the cells that delay one bit without block RAM, for one or an array of delays."""
        memory = self.lut_memory
        if not memory:
            return steps
        # Each stretch is a RAM with one register, or else all registers, whichever is smaller.
        ram_cells = memory.luts_a_bit * self.lut_cells + 1
        stretches, rest = divmod(steps, memory.depth)
        return stretches * min(ram_cells, memory.depth) + np.minimum(rest, ram_cells)

    def without_ram(self) -> "Family":
        """Return what is left with `--ram never`. In Verilog, a shift register is no array."""
        memory = self.lut_memory
        return replace(self, ram_shapes=(), lut_memory=memory if memory and memory.shifts else None)

    def without_lut_memory(self) -> "Family":
        return replace(self, lut_memory=None)

    def with_spare_luts(self) -> "Family":
        """Return the family as a core sees it that fills more flip-flops than LUTs, as most do."""
        return replace(self, lut_cells=self.lut_cells / 2)

    def with_dsp_at(self, price: int) -> "Family":
        """Return the family as a core sees it for which a DSP block is so many times as dear."""
        return replace(self, dsp=replace(self.dsp, worth_luts=self.dsp.worth_luts * price))

    def dearer(self, factor: float) -> "Family":
        """Return the family as a core sees it that has flip-flops to spare, but no LUTs."""
        ram_cells = round(self.ram_cells * factor)
        return replace(self, ram_cells=ram_cells, lut_cells=self.lut_cells * factor)


def _ram_shapes(widths_by_depth: dict[int, int]) -> tuple[RamShape, ...]:
    return tuple(RamShape(depth, width) for depth, width in widths_by_depth.items())


_4K = _ram_shapes({256: 16, 512: 8, 1024: 4, 2048: 2})
_10K = _ram_shapes({256: 40, 512: 20, 1024: 10, 2048: 5, 4096: 2, 8192: 1})
_18K = _ram_shapes({512: 36, 1024: 18, 2048: 9, 4096: 4, 8192: 2, 16384: 1})
_16_BY_4 = LutMemory(shapes=(LutRamShape(16, 4, luts=6),), most_bits=1024, slice_bits=4)

ICE40 = Family(
    "ice40",
    ram_shapes=_4K,
    ram_cells=100,
    lut_use=LutUse(
        sums=1.02,
        counts=1,
        chains=-0.9,
        gates=0.95,
        wide=1.1,
        feeds=1,
        inverters=1.05,
        choices=0.62,
        operands=1.2,
        tables=7,
    ),
    adds_only=True,
    dsp=Dsp((MultiplierShape(16, 16),), has_register=True, loses_added_products=True),
    fills_roms=True,
    # It reads zero for about 3 us. This outlasts that at up to 340 MHz, which no iCE40 reaches.
    ram_startup_clocks=1024,
)
ECP5 = Family(
    "ecp5",
    ram_shapes=_18K,
    ram_cells=250,
    lut_use=LutUse(
        sums=1,
        counts=1,
        chains=0.3,
        gates=1.02,
        wide=1.6,
        feeds=1,
        inverters=0.8,
        choices=0.7,
        operands=2.1,
        tables=6.6,
    ),
    lut_cells=1,
    lut_memory=_16_BY_4,
    unit=AreaUnit("slice", cells=2),
    few_rom_bits=2048,
)
GOWIN = Family(
    "gowin",
    ram_shapes=_18K,
    ram_cells=250,
    lut_use=LutUse(
        sums=1,
        counts=0.95,
        chains=0,
        gates=1.08,
        wide=1.6,
        feeds=1.05,
        inverters=0.75,
        choices=0.7,
        operands=2.6,
        tables=6.7,
    ),
    lut_cells=0.75,
    lut_memory=_16_BY_4,
    dsp=Dsp((MultiplierShape(9, 9, 1 / 2), MultiplierShape(18, 18))),
    unit=AreaUnit("CFU", cells=6),
    few_rom_bits=2048,
)
XILINX = Family(
    "xilinx",
    ram_shapes=_18K,
    ram_cells=400,
    lut_use=LutUse(
        sums=1.02,
        counts=0.25,
        chains=-0.7,
        gates=0.9,
        wide=0.8,
        feeds=0,
        inverters=0,
        choices=0.4,
        operands=1.5,
        tables=6.5,
    ),
    lut_cells=2,
    lut_memory=LutMemory(
        shapes=(LutRamShape(32, 6, luts=4), LutRamShape(64, 3, luts=4)),
        most_bits=2048,
        slice_bits=6,
        shifts=True,
    ),
    dsp=Dsp((MultiplierShape(18, 25),), has_register=True, has_adder=True),
    unit=AreaUnit("slice", cells=8),
    few_rom_bits=2048,
    lut_inputs=6,
)
INTEL = Family(
    "intel",
    ram_shapes=_10K,
    ram_cells=140,
    lut_use=LutUse(
        sums=1,
        counts=1,
        chains=0.1,
        gates=0.9,
        wide=0.7,
        feeds=1,
        inverters=0,
        choices=0.45,
        operands=1.5,
        tables=1.9,
    ),
    lut_cells=2,
    # An MLAB is 10 ALMs. Bits that share their addresses share one, whichever array they are in.
    lut_memory=LutMemory(shapes=(LutRamShape(32, 20, luts=20),), most_bits=511, slice_bits=1),
    dsp=Dsp(
        (MultiplierShape(9, 9, 1 / 3), MultiplierShape(18, 18, 1 / 2), MultiplierShape(27, 27))
    ),
    unit=AreaUnit("ALM", cells=4),
    few_ram_bits=511,
    few_rom_bits=511,
    lut_inputs=6,
)
