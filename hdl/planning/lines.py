"""Narrow delay lines, many to a RAM.

A RAM delays every bit of its word alike. So each stretch between two taps is cut into pieces of a
few set lengths, and the pieces of one length lie side by side in one RAM, a *bank*. Block RAM has
the first pick, and then RAM in LUTs. What is left over is registers, or shift registers in LUTs.
Nothing here is ever cleared: zeros are run through it.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.families import Family
from hilbertgen.design.graph.nodes import HISTORY
from hilbertgen.hdl.planning.parts import Part, register, together
from hilbertgen.hdl.planning.stores import (
    SHORTEST_RAM,
    Store,
    delay_ram,
    is_too_small,
    run,
    stores_of,
)

#: The most different lengths of bank in one kind of memory.
_MOST_BANKS = 5
#: The most bits in one net, for the tools' sake. It is a whole number of any family's RAM words.
_WIDEST = 1440


@dataclass(frozen=True)
class Line:
    """A delay line, read at rising `stops`. Stop 0 is its head, which belongs to its source."""

    name: str
    bits: int
    stops: tuple[int, ...]
    #: The bits that are read at each stop, if not all are.
    masks: tuple[int, ...] = ()
    #: Where its registers stand in the RTL.
    section: str = HISTORY

    def strands(self) -> Counter[tuple[int, ...]]:
        """Count its bits by the stops at which they are read."""
        if not self.masks:
            return Counter({self.stops: self.bits})
        strands: Counter[tuple[int, ...]] = Counter()
        for bit in range(self.bits):
            masked = zip(self.stops, self.masks, strict=True)
            strands[tuple(stop for stop, mask in masked if (mask >> bit) & 1)] += 1
        return strands

    @property
    def length(self) -> int:
        return max(self.stops, default=0)

    @property
    def stretches(self) -> list[tuple[int, int]]:
        return list(pairwise(sorted({0, *self.stops})))


@dataclass(frozen=True)
class Bank:
    """One RAM. Each of its `pieces` is a line's index and the position at which that enters."""

    length: int
    pieces: tuple[tuple[int, int], ...]
    width: int
    store: Store

    @property
    def address_bits(self) -> int:
        return (self.length - 1).bit_length()

    def part(self, family: Family) -> Part:
        """Return the RAM with its read address. Only a block RAM has its read register inside."""
        memory = delay_ram(self.store, family, self.address_bits, self.width)
        if self.store is Store.LUT_RAM:
            return memory + register(self.width)
        return memory


class Run(NamedTuple):
    """The registers of a line after position `start`, up to and including `end`."""

    line: Line
    start: int
    end: int


@dataclass(frozen=True)
class Lines:
    """Some delay lines that move together, and the banks that hold pieces of them."""

    lines: tuple[Line, ...]
    banks: tuple[Bank, ...]

    @property
    def address_bits(self) -> int:
        return max((bank.address_bits for bank in self.banks), default=0)

    @cached_property
    def from_block_ram(self) -> set[tuple[str, int]]:
        """The places that are a block RAM's read register, which is slow."""
        banks = (bank for bank in self.banks if bank.store is Store.BLOCK_RAM)
        return {(self.lines[k].name, at + bank.length) for bank in banks for k, at in bank.pieces}

    @property
    def longest_run(self) -> int:
        """The most registers in a row that no RAM parts."""
        return max((end - start for _, start, end in self._outside_ram()), default=0)

    def register_runs(self) -> Iterator[Run]:
        """Yield the parts of each line that are in no RAM, each short enough for one net."""
        for line, start, end in self._outside_ram():
            longest = _WIDEST // line.bits
            for at in range(start, end, longest):
                yield Run(line, at, min(at + longest, end))

    def _outside_ram(self) -> Iterator[Run]:
        in_ram = defaultdict(list)
        for bank in self.banks:
            for index, start in bank.pieces:
                in_ram[index].append((start, start + bank.length))
        for index, line in enumerate(self.lines):
            position = 0
            for start, end in sorted(in_ram[index]):
                if start > position:
                    yield Run(line, position, start)
                position = end
            if line.length > position:
                yield Run(line, position, line.length)

    def part(self, family: Family) -> Part:
        """Return the banks and the registers, without the write address that the banks share."""
        bits_by_steps: Counter[int] = Counter()
        strands = {line.name: line.strands() for line in self.lines}
        for line, start, end in self._outside_ram():
            for stops, bits in strands[line.name].items():
                # Synthesis drops a bit after its last stop, and each stop ends a shift register.
                last_stop = stops[-1] if stops else 0
                last = max(min(end, last_stop), start)
                within = stops[bisect_right(stops, start) : bisect_left(stops, last)]
                for before, after in pairwise([start, *within, last]):
                    bits_by_steps[after - before] += bits
        runs = [run(family, steps, bits) for steps, bits in bits_by_steps.items()]
        banks = [bank.part(family) for bank in self.banks]
        return together(runs + banks)


@dataclass(frozen=True)
class _Unit:
    """The smallest RAM of a kind, and its price in cells."""

    depth: int
    width: int
    price: float
    #: The cells for each bit of its read register.
    read_cells: int
    #: The cells that one bit takes outside the RAM, for a delay or an array of delays.
    cells_outside: Callable[[Any], Any]

    @classmethod
    def of(cls, store: Store, family: Family) -> "_Unit":
        if store is Store.BLOCK_RAM:
            depth, width = family.ram_shapes[0]
            price: float = family.ram_cells
            return cls(depth, width, price, read_cells=0, cells_outside=family.delay_cells)
        assert family.lut_memory
        depth, width, luts = family.lut_memory.shapes[0]
        price = luts * family.lut_cells
        return cls(depth, width, price, read_cells=1, cells_outside=lambda steps: steps)

    def worth(self, lengths: Any) -> Any:
        """Return what one bit of a piece would cost elsewhere, less its cost beside the RAM."""
        return self.cells_outside(lengths) - self.read_cells


class _Stretch(NamedTuple):
    """What is not yet in a bank, of the steps between two stops. The longest sorts last."""

    steps: int
    line: int
    start: int
    bits: int


def plan_lines(lines: Sequence[Line], family: Family | None) -> Lines:
    """Return the cheapest storage that a local search finds; with no `family`, only registers."""
    if family is None:
        return Lines(tuple(lines), ())
    left = [
        _Stretch(end - start, index, start, line.bits)
        for index, line in enumerate(lines)
        for start, end in line.stretches
    ]
    banks = []
    for store in stores_of(family):
        if store is Store.SHIFT:
            # Synthesis makes these by itself, out of the registers that are left.
            continue
        unit = _Unit.of(store, family)
        for length in _lengths(left, unit):
            pieces, left = _cut(left, length, unit)
            for bank in _banks(length, sorted(pieces), lines, store):
                if not is_too_small(store, family, 1 << bank.address_bits, bank.width):
                    banks.append(bank)
    return Lines(tuple(lines), tuple(banks))


def _cut(
    stretches: list[_Stretch], length: int, unit: _Unit
) -> tuple[list[tuple[int, int]], list[_Stretch]]:
    """Cut pieces of one length off the stretches, the longest first. Return them and the rest."""
    free_bits = sum(stretch.steps // length * stretch.bits for stretch in stretches)
    # A last RAM that would be only partly filled may cost more than it saves.
    in_last = free_bits % unit.width
    if in_last * unit.worth(length) < unit.price:
        free_bits -= in_last
    pieces = []
    rest = []
    for steps, line, start, bits in sorted(stretches, reverse=True):
        count = min(steps // length, free_bits // bits)
        taken = count * length
        pieces += [(line, at) for at in range(start, start + taken, length)]
        rest.append(_Stretch(steps - taken, line, start + taken, bits))
        free_bits -= count * bits
    return pieces, rest


def _banks(
    length: int, pieces: list[tuple[int, int]], lines: Sequence[Line], store: Store
) -> Iterator[Bank]:
    """Yield the banks that hold some pieces, starting another at every `_WIDEST` bits."""
    groups = defaultdict(list)
    bits = 0
    for index, start in pieces:
        bits += lines[index].bits
        groups[(bits - 1) // _WIDEST].append((index, start))
    for group in groups.values():
        width = sum(lines[index].bits for index, _ in group)
        yield Bank(length, tuple(group), width, store)


def _lengths(stretches: list[_Stretch], unit: _Unit) -> list[int]:
    """Return the lengths of the banks, the longest first.

    The search adds, drops or changes one bank at a time, while that saves area.
    """
    bits_by_steps: Counter[int] = Counter()
    for stretch in stretches:
        bits_by_steps[stretch.steps] += stretch.bits
    longest = min(max(bits_by_steps, default=0), unit.depth)
    outside = unit.cells_outside(np.array(list(bits_by_steps))) @ list(bits_by_steps.values())
    if longest < SHORTEST_RAM or outside <= unit.price:
        return []
    # A bank that is longer than every stretch gets no piece, and so stands for no bank.
    unused = max(bits_by_steps) + 1
    options = np.array([unused, *range(SHORTEST_RAM, longest + 1)])
    chosen = np.full(_MOST_BANKS, unused)
    area = np.inf
    while True:
        trials = _with_one_changed(chosen, options)
        areas = _areas(bits_by_steps, trials, unit)
        if areas.min() >= area:
            return [length for length in chosen.tolist() if length != unused]
        chosen = trials[areas.argmin()]
        area = areas.min()


def _with_one_changed(lengths: Ints, options: Ints) -> Ints:
    """Return a row for each way to put one option in place of one length, sorted downwards."""
    # Of several equal lengths, it is enough to change the first.
    places = np.flatnonzero(np.diff(lengths, prepend=0))
    trials = np.tile(lengths, (len(places), len(options), 1))
    trials[np.arange(len(places)), :, places] = options
    return -np.sort(-trials.reshape(-1, len(lengths)))


def _areas(bits_by_steps: Counter[int], trials: Ints, unit: _Unit) -> Floats:
    """Return the area with each row of bank lengths, given the bits of each length of stretch."""
    steps_left = np.array([list(bits_by_steps)])
    bits = np.array(list(bits_by_steps.values()))
    area = np.zeros(len(trials))
    for lengths in trials.T:
        pieces, steps_left = np.divmod(steps_left, lengths[:, None])
        width = pieces @ bits
        full_rams, in_last = np.divmod(width, unit.width)
        last_ram = np.minimum(in_last * unit.worth(lengths), unit.price)
        area += full_rams * unit.price + last_ram
        address_bits = np.where(width > 0, 1 + np.log2(lengths).astype(int), 0)
        area += width * unit.read_cells + address_bits
    return area + unit.cells_outside(steps_left) @ bits
