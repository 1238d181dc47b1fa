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
from itertools import accumulate, compress, groupby, pairwise
from typing import Any

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.families import Family
from hilbertgen.design.graph.nodes import HISTORY
from hilbertgen.hdl.planning.parts import Part, register, together
from hilbertgen.hdl.planning.stores import Store, delay_ram, run, stores_of

_MOST_BANKS = 5
_SHORTEST = 4
#: The most bits in one net, for the tools' sake. It is a whole number of any family's RAM words.
_WIDEST = 1440


@dataclass(frozen=True)
class Line:
    """It is read at rising `stops`, in steps after its head. Stop 0 is the head: not its own."""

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
        read = ([mask >> bit & 1 for mask in self.masks] for bit in range(self.bits))
        return Counter(tuple(compress(self.stops, each)) for each in read)

    @property
    def length(self) -> int:
        return max(self.stops, default=0)

    @property
    def stretches(self) -> list[tuple[int, int]]:
        return list(pairwise(sorted({0, *self.stops})))


@dataclass(frozen=True)
class Bank:
    """Each piece is a line's index and the position at which it enters the RAM."""

    length: int
    pieces: tuple[tuple[int, int], ...]
    width: int
    store: Store

    @property
    def address_bits(self) -> int:
        return (self.length - 1).bit_length()

    def part(self, family: Family) -> Part:
        """Only a block RAM has a read register of its own."""
        reading = register(self.width * (self.store is Store.LUT_RAM))
        return delay_ram(self.store, family, self.address_bits, self.width) + reading


@dataclass(frozen=True)
class Lines:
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

    def register_runs(self) -> Iterator[tuple[Line, int, int]]:
        """Yield the parts of each line that are in no RAM, from one position to another."""
        for line, first, end in self._outside_ram():
            most = _WIDEST // line.bits
            yield from ((line, at, min(at + most, end)) for at in range(first, end, most))

    def _outside_ram(self) -> Iterator[tuple[Line, int, int]]:
        pieces = defaultdict(list)
        for bank in self.banks:
            for index, start in bank.pieces:
                pieces[index].append((start, start + bank.length))
        for index, line in enumerate(self.lines):
            position = 0
            for start, end in [*sorted(pieces[index]), (line.length, line.length)]:
                yield from [(line, position, start)] if start > position else []
                position = end

    def part(self, family: Family) -> Part:
        """All but the write address, which the banks share."""
        runs = Counter[int]()
        strands = {line.name: line.strands() for line in self.lines}
        for line, first, end in self._outside_ram():
            for stops, bits in strands[line.name].items():
                last = max(min(end, stops[-1] if stops else 0), first)
                within = stops[bisect_right(stops, first) : bisect_left(stops, last)]
                for a, b in pairwise([first, *within, last]):
                    runs[b - a] += bits
        banks = (bank.part(family) for bank in self.banks)
        return together([*(run(family, *each) for each in runs.items()), *banks])


@dataclass(frozen=True)
class _Unit:
    """The smallest RAM of a kind, its price in cells, and the price of a delay outside it."""

    depth: int
    width: int
    price: float
    #: The cells for each bit of its read register.
    reading: int
    instead: Callable[[Any], Any]

    @classmethod
    def of(cls, store: Store, family: Family) -> "_Unit":
        if store is Store.BLOCK_RAM:
            return cls(*family.ram_shapes[0], family.ram_cells, 0, family.delay_cells)
        assert family.lut_memory
        depth, width, luts = family.lut_memory.shapes[0]
        return cls(depth, width, luts * family.lut_cells, 1, lambda steps: steps)

    def worth(self, lengths: Any) -> Any:
        """Return what one bit of a piece would cost elsewhere, less its cost beside the RAM."""
        return self.instead(lengths) - self.reading


def plan_lines(lines: Sequence[Line], family: Family | None) -> Lines:
    """Return the cheapest storage that a local search finds; with no `family`, only registers."""
    left = [
        (end - start, k, start) for k, line in enumerate(lines) for start, end in line.stretches
    ]
    banks: list[Bank] = []
    for store in (each for each in stores_of(family) if each is not Store.SHIFT):
        assert family
        unit = _Unit.of(store, family)
        for length in _lengths([(steps, lines[k].bits) for steps, k, _ in left], unit):
            room = sum(steps // length * lines[k].bits for steps, k, _ in left)
            if (odd := room % unit.width) * unit.worth(length) < unit.price:
                room -= odd
            pieces = []
            rest = []
            for steps, k, start in sorted(left, reverse=True):
                taken = length * min(steps // length, room // lines[k].bits)
                pieces += [(k, at) for at in range(start, start + taken, length)]
                rest.append((steps - taken, k, start + taken))
                room -= taken // length * lines[k].bits
            left = rest
            banks += _banks(length, sorted(pieces), lines, store)
    return Lines(tuple(lines), tuple(bank for bank in banks if _is_inferred(bank, family)))


def _is_inferred(bank: Bank, family: Family | None) -> bool:
    assert family
    blocks = bank.part(family).ram_blocks
    return bank.width << bank.address_bits > family.few_ram_bits * blocks


def _banks(
    length: int, pieces: list[tuple[int, int]], lines: Sequence[Line], store: Store
) -> Iterator[Bank]:
    ends = accumulate(lines[index].bits for index, _ in pieces)
    for _, group in groupby(zip(pieces, ends, strict=True), lambda each: (each[1] - 1) // _WIDEST):
        together = tuple(piece for piece, _ in group)
        yield Bank(length, together, sum(lines[index].bits for index, _ in together), store)


def _lengths(stretches: list[tuple[int, int]], unit: _Unit) -> list[int]:
    """Add, drop or change one bank at a time, while that saves area. The longest comes first."""
    bits: Counter[int] = Counter()
    for steps, width in stretches:
        bits[steps] += width
    if (longest := min(max(bits, default=0), unit.depth)) < _SHORTEST:
        return []
    none = max(bits) + 1
    options = np.r_[none, _SHORTEST : longest + 1]
    chosen = np.full(_MOST_BANKS, none)
    area = np.inf
    while True:
        trials = np.tile(chosen, (_MOST_BANKS, len(options), 1))
        trials[range(_MOST_BANKS), :, range(_MOST_BANKS)] = options
        trials = -np.sort(-trials.reshape(-1, _MOST_BANKS))
        areas = _areas(bits, trials, unit)
        if areas.min() >= area:
            return [length for length in chosen.tolist() if length != none]
        chosen = trials[areas.argmin()]
        area = areas.min()


def _areas(bits: Counter[int], trials: Ints, unit: _Unit) -> Floats:
    """Return the area with each row of bank lengths, given the bits of each length of stretch."""
    left = np.array([list(bits)])
    widths = np.array(list(bits.values()))
    area = np.zeros(len(trials))
    for lengths in trials.T:
        pieces, left = np.divmod(left, lengths[:, None])
        units, odd = np.divmod(width := pieces @ widths, unit.width)
        area += units * unit.price + np.minimum(odd * unit.worth(lengths), unit.price)
        area += width * unit.reading + (width > 0) * (1 + np.log2(lengths).astype(int))
    return area + unit.instead(left) @ widths
